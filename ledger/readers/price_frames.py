"""A price file or a data frame of any size, for `adjust`. Its figures are floats."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from ledger.domain.errors import InputError, LotbookError, Problem, refusing
from ledger.readers import prices
from ledger.readers.parsing.dates import date_order, parse_date
from ledger.readers.parsing.delimited import Header, find_header, squashed
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.table import Row, Table

_PER_SHARE = re.compile(
    r"(open|high|low|close|mid|bid|ask|last|vwap|price)(price|px)?"
    r"|eps|dps|nav|nta|(ex)?dividends?|\w+pershare"
)
_VOLUME = re.compile(r"(traded)?volume|vol|(bid|ask)size")
_PARQUET_MARK = b"PAR1"
_HEAD = 4096


@dataclass(slots=True)
class PriceFrame:
    """`frame` has a Date in its `date` column, and numbers in those that are to be adjusted."""

    frame: pl.DataFrame
    names: dict[str, str]  # the columns that name the security, by their part in prices.NAMES
    per_share: list[str]
    volumes: list[str]
    warnings: list[str] = field(default_factory=list)
    kept: pl.Series | None = None  # which of the source's rows it has, if not all


def read_frame(
    source: Path | pl.DataFrame, also_per_share: Sequence[str], locale: Locale
) -> PriceFrame:
    if isinstance(source, pl.DataFrame):
        return _typed(source, also_per_share, "the data frame")
    head = _head_of(source)
    try:
        if head.startswith(_PARQUET_MARK):
            return _typed(pl.read_parquet(source, glob=False), also_per_share, str(source))
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0]
        problem = Problem(str(source), f"cannot be read as Parquet ({cause})", "Save it again")
        raise InputError([problem]) from None
    quickly = _read_quickly(source, head, also_per_share) if locale == Locale() else None
    return quickly or _read_with_care(InputFile.at(source, locale), also_per_share)


def _head_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD)
    except OSError:
        return b""  # the careful reader says why


def _read_quickly(path: Path, head: bytes, also_per_share: Sequence[str]) -> PriceFrame | None:
    """A clean file needs no more than polars. None if anything in it is out of the ordinary."""
    first_line = head.partition(b"\n")[0].decode("utf-8-sig", "replace").rstrip("\r")
    separator = "\t" if "\t" in first_line else ","
    headings = first_line.split(separator)
    if len(set(headings)) < len(headings) or not all(
        re.fullmatch(r"\w([\w .-]*\w)?", h) for h in headings
    ):
        return None
    figures = {h: pl.Float64 for h in headings if _is_adjusted(h, also_per_share)}
    try:
        frame = pl.read_csv(
            path, separator=separator, infer_schema=False, schema_overrides=figures, glob=False
        )
        return _typed(frame, also_per_share, str(path))
    except (pl.exceptions.PolarsError, LotbookError, OSError):
        return None


def _read_with_care(file: InputFile, also_per_share: Sequence[str]) -> PriceFrame:
    """By the reader of every other table, which takes more and says where a fault is."""
    header = find_header(file, prices.LAYOUT)
    table = _table(file, header, also_per_share)
    headings = [own or column for own, column in zip(header.headings, table.columns, strict=True)]
    if len(set(headings)) < len(headings):
        raise file.refusal("has two columns of one name", "Rename one", header.line)
    figures = [_is_adjusted(heading, also_per_share) for heading in headings]

    def cells(row: Row) -> tuple[list[object], dt.date | None] | None:
        if prices.is_second_header(row):
            return None
        row.refuse_surplus()
        row.require("date")
        own = [
            row.figure(column) if is_figure else row.text(column)
            for column, is_figure in zip(table.columns, figures, strict=True)
        ]
        return [c if c is None or isinstance(c, str) else float(c) for c in own], row.date("date")

    types = [pl.Float64 if is_figure else pl.String for is_figure in figures]
    rows = [row for _, row in table.read(cells) if row]
    schema = dict(zip(headings, types, strict=True))
    frame = pl.DataFrame([own for own, _ in rows], schema, orient="row")
    unheaded = (name for name, own in zip(headings, header.headings, strict=True) if not own)
    frame = frame.drop(name for name in unheaded if frame[name].is_null().all())
    dates = pl.Series([date for _, date in rows], dtype=pl.Date)
    found = _typed(frame, also_per_share, file.path, dates)
    found.warnings += file.warnings
    return found


def _table(file: InputFile, header: Header, also_per_share: Sequence[str]) -> Table:
    layout = prices.LAYOUT
    figures = [
        layout.column_for(heading) or heading
        for heading in header.headings
        if _is_adjusted(heading, also_per_share)
    ]
    return Table(file, replace(layout, required=("date",), numbers=tuple(figures)), header)


def _is_adjusted(heading: str, also_per_share: Sequence[str]) -> bool:
    return _is_per_share(heading, also_per_share) or bool(_VOLUME.fullmatch(squashed(heading)))


def _is_per_share(heading: str, also: Sequence[str]) -> bool:
    is_named = any(name.casefold() == heading.casefold() for name in also)
    return is_named or bool(_PER_SHARE.fullmatch(squashed(heading)))


def _typed(
    frame: pl.DataFrame, also_per_share: Sequence[str], what: str, dates: pl.Series | None = None
) -> PriceFrame:
    parts = {prices.LAYOUT.column_for(heading): heading for heading in reversed(frame.columns)}
    per_share = [heading for heading in frame.columns if _is_per_share(heading, also_per_share)]
    volumes = [h for h in frame.columns if _is_adjusted(h, ()) and h not in per_share]
    _check_columns(frame.columns, per_share, also_per_share, what)
    dated = "date" if "date" in frame.columns else parts.get("date")
    if dated is None:
        raise LotbookError(f"{what} has no date column. Add one.")
    if frame.is_empty():
        raise LotbookError(f"{what} has no prices. Check how it was made.")
    if dated.lower() == "date":
        frame, dated = frame.rename({dated: "date"}), "date"
    try:
        # Whole numbers become floats as they are adjusted, with no copy before.
        others = [name for name in per_share + volumes if not frame.schema[name].is_integer()]
        figures = pl.col(others).cast(pl.Float64)
        frame = frame.with_columns(
            figures, date=_dates(frame[dated], what) if dates is None else dates
        )
    except pl.exceptions.InvalidOperationError as error:
        cause = str(error).partition("\n")[0]
        raise LotbookError(f"{what} has a price that is no number ({cause}). Mend it.") from None
    names = {part: parts[part] for part in prices.NAMES if part in parts}
    return PriceFrame(frame, names, per_share, volumes)


def _check_columns(
    headings: list[str], per_share: list[str], named: Sequence[str], what: str
) -> None:
    known = {heading.casefold() for heading in headings}
    if absent := [name for name in named if name.casefold() not in known]:
        raise LotbookError(f"{what} has no column {absent[0]}. It has {', '.join(headings)}.")
    if not per_share:
        raise LotbookError(f"{what} has no column such as close. Name its prices with --column.")
    if "factor" in headings:
        raise LotbookError(f"{what} has a factor column, so may be adjusted already. Remove it.")


def _dates(column: pl.Series, what: str) -> pl.Series:
    """The business date is the one written, in the column's own time zone."""
    if column.null_count():
        raise LotbookError(f"{what} has no date in row {column.is_null().arg_max()}. Fill it in.")
    if column.dtype in (pl.Date, pl.Datetime):
        return column.dt.date() if column.dtype == pl.Datetime else column
    texts = column.cast(pl.String)
    spellings = texts.unique().to_list()
    orders = set(map(date_order, spellings)) - {None}
    order = orders.pop() if len(orders) == 1 else None
    dates: list[dt.date] = []
    for text in spellings:
        with refusing(f"{what}: {text!r}"):
            dates.append(parse_date(text, order))
    return texts.replace_strict(spellings, dates, return_dtype=pl.Date)
