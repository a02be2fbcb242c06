"""Corporate actions typed by hand, under the SE feed's column names."""

from decimal import Decimal
from functools import partial
from typing import get_args

from ledger.domain.currencies import checked_currency, unit_signed
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.loads import Submission
from ledger.domain.names import Identifiers, parse_name
from ledger.domain.records import ROUND_CODES, STATUSES, ActionRecord, EventCode, Payout
from ledger.readers.parsing.check_digits import checked_isin, checked_sedol
from ledger.readers.parsing.delimited import Header, Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.numbers import parse_number
from ledger.readers.parsing.table import Row, Table
from ledger.readers.vendors.action_rows import COLUMNS, NUMBERS, SYNONYMS, side_of, terms_of

LAYOUT = Layout(
    name="file of actions",
    columns=(*COLUMNS, "Currency", "Payout", "Boot", "Pay Date", "Franked", "Franking Credit"),
    required=("Event", "Date", "Old Local"),
    numbers=(*NUMBERS, "Franking Credit"),
    dates=("Date", "Pay Date"),
    synonyms=SYNONYMS | {"Payment Date": "Pay Date", "Franking": "Franked"},
)


def read(file: InputFile, header: Header) -> Submission:
    table = Table(file, LAYOUT, header)
    table.refuse_mistyped_headings()
    return Submission("actions", file.name, file.sha256, table.read(_record))


def _record(row: Row) -> ActionRecord:
    row.refuse_surplus()
    row.require(*LAYOUT.required)
    row.one_of("Round", ROUND_CODES)
    old = _named(row, "Old", row.upper("Exch"))
    payout = row.one_of("Payout", [name.upper() for name in get_args(Payout)])
    record = ActionRecord(
        status=row.one_of("Status", ("A", "P", "R")) or "A",
        old=old,
        new=_named(row, "New", old.exchange),
        currency=_unit_of(row, old.exchange),
        payout=payout and payout.lower(),
        is_boot=row.one_of("Boot", ("Y", "N")) == "Y" or None,
        paid=row.date("Pay Date"),
        franked=row.parsed("Franked", _parse_percentage),
        franking_credit=row.number("Franking Credit"),
        **terms_of(row),
    )
    _check(row, record)
    return record


def _unit_of(row: Row, exchange: str | None) -> str | None:
    """The row's currency; or the one that its signs show, so that £0.35 is not read as pence."""
    stated = row.parsed("Currency", checked_currency)
    usual = stated or QUOTE_UNITS.get(exchange)
    shown = {
        column: row.parsed(column, partial(unit_signed, usual=usual)) or usual
        for column in ("Price", "Value")
        if row.figure(column)
    }
    units = {stated, *shown.values()} - {None}
    if len(units) > 1:
        column = next(column for column, unit in shown.items() if unit != usual)
        raise row.refusal(column, "has the sign of another unit than its row", "Write them alike")
    return stated if units <= {usual} else units.pop()


def _parse_percentage(text: str) -> Decimal:
    figure = parse_number(text.removesuffix("%").strip(), None)
    if not 0 <= figure <= 100 or (0 < figure <= 1 and not text.endswith("%")):
        raise ValueError("is not a percentage", "Write 100% for a fully franked dividend")
    return figure / 100


def _named(row: Row, side: str, exchange: str | None) -> Identifiers:
    """The Local column takes any name that an activity file would."""
    row.security(f"{side} Local")
    row.parsed(f"{side} ISIN", checked_isin)
    row.parsed(f"{side} SEDOL", checked_sedol)
    in_columns = side_of(row, side, exchange)
    name = row.parsed(f"{side} Local", parse_name)
    if name is None:
        return in_columns
    return in_columns.model_copy(update={"code": None} | name.model_dump(exclude_none=True))


def _check(row: Row, record: ActionRecord) -> None:
    """A vendor's oddity waits in review, but the person who typed one can mend it now."""
    # A rescind may name any vendor's event. One that names none is listed in review.
    if record.event not in set(EventCode) and record.status != "R":
        raise row.refusal("Event", "is not a known event", f"Use one of {', '.join(EventCode)}")
    for column in NUMBERS:
        if (getattr(record, column.lower()) or 0) < 0:
            raise row.refusal(column, "is negative", "Write it without the sign")
    if record.paid and record.paid < record.date:
        raise row.refusal("Pay Date", "is before the ex-date", "Put the ex-date under Date")
    if (record.franking_credit or 0) < 0:
        raise row.refusal("Franking Credit", "is negative", "Write it without the sign")
    statuses = STATUSES.get(record.event)
    # A row with a Class was copied from the feed, whose F may mean nothing.
    if statuses and record.tax_status not in (None, *statuses) and record.event_class is None:
        remedy = f"Use {' or '.join(statuses)}, or leave it blank"
        raise row.refusal("Tax Status", f"has no formula for {record.event}", remedy)
