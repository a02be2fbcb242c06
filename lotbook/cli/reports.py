"""The everyday reports."""

from enum import StrEnum
from typing import Annotated

from typer import Exit, Option, Typer

from lotbook.cli import options
from lotbook.cli.console import DIFFERENCES
from lotbook.cli.invocation import Invocation, shared_flags
from lotbook.cli.output import flag, show

commands = Typer()

_StrictIfAny = Annotated[bool, Option("--strict", help="Exit 1 if anything is listed.")]


class _Grouping(StrEnum):
    LOT = "lot"
    PARCEL = "parcel"
    SECURITY = "security"


@commands.command()
@shared_flags(options.FILTERS, options.REPORT)
def holdings(
    call: Invocation,
    by: Annotated[
        _Grouping, Option(case_sensitive=False, help="A parcel is the lots received together.")
    ] = _Grouping.LOT,
) -> None:
    """Units and basis, by lot, parcel or security."""
    report = call.book.holdings(by=by.value, **call.report_options)
    show(call, report)
    flag(report.review, call.strict)


@commands.command()
@shared_flags(options.FILTERS, options.REPORT, {"strict": _StrictIfAny})
def review(call: Invocation) -> None:
    """What needs a person, with its cause and remedy."""
    report = call.book.review(**call.report_options)
    show(call, report)
    if call.strict and report:
        raise Exit(DIFFERENCES)


@commands.command()
@shared_flags(options.KNOWN_AT, options.OUTPUT)
def log(call: Invocation) -> None:
    """The loads, in the order of recording."""
    show(call, call.book.log(**call.report_options))
