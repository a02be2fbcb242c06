"""Exchange rates: a table with a row for each pair and day."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from ledger.domain.currencies import checked_currency, currency_of
from ledger.domain.loads import Submission
from ledger.domain.rates import Fixing, Pair, RateSheet
from ledger.readers.parsing.delimited import Header, Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.table import Row, Table

LAYOUT = Layout(
    name="file of exchange rates",
    columns=("date", "base", "quote", "rate"),
    required=("date", "base", "quote", "rate"),
    numbers=("rate",),
    dates=("date",),
    synonyms={"base currency": "base", "quote currency": "quote", "exchange rate": "rate"},
)


class Fixings:
    """The rates of one file, as they are read."""

    def __init__(self) -> None:
        self._rates: dict[Pair, dict[dt.date, Fixing]] = defaultdict(dict)

    def add(self, row: Row, column: str, pair: Pair, rate: Decimal) -> None:
        if rate <= 0:
            raise row.refusal(column, "is not a rate", "Correct it, or leave it blank")
        fixing = Fixing(date=row.day("date"), line=row.line, rate=rate)
        first = self._rates[pair].setdefault(fixing.date, fixing)
        if first.rate != rate:
            message = f"is a second rate for that day, beside line {first.line}"
            raise row.refusal(column, message, "Keep one of the rows")

    def sheet(self) -> RateSheet:
        return RateSheet.of(self._rates)


def read(file: InputFile, header: Header) -> Submission:
    table = Table(file, LAYOUT, header)
    table.refuse_mistyped_headings()
    return Submission("rates", file.name, file.sha256, _sheet(table))


def parse_whole_currency(text: str) -> str:
    code = checked_currency(text)
    if code != currency_of(code):
        raise ValueError("is a minor unit", f"Give the rate for {currency_of(code)}")
    return code


def _sheet(table: Table) -> Iterator[tuple[int, RateSheet]]:
    fixings = Fixings()
    blanks = [line for line, added in table.read(lambda row: _add(row, fixings)) if not added]
    if blanks:
        told = f"rows with no rate were passed over ({len(blanks)}, from line {blanks[0]})"
        table.file.warnings.append(told)
    yield table.header.line, fixings.sheet()


def _add(row: Row, fixings: Fixings) -> bool:
    """False for a day with no rate."""
    row.refuse_surplus()
    row.require("date", "base", "quote")
    base, quote = (str(row.parsed(side, parse_whole_currency)) for side in ("base", "quote"))
    if (rate := row.figure("rate")) is None:
        return False
    if base != quote:
        fixings.add(row, "rate", (base, quote), rate)
    elif rate != 1:
        raise row.refusal("quote", "is the base too", "Name the other currency")
    return True
