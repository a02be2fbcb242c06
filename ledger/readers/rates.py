"""The reader of exchange rates, in a table with one row for each currency pair and day.

A rate is the price of one unit of `base` in `quote`. The whole file becomes one `RateSheet`.
Central banks' own files have a column for each currency, and `vendors.central_banks` reads them.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from ledger.domain.currencies import checked_currency, currency_of
from ledger.domain.loads import Submission
from ledger.domain.rates import Fixing, Pair, RateSheet
from ledger.readers.parsing.delimited import Header, Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table

LAYOUT = Layout(
    name="file of exchange rates",
    columns=("date", "base", "quote", "rate"),
    required=("date", "base", "quote", "rate"),
    numbers=("rate",),
    dates=("date",),
    synonyms={"base currency": "base", "quote currency": "quote", "exchange rate": "rate"},
)


class RateCollector:
    """A collector of one file's rates. Call `add` for each rate, and then `sheet`."""

    def __init__(self) -> None:
        self._rates: dict[Pair, dict[dt.date, Fixing]] = defaultdict(dict)

    def add(self, row: Row, column: str, pair: Pair, rate: Decimal) -> None:
        """Add a rate for the row's date. A repeat is ignored, and a conflicting rate is refused."""
        if rate <= 0:
            raise row.refusal(column, "is not a rate", "Correct it, or leave it blank")
        fixing = Fixing(date=row.required_date("date"), line=row.line, rate=rate)
        first = self._rates[pair].setdefault(fixing.date, fixing)
        if first.rate != rate:
            message = f"differs from the rate for the same day on line {first.line}"
            raise row.refusal(column, message, "Keep one of the rows")

    def sheet(self) -> RateSheet:
        return RateSheet.of(self._rates)


def read(file: InputFile, header: Header) -> Submission:
    table = Table(file, LAYOUT, header)
    table.refuse_mistyped_headings()
    return Submission("rates", file.name, file.sha256, _sheet(table))


def parse_whole_currency(text: str) -> str:
    """Return a currency's code, and refuse a minor unit such as GBX (pence)."""
    code = checked_currency(text)
    if code != currency_of(code):
        raise ValueError("is a minor unit", f"Give the rate for {currency_of(code)}")
    return code


def _sheet(table: Table) -> Iterator[tuple[int, RateSheet]]:
    fixings = RateCollector()
    blanks = [line for line, added in table.read(lambda row: _add_row(row, fixings)) if not added]
    if blanks:
        warning = f"rows with no rate were passed over ({len(blanks)}, from line {blanks[0]})"
        table.file.warnings.append(warning)
    yield table.header.line, fixings.sheet()


def _add_row(row: Row, fixings: RateCollector) -> bool:
    """Add the row's rate to `fixings`, and return False if the row has no rate."""
    row.refuse_surplus()
    row.require("date", "base", "quote")
    base, quote = (str(row.parsed(side, parse_whole_currency)) for side in ("base", "quote"))
    if (rate := row.number_or_missing("rate")) is None:
        return False
    if base != quote:
        fixings.add(row, "rate", (base, quote), rate)
    elif rate != 1:
        raise row.refusal("quote", "is the same as the base currency", "Name the other currency")
    return True
