"""The commands about price factors: factors, adjust and dilution."""

import re
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import lotbook
from lotbook.cli import options
from lotbook.cli.console import print_to_stderr
from lotbook.cli.drawings import as_asx_report
from lotbook.cli.invocation import Invocation, shared_flags
from lotbook.cli.output import chosen_format, show_report, warn_of_review_items, workbook_of

commands = Typer()

_ASX_REPORT_NAME = re.compile(r"df\d{4}[a-z]?\.csv", re.IGNORECASE)  # such as df0601.csv


class _FrameFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"
    PARQUET = "parquet"


class _DilutionFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"
    ASX = "asx"


class _Price(StrEnum):
    CLOSE = "close"
    OPEN = "open"
    MID = "mid"
    VWAP = "vwap"


@commands.command()
@shared_flags({"security": options.Security}, options.REPORT)
def factors(call: Invocation) -> None:
    """List the price adjustment factors in force."""
    report = call.book.factors(**call.report_options)
    show_report(call, report)
    warn_of_review_items(report.review, call.strict)


@commands.command()
@shared_flags(
    options.REPORT, options.READING, {"format": Annotated[_FrameFormat | None, options.FORMAT]}
)
def adjust(
    call: Invocation,
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="The raw prices, as CSV, as Parquet or in EDI's layout."),
    ],
    security: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Adjust this security only. If the file names no security, this is its security.",
        ),
    ] = None,
    events: Annotated[
        list[str] | None,
        Option(
            "--event",
            "--events",
            metavar="CODES",
            help="Apply only the factors of these event codes, such as SD,CONSD.",
        ),
    ] = None,
    reasons: Annotated[
        list[str] | None,
        Option(
            "--reason",
            "--reasons",
            metavar="NUMBERS",
            help="Apply only the factors with these EDI reason codes. 01 means any dividend.",
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(
            "--column",
            "--columns",
            metavar="NAMES",
            help="Other per-share columns to adjust, besides the prices.",
        ),
    ] = None,
    negative_factors: Annotated[
        bool, Option("--negative-factors", help="Also apply factors that are zero or negative.")
    ] = False,
    plot: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Chart the raw and adjusted prices in a PNG, SVG or PDF file.",
        ),
    ] = None,
) -> None:
    """Back-adjust a file of prices for corporate actions."""
    from lotbook.cli.frames import show_frame  # polars is slow to import

    chosen = chosen_format(call.format, call.output, also=["parquet"])
    if not call.format and call.output and chosen not in ("json", "xlsx", "parquet"):
        chosen = "csv"
    arguments, stamp = call.report_options, None
    if chosen == "xlsx":
        # A workbook needs a stamp, and a frame has none. So take the stamp of the factors, and
        # adjust at exactly that point.
        as_of, known_at = arguments["as_of"], arguments["known_at"]
        stamp = call.book.factors(security=security, as_of=as_of, known_at=known_at).stamp
    if stamp:
        arguments |= {"as_of": stamp.as_of, "known_at": stamp.known_at}
    notices: list[str | lotbook.ReviewItem] = []
    frame = call.book.adjust(
        file,
        security=security,
        events=_split_at_commas(events),
        reasons=_split_at_commas(reasons),
        columns=_split_at_commas(columns),
        negative_factors=negative_factors,
        plot=plot,
        notify=notices.append,
        **arguments,
    )
    warnings = [notice for notice in notices if isinstance(notice, str)]
    review = [notice for notice in notices if not isinstance(notice, str)]
    metadata: lotbook.Report[Any] = lotbook.Report((), (), review, warnings, stamp)
    show_frame(frame, chosen, call.output, file, partial(workbook_of, call.context, metadata))
    for warning in warnings:
        print_to_stderr(f"warning: {warning}.")
    warn_of_review_items(review, call.strict)


@commands.command()
@shared_flags(
    options.KNOWN_AT,
    options.OUTPUT,
    options.READING,
    {"format": Annotated[_DilutionFormat | None, options.FORMAT]},
)
def dilution(
    call: Invocation,
    file: Annotated[Path, Argument(metavar="FILE", help="A file of corporate actions' terms.")],
    allocation: Annotated[
        _Price | None,
        Option(
            case_sensitive=False,
            help="Show allocation factors: how each spin-off divides the basis, at these prices.",
        ),
    ] = None,
) -> None:
    """Calculate dilution or allocation factors from terms.

    Dilution factors follow ASX's method. The book is needed only for prices that the file does not
    give.
    """
    is_named_as_asx = call.output and _ASX_REPORT_NAME.fullmatch(call.output.name)
    is_asx = call.format == "asx" or (not call.format and is_named_as_asx)
    if allocation and is_asx:
        raise lotbook.LotbookError(
            "ASX's report has no place for allocation factors. Give another --format."
        )
    if allocation:
        allocations = call.book.allocation(file, price=allocation.value, **call.report_options)
        show_report(call, allocations)
        return
    report = call.book.dilution(file, **call.report_options)
    if is_asx:
        show_report(
            replace(call, flags={**call.flags, "format": "asx"}),
            report,
            lambda: as_asx_report(report),
        )
    else:
        show_report(call, report)


def _split_at_commas(values: list[str] | None) -> list[str]:
    """Return the items of an option that may be repeated, and may hold a list like "SD,CONSD"."""
    return [part.strip() for value in values or () for part in value.split(",") if part.strip()]
