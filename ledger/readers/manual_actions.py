"""The reader of manual actions: corporate actions that a user enters by hand.

A user writes one to supply an action that no feed has, or to correct or rescind a vendor's record.
The columns are those of EDI's SE feed, so a row can be copied from the feed and edited, with a few
more for what the feed lacks, such as the pay date and franking. Each row becomes an `ActionRecord`,
and is checked more strictly than a vendor's.
"""

from decimal import Decimal
from functools import partial
from typing import get_args

from ledger.domain.currencies import checked_currency, unit_shown_by_sign
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.loads import Submission
from ledger.domain.names import Identifiers, parse_name
from ledger.domain.records import ROUND_CODES, STATUSES, ActionRecord, EventCode, Payout
from ledger.readers.parsing.check_digits import checked_isin, checked_sedol
from ledger.readers.parsing.delimited import Header, Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.numbers import parse_number
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table
from ledger.readers.vendors.action_rows import (
    COLUMNS,
    NUMBERS,
    SYNONYMS,
    identifiers_of_side,
    shared_fields,
)

LAYOUT = Layout(
    name="file of actions",
    columns=(*COLUMNS, "Currency", "Payout", "Boot", "Pay Date", "Franked", "Franking Credit"),
    required=("Event", "Date", "Old Local"),
    numbers=(*NUMBERS, "Franking Credit"),
    dates=("Date", "Pay Date"),
    synonyms=SYNONYMS | {"Payment Date": "Pay Date", "Franking": "Franked"},
)
_SIDES = {
    side: tuple(f"{side} {name}" for name in ("Local", "SecID", "ISIN", "SEDOL"))
    for side in ("Old", "New")
}
_PAYOUTS = [name.upper() for name in get_args(Payout)]
_EVENTS = frozenset(EventCode)
_COMMONEST_EVENTS = (
    "A spin-off is DMRGR, a split SD, a consolidation CONSD, a takeover TKOVR and a return of "
    "capital RCAP"
)


def read(file: InputFile, header: Header) -> Submission:
    table = Table(file, LAYOUT, header)
    table.refuse_mistyped_headings()
    return Submission("actions", file.name, file.sha256, table.read(_record))


def _record(row: Row) -> ActionRecord:
    row.refuse_surplus()
    row.require(*LAYOUT.required)
    row.one_of("Round", ROUND_CODES)
    old = row.remembered(_SIDES["Old"], _identifiers, "Old", row.upper("Exch"))
    payout = row.one_of("Payout", _PAYOUTS)
    record = ActionRecord(
        status=row.one_of("Status", ("A", "P", "R")) or "A",
        old=old,
        new=row.remembered(_SIDES["New"], _identifiers, "New", old.exchange),
        currency=_unit_of(row, old.exchange),
        payout=payout and payout.lower(),
        is_boot=row.one_of("Boot", ("Y", "N")) == "Y" or None,
        paid=row.date("Pay Date"),
        franked=row.parsed("Franked", _parse_percentage),
        franking_credit=row.number("Franking Credit"),
        **shared_fields(row),
    )
    _check(row, record)
    return record


def _unit_of(row: Row, exchange: str | None) -> str | None:
    """Return the currency of the row's Price and Value, or None for the exchange's usual unit.

    A sign on the figures takes precedence, so that £0.35 in London is not read as pence.
    """
    stated = row.parsed("Currency", checked_currency)
    expected = stated or QUOTE_UNITS.get(exchange)
    shown = {
        column: row.parsed(column, partial(unit_shown_by_sign, usual=expected)) or expected
        for column in ("Price", "Value")
        if row.number_or_missing(column)
    }
    units = {stated, *shown.values()} - {None}
    if len(units) > 1:
        column = next(column for column, unit in shown.items() if unit != expected)
        raise row.refusal(
            column,
            "has the sign of another currency or unit than the rest of its row",
            "Write Price and Value in the row's currency",
        )
    return stated if units <= {expected} else units.pop()


def _parse_percentage(text: str) -> Decimal:
    """Return a percentage as a fraction. A bare 1 or 0.5 is refused, since it may be either."""
    figure = parse_number(text.removesuffix("%").strip(), None)
    if not 0 <= figure <= 100 or (0 < figure <= 1 and not text.endswith("%")):
        raise ValueError("is not a percentage", "Write 100% for a fully franked dividend")
    return figure / 100


def _identifiers(row: Row, side: str, exchange: str | None) -> Identifiers:
    """Return the identifiers in the Old or the New columns, as `side` says.

    The Local column accepts any name that an activity file does, such as XASX:BHP or an ISIN.
    """
    row.security(f"{side} Local")
    row.parsed(f"{side} ISIN", checked_isin)
    row.parsed(f"{side} SEDOL", checked_sedol)
    in_columns = identifiers_of_side(row, side, exchange)
    name = row.parsed(f"{side} Local", parse_name)
    if name is None:
        return in_columns
    return in_columns.model_copy(update={"code": None} | name.model_dump(exclude_none=True))


def _check(row: Row, record: ActionRecord) -> None:
    """Refuse a record that cannot be right.

    The same fault in a vendor's record would be loaded and listed for review, but the author of a
    manual action can correct it at once.
    """
    # A rescind (status R) may name any event that a vendor uses. If it matches no record, review
    # lists it.
    if record.event not in _EVENTS and record.status != "R":
        remedy = f"Use one of {', '.join(EventCode)}. {_COMMONEST_EVENTS}"
        raise row.refusal("Event", "is not a known event", remedy)
    for column in NUMBERS:
        if (getattr(record, column.lower()) or 0) < 0:
            raise row.refusal(column, "is negative", "Write it without the sign")
    if record.paid and record.paid < record.date:
        raise row.refusal("Pay Date", "is before the ex-date", "Put the ex-date under Date")
    if (record.franking_credit or 0) < 0:
        raise row.refusal("Franking Credit", "is negative", "Write it without the sign")
    statuses = STATUSES.get(record.event)
    # A row with a Class was copied from the SE feed, where a Tax Status of F may have no meaning.
    if statuses and record.tax_status not in (None, *statuses) and record.event_class is None:
        remedy = f"Use {' or '.join(statuses)}, or leave it blank"
        raise row.refusal("Tax Status", f"has no formula for {record.event}", remedy)
