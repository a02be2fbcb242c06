"""The `basket` command, which gives a basket's levels, constituents or divisor changes."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from ledger.domain.errors import LotbookError
from lotbook.cli import options
from lotbook.cli.invocation import Invocation, shared_flags
from lotbook.cli.output import show_report, warn_of_review_items

commands = Typer()


class _Return(StrEnum):
    PRICE = "price"
    GROSS = "gross"
    NET = "net"


@commands.command()
@shared_flags(options.REPORT, options.READING)
def basket(
    call: Invocation,
    name: Annotated[str, Argument(metavar="NAME", help="The basket's name, from its definition.")],
    returns: Annotated[
        _Return,
        Option(
            "--return",
            case_sensitive=False,
            help="Whether the level leaves out ordinary dividends (price), or reinvests them "
            "before tax (gross) or after tax (net).",
        ),
    ] = _Return.PRICE,
    start: options.From = None,
    end: options.To = None,
    constituents: Annotated[
        bool,
        Option(
            "--constituents",
            help="List what the basket held at --as-of, with that day's adjustment factors.",
        ),
    ] = False,
    changes: Annotated[
        bool, Option("--changes", help="List each change of the divisor, with its cause.")
    ] = False,
    quotes: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Calculate the level during one day, from this file of quotes.",
        ),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Chart the levels in a PNG, SVG or PDF file.")
    ] = None,
) -> None:
    """Show a basket's daily level, divisor and market value."""
    if constituents + changes + bool(quotes or plot) > 1:
        raise LotbookError(
            "--constituents and --changes cannot be combined with each other, "
            "or with --plot or --quotes. Ask for one report."
        )
    if constituents and (start or end):
        raise LotbookError("the constituents are for one day. Give --as-of.")
    arguments: dict[str, Any] = {"returns": returns.value, **call.report_options}
    report: Any
    if constituents:
        report = call.book.constituents(name, **arguments)
    elif changes:
        report = call.book.divisor_changes(name, start=start, end=end, **arguments)
    else:
        report = call.book.basket(name, start=start, end=end, quotes=quotes, plot=plot, **arguments)
    wide_columns = ("formula", "file", "line") if constituents else ("formula",)
    show_report(call, report, leaving_out=wide_columns)
    warn_of_review_items(report.review, call.strict)
