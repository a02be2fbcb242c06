"""Dates as people and spreadsheets write them. Day and month are never guessed."""

import datetime as dt
import re
from collections.abc import Collection
from functools import lru_cache

from ledger.readers.parsing.locales import Order

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
# The business date is the one written, whatever the time and zone after it.
_TIME = (
    r"(?:(?:[T ;]|, )\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s?(?:[AP]M)?\s?(?:Z|UTC|[-+]\d\d:?\d\d)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_FORMS = [
    re.compile(_WEEKDAY + form + _TIME, re.ASCII | re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"{_DAY}[-/ ](?P<month>[a-z]{{3,9}})\.?[-/ ,] ?(?P<year>\d\d(?:\d\d)?)",
        r"(?P<day>\d\d?)(?P<month>[a-z]{3})(?P<year>\d{4})",
        r"(?P<year>\d{4})[-/ ](?P<month>[a-z]{3,9})[-/ ](?P<day>\d\d?)",
        rf"(?P<month>[a-z]{{3,9}})\.? {_DAY},? (?P<year>\d{{4}})",
    )
]
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})" + _TIME, re.ASCII | re.IGNORECASE)
_ALL_SHORT = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d\d)" + _TIME, re.ASCII | re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_FIRST_SHORT_YEAR = 70  # 1970
_YEARS = range(1800, 2201)
_REMEDY = "Write it as yyyy-mm-dd"


@lru_cache(maxsize=65536)
def date_order(text: str) -> Order | None:
    """The order that this date proves. 01/02/2024 proves none."""
    if not (found := _YEAR_LAST.fullmatch(text)):
        return None
    return "dmy" if int(found[1]) > 12 else "mdy" if int(found[2]) > 12 else None


@lru_cache(maxsize=65536)
def parse_date(text: str, order: Order | None, told: Order | None = None) -> dt.date:
    """`order` is what the column proves, and `told` is what the user or the layout says."""
    # 24/01/05 could even start with its year, so no column can prove its order.
    is_short = _ALL_SHORT.fullmatch(text)
    if found := is_short or _YEAR_LAST.fullmatch(text):
        first, second, order = int(found[1]), int(found[2]), told if is_short else order or told
        if order is None and (is_short or first != second):
            raise ValueError(
                "could be day first or month first, and the column does not settle which",
                "Give --date-order dmy or mdy, or write it as yyyy-mm-dd",
            )
        month, day = (first, second) if order == "mdy" else (second, first)
        return _date(_year(found[3]), month, day)
    for form in _FORMS:
        if found := form.fullmatch(text):
            return _date(_year(found["year"]), _month(found["month"]), int(found["day"]))
    if re.fullmatch(r"[2-5][0-9]{4}(\.[0-9]+)?", text):
        raise ValueError("may be a spreadsheet's count of days", "Format the column as dates")
    raise ValueError("is not a date", _REMEDY)


def is_half_converted(typed: Collection[str], written: Collection[str]) -> bool:
    """A spreadsheet of the other order turns 01/02 into the wrong day, and leaves 13/02 as text."""
    days = [(int(text[8:10]), int(text[5:7])) for text in typed if _ISO.match(text)]
    if not any(day != month for day, month in days) or max(days)[0] > 12:
        return False
    left = [found for t in written if (found := _YEAR_LAST.fullmatch(t) or _ALL_SHORT.fullmatch(t))]
    return bool(left) and all(max(int(found[1]), int(found[2])) > 12 for found in left)


def _year(text: str) -> int:
    return int(text) + (0 if len(text) > 2 else 1900 if int(text) >= _FIRST_SHORT_YEAR else 2000)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(text.lower())), 0)


def _date(year: int, month: int, day: int) -> dt.date:
    if year not in _YEARS:
        raise ValueError(f"is not between {_YEARS[0]} and {_YEARS[-1]}", "Check the year")
    try:
        return dt.date(year, month, day)
    except ValueError:
        raise ValueError("is not a day of the calendar", _REMEDY) from None
