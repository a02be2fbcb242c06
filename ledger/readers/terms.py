"""The reader of corporate actions' terms, from which `dilution` calculates price factors.

A row gives one event, such as a 1:4 rights issue with its subscription price and the last price
before the ex-date (`cum`). `REQUIRED_TERMS` lists the columns that each event requires. The file is
not recorded in the book.
"""

from decimal import Decimal

from ledger.domain.dilution_terms import REQUIRED_TERMS, DilutionTerms
from ledger.domain.names import parse_name
from ledger.readers.parsing.delimited import SYNONYMS, Layout, find_header, letters_and_digits
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table
from ledger.readers.vendors.action_rows import ratio_of

_MONEY = ("cum", "price", "value", "dividend", "exercise", "vwap")

LAYOUT = Layout(
    name="file of terms",
    columns=("date", "security", "event", "name", "issue", "ratio", *_MONEY, "announced"),
    required=("date", "security", "event"),
    numbers=("ratio", *_MONEY),
    dates=("date", "announced"),
    synonyms={
        **{name: column for name, column in SYNONYMS.items() if column == "security"},
        "ex date": "date",
        "asx code": "security",
        "short name": "name",
        "type": "event",
        "cum price": "cum",
        "amount": "value",
        "exercise price": "exercise",
    },
)

# An event may be given by its name, or by EDI's code for it.
_EVENTS = {letters_and_digits(event): event for event in REQUIRED_TERMS} | {
    "sd": "split",
    "consd": "consolidation",
    "bon": "bonus",
    "rcap": "capital-return",
    "rts": "rights",
    "ent": "entitlement",
    "div": "dividend",
    "spp": "share-purchase-plan",
    **dict.fromkeys(("dmrgr", "dist", "demerger"), "spin-off"),
}


def read_terms(file: InputFile) -> list[DilutionTerms]:
    """Return the terms of each row, in the file's order."""
    file.refuse_if_garbled()
    table = Table(file, LAYOUT, find_header(file, LAYOUT))
    table.refuse_mistyped_headings()
    return [terms for _, terms in table.read(_terms)]


def _terms(row: Row) -> DilutionTerms:
    row.refuse_surplus()
    row.require(*LAYOUT.required)
    event = str(row.parsed("event", _parse_event))
    row.require(*REQUIRED_TERMS[event])
    new_units, old_units = ratio_of(row, "ratio")
    money = {column: row.number(column) for column in _MONEY}
    for column, figure in {"ratio": new_units, **money}.items():
        may_be_zero = column not in ("ratio", "cum", "vwap")
        if figure is not None and (figure < 0 or (figure == 0 and not may_be_zero)):
            raise row.refusal(column, "is not above zero", "Correct it")
    old_units = old_units or (new_units and Decimal(1))
    gained = (new_units or 0) - (old_units or 0)
    if (event == "split" and gained < 0) or (event == "consolidation" and gained > 0):
        remedy = "Write new for old: 4:1 is a split, although ASX's report prints it as 1:4"
        raise row.refusal("ratio", f"is the wrong way round for a {event}", remedy)
    security, issue = (row.parsed(column, parse_name) for column in ("security", "issue"))
    return DilutionTerms(
        line=row.line,
        date=row.required_date("date"),
        security=str(security),
        event=event,
        name=row.text("name"),
        issue=str(issue) if issue else None,
        new_units=new_units,
        old_units=old_units,
        announced=row.date("announced"),
        **money,
    )


def _parse_event(text: str) -> str:
    if (event := _EVENTS.get(letters_and_digits(text))) is None:
        raise ValueError("is not an event", f"Use one of {', '.join(sorted(REQUIRED_TERMS))}")
    return event
