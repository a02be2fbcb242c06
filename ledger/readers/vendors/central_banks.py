"""The exchange rates that the European Central Bank and the Reserve Bank of Australia publish.

Both have a row for each day and a column for each currency, in units of it for one of their own.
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
from ledger.readers.parsing.table import Row, Table
from ledger.readers.parsing.xml_file import ElementTable, has_root, parse_xml
from ledger.readers.rates import Fixings

_CODE = re.compile("[A-Z]{3}")
_NO_RATE = ("CLOSED", "-")
# The rows between the RBA's units and its first rates.
_RBA_NOTES = ("source", "publication date", "series id", "mnemonic")
_CUBES = Layout(
    "file of exchange rates", ("date", "currency", "rate"), (), ("rate",), ("date",), usual=Locale()
)


def read(file: InputFile) -> Submission | None:
    """None for any other file."""
    rows = list(opening_rows(file))
    is_rbas = any("A$1" in cell for row in rows for cell in row.headings)
    for row in rows:
        first, *others = row.headings
        codes = [cell for cell in others if _CODE.fullmatch(cell.upper())]
        if is_rbas and first.lower() == "units" and codes:
            return _submission(file, row, "AUD")
        # The ECB's does not name the euro, so nothing less than its own first columns will do.
        is_wide = first.lower() == "date" and len(codes) == sum(map(bool, others))
        if is_wide and [code.upper() for code in codes[:2]] == ["USD", "JPY"]:
            return _submission(file, row, "EUR")
    return None


def read_xml(file: InputFile) -> Submission | None:
    """The ECB's, with a Cube for each day, and in it a Cube for each currency."""
    if not has_root(file, "Envelope") or "European Central Bank" not in file.text:
        return None
    tree, fixings = parse_xml(file), Fixings()
    rows = [
        (tree.lines[cube], {"date": day.get("time", ""), **cube.attrib})
        for day in tree.root.iterfind("Cube/Cube")
        for cube in day
    ]
    if not rows:
        raise file.refusal("has no rates", "Download it again", 1)

    def add(row: Row) -> None:
        row.require("date", "currency")
        if (rate := row.figure("rate")) is not None:
            _add_rate(fixings, row, "rate", ("EUR", str(row.upper("currency"))), rate)

    for _ in ElementTable(file, _CUBES, rows).read(add):
        pass
    return Submission("rates", file.name, file.sha256, iter([(1, fixings.sheet())]))


def _add_rate(fixings: Fixings, row: Row, column: str, pair: Pair, rate: Decimal) -> None:
    """A rate for an unknown code is left out, so that no figure is ever converted by it."""
    quote, warnings = pair[1], row.table.file.warnings
    if is_known_currency(quote) and quote == currency_of(quote):
        fixings.add(row, column, pair, rate)
    elif (warning := f"{quote} is not a currency, so its rates were passed over") not in warnings:
        warnings.append(warning)


def _submission(file: InputFile, header: Header, base: str) -> Submission:
    quotes = tuple(cell.upper() for cell in header.headings[1:] if _CODE.fullmatch(cell.upper()))
    if base in quotes:
        remedy = "Give it the columns date, base, quote and rate"
        raise file.refusal(
            f"has a column for {base}, so its base is not known", remedy, header.line
        )
    layout = Layout(
        "file of exchange rates", ("date", *quotes), ("date",), quotes, ("date",), usual=Locale()
    )
    table = Table(file, layout, replace(header, headings=("date", *header.headings[1:])))
    return Submission("rates", file.name, file.sha256, _sheet(table, base))


def _sheet(table: Table, base: str) -> Iterator[tuple[int, RateSheet]]:
    fixings = Fixings()

    def add(row: Row) -> None:
        if row.cells.get("date", "").lower() in _RBA_NOTES:
            return
        row.refuse_surplus()
        row.require("date")
        for code in table.layout.numbers:
            if row.upper(code) not in _NO_RATE and (rate := row.figure(code)) is not None:
                _add_rate(fixings, row, code, (base, "XDR" if code == "SDR" else code), rate)

    for _ in table.read(add):
        pass
    yield table.header.line, fixings.sheet()
