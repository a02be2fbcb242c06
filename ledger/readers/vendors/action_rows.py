"""The columns of EDI's SE feed, and the parsing that `se_feed` and `manual_actions` share."""

import re
from decimal import Decimal
from typing import Any

from ledger.domain.names import Identifiers
from ledger.domain.records import event_code
from ledger.readers.parsing.numbers import parse_number
from ledger.readers.parsing.row import Row
from ledger.readers.vendors.edi_files import identifiers_in, parse_error_flags

COLUMNS = (
    *("Event", "Class", "Old Local", "Old SecID", "Old SEDOL", "Old ISIN", "Description"),
    *("New Local", "New SecID", "New SEDOL", "New ISIN", "Name", "Exch", "Home", "Sec Type"),
    *("Date", "Spare", "Ratio", "Round", "Factor", "Price", "Value", "Status", "Errors"),
    *("Action", "Tax Status", "Choice", "Parcel"),
)
NUMBERS = ("Ratio", "Factor", "Price", "Value")
SYNONYMS = {"Exchange": "Exch", "Ex Date": "Date", "Error": "Errors", "CaRef": "Action"}

# A spreadsheet takes 1:4 for four minutes past one, 25:1 for a duration, and 1/4 for a date.
_CONVERTED = {
    "time": re.compile(
        r"(\d+ days?, |\d{4}-\d\d-\d\d[ T])?\d+:\d\d(:\d\d([.,]\d+)?( ?[AP]M)?| ?[AP]M)",
        re.IGNORECASE,
    ),
    "date": re.compile(
        r"\d{1,4}([-/.])\d\d?\1\d\d(\d\d)?|\d\d?-(?!for)[a-z]{3}(-\d+)?|[a-z]{3}-\d\d",
        re.IGNORECASE,
    ),
}
_NEW_FOR_OLD = re.compile(r"(.+?)\s*(?::|[\s-]for[\s-])\s*(.+)", re.IGNORECASE)


def identifiers_of_side(row: Row, side: str, exchange: str | None) -> Identifiers:
    """Return the identifiers in the Old or the New columns, as `side` says."""
    columns = (f"{side} {name}" for name in ("Local", "SecID", "ISIN", "SEDOL"))
    return identifiers_in(row, exchange, *columns)


def shared_fields(row: Row) -> dict[str, Any]:
    """Return the fields of an `ActionRecord` that both kinds of file give in the same way."""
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
        "factor": row.number_or_missing("Factor"),
        "price": row.number_or_missing("Price"),
        "value": row.number_or_missing("Value"),
        "errors": row.parsed("Errors", parse_error_flags) or 0,
        "ref": row.reference("Action"),
        "tax_status": row.one_of("Tax Status", ("T", "F", "N")),
        "choice": row.count("Choice") or None,
        "parcel": row.one_of("Parcel", ("O", "N", "C")),
        "other_columns": row.other_columns(),
    }


def ratio_of(row: Row, column: str) -> tuple[Decimal | None, Decimal | None]:
    """Return a ratio as new units and old units.

    "1:4" and "1 for 4" give (1, 4). A single number such as 0.25 gives (0.25, None), and a blank
    cell gives (None, None).
    """
    if (text := row.text(column)) is None:
        return None, None
    for kind, pattern in _CONVERTED.items():
        if pattern.fullmatch(text):
            raise row.refusal(
                column,
                f"is a {kind}, which is what a spreadsheet makes of some ratios",
                "Write the ratio in words, such as 1 for 4, or format the column as text and "
                "type it again",
            )
    if not (written := _NEW_FOR_OLD.fullmatch(text)):
        return row.number_or_missing(column), None
    mark = row.table.marks[column]
    try:
        new, old = (parse_number(part, mark) for part in written.groups())
    except ValueError:
        new = old = Decimal(0)
    if old <= 0:
        raise row.refusal(column, "is not a ratio", "Write new for old, such as 1:3 or 0.25")
    return new, old
