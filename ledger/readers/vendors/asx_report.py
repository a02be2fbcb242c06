"""The reader of ASX's daily dilution report, such as df0804.csv.

The report gives an adjustment factor for each security that goes ex, and describes the event in
free text. The reader picks the event and any split ratio out of that text. ASX writes a ratio as
old:new, so 1:4 is a four-for-one split. A row whose factor is still to be advised is recorded as
pending, and one that ASX deletes as rescinded.
"""

import datetime as dt
import re
from collections.abc import Iterator
from decimal import Decimal

from ledger.domain.factors import CASH_DIVIDEND, FactorRecord, reason_for
from ledger.domain.loads import Edition, Submission
from ledger.domain.names import Identifiers
from ledger.readers.parsing.delimited import Header, Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table

LAYOUT = Layout(
    name="ASX dilution report",
    columns=("Ex-Date", "ASX Code", "Short Name", "Reason", "Dilution Factor", "Comment"),
    required=("Ex-Date", "ASX Code", "Reason", "Dilution Factor"),
    numbers=("Dilution Factor",),
    dates=("Ex-Date",),
    synonyms={"Comments": "Comment"},
    default_locale=Locale("dmy"),
)

_NAME = re.compile(r"df(\d\d)(\d\d)(?:\(?([a-z])\)?)?(?![a-z0-9])", re.IGNORECASE)
# A report may come out this long before the ex-dates in it.
_NOTICE = dt.timedelta(days=31)
_DELETES = re.compile(r"delet|remov|cancel|withdraw|not proceed", re.IGNORECASE)
_TO_BE_ADVISED = re.compile(r"to be advised|\btba\b", re.IGNORECASE)
_RATIO = r"(\d{1,9}(?:\.\d+)?):(\d{1,9}(?:\.\d+)?)"
_SPLIT_WORDS = r"(?:split|subdiv|consol|recon)"
_OLD_TO_NEW = re.compile(
    rf"{_RATIO}(?: [a-z]+)? {_SPLIT_WORDS}|{_SPLIT_WORDS}\w* {_RATIO}", re.IGNORECASE
)
# EDI's code for each event, and the words in a Reason that indicate it.
_EVENTS = {
    "SD": r"split|sub-?div",
    "CONSD": r"consol|recon",
    "BON": r"bonus",
    "RCAP": r"(capital|premium|cap) re(t|duc)|return of (capital|premium)",
    "ENT": r"non[- ]?ren|jumbo|(?<!renounceable )entitlement",
    "RTS": r"(?<!non-)(?<!non )\brenounceable|^(?!.*non[- ]?ren).*rights|rapids|areo|paitreo",
    "DIV": r"\bdiv(idend)?\b|special distribution",
    "DMRGR": r"spin|de-?merger|specie",
}


def read(file: InputFile, header: Header) -> Submission:
    records = list(Table(file, LAYOUT, header).read(_record))
    edition = _edition_of(file, [record.date for _, record in records])
    return Submission("asx", file.name, file.sha256, iter(records), edition)


def _edition_of(file: InputFile, dates: list[dt.date]) -> Edition | None:
    """Return the report's date and revision, from its name and the ex-dates in it.

    The name gives a month and a day but no year. The first such date that is no more than 31 days
    before the latest ex-date is used. A report with no rows has no edition.
    """
    if not dates:
        return None
    name_parts = _NAME.match(file.name)
    date = None
    if name_parts:
        month, day = int(name_parts[1]), int(name_parts[2])
        date = next(_dates_on_or_after(month, day, max(dates) - _NOTICE), None)
    if not (name_parts and date):
        raise file.refusal(
            "is an ASX dilution report, but its name does not date it",
            "Name it as ASX does, such as df0804.csv for 4 August, so that revisions have an order",
        )
    # The first report of a day is number 1, and its updates a, b and so on follow.
    sequence = ord(name_parts[3].lower()) - ord("a") + 2 if name_parts[3] else 1
    return Edition(feed="ASX", kind="asx", date=date, sequence=sequence)


def _dates_on_or_after(month: int, day: int, since: dt.date) -> Iterator[dt.date]:
    """Yield the dates with this month and day from `since` on, far enough to reach a leap year."""
    for year in range(since.year, since.year + 5):
        try:
            if (date := dt.date(year, month, day)) >= since:
                yield date
        except ValueError:
            continue


def _record(row: Row) -> FactorRecord:
    row.require("Ex-Date", "ASX Code")
    # ASX does not quote a comment that has commas in it.
    comment = ", ".join(filter(None, (row.text("Comment"), *row.surplus)))
    is_advised_later = _TO_BE_ADVISED.search(row.text("Dilution Factor") or "")
    factor = None if is_advised_later else row.number_or_missing("Dilution Factor")
    is_deleted = bool(_DELETES.search(comment)) and not _TO_BE_ADVISED.search(comment)
    if factor is not None:  # a row that gives a factor is deleted only by an explicit comment
        is_deleted = bool(re.match("delete|remove", comment, re.IGNORECASE))
    reason = row.text("Reason") or ""
    events = [event for event, words in _EVENTS.items() if re.search(words, reason, re.IGNORECASE)]
    found = _OLD_TO_NEW.search(reason)
    ratio = [Decimal(figure) for figure in found.groups() if figure] if found else [None, None]
    return FactorRecord(
        vendor="asx",
        date=row.date("Ex-Date"),
        status="R" if is_deleted else "P" if factor is None else "A",
        security=Identifiers(exchange="XASX", code=row.upper("ASX Code")),
        events=events,
        reasons=[CASH_DIVIDEND if event == "DIV" else reason_for(event) for event in events],
        factor=factor,
        detail=reason or None,
        comment=comment or None,
        old_units=ratio[0],
        new_units=ratio[1],
    )
