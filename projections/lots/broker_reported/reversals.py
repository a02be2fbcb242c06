"""What an account's rows settle among themselves, before any is applied."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Activity, Payment, Reinvestment, Reversal
from ledger.domain.decimals import ZERO

# A broker may take some days to buy with a dividend, or may post the two out of turn.
_REINVESTED_WITHIN = dt.timedelta(days=14)


def unreversed(events: list[ActivityEvent]) -> list[ActivityEvent]:
    """A reversal and its row both go. One that fits no row stays, to be reported."""
    reversals = [(e, e.activity) for e in events if isinstance(e.activity, Reversal)]
    alike: dict[tuple[str, str, str], list[ActivityEvent]] = defaultdict(list)
    for event in events if reversals else ():
        alike[event.activity.account, event.activity.security, event.activity.type].append(event)
    gone: set[int] = set()
    for event, row in sorted(reversals, key=lambda pair: (pair[1].date, pair[0].key)):
        rows = [e for e in alike[row.account, row.security, row.of] if id(e) not in gone]
        if fitting := [e for e in rows if _reverses(row, e.activity)]:
            gone |= {id(event), id(max(fitting, key=lambda e: _likeness(row, e)))}
    return [event for event in events if id(event) not in gone] if gone else events


def _reverses(reversal: Reversal, row: Activity) -> bool:
    figures = ("units", "price") if reversal.price else ("units", "amount")
    given = [name for name in figures if getattr(reversal, name) is not None]
    is_alike = all(getattr(reversal, name) == getattr(row, name, None) for name in given)
    return is_alike and row.date <= reversal.date


def _likeness(reversal: Reversal, event: ActivityEvent) -> tuple[bool, dt.date, int]:
    """A trade is often booked again with only its fees put right."""
    row = event.activity
    return reversal.fees == getattr(row, "fees", None), row.date, -event.rank


def implied_dividends(events: list[ActivityEvent]) -> Iterator[ActivityEvent]:
    """A reinvestment with no payment beside it is the only word of its dividend.

    That may have been larger, or paid in the tax year before, so it is counted with a doubt.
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
