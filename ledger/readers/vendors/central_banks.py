"""The readers of the exchange rates that two central banks publish.

The European Central Bank (ECB) and the Reserve Bank of Australia (RBA) each publish a table with a
row for each day and a column for each currency. A cell is the price of one euro or one Australian
dollar in that currency. The ECB also publishes XML. `kinds` offers files to `read` and `read_xml`,
which produce the same `RateSheet` as a user's own table of rates.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from ledger.domain.currencies import currency_of, is_known_currency
from ledger.domain.loads import Submission
from ledger.domain.rates import Pair, RateSheet
from ledger.readers.parsing.delimited import Header, Layout, opening_rows
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table
from ledger.readers.parsing.xml_file import ElementTable, has_root, parse_xml
from ledger.readers.rates import RateCollector

_CODE = re.compile("[A-Z]{3}")
_NO_RATE = ("CLOSED", "-")
# The labels of the rows between the RBA's Units row, which serves as the header, and its rates.
_RBA_NOTES = ("source", "publication date", "series id", "mnemonic")
_CUBES = Layout(
    "file of exchange rates",
    ("date", "currency", "rate"),
    (),
    ("rate",),
    ("date",),
    default_locale=Locale(),
)


def read(file: InputFile) -> Submission | None:
    """Read the ECB's or the RBA's table of rates, or return None if the file is neither."""
    rows = list(opening_rows(file))
    is_from_rba = any("A$1" in cell for row in rows for cell in row.headings)
    for row in rows:
        first, *others = row.headings
        codes = [cell for cell in others if _CODE.fullmatch(cell.upper())]
        if is_from_rba and first.lower() == "units" and codes:
            return _submission(file, row, "AUD")
        # The ECB's table never names the euro, so it is recognised by its exact first columns.
        is_wide = first.lower() == "date" and len(codes) == sum(map(bool, others))
        if is_wide and [code.upper() for code in codes[:2]] == ["USD", "JPY"]:
            return _submission(file, row, "EUR")
    return None


def read_xml(file: InputFile) -> Submission | None:
    """Read the ECB's XML, or return None for any other file.

    It has a Cube element for each day, and inside that a Cube for each currency.
    """
    if not has_root(file, "Envelope") or "European Central Bank" not in file.text:
        return None
    tree, fixings = parse_xml(file), RateCollector()
    rows = [
        (tree.lines[cube], {"date": day.get("time", ""), **cube.attrib})
        for day in tree.root.iterfind("Cube/Cube")
        for cube in day
    ]
    if not rows:
        raise file.refusal("has no rates", "Download it again", 1)

    def add(row: Row) -> None:
        row.require("date", "currency")
        if (rate := row.number_or_missing("rate")) is not None:
            _add_rate(fixings, row, "rate", ("EUR", str(row.upper("currency"))), rate)

    for _ in ElementTable(file, _CUBES, rows).read(add):
        pass
    return Submission("rates", file.name, file.sha256, iter([(1, fixings.sheet())]))


def _add_rate(fixings: RateCollector, row: Row, column: str, pair: Pair, rate: Decimal) -> None:
    """Add a rate. One with an unknown code is skipped, so that it never converts a figure."""
    quote, warnings = pair[1], row.table.file.warnings
    if is_known_currency(quote) and quote == currency_of(quote):
        fixings.add(row, column, pair, rate)
    elif (warning := f"{quote} is not a currency, so its rates were passed over") not in warnings:
        warnings.append(warning)


def _submission(file: InputFile, header: Header, base: str) -> Submission:
    """Read a table whose first column is the date, and whose others are rates for `base`."""
    quotes = tuple(cell.upper() for cell in header.headings[1:] if _CODE.fullmatch(cell.upper()))
    if base in quotes:
        remedy = "Give it the columns date, base, quote and rate"
        raise file.refusal(
            f"has a column for {base}, so its base is not known", remedy, header.line
        )
    layout = Layout(
        "file of exchange rates",
        ("date", *quotes),
        ("date",),
        quotes,
        ("date",),
        default_locale=Locale(),
    )
    table = Table(file, layout, replace(header, headings=("date", *header.headings[1:])))
    return Submission("rates", file.name, file.sha256, _sheet(table, base))


def _sheet(table: Table, base: str) -> Iterator[tuple[int, RateSheet]]:
    fixings = RateCollector()

    def add(row: Row) -> None:
        if row.cells.get("date", "").lower() in _RBA_NOTES:
            return
        row.refuse_surplus()
        row.require("date")
        for code in table.layout.numbers:
            if (
                row.upper(code) not in _NO_RATE
                and (rate := row.number_or_missing(code)) is not None
            ):
                _add_rate(fixings, row, code, (base, "XDR" if code == "SDR" else code), rate)

    for _ in table.read(add):
        pass
    yield table.header.line, fixings.sheet()
