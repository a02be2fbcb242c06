"""The SE columns, which the vendor's files and actions typed by hand share."""

import re
from decimal import Decimal
from typing import Any

from ledger.domain.names import Identifiers
from ledger.domain.records import event_code
from ledger.readers.numbers import parse_number
from ledger.readers.table import Row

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
    secid = row.reference(f"{side} SecID")
    return Identifiers(
        exchange=exchange,
        code=row.upper(f"{side} Local"),
        secid=None if secid == "0" else secid,
        isin=row.upper(f"{side} ISIN"),
        sedol=row.upper(f"{side} SEDOL"),
    )


def terms_of(row: Row) -> dict[str, Any]:
    """The fields of an ActionRecord that read alike in both kinds of file."""
    ratio, ratio_per = _ratio(row)
    event_class = row.reference("Class")
    other = {column: row.cells[column] for column in row.table.unknown if column in row.cells}
    first_surplus = len(row.table.columns) + 1
    other |= {f"column {n}": cell for n, cell in enumerate(row.surplus, first_surplus) if cell}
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
        "factor": _figure(row, "Factor"),
        "price": _figure(row, "Price"),
        "value": _figure(row, "Value"),
        "errors": row.parsed("Errors", _parse_flags) or 0,
        "ref": row.reference("Action"),
        "tax_status": row.one_of("Tax Status", ("T", "F", "N")),
        "choice": row.count("Choice") or None,
        "parcel": row.one_of("Parcel", ("O", "N", "C")),
        "other_columns": other or None,
    }


def _figure(row: Row, column: str) -> Decimal | None:
    return None if row.upper(column) == "NAN" else row.number(column)


def _ratio(row: Row) -> tuple[Decimal | None, Decimal | None]:
    written = _NEW_FOR_OLD.fullmatch(row.text("Ratio") or "")
    if not written:
        return _figure(row, "Ratio"), None
    mark = row.table.marks["Ratio"]
    try:
        new, old = (parse_number(part, mark) for part in written.groups())
    except ValueError:
        new = old = Decimal(0)
    if old <= 0:
        raise row.refusal("Ratio", "is not a ratio", "Write new for old, such as 1:3 or 0.25")
    return new, old


def _parse_flags(text: str) -> int:
    found = re.fullmatch(r"(?:\$|0x)?([0-9a-f]{1,8})", text, re.IGNORECASE)
    if not found:
        raise ValueError("is not a set of error flags", "Write hexadecimal digits, such as 0008")
    return int(found[1], 16)
