"""The two clocks: `as of` a business date, and as `known at` a point in the log."""

import datetime as dt
import re

from ledger.domain.errors import LotbookError
from ledger.domain.load_log import LoadLog
from lotbook.report_options import Day, Moment


def day_of(day: Day | None, name: str) -> dt.date | None:
    return None if day is None else date_of(day, name)


def date_of(day: Day, name: str) -> dt.date:
    if isinstance(day, dt.date):
        return day.date() if isinstance(day, dt.datetime) else day
    try:
        return dt.date.fromisoformat(day.strip())
    except ValueError:
        raise LotbookError(f"{name} {day!r} is not a date. Write it as yyyy-mm-dd.") from None


def period_of(start: Day | None, end: Day | None) -> tuple[dt.date, dt.date]:
    first, last = day_of(start, "from") or dt.date.min, day_of(end, "to") or dt.date.max
    if first > last:
        raise LotbookError(f"the period from {first} to {last} is empty. Check its dates.")
    return first, last


def last_load_known(known_at: Moment | None, load_log: LoadLog, name: str = "known-at") -> int:
    """The number of the last load that was recorded by then; 0 if none was."""
    if known_at is None:
        return load_log.version
    if isinstance(known_at, str) and (
        load := re.fullmatch(r"load:([0-9]{1,12})", known_at.strip())
    ):
        if int(load[1]) > load_log.version:
            raise LotbookError(
                f"there is no load {load[1]}: the last is {load_log.version}. See `lotbook log`."
            )
        return next(end for end in load_log.known_points() if end >= int(load[1]))
    moment = _moment_of(known_at, name)
    return sum(1 for loaded in load_log.loads if loaded.recorded <= moment)


def _moment_of(known_at: Moment, name: str) -> dt.datetime:
    """A date means its end. With no zone, a time is in UTC, as the log's are."""
    if isinstance(known_at, str):
        known_at = _parsed(known_at.strip(), name)
    if not isinstance(known_at, dt.datetime):
        known_at = dt.datetime.combine(known_at, dt.time.max)
    return known_at if known_at.tzinfo else known_at.replace(tzinfo=dt.UTC)


def _parsed(text: str, name: str) -> dt.date | dt.datetime:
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
    return known_at is not None and not str(known_at).strip().startswith("load:")
