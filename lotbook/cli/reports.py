"""The commands for the everyday reports: holdings, review and log."""

from enum import StrEnum
from typing import Annotated

from typer import Exit, Option, Typer

from lotbook.cli import options
from lotbook.cli.console import CHECK_FAILED
from lotbook.cli.invocation import Invocation, shared_flags
from lotbook.cli.output import show_report, warn_of_review_items

commands = Typer()

_StrictIfAny = Annotated[bool, Option("--strict", help="Exit with code 1 if any item is open.")]


class _Grouping(StrEnum):
    LOT = "lot"
    PARCEL = "parcel"
    SECURITY = "security"


@commands.command()
@shared_flags(options.FILTERS, options.REPORT)
def holdings(
    call: Invocation,
    by: Annotated[
        _Grouping,
        Option(
            case_sensitive=False,
            help="What one row covers. A parcel is the lots of a security received on one day.",
        ),
    ] = _Grouping.LOT,
) -> None:
    """List the units and basis that each account holds."""
    report = call.book.holdings(by=by.value, **call.report_options)
    show_report(call, report)
    warn_of_review_items(report.review, call.strict)


@commands.command()
@shared_flags(options.FILTERS, options.REPORT, {"strict": _StrictIfAny})
def review(
    call: Invocation,
    everything: Annotated[
        bool, Option("--all", help="Also list the accepted items, with who accepted each and why.")
    ] = False,
) -> None:
    """List the problems that need a person's attention.

    Each review item gives its cause and its remedy, and goes away when the cause does. If you
    have checked an item and its figures are right, `lotbook accept` clears it.
    """
    report = call.book.review(all=everything, **call.report_options)
    show_report(call, report)
    if call.strict and report.review:
        raise Exit(CHECK_FAILED)


@commands.command()
@shared_flags(options.KNOWN_AT, options.OUTPUT)
def log(call: Invocation) -> None:
    """List the loads, in the order in which they were recorded."""
    show_report(call, call.book.log(**call.report_options))
