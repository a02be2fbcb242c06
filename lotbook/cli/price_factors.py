"""The commands about price factors."""

import re
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option, Typer

import lotbook
from lotbook.cli import options
from lotbook.cli.app import book
from lotbook.cli.console import say
from lotbook.cli.drawings import as_asx_report
from lotbook.cli.output import flag, form_of, show, workbook_of

commands = Typer()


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
def factors(
    context: Context,
    security: options.Security = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    policy: options.Policy = None,
    strict: options.Strict = False,
    form: options.As = None,
    output: options.Output = None,
) -> None:
    """The price adjustment factors in force."""
    report = book(context).factors(
        security=security, as_of=as_of, known_at=known_at, published_by=published_by, policy=policy
    )
    show(context, report, form, output)
    flag(report.review, strict)


@commands.command()
def adjust(
    context: Context,
    file: Annotated[Path, Argument(metavar="FILE", help="Prices: CSV, Parquet or EDI's layout.")],
    security: Annotated[
        str | None, Option(metavar="NAME", help="The security of a file that names none.")
    ] = None,
    events: Annotated[
        list[str] | None,
        Option("--event", "--events", metavar="CODES", help="Only these, such as SD,CONSD."),
    ] = None,
    reasons: Annotated[
        list[str] | None,
        Option("--reason", "--reasons", metavar="NUMBERS", help="Only these; 01 is any dividend."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option("--column", "--columns", metavar="NAMES", help="Further per-share columns."),
    ] = None,
    negative_factors: Annotated[
        bool, Option("--negative-factors", help="Apply factors of zero or less too.")
    ] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw raw against adjusted, as PNG, SVG or PDF.")
    ] = None,
    as_of: options.AsOf = None,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    policy: options.Policy = None,
    strict: options.Strict = False,
    form: Annotated[_FrameFormat | None, options.FORMAT] = None,
    output: options.Output = None,
    date_order: options.DateOrder = None,
    decimal_mark: options.DecimalMark = None,
    encoding: options.Encoding = None,
) -> None:
    """Back-adjust a file of prices."""
    from lotbook.cli.frames import show_frame

    chosen = form_of(form, output, also=["parquet"])
    if not form and output and chosen not in ("json", "xlsx", "parquet"):
        chosen = "csv"
    stamp = None
    if chosen == "xlsx":  # a frame has no stamp, so it is made at the point of its factors'
        stamp = book(context).factors(security=security, as_of=as_of, known_at=known_at).stamp
    notices: list[str | lotbook.ReviewItem] = []
    frame = book(context).adjust(
        file,
        security=security,
        events=_listed(events),
        reasons=_listed(reasons),
        columns=_listed(columns),
        negative_factors=negative_factors,
        plot=plot,
        notify=notices.append,
        as_of=stamp.as_of if stamp else as_of,
        known_at=stamp.known_at if stamp else known_at,
        published_by=published_by,
        policy=policy,
    )
    warnings = [notice for notice in notices if isinstance(notice, str)]
    review = [notice for notice in notices if not isinstance(notice, str)]
    about: lotbook.Report[Any] = lotbook.Report((), (), review, warnings, stamp)
    show_frame(frame, chosen, output, file, partial(workbook_of, context, about))
    for warning in warnings:
        say(f"warning: {warning}.")
    flag(review, strict)


@commands.command()
def dilution(
    context: Context,
    file: Annotated[Path, Argument(metavar="FILE", help="The terms of some actions.")],
    allocation: Annotated[
        _Price | None,
        Option(case_sensitive=False, help="Give a spin-off's shares of basis, at these prices."),
    ] = None,
    known_at: options.KnownAt = None,
    published_by: options.PublishedBy = None,
    form: Annotated[_DilutionFormat | None, options.FORMAT] = None,
    output: options.Output = None,
    date_order: options.DateOrder = None,
    decimal_mark: options.DecimalMark = None,
    encoding: options.Encoding = None,
) -> None:
    """Calculate dilution or allocation factors from an action's terms."""
    is_named_as_asx = output and re.fullmatch(r"df\d{4}[a-z]?\.csv", output.name, re.IGNORECASE)
    is_asx = form == "asx" or (not form and is_named_as_asx)
    if allocation and is_asx:
        raise lotbook.LotbookError(
            "ASX's report has no place for allocation factors. Give another --format."
        )
    if allocation:
        shares = book(context).allocation(
            file, price=allocation.value, known_at=known_at, published_by=published_by
        )
        show(context, shares, form, output)
        return
    report = book(context).dilution(file, known_at=known_at, published_by=published_by)
    if is_asx:
        show(context, report, "asx", output, lambda: as_asx_report(report))
    else:
        show(context, report, form, output)


def _listed(options: list[str] | None) -> list[str]:
    return [part.strip() for option in options or () for part in option.split(",") if part.strip()]
