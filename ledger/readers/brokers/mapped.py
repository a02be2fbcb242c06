"""Any layout, through a column mapping."""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from fnmatch import fnmatchcase
from functools import partial

from ledger.domain.currencies import currency_of, in_whole_currency, parse_currency, unit_signed
from ledger.domain.decimals import ONE, ZERO, reported, settled
from ledger.domain.loads import Submission
from ledger.readers.brokers.mapping import Mapping
from ledger.readers.brokers.statement import BrokerRow, BrokerStatement
from ledger.readers.brokers.symbols import exchange_called, security_in
from ledger.readers.parsing.delimited import Header, Layout, squashed
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.table import Row, Table

_NUMBERS = ("units", "price", "net", "fees", "fx", "inverse_fx")


class _MappedTable(Table):
    """Its cells keep the file's headings, so that a fault is told in the file's words."""

    def __init__(self, file: InputFile, header: Header, mapping: Mapping) -> None:
        own = {squashed(heading): heading for heading in header.headings}
        self._patterns = {
            own[squashed(heading)]: re.compile(pattern, re.IGNORECASE)
            for heading, pattern in mapping.patterns.items()
            if squashed(heading) in own
        }
        self.expected = {own[squashed(h)]: text for h, text in mapping.expected.items()}
        self.headings: dict[str, list[str]] = {
            column: list(dict.fromkeys(own[h] for h in map(squashed, headings) if h in own))
            for column, headings in mapping.columns
        }
        for heading, pattern in self._patterns.items():
            for column in pattern.groupindex:
                self.headings[column].insert(0, f"{heading} ({column})")
        layout = Layout(
            name="mapped file",
            columns=(*self.expected, *(h for each in self.headings.values() for h in each)),
            required=(),
            numbers=tuple(h for column in _NUMBERS for h in self.headings[column]),
            dates=tuple(self.headings["date"]),
            usual=Locale(mapping.date_order, mapping.decimal_mark),
        )
        super().__init__(file, layout, header)

    def _rows(self) -> Iterator[Row]:
        for row in super()._rows():
            for heading, pattern in self._patterns.items():
                found = pattern.fullmatch(row.cells.get(heading, ""))
                parts = found.groupdict().items() if found else ()
                row.cells |= {f"{heading} ({column})": text for column, text in parts if text}
            yield row

    def heading(self, row: Row, column: str) -> str:
        """The one that this row has filled in, if any."""
        headings = self.headings[column] or [f"({column})"]
        return next((heading for heading in headings if heading in row.cells), headings[0])


def read(file: InputFile, header: Header, mapping: Mapping, account: str | None) -> Submission:
    statement, table = BrokerStatement(file, account), _MappedTable(file, header, mapping)
    return statement.read(table, partial(_take, statement, table, mapping))


def _take(statement: BrokerStatement, table: _MappedTable, mapping: Mapping, row: Row) -> None:
    at = partial(table.heading, row)
    row.refuse_surplus()
    kind = _type_of(row.text(at("type")), mapping)
    is_a_note = len(row.cells) == 1 and at("type") not in row.cells
    if is_a_note and _is_a_row_in_one_cell(row):
        remedy = "Remove the quotation marks round it, or export the file again"
        raise table.file.refusal("is a whole row in one cell", remedy, row.line)
    if is_a_note or kind == "not-relevant":
        return statement.pass_over(row.line)
    entry = _entry(statement, table, mapping, row)
    units, price, net = (row.number(at(column)) for column in ("units", "price", "net"))
    fees = _fees(table, row)
    paid_in = row.parsed(at("fees_currency"), parse_currency)
    for heading in table.headings["fees"]:
        usual = paid_in or entry.currency
        shown = row.parsed(heading, partial(unit_signed, usual=usual))
        if usual and shown not in (None, usual):
            raise row.refusal(heading, f"is not in {usual}", "Map a column as fees_currency")
    if fees and paid_in and entry.currency and currency_of(paid_in) == currency_of(entry.currency):
        fees = in_whole_currency(fees, paid_in) / in_whole_currency(ONE, entry.currency)
    elif fees and paid_in not in (None, entry.currency):
        # A rate of 1 is that of a trade in the account's currency, and not the fee's.
        if not entry.fx or entry.fx == ONE or entry.fx_to not in (None, paid_in):
            return statement.query(entry, "currency")
        fees = reported(fees / entry.fx)
        entry = replace(entry, fx_to=paid_in)
    unexpected = [h for h, text in table.expected.items() if row.upper(h) != text.upper()]
    if unexpected or kind is None or kind == "review":
        called = " ".join([entry.called, *(f"({row.text(h) or 'blank'})" for h in unexpected)])
        statement.query(replace(entry, called=called), "unknown", units)
    elif kind == "split":
        statement.split_by(entry, units)
    elif kind.startswith("cancel-"):
        statement.reversal(entry, kind.removeprefix("cancel-"), units=units, price=price, fees=fees)
    elif kind in ("buy", "sell", "reinvest"):
        units = units and (abs(units) if kind == "sell" else units)
        statement.trade(entry, kind, units, price, fees, net and abs(net))
    else:
        statement.payment(entry, kind, units * price if net is None and units and price else net)
    return None


def _is_a_row_in_one_cell(row: Row) -> bool:
    [text] = row.cells.values()
    return max(map(text.count, ",;\t|")) >= max(len(row.table.columns) - 2, 3)


def _type_of(text: str | None, mapping: Mapping) -> str | None:
    words = " ".join((text or "").lower().split())
    types = {" ".join(key.lower().split()): kind for key, kind in mapping.types.items()}
    return types.get(words) or next((k for p, k in types.items() if fnmatchcase(words, p)), None)


def _fees(table: _MappedTable, row: Row) -> Decimal | None:
    """None if the layout has no fees, which are then what the net amount leaves."""
    headings = table.headings["fees"]
    return sum((abs(row.number(h) or ZERO) for h in headings), ZERO) if headings else None


def _entry(
    statement: BrokerStatement, table: _MappedTable, mapping: Mapping, row: Row
) -> BrokerRow:
    at = partial(table.heading, row)
    exchange = exchange_called(row.text(at("exchange")), mapping.exchanges) or mapping.exchange
    currency = row.parsed(at("currency"), parse_currency) or mapping.currency
    for column in ("price", "net"):
        shown = row.parsed(at(column), partial(unit_signed, usual=currency))
        if currency and shown not in (None, currency):
            raise row.refusal(at(column), f"is not in {currency}", "Give the row's currency")
        currency = currency or shown
    inverse = row.number(at("inverse_fx"))
    return BrokerRow(
        line=row.line,
        account=statement.account_of(row, at("account")),
        date=row.day(at("date")),
        called=row.text(at("type")) or "A row with no type",
        security=security_in(row, at("security"), exchange),
        isin=row.identifier(at("isin")),
        id=row.reference(at("id")),
        currency=currency,
        fx=settled(1 / inverse) if inverse else row.number(at("fx")),
        fx_to=mapping.fx_to,
    )
