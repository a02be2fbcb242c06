"""An auditor's commands."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from lotbook.cli import options
from lotbook.cli.console import DIFFERENCES
from lotbook.cli.drawings import as_mermaid, as_story, as_tree
from lotbook.cli.invocation import Invocation, shared_flags
from lotbook.cli.output import flag, show

commands = Typer()


class _TreeFormat(StrEnum):
    TABLE = "table"
    MERMAID = "mermaid"
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"


_FileAccount = Annotated[
    str | None, Option(metavar="NAME", help="Only this account, or the file's if it has none.")
]
_FileDate = Annotated[
    str | None, Option(metavar="DATE", help="Only this date, or the file's if it has none.")
]


@commands.command()
@shared_flags(options.REPORT)
def explain(
    call: Invocation,
    lot: Annotated[
        str, Argument(metavar="LOT", help="A lot's id, a tax row's item, or a trade's id.")
    ],
    account: Annotated[
        str | None, Option(metavar="NAME", help="Whose trade, if several have the id.")
    ] = None,
) -> None:
    """Each step of a lot or a tax row, with its formula and source."""
    report = call.book.explain(lot, account=account, **call.report_options)
    show(call, report, lambda: as_story(report))
    flag(report.review, call.strict)


@commands.command()
@shared_flags(options.REPORT, {"format": Annotated[_TreeFormat | None, options.FORMAT]})
def lineage(
    call: Invocation,
    security: Annotated[str, Argument(metavar="SECURITY", help=options.WAYS_TO_NAME)],
) -> None:
    """A security's family tree."""
    report = call.book.lineage(security, **call.report_options)
    is_named_as_mermaid = call.output and call.output.suffix.lower() == ".mmd"
    is_mermaid = call.format == "mermaid" or (not call.format and is_named_as_mermaid)
    draw = as_mermaid if is_mermaid else as_tree
    show(call, report, lambda: draw(report))
    flag(report.review, call.strict)


@commands.command()
@shared_flags(options.FILTERS, options.REPORT)
def diff(
    call: Invocation,
    since: Annotated[str, Option(metavar="WHEN", help="An ISO time, a date or load:N.")],
    basket: Annotated[str | None, Option(metavar="NAME", help="Only this basket.")] = None,
) -> None:
    """What was restated in holdings, tax and baskets, and by which loads."""
    report = call.book.diff(since=since, basket=basket, **call.report_options)
    show(call, report, None if report else lambda: "No changes.\n")
    flag(report.review, call.strict)


@commands.command()
@shared_flags(
    options.FILTERS, options.REPORT, options.READING, {"account": _FileAccount, "as_of": _FileDate}
)
def reconcile(
    call: Invocation,
    file: Annotated[Path, Argument(metavar="FILE", help="The custodian's positions.")],
    units_tolerance: Annotated[
        str, Option(metavar="UNITS", help="The most by which units may differ.")
    ] = "0",
    basis_tolerance: Annotated[
        str, Option(metavar="AMOUNT", help="The most by which a position's basis may differ.")
    ] = "0.01",
) -> None:
    """Compare with a custodian's positions; exit 1 on a break."""
    report = call.book.reconcile(
        file,
        units_tolerance=units_tolerance,
        basis_tolerance=basis_tolerance,
        **call.report_options,
    )
    show(call, report, None if report else lambda: "No breaks.\n")
    flag(report.review, call.strict)
    if report or (call.strict and report.warnings):
        raise Exit(DIFFERENCES)


@commands.command()
@shared_flags(options.OUTPUT)
def verify(
    call: Invocation,
    head: Annotated[
        str | None, Option(metavar="HASH", help="Check a head hash that was kept elsewhere.")
    ] = None,
) -> None:
    """Check the hash chain and the figures; exit 1 on a fault."""
    report = call.book.verify(head=head)
    show(call, report)
    if any(check.result == "failed" for check in report):
        raise Exit(DIFFERENCES)
