"""The reader of any broker's table that a column mapping describes.

`recognition` calls `read` with a built-in mapping or the user's. The mapping says where each figure
is and what each type of row means, and the rows then go to a `BrokerStatement` like any other
broker's. A row whose type is not mapped goes to review.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from fnmatch import fnmatchcase
from functools import partial

from ledger.domain.currencies import (
    currency_of,
    in_whole_currency,
    parse_currency,
    unit_shown_by_sign,
)
from ledger.domain.decimals import ONE, ZERO, reported, to_working_places
from ledger.domain.loads import Submission
from ledger.readers.brokers.mapping import ColumnMapping
from ledger.readers.brokers.statement import BrokerRow, BrokerStatement
from ledger.readers.brokers.symbols import mic_of_market, security_in
from ledger.readers.parsing.delimited import Header, Layout, letters_and_digits
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table

_NUMBERS = ("units", "price", "net", "fees", "fx", "inverse_fx")


class _MappedTable(Table):
    """A table whose cells keep the file's headings, so that messages use the file's own words.

    `headings` lists, for each of lotbook's columns, the headings in this file that supply it. Text
    that a pattern extracts becomes a further cell, under a heading such as "Details (units)".
    """

    def __init__(self, file: InputFile, header: Header, mapping: ColumnMapping) -> None:
        in_file = {letters_and_digits(heading): heading for heading in header.headings}
        self._patterns = {
            in_file[letters_and_digits(heading)]: re.compile(pattern, re.IGNORECASE)
            for heading, pattern in mapping.patterns.items()
            if letters_and_digits(heading) in in_file
        }
        self.expected = {
            in_file[letters_and_digits(h)]: text for h, text in mapping.expected.items()
        }
        self.headings: dict[str, list[str]] = {
            column: list(
                dict.fromkeys(in_file[h] for h in map(letters_and_digits, headings) if h in in_file)
            )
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
            default_locale=Locale(mapping.date_order, mapping.decimal_mark),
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
        """Return the first of a column's headings that the row has filled in.

        If none is filled in, the heading that is returned reads as a blank cell.
        """
        headings = self.headings[column] or [f"({column})"]
        return next((heading for heading in headings if heading in row.cells), headings[0])


def read(
    file: InputFile, header: Header, mapping: ColumnMapping, account: str | None
) -> Submission:
    statement, table = BrokerStatement(file, account), _MappedTable(file, header, mapping)
    return statement.read(table, partial(_handle_row, statement, table, mapping))


def _handle_row(
    statement: BrokerStatement, table: _MappedTable, mapping: ColumnMapping, row: Row
) -> None:
    """Convert the row's fees to the trade's currency, and pass it to the statement by its type."""
    heading_for = partial(table.heading, row)
    row.refuse_surplus()
    kind = _type_of(row.text(heading_for("type")), mapping)
    is_a_note = len(row.cells) == 1 and heading_for("type") not in row.cells
    if is_a_note and _is_a_row_in_one_cell(row):
        remedy = "Remove the quotation marks round it, or export the file again"
        raise table.file.refusal("is a whole row in one cell", remedy, row.line)
    if is_a_note or kind == "not-relevant":
        return statement.mark_not_relevant(row.line)
    broker_row = _broker_row(statement, table, mapping, row)
    units, price, net = (row.number(heading_for(column)) for column in ("units", "price", "net"))
    fees = _fees(table, row)
    fees_currency = row.parsed(heading_for("fees_currency"), parse_currency)
    for heading in table.headings["fees"]:
        expected_currency = fees_currency or broker_row.currency
        shown = row.parsed(heading, partial(unit_shown_by_sign, usual=expected_currency))
        if expected_currency and shown not in (None, expected_currency):
            raise row.refusal(
                heading, f"is not in {expected_currency}", "Map a column as fees_currency"
            )
    trade_currency, fx = broker_row.currency, broker_row.fx
    if fees and fees_currency and trade_currency and _same_currency(fees_currency, trade_currency):
        # They may still differ in unit, as with fees in pounds on a price in pence.
        fees = in_whole_currency(fees, fees_currency) / in_whole_currency(ONE, trade_currency)
    elif fees and fees_currency not in (None, trade_currency):
        # A rate of 1 only shows that the trade is in the account's currency. It cannot convert
        # fees that were paid in another.
        if not fx or fx == ONE or broker_row.fx_to not in (None, fees_currency):
            return statement.send_to_review(broker_row, "currency")
        fees = reported(fees / fx)
        broker_row = replace(broker_row, fx_to=fees_currency)
    unexpected = [h for h, text in table.expected.items() if row.upper(h) != text.upper()]
    if unexpected or kind is None or kind == "review":
        called = " ".join([broker_row.called, *(f"({row.text(h) or 'blank'})" for h in unexpected)])
        statement.send_to_review(replace(broker_row, called=called), "unknown", units)
    elif kind == "split":
        statement.add_split(broker_row, units)
    elif kind.startswith("cancel-"):
        statement.add_reversal(
            broker_row, kind.removeprefix("cancel-"), units=units, price=price, fees=fees
        )
    elif kind in ("buy", "sell", "reinvest"):
        units = units and (abs(units) if kind == "sell" else units)
        statement.add_trade(broker_row, kind, units, price, fees, net and abs(net))
    else:
        statement.add_payment(
            broker_row, kind, units * price if net is None and units and price else net
        )
    return None


def _same_currency(unit: str, other_unit: str) -> bool:
    return currency_of(unit) == currency_of(other_unit)


def _is_a_row_in_one_cell(row: Row) -> bool:
    """Return whether a row's only cell has enough delimiters to be a whole row in quotes."""
    [text] = row.cells.values()
    return max(map(text.count, ",;\t|")) >= max(len(row.table.columns) - 2, 3)


def _type_of(text: str | None, mapping: ColumnMapping) -> str | None:
    """Return the meaning of the broker's word for a row. An exact match beats a wildcard."""
    words = " ".join((text or "").lower().split())
    types = {" ".join(key.lower().split()): kind for key, kind in mapping.types.items()}
    by_wildcard = (kind for pattern, kind in types.items() if fnmatchcase(words, pattern))
    return types.get(words) or next(by_wildcard, None)


def _fees(table: _MappedTable, row: Row) -> Decimal | None:
    """Return the sum of the row's fees, or None if the file has no column for fees.

    With None, `BrokerStatement.add_trade` infers the fees from the net amount.
    """
    headings = table.headings["fees"]
    return sum((abs(row.number(h) or ZERO) for h in headings), ZERO) if headings else None


def _broker_row(
    statement: BrokerStatement, table: _MappedTable, mapping: ColumnMapping, row: Row
) -> BrokerRow:
    heading_for = partial(table.heading, row)
    market = row.text(heading_for("exchange"))
    exchange = mic_of_market(market, mapping.exchanges) or mapping.exchange
    currency = row.parsed(heading_for("currency"), parse_currency) or mapping.currency
    for column in ("price", "net"):
        shown = row.parsed(heading_for(column), partial(unit_shown_by_sign, usual=currency))
        if currency and shown not in (None, currency):
            raise row.refusal(
                heading_for(column), f"is not in {currency}", "Give the row's currency"
            )
        currency = currency or shown
    inverse = row.number(heading_for("inverse_fx"))
    return BrokerRow(
        line=row.line,
        account=statement.account_of(row, heading_for("account")),
        date=row.required_date(heading_for("date")),
        called=row.text(heading_for("type")) or "A row with no type",
        security=security_in(row, heading_for("security"), exchange),
        isin=row.identifier(heading_for("isin")),
        id=row.reference(heading_for("id")),
        currency=currency,
        fx=to_working_places(1 / inverse) if inverse else row.number(heading_for("fx")),
        fx_to=mapping.fx_to,
    )
