"""Parsing dates as people and spreadsheets write them.

The order of day and month is never guessed, because a wrong guess would move a trade to another
month, and perhaps to another tax year. 01/02/2024 is accepted only if other dates in the file prove
the order, or if the user or the file's layout states it. Any time of day is ignored.
"""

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
_FIRST_SHORT_YEAR = 70  # a two-digit year is from 1970 to 2069
_YEARS = range(1800, 2201)
_REMEDY = "Write it as yyyy-mm-dd"


@lru_cache(maxsize=65536)
def date_order(text: str) -> Order | None:
    """Return the order that this date proves, if any: 25/02/2024 does, and 01/02/2024 does not."""
    if not (found := _YEAR_LAST.fullmatch(text)):
        return None
    if int(found[1]) > 12:
        return "dmy"
    return "mdy" if int(found[2]) > 12 else None


@lru_cache(maxsize=65536)
def parse_date(text: str, order: Order | None, stated_order: Order | None = None) -> dt.date:
    """Parse a date, or raise `ValueError(message, remedy)`.

    `order` is the order that the date's column proves. `stated_order` comes from the layout or from
    `--date-order`, and is used if the column proves none or the year has only two digits.
    """
    # 24/01/05 could even start with its year, so no column can prove its order.
    is_short = _ALL_SHORT.fullmatch(text)
    if found := is_short or _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[2])
        order = stated_order if is_short else order or stated_order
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


def is_half_converted(converted: Collection[str], left_as_text: Collection[str]) -> bool:
    """Return whether a spreadsheet seems to have imported these dates in the wrong order.

    A month-first spreadsheet that opens a day-first file stores 01/02/2024 as 2 January, and leaves
    13/02/2024 as text. The result is a column whose stored dates (`converted`, in ISO form) all
    fall on the 12th or earlier, while the dates left as text all fall later.
    """
    days_and_months = [(int(text[8:10]), int(text[5:7])) for text in converted if _ISO.match(text)]
    if not any(day != month for day, month in days_and_months) or max(days_and_months)[0] > 12:
        return False
    matches = (_YEAR_LAST.fullmatch(text) or _ALL_SHORT.fullmatch(text) for text in left_as_text)
    unconverted = [found for found in matches if found]
    larger_parts = [max(int(found[1]), int(found[2])) for found in unconverted]
    return bool(larger_parts) and min(larger_parts) > 12


def _year(text: str) -> int:
    year = int(text)
    if len(text) > 2:
        return year
    return year + (1900 if year >= _FIRST_SHORT_YEAR else 2000)


def _month(text: str) -> int:
    """Return the month's number from its digits or the start of its name, or 0 if it is unknown."""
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
