"""The commands that an auditor uses: explain, lineage, diff, reconcile and verify."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from lotbook.cli import options
from lotbook.cli.console import CHECK_FAILED, print_to_stderr
from lotbook.cli.drawings import as_acceptances, as_mermaid, as_steps, as_tree
from lotbook.cli.invocation import Invocation, shared_flags
from lotbook.cli.output import chosen_format, show_report, warn_of_review_items

commands = Typer()


class _TreeFormat(StrEnum):
    TABLE = "table"
    MERMAID = "mermaid"
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"


_FileAccount = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Compare this account only. If the file has no account column, this is its account.",
    ),
]
_FileDate = Annotated[
    str | None,
    Option(
        metavar="DATE",
        help="Compare this date only. If the file has no date column, this is its date.",
    ),
]


@commands.command()
@shared_flags(options.REPORT)
def explain(
    call: Invocation,
    lot: Annotated[
        str,
        Argument(
            metavar="LOT",
            help="A lot's id from `holdings`, an item from `tax`, or a trade's id.",
        ),
    ],
    account: Annotated[
        str | None,
        Option(metavar="NAME", help="The trade's account, if several accounts use its id."),
    ] = None,
) -> None:
    """Show how a lot or a tax row was calculated.

    Each step is shown with its formula, and with the file and line that it came from.
    """
    report = call.book.explain(lot, account=account, **call.report_options)
    show_report(call, report, lambda: as_steps(report) + as_acceptances(report.accepted))
    if chosen_format(call.format, call.output) in ("csv", "json"):
        for line in as_acceptances(report.accepted).strip().splitlines():
            print_to_stderr(line)
    warn_of_review_items(report.review, call.strict)


@commands.command()
@shared_flags(options.REPORT, {"format": Annotated[_TreeFormat | None, options.FORMAT]})
def lineage(
    call: Invocation,
    security: Annotated[
        str, Argument(metavar="SECURITY", help=f"The security, named {options.WAYS_TO_NAME}.")
    ],
) -> None:
    """Show a security's family tree of corporate actions."""
    report = call.book.lineage(security, **call.report_options)
    is_named_as_mermaid = call.output and call.output.suffix.lower() == ".mmd"
    is_mermaid = call.format == "mermaid" or (not call.format and is_named_as_mermaid)
    draw = as_mermaid if is_mermaid else as_tree
    show_report(call, report, lambda: draw(report))
    warn_of_review_items(report.review, call.strict)


@commands.command()
@shared_flags(options.FILTERS, options.REPORT)
def diff(
    call: Invocation,
    since: Annotated[
        str,
        Option(metavar="WHEN", help=f"The earlier point to compare with: {options.POINT_IN_LOG}."),
    ],
    basket: Annotated[
        str | None, Option(metavar="NAME", help="Report on this basket only.")
    ] = None,
) -> None:
    """List the figures restated since an earlier point.

    This covers holdings, tax and baskets, and names the loads that caused each change.
    """
    report = call.book.diff(since=since, basket=basket, **call.report_options)
    show_report(call, report, None if report else lambda: "No changes.\n")
    warn_of_review_items(report.review, call.strict)


@commands.command()
@shared_flags(
    options.FILTERS, options.REPORT, options.READING, {"account": _FileAccount, "as_of": _FileDate}
)
def reconcile(
    call: Invocation,
    file: Annotated[Path, Argument(metavar="FILE", help="A file of the custodian's positions.")],
    units_tolerance: Annotated[
        str, Option(metavar="UNITS", help="The most by which a position's units may differ.")
    ] = "0",
    basis_tolerance: Annotated[
        str, Option(metavar="AMOUNT", help="The most by which a position's basis may differ.")
    ] = "0.01",
) -> None:
    """Compare the book with a custodian's positions.

    Each difference is listed as a break. The exit code is 1 if there are any.
    """
    report = call.book.reconcile(
        file,
        units_tolerance=units_tolerance,
        basis_tolerance=basis_tolerance,
        **call.report_options,
    )
    show_report(call, report, None if report else lambda: "No breaks.\n")
    warn_of_review_items(report.review, call.strict)
    if report or (call.strict and report.warnings):
        raise Exit(CHECK_FAILED)


@commands.command()
@shared_flags(options.OUTPUT)
def verify(
    call: Invocation,
    head: Annotated[
        str | None,
        Option(
            metavar="HASH",
            help="A head hash that lotbook printed earlier. "
            "Check that the log up to it is unchanged.",
        ),
    ] = None,
) -> None:
    """Check that the book is intact.

    This checks the log's hash chain, the database, the conservation of basis, the closed periods
    and the read models. The exit code is 1 if a check fails.
    """
    report = call.book.verify(head=head)
    show_report(call, report)
    if any(check.result == "failed" for check in report):
        raise Exit(CHECK_FAILED)
