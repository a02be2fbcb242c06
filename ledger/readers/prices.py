"""The reader of daily prices, from a user's own table or from EDI's price file.

A row gives one security's close on one day, and perhaps its open, high, low, volume and VWAP. The
rows are grouped into a series for each security and currency, and the series are recorded in shards
(see `ledger.domain.prices`). `price_frames` and `ticks` reuse parts of this module.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from ledger.domain.currencies import checked_currency, parse_currency, unit_shown_by_sign
from ledger.domain.errors import Problem
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.loads import Submission
from ledger.domain.names import Identifiers, parse_name
from ledger.domain.prices import Bar, PriceSheet, SeriesKey, in_shards
from ledger.readers.parsing.delimited import SYNONYMS, Header, Layout, letters_and_digits
from ledger.readers.parsing.files import InputFile, UnrecognisedFile
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table
from ledger.readers.unknown_currencies import warnings_about_currencies

_FIGURES = ("close", "open", "high", "low", "volume", "vwap")
# The columns that can identify a security, in the order of `security_of`'s arguments.
IDENTIFIER_COLUMNS = ("security", "mic", "isin", "secid")

LAYOUT = Layout(
    name="price file",
    columns=("date", *IDENTIFIER_COLUMNS, "currency", *_FIGURES),
    required=("date", "close"),
    numbers=_FIGURES,
    dates=("date",),
    synonyms={
        **{name: column for name, column in SYNONYMS.items() if column in ("security", "currency")},
        **dict.fromkeys(("datetime", "price date", "trade date", "ts_event"), "date"),
        "pricefilesymbol": "security",
        "exchange": "mic",
        "traded volume": "volume",
    },
)


def read(file: InputFile, header: Header) -> Submission:
    table = Table(file, LAYOUT, header)
    if not {"security", "isin", "secid"} & set(table.columns):
        remedy = "Add a security column to load it; `adjust` needs none"
        message = "has prices, but no column that names their security"
        raise UnrecognisedFile([Problem(file.path, message, remedy, header.line)])
    return Submission("prices", file.name, file.sha256, _sheets(table))


def is_second_header(row: Row) -> bool:
    """Return whether the row is the second of the two header lines in EDI's price file."""
    may_be_edi_header = "mic" in row.table.columns and row.line == row.table.header.line + 1
    if not may_be_edi_header:
        return False
    return not any(map(str.isdigit, row.cells.get("date", "") + row.cells.get("close", "")))


@lru_cache(maxsize=65536)
def security_of(
    name: str | None, mic: str | None, isin: str | None, secid: str | None
) -> Identifiers:
    """Combine the cells of the columns in `IDENTIFIER_COLUMNS` into one security's identifiers."""
    ids = parse_name(name) if name else Identifiers()
    if not (mic or isin or secid):
        return ids
    given = {"exchange": mic, "isin": isin, "secid": secid}
    return ids.model_copy(update={key: str(cell).upper() for key, cell in given.items() if cell})


def unit_of(row: Row, column: str, security: Identifiers) -> str | None:
    """Return the currency of the price in `column`, or None if the row does not show it.

    A sign on the price takes precedence, so that £10 on the London exchange is not read as pence.
    """
    stated = row.parsed("currency", _currency_parser(row.table.header.headings))
    if row.cells[column][-1].isdigit() and row.cells[column][0].isdigit():
        return stated
    expected = stated or QUOTE_UNITS.get(security.exchange)
    return row.parsed(column, lambda text: unit_shown_by_sign(text, expected)) or stated


@lru_cache(maxsize=16)
def _currency_parser(headings: tuple[str, ...]) -> Callable[[str], str]:
    """Return a parser that refuses unknown currency codes, or a lenient one for EDI's file.

    A user can correct a table of their own, but not a vendor's file of a whole market.
    """
    is_from_edi = "pricefilesymbol" in map(letters_and_digits, headings)
    return parse_currency if is_from_edi else checked_currency


def _sheets(table: Table) -> Iterator[tuple[int, PriceSheet]]:
    """Read the whole table, and then yield its prices as one sheet for each shard."""
    series: dict[SeriesKey, dict[dt.date, Bar]] = defaultdict(dict)
    unpriced = [line for line, added in table.read(partial(_add_row, series=series)) if not added]
    if unpriced:
        warning = f"rows with no close were passed over ({len(unpriced)}, from line {unpriced[0]})"
        table.file.warnings.append(warning)
    first_lines = ((key.currency, next(iter(days.values())).line) for key, days in series.items())
    table.file.warnings.extend(warnings_about_currencies(first_lines))
    for sheet in in_shards((key, days.values()) for key, days in series.items()):
        yield table.header.line, sheet


def _add_row(row: Row, series: dict[SeriesKey, dict[dt.date, Bar]]) -> bool:
    """Add the row's prices to `series`, and return False if it is a day with no close."""
    if is_second_header(row):
        return True
    row.refuse_surplus()
    row.require("date")
    row.security("security")
    security = security_of(
        row.text("security"), row.text("mic"), row.identifier("isin"), row.reference("secid")
    )
    if security.is_blank:
        raise row.refusal("security", "is blank", "Fill it in")
    figures = {column: row.number_or_missing(column) for column in _FIGURES}
    for column, figure in figures.items():
        if figure and figure < 0:
            raise row.refusal(column, "is negative", "Correct it, or leave it blank")
    if (close := figures.pop("close")) is None:
        return False
    bar = Bar(date=row.required_date("date"), line=row.line, close=close, **figures)
    key = SeriesKey(security, unit_of(row, "close", security))
    first = series[key].setdefault(bar.date, bar)
    if first is not bar and first._replace(line=bar.line) != bar:
        raise row.refusal("date", f"has other prices on line {first.line}", "Keep one of the rows")
    return True
