"""Corrections that an account's rows make to each other, before any row is applied.

Some brokers cancel a row by repeating its figures in a reversal, without giving its id. Some list a
reinvestment without the dividend that paid for it. `BrokerMatcher.defer_reported_rows` deals with
both before the first day of the replay.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Activity, Payment, Reinvestment, Reversal
from ledger.domain.decimals import ZERO

# A broker may take some days to buy with a dividend, or may post the purchase first.
_REINVESTED_WITHIN = dt.timedelta(days=14)


def without_reversed_rows(events: list[ActivityEvent]) -> list[ActivityEvent]:
    """Return the rows without each reversal and the row that it reverses.

    A reversal that matches no row is kept, so that it can be reported.
    """
    reversals = [(e, e.activity) for e in events if isinstance(e.activity, Reversal)]
    if not reversals:
        return events
    by_kind: dict[tuple[str, str, str], list[ActivityEvent]] = defaultdict(list)
    for event in events:
        by_kind[event.activity.account, event.activity.security, event.activity.type].append(event)
    removed: set[int] = set()
    for event, row in sorted(reversals, key=lambda pair: (pair[1].date, pair[0].key)):
        rows = [e for e in by_kind[row.account, row.security, row.of] if id(e) not in removed]
        if matches := [e for e in rows if _reverses(row, e.activity)]:
            removed |= {id(event), id(max(matches, key=lambda e: _likeness(row, e)))}
    return [event for event in events if id(event) not in removed] if removed else events


def _reverses(reversal: Reversal, row: Activity) -> bool:
    """Return whether the row has the reversal's figures, and is not dated after it."""
    figures = ("units", "price") if reversal.price else ("units", "amount")
    given = [name for name in figures if getattr(reversal, name) is not None]
    is_alike = all(getattr(reversal, name) == getattr(row, name, None) for name in given)
    return is_alike and row.date <= reversal.date


def _likeness(reversal: Reversal, event: ActivityEvent) -> tuple[bool, dt.date, int]:
    """Return a sort key that is greatest for the row most likely to have been reversed.

    Equal fees count first, because a trade is often booked again with only its fees corrected.
    """
    row = event.activity
    return reversal.fees == getattr(row, "fees", None), row.date, -event.rank


def implied_dividends(events: list[ActivityEvent]) -> Iterator[ActivityEvent]:
    """Yield a dividend row for each reinvestment that has no payment row near it.

    The real dividend may have been larger than the amount reinvested, or paid in the previous tax
    year. The row's `called` text causes it to be flagged when it is counted.
    """
    paid: dict[tuple[str, str], list[dt.date]] = defaultdict(list)
    for row in (event.activity for event in events):
        if isinstance(row, Payment):
            paid[row.account, row.security].append(row.date)
    for event in events:
        if not isinstance(row := event.activity, Reinvestment):
            continue
        if all(abs(row.date - day) > _REINVESTED_WITHIN for day in paid[row.account, row.security]):
            cells = row.model_dump(exclude={"units", "price", "fees", "unused"})
            cells |= {"type": "dividend", "amount": row.amount + (row.fees or ZERO)}
            cells["called"] = "a reinvested dividend with no row of its own"
            yield event.model_copy(update={"activity": Payment(**cells)})
