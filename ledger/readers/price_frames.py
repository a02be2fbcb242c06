"""Reading a price history of any size into a polars frame, for `adjust`.

`adjust` multiplies a user's prices by adjustment factors and hands them back, so nothing here is
recorded in the book. The source may be a data frame, Parquet or a table, and may have millions of
rows. Its figures are therefore floats, unlike those of the other readers. The headings decide which
columns are amounts per share and which are volumes; other columns pass through.

A clean delimited file is read by polars alone, unless the user gave an option such as
`--date-order`. Any other table is read by `Table`, which is slower but accepts more and says where
each fault is.
"""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from ledger.domain.errors import InputError, LotbookError, Problem, refusing
from ledger.readers import prices
from ledger.readers.parsing.dates import date_order, parse_date
from ledger.readers.parsing.delimited import Header, find_header, letters_and_digits
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table

_PER_SHARE = re.compile(
    r"(open|high|low|close|mid|bid|ask|last|vwap|price)(price|px)?"
    r"|eps|dps|nav|nta|(ex)?dividends?|\w+pershare"
)
_VOLUME = re.compile(r"(traded)?volume|vol|(bid|ask)size")
_PARQUET_MARK = b"PAR1"
_HEAD_BYTES = 4096


@dataclass(slots=True)
class PriceFrame:
    """A price history that is ready to be adjusted.

    - `frame` has dates in its `date` column, and numbers in the columns that are to be adjusted.
    - `identifier_headings` maps each of `prices.IDENTIFIER_COLUMNS` that the frame has to its
      heading there.
    - `per_share` and `volumes` are the headings of the columns to adjust.
    - `kept_rows` is set by the caller if it drops rows, and marks the source's rows that remain.
    """

    frame: pl.DataFrame
    identifier_headings: dict[str, str]
    per_share: list[str]
    volumes: list[str]
    warnings: list[str] = field(default_factory=list)
    kept_rows: pl.Series | None = None


def read_frame(
    source: Path | pl.DataFrame, also_per_share: Sequence[str], locale: Locale
) -> PriceFrame:
    """Read a file or a data frame. `also_per_share` names further columns to treat as prices."""
    if isinstance(source, pl.DataFrame):
        return _price_frame(source, also_per_share, "the data frame")
    head = _head_of(source)
    try:
        if head.startswith(_PARQUET_MARK):
            return _price_frame(pl.read_parquet(source, glob=False), also_per_share, str(source))
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0]
        problem = Problem(str(source), f"cannot be read as Parquet ({cause})", "Save it again")
        raise InputError([problem]) from None
    fast_result = _read_with_polars(source, head, also_per_share) if locale == Locale() else None
    return fast_result or _read_with_table(InputFile.open_one(source, locale), also_per_share)


def _head_of(path: Path) -> bytes:
    """Return the first bytes of the file, or none if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""  # `InputFile` will report the error


def _read_with_polars(path: Path, head: bytes, also_per_share: Sequence[str]) -> PriceFrame | None:
    """Read a clean CSV or TSV file quickly, or return None if anything in it is unusual."""
    first_line = head.partition(b"\n")[0].decode("utf-8-sig", "replace").rstrip("\r")
    separator = "\t" if "\t" in first_line else ","
    headings = first_line.split(separator)
    are_plain = all(re.fullmatch(r"\w([\w .-]*\w)?", heading) for heading in headings)
    if len(set(headings)) < len(headings) or not are_plain:
        return None
    figures = {h: pl.Float64 for h in headings if _is_adjusted(h, also_per_share)}
    try:
        frame = pl.read_csv(
            path, separator=separator, infer_schema=False, schema_overrides=figures, glob=False
        )
        return _price_frame(frame, also_per_share, str(path))
    except (pl.exceptions.PolarsError, LotbookError, OSError):
        return None


def _read_with_table(file: InputFile, also_per_share: Sequence[str]) -> PriceFrame:
    """Read the file with `Table`, keeping the file's own headings."""
    header = find_header(file, prices.LAYOUT)
    table = _table(file, header, also_per_share)
    headings = [given or name for given, name in zip(header.headings, table.columns, strict=True)]
    if len(set(headings)) < len(headings):
        raise file.refusal("has two columns of one name", "Rename one", header.line)
    figures = [_is_adjusted(heading, also_per_share) for heading in headings]

    def cells(row: Row) -> tuple[list[object], dt.date | None] | None:
        if prices.is_second_header(row):
            return None
        row.refuse_surplus()
        row.require("date")
        values = [
            row.number_or_missing(column) if is_figure else row.text(column)
            for column, is_figure in zip(table.columns, figures, strict=True)
        ]
        converted: list[object] = [
            c if c is None or isinstance(c, str) else float(c) for c in values
        ]
        return converted, row.date("date")

    types = [pl.Float64 if is_figure else pl.String for is_figure in figures]
    rows = [row for _, row in table.read(cells) if row]
    schema = dict(zip(headings, types, strict=True))
    frame = pl.DataFrame([values for values, _ in rows], schema, orient="row")
    unheaded = (name for name, given in zip(headings, header.headings, strict=True) if not given)
    frame = frame.drop(name for name in unheaded if frame[name].is_null().all())
    dates = pl.Series([date for _, date in rows], dtype=pl.Date)
    price_frame = _price_frame(frame, also_per_share, file.path, dates)
    price_frame.warnings += file.warnings
    return price_frame


def _table(file: InputFile, header: Header, also_per_share: Sequence[str]) -> Table:
    """Return a table in which only the date is required, and every adjusted column is numeric."""
    layout = prices.LAYOUT
    figures = [
        layout.column_for(heading) or heading
        for heading in header.headings
        if _is_adjusted(heading, also_per_share)
    ]
    return Table(file, replace(layout, required=("date",), numbers=tuple(figures)), header)


def _is_adjusted(heading: str, also_per_share: Sequence[str]) -> bool:
    return _is_per_share(heading, also_per_share) or bool(
        _VOLUME.fullmatch(letters_and_digits(heading))
    )


def _is_per_share(heading: str, also_per_share: Sequence[str]) -> bool:
    is_named = any(name.casefold() == heading.casefold() for name in also_per_share)
    return is_named or bool(_PER_SHARE.fullmatch(letters_and_digits(heading)))


def _price_frame(
    frame: pl.DataFrame,
    also_per_share: Sequence[str],
    source_name: str,
    dates: pl.Series | None = None,
) -> PriceFrame:
    """Classify and check the frame's columns, and convert its dates and figures.

    `dates` is given if the dates have been parsed already.
    """
    heading_by_column = {
        prices.LAYOUT.column_for(heading): heading for heading in reversed(frame.columns)
    }
    per_share = [heading for heading in frame.columns if _is_per_share(heading, also_per_share)]
    volumes = [h for h in frame.columns if _is_adjusted(h, ()) and h not in per_share]
    _check_columns(frame.columns, per_share, also_per_share, source_name)
    date_heading = "date" if "date" in frame.columns else heading_by_column.get("date")
    if date_heading is None:
        raise LotbookError(f"{source_name} has no date column. Add one.")
    if frame.is_empty():
        raise LotbookError(f"{source_name} has no prices. Check how it was made.")
    if date_heading.lower() == "date":
        frame, date_heading = frame.rename({date_heading: "date"}), "date"
    try:
        # Integer columns become floats when they are adjusted, so casting them here wastes a copy.
        to_cast = [name for name in per_share + volumes if not frame.schema[name].is_integer()]
        figures = pl.col(to_cast).cast(pl.Float64)
        frame = frame.with_columns(
            figures, date=_dates(frame[date_heading], source_name) if dates is None else dates
        )
    except pl.exceptions.InvalidOperationError as error:
        cause = str(error).partition("\n")[0]
        raise LotbookError(
            f"{source_name} has a price that is not a number ({cause}). Mend it."
        ) from None
    names = {
        column: heading_by_column[column]
        for column in prices.IDENTIFIER_COLUMNS
        if column in heading_by_column
    }
    return PriceFrame(frame, names, per_share, volumes)


def _check_columns(
    headings: list[str], per_share: list[str], named: Sequence[str], source_name: str
) -> None:
    known = {heading.casefold() for heading in headings}
    if absent := [name for name in named if name.casefold() not in known]:
        raise LotbookError(
            f"{source_name} has no column {absent[0]}. It has {', '.join(headings)}."
        )
    if not per_share:
        raise LotbookError(
            f"{source_name} has no column such as close. Name its prices with --column."
        )
    if "factor" in headings:
        raise LotbookError(
            f"{source_name} has a factor column, so may be adjusted already. Remove it."
        )


def _dates(column: pl.Series, source_name: str) -> pl.Series:
    """Convert a column to dates. A timestamp gives its date in the column's own time zone."""
    if column.null_count():
        raise LotbookError(
            f"{source_name} has no date in row {column.is_null().arg_max()}. Fill it in."
        )
    if column.dtype in (pl.Date, pl.Datetime):
        return column.dt.date() if column.dtype == pl.Datetime else column
    texts = column.cast(pl.String)
    spellings = texts.unique().to_list()
    orders = set(map(date_order, spellings)) - {None}
    order = orders.pop() if len(orders) == 1 else None
    dates: list[dt.date] = []
    for text in spellings:
        with refusing(f"{source_name}: {text!r}"):
            dates.append(parse_date(text, order))
    return texts.replace_strict(spellings, dates, return_dtype=pl.Date)
