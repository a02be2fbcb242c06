"""The commands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option, Typer

import lotbook
from lotbook.cli import options
from lotbook.cli.console import DIFFERENCES, REFUSED, showing_progress
from lotbook.cli.printing import flag, show, show_loads

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lotbook {version('lotbook')}")
        raise Exit


@app.callback()
def _before_any_command(
    context: Context,
    db: Annotated[
        str | None,
        Option(metavar="PATH|URL", help="The book. Default: $LOTBOOK_DB, else ./lotbook.db."),
    ] = None,
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """An event-sourced cost-basis ledger: corporate actions and trades in, lots and tax out."""
    context.obj = db


def _book(context: Context) -> "lotbook.Book":
    return lotbook.Book(context.obj)


@app.command()
def load(
    context: Context,
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Files or folders.")],
    account: Annotated[
        str | None, Option(metavar="NAME", help="The account of activity that names none.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the files; record nothing.")] = False,
) -> None:
    """Record SE files, activity, typed actions and the policy."""
    try:
        with showing_progress() as progress:
            results = _book(context).load(
                *paths, account=account, dry_run=dry_run, progress=progress
            )
    except lotbook.LoadError as refusal:
        show_loads(refusal.results, dry_run)
        raise Exit(REFUSED) from None
    show_loads(results, dry_run)


@app.command()
def holdings(
    context: Context,
    by: Annotated[
        options.By, Option(case_sensitive=False, help="A parcel is the lots received together.")
    ] = options.By.LOT,
    account: options.Account = None,
    security: options.Security = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    policy: options.Policy = None,
    strict: options.Strict = False,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """Units and basis, by lot, parcel or security."""
    report = _book(context).holdings(
        by=by.value,
        account=account,
        security=security,
        as_of=as_of,
        known_at=known_at,
        policy=policy,
    )
    show(report, form, output)
    flag(report, strict)


@app.command()
def tax(
    context: Context,
    start: Annotated[str | None, Option("--from", metavar="DATE", help="The first day.")] = None,
    end: Annotated[str | None, Option("--to", metavar="DATE", help="The last day.")] = None,
    year: Annotated[str | None, Option(metavar="YYYY", help="Only this calendar year.")] = None,
    account: options.Account = None,
    security: options.Security = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    policy: options.Policy = None,
    strict: options.Strict = False,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """Income and gains, one row for each item and lot."""
    report = _book(context).tax(
        start=start,
        end=end,
        year=year,
        account=account,
        security=security,
        as_of=as_of,
        known_at=known_at,
        policy=policy,
    )
    show(report, form, output)
    flag(report, strict)


@app.command()
def review(
    context: Context,
    account: options.Account = None,
    security: options.Security = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    policy: options.Policy = None,
    strict: Annotated[bool, Option("--strict", help="Exit 1 if anything is listed.")] = False,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """What needs a person, with its cause and remedy."""
    report = _book(context).review(
        account=account, security=security, as_of=as_of, known_at=known_at, policy=policy
    )
    show(report, form, output)
    if strict and report:
        raise Exit(DIFFERENCES)


@app.command()
def log(
    context: Context,
    known_at: options.KnownAt = None,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """The loads, in the order of recording."""
    show(_book(context).log(known_at=known_at), form, output)
