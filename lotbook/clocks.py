"""Parsing the two clocks of a report: its business date, and its point in the log.

`as_of` is the date that the figures describe, and `known_at` is the point in the book's own history
from which they are calculated. If a split in June was loaded in August, the holdings as of 30 June
include it if `known_at` is in September, but not if it is in July.

Where a function takes `name`, that is the option's name, for use in a refusal.
"""

import datetime as dt
import re

from ledger.domain.errors import LotbookError
from ledger.domain.load_log import LoadLog
from lotbook.report_options import Day, Moment

_LOAD_NUMBER = re.compile(r"load:([0-9]{1,12})")


def day_of(day: Day | None, name: str) -> dt.date | None:
    """Return the date that an optional argument gives, or None if it was left out."""
    return None if day is None else date_of(day, name)


def date_of(day: Day, name: str) -> dt.date:
    """Return the date that a date, a datetime or ISO text gives, or refuse other text."""
    if isinstance(day, dt.date):
        return day.date() if isinstance(day, dt.datetime) else day
    try:
        return dt.date.fromisoformat(day.strip())
    except ValueError:
        raise LotbookError(f"{name} {day!r} is not a date. Write it as yyyy-mm-dd.") from None


def period_of(start: Day | None, end: Day | None) -> tuple[dt.date, dt.date]:
    """Return a period's first and last days. An end that is left out is unlimited."""
    first, last = day_of(start, "from") or dt.date.min, day_of(end, "to") or dt.date.max
    if first > last:
        raise LotbookError(f"the period from {first} to {last} is empty. Check its dates.")
    return first, last


def last_load_known(known_at: Moment | None, load_log: LoadLog, name: str = "known-at") -> int:
    """Return the number of the last load that was recorded by `known_at`, or 0 if none was.

    The loads that replace a feed are recorded together, so "load:N" for any of them means the last
    of them.
    """
    if known_at is None:
        return load_log.version
    if isinstance(known_at, str) and (match := _LOAD_NUMBER.fullmatch(known_at.strip())):
        load = int(match[1])
        if load > load_log.version:
            raise LotbookError(
                f"there is no load {match[1]}: the last is {load_log.version}. See `lotbook log`."
            )
        return next(end for end in load_log.known_points() if end >= load)
    moment = _moment_of(known_at, name)
    return sum(1 for loaded in load_log.loads if loaded.recorded <= moment)


def _moment_of(known_at: Moment, name: str) -> dt.datetime:
    """Return `known_at` as a time with a zone.

    A date means the end of that day. A time with no zone is in UTC, as the log's times are.
    """
    if isinstance(known_at, str):
        known_at = _parse_iso(known_at.strip(), name)
    if not isinstance(known_at, dt.datetime):
        known_at = dt.datetime.combine(known_at, dt.time.max)
    return known_at if known_at.tzinfo else known_at.replace(tzinfo=dt.UTC)


def _parse_iso(text: str, name: str) -> dt.date | dt.datetime:
    for parse in (dt.date.fromisoformat, dt.datetime.fromisoformat):
        try:
            return parse(text)
        except ValueError:
            continue
    raise LotbookError(
        f"{name} {text!r} is not a point in time. "
        "Write 2024-06-30, 2024-06-30T17:00:00+10:00 or load:3."
    )


def is_a_time(known_at: Moment | None) -> bool:
    """Return whether `known_at` was given as a time or a date, rather than as "load:N"."""
    return known_at is not None and not str(known_at).strip().startswith("load:")


def is_in_the_past(known_at: Moment | None) -> bool:
    """Return whether `known_at` is a time or a date that is over."""
    if known_at is None or not is_a_time(known_at):
        return False
    return _moment_of(known_at, "known-at") < dt.datetime.now(dt.UTC)
