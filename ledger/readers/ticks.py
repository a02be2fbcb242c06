"""The reader of intraday quotes, from which a basket's level during the day is calculated.

A row gives the price of a security, or the rate of a currency pair written as AUD/USD. The file is
not recorded in the book.
"""

import datetime as dt
import re

from ledger.domain.names import Identifiers, parse_name
from ledger.domain.rates import Pair
from ledger.domain.ticks import Tick
from ledger.readers.parsing.delimited import Layout, find_header
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table
from ledger.readers.prices import unit_of
from ledger.readers.rates import parse_whole_currency

LAYOUT = Layout(
    name="file of quotes",
    columns=("date", "time", "security", "price", "currency"),
    required=("security", "price"),
    numbers=("price",),
    dates=("date", "time"),
    synonyms={
        **dict.fromkeys(("symbol", "ticker"), "security"),
        **dict.fromkeys(("last", "close", "rate"), "price"),
        **dict.fromkeys(("timestamp", "datetime"), "time"),
        "ccy": "currency",
    },
)
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)$")
_CLOCK = re.compile(r"(?:^|[T ])(\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?) ?([AP]M)?", re.IGNORECASE)


def read_ticks(file: InputFile) -> list[Tick]:
    """Return the file's quotes. They must be for one day, and either all or none have a time."""
    table = Table(file, LAYOUT, find_header(file, LAYOUT))
    table.refuse_mistyped_headings()
    zones: set[str] = set()
    ticks = [tick for _, tick in table.read(lambda row: _tick(row, zones))]
    if not ticks:
        raise file.refusal("has no quotes", "Add a row for each security that has traded")
    seen: dict[object, Tick] = {}
    for tick in ticks:
        if tick.date != ticks[0].date or (tick.time is None) != (ticks[0].time is None):
            message = f"differs from line {ticks[0].line} in its date, or in whether it has a time"
            raise file.refusal(
                message, "Keep one day's quotes, and give a time on every row or on none", tick.line
            )
        if (first := seen.setdefault((tick.subject, tick.time), tick)).price != tick.price:
            message = f"gives another price than line {first.line}"
            raise file.refusal(message, "Keep one, or give each its time", tick.line)
    return ticks


def _tick(row: Row, zones: set[str]) -> Tick:
    """Parse one quote. `zones` collects the file's time zones, of which there may be only one."""
    row.refuse_surplus()
    row.require("security", "price")
    if (price := row.number("price")) is None or price <= 0:
        raise row.refusal("price", "is not a price", "Correct it, or remove the row")
    column = "time" if "time" in row.cells else "date"
    zones.update(_ZONE.findall(row.text(column) or ""))
    if len(zones) > 1:
        raise row.refusal(column, "is in another time zone than the rows above", "Use one zone")
    time = row.parsed("time", _parse_clock) or row.parsed("date", _clock_in)
    date = row.date("date")
    if row.text("time") and not _CLOCK.match(row.cells["time"]):
        date = row.parsed("time", lambda text: row.table.parse_date(text, "time"))
    subject = row.required("security", row.parsed("security", _parse_subject))
    currency = unit_of(row, "price", subject) if isinstance(subject, Identifiers) else None
    return Tick(
        line=row.line, date=date, time=time, subject=subject, price=price, currency=currency
    )


def _parse_subject(text: str) -> Identifiers | Pair:
    """Return what is quoted: a currency pair such as AUD/USD, or else a security."""
    if pair := re.fullmatch("([A-Za-z]{3}) ?/ ?([A-Za-z]{3})", text):
        return parse_whole_currency(pair[1]), parse_whole_currency(pair[2])
    return parse_name(text)


def _clock_in(text: str) -> dt.time | None:
    """Return the time of day in a date cell, if it has one."""
    return _parse_clock(text) if _CLOCK.search(text) else None


def _parse_clock(text: str) -> dt.time:
    """Return the time of day as it is written, ignoring any time zone."""
    try:
        if found := _CLOCK.search(text):
            hour, am_or_pm = int(found[1]), (found[3] or "").upper()
            hour = hour % 12 + 12 * (am_or_pm == "PM") if am_or_pm else hour
            return dt.time.fromisoformat(f"{hour:02}{found[2]}")
    except ValueError:
        pass
    raise ValueError("is not a time of day", "Write it as 14:30:00")
