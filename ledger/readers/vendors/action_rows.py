"""The SE columns, which the vendor's files and actions typed by hand share."""

import re
from decimal import Decimal
from typing import Any

from ledger.domain.names import Identifiers
from ledger.domain.records import event_code
from ledger.readers.parsing.numbers import parse_number
from ledger.readers.parsing.table import Row
from ledger.readers.vendors.edi_files import identifiers_in, parse_flags

COLUMNS = (
    *("Event", "Class", "Old Local", "Old SecID", "Old SEDOL", "Old ISIN", "Description"),
    *("New Local", "New SecID", "New SEDOL", "New ISIN", "Name", "Exch", "Home", "Sec Type"),
    *("Date", "Spare", "Ratio", "Round", "Factor", "Price", "Value", "Status", "Errors"),
    *("Action", "Tax Status", "Choice", "Parcel"),
)
NUMBERS = ("Ratio", "Factor", "Price", "Value")
SYNONYMS = {"Exchange": "Exch", "Ex Date": "Date", "Error": "Errors", "CaRef": "Action"}

_NEW_FOR_OLD = re.compile(r"(.+?)\s*(?::|[\s-]for[\s-])\s*(.+)", re.IGNORECASE)


def side_of(row: Row, side: str, exchange: str | None) -> Identifiers:
    """The identifiers in the Old or the New columns."""
    columns = (f"{side} {name}" for name in ("Local", "SecID", "ISIN", "SEDOL"))
    return identifiers_in(row, exchange, *columns)


def terms_of(row: Row) -> dict[str, Any]:
    """The fields of an ActionRecord that read alike in both kinds of file."""
    ratio, ratio_per = ratio_of(row, "Ratio")
    event_class = row.reference("Class")
    return {
        "event": row.parsed("Event", event_code),
        "date": row.date("Date"),
        "event_class": event_class and event_class.zfill(3),
        "description": row.text("Description"),
        "name": row.text("Name"),
        "home": row.upper("Home"),
        "security_type": row.upper("Sec Type"),
        "ratio": ratio,
        "ratio_per": ratio_per,
        "round": row.upper("Round"),
        "factor": row.figure("Factor"),
        "price": row.figure("Price"),
        "value": row.figure("Value"),
        "errors": row.parsed("Errors", parse_flags) or 0,
        "ref": row.reference("Action"),
        "tax_status": row.one_of("Tax Status", ("T", "F", "N")),
        "choice": row.count("Choice") or None,
        "parcel": row.one_of("Parcel", ("O", "N", "C")),
        "other_columns": row.others(),
    }


def ratio_of(row: Row, column: str) -> tuple[Decimal | None, Decimal | None]:
    """New and old, for 1:4. For 0.25 there is no second figure."""
    written = _NEW_FOR_OLD.fullmatch(row.text(column) or "")
    if not written:
        return row.figure(column), None
    mark = row.table.marks[column]
    try:
        new, old = (parse_number(part, mark) for part in written.groups())
    except ValueError:
        new = old = Decimal(0)
    if old <= 0:
        raise row.refusal(column, "is not a ratio", "Write new for old, such as 1:3 or 0.25")
    return new, old
