"""Dates as people and spreadsheets write them. Day and month are never guessed."""

import datetime as dt
import re
from functools import lru_cache
from typing import Literal

Order = Literal["day-first", "month-first"]

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
# The business date is the one written, whatever the time and zone after it.
_TIME = r"(?:[T ]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s?(?:[AP]M)?\s?(?:Z|UTC|[-+]\d\d:?\d\d)?)?"
_FORMS = [
    re.compile(form + _TIME, re.ASCII | re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/ ](?P<month>[a-z]{3,9})\.?[-/ ,] ?(?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})",
    )
]
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})" + _TIME, re.ASCII | re.IGNORECASE)
_YEARS = range(1800, 2201)
_REMEDY = "Write it as yyyy-mm-dd"


@lru_cache(maxsize=65536)
def date_order(text: str) -> Order | None:
    """The order that this date proves. 01/02/2024 proves none."""
    if not (found := _YEAR_LAST.fullmatch(text)):
        return None
    return "day-first" if int(found[1]) > 12 else "month-first" if int(found[2]) > 12 else None


@lru_cache(maxsize=65536)
def parse_date(text: str, order: Order | None) -> dt.date:
    """With no `order`, a date that ends in its year must read the same both ways."""
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, found.groups())
        if order is None and first != second:
            raise ValueError(
                "could be day first or month first, and the column does not settle which", _REMEDY
            )
        return _date(year, first, second) if order == "month-first" else _date(year, second, first)
    for form in _FORMS:
        if found := form.fullmatch(text):
            return _date(int(found["year"]), _month(found["month"]), int(found["day"]))
    raise ValueError("is not a date with a four-digit year", _REMEDY)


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
