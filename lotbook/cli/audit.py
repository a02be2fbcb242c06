"""An auditor's commands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option, Typer

from lotbook.cli import options
from lotbook.cli.app import book
from lotbook.cli.console import DIFFERENCES
from lotbook.cli.drawings import as_mermaid, as_story, as_tree
from lotbook.cli.output import flag, show

commands = Typer()


@commands.command()
def explain(
    context: Context,
    lot: Annotated[
        str, Argument(metavar="LOT", help="A lot's id, a tax row's item, or a trade's id.")
    ],
    account: Annotated[
        str | None, Option(metavar="NAME", help="Whose trade, if several have the id.")
    ] = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    policy: options.Policy = None,
    strict: options.Strict = False,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """Each step of a lot or a tax row, with its formula and source."""
    report = book(context).explain(
        lot,
        account=account,
        as_of=as_of,
        known_at=known_at,
        published_by=published_by,
        policy=policy,
    )
    show(context, report, form, output, lambda: as_story(report))
    flag(report.review, strict)


@commands.command()
def lineage(
    context: Context,
    security: Annotated[str, Argument(metavar="SECURITY", help=options.WAYS_TO_NAME)],
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    policy: options.Policy = None,
    strict: options.Strict = False,
    form: options.Drawn = None,
    output: options.Output = None,
) -> None:
    """A security's family tree."""
    report = book(context).lineage(
        security, as_of=as_of, known_at=known_at, published_by=published_by, policy=policy
    )
    is_mermaid = form == "mermaid" or (not form and output and output.suffix.lower() == ".mmd")
    draw = as_mermaid if is_mermaid else as_tree
    show(context, report, form, output, lambda: draw(report))
    flag(report.review, strict)


@commands.command()
def diff(
    context: Context,
    since: Annotated[str, Option(metavar="WHEN", help="An ISO time, a date or load:N.")],
    basket: Annotated[str | None, Option(metavar="NAME", help="Only this basket.")] = None,
    account: options.Account = None,
    security: options.Security = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    policy: options.Policy = None,
    strict: options.Strict = False,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """What was restated in holdings, tax and baskets, and by which loads."""
    report = book(context).diff(
        since=since,
        basket=basket,
        account=account,
        security=security,
        as_of=as_of,
        known_at=known_at,
        published_by=published_by,
        policy=policy,
    )
    show(context, report, form, output, None if report else lambda: "No changes.\n")
    flag(report.review, strict)


@commands.command()
def reconcile(
    context: Context,
    file: Annotated[Path, Argument(metavar="FILE", help="The custodian's positions.")],
    units_tolerance: Annotated[
        str, Option(metavar="UNITS", help="The most by which units may differ.")
    ] = "0",
    basis_tolerance: Annotated[
        str, Option(metavar="AMOUNT", help="The most by which a position's basis may differ.")
    ] = "0.01",
    account: Annotated[
        str | None, Option(metavar="NAME", help="Only this account, or the file's if it has none.")
    ] = None,
    security: options.Security = None,
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="Only this date, or the file's if it has none.")
    ] = None,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    policy: options.Policy = None,
    strict: options.Strict = False,
    form: options.As = None,
    output: options.Output = None,
    date_order: options.DateOrder = None,
    decimal_mark: options.DecimalMark = None,
    encoding: options.Encoding = None,
) -> None:
    """Compare with a custodian's positions; exit 1 on a break."""
    report = book(context).reconcile(
        file,
        units_tolerance=units_tolerance,
        basis_tolerance=basis_tolerance,
        account=account,
        security=security,
        as_of=as_of,
        known_at=known_at,
        published_by=published_by,
        policy=policy,
    )
    show(context, report, form, output, None if report else lambda: "No breaks.\n")
    flag(report.review, strict)
    if report or (strict and report.warnings):
        raise Exit(DIFFERENCES)


@commands.command()
def verify(
    context: Context,
    head: Annotated[
        str | None, Option(metavar="HASH", help="Check a head hash that was kept elsewhere.")
    ] = None,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """Check the hash chain and the figures; exit 1 on a fault."""
    report = book(context).verify(head=head)
    show(context, report, form, output)
    if any(check.result == "failed" for check in report):
        raise Exit(DIFFERENCES)
