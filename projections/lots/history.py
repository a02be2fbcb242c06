"""The record of every change to one account's lots in one security, in order.

A `Position` appends to its history during the replay. The reports read it afterwards, to find what
was held on an earlier day.
"""

import datetime as dt
from dataclasses import dataclass
from decimal import localcontext
from typing import NamedTuple

from ledger.domain.decimals import CONTEXT
from projections.lots.average_cost import AverageCost
from projections.lots.lot import Lot
from projections.lots.relief_order import oldest_first

# Each entry is a day, with a lot's new state or else a pool that all the lots then held joined. A
# state with no units ends its lot, and any later state of a lot takes it out of the pool.
History = list[tuple[dt.date, Lot | AverageCost]]


@dataclass(slots=True)
class Clock:
    """The day that a replay has reached. All its accounts and positions share one clock."""

    today: dt.date


class LotState(NamedTuple):
    """A lot or a pool as it was at the end of each day from `valid_from` until `valid_to`.

    `valid_to` is None for the current state of a lot that is still held.
    """

    lot: Lot | AverageCost
    valid_from: dt.date
    valid_to: dt.date | None


def lot_states(history: History) -> list[LotState]:
    """Return every state that a position's lots had at the end of a day.

    A state that was replaced on the day when it began is left out. So that no pool is among the
    current states, the replay must have ended.
    """
    states: list[LotState] = []
    current: dict[str | None, tuple[Lot | AverageCost, dt.date]] = {}  # A pool's key is None.
    for date, entry in history:
        if isinstance(entry, AverageCost):
            states += [LotState(x, since, date) for x, since in current.values() if since != date]
            current = {lot.id: (lot, date) for lot in entry.shared_among or ()}
            if entry.shared_among is None:
                current[None] = entry, date
            continue
        if (earlier := current.pop(entry.id, None)) and earlier[1] != date:
            states.append(LotState(*earlier, date))
        if entry.units:
            current[entry.id] = entry, date
    return states + [LotState(lot, since, None) for lot, since in current.values()]


def lots_held_on(date: dt.date, history: History) -> list[Lot]:
    """Return the lots as they were at the end of a day."""
    pool: AverageCost | None = None
    pooled: dict[str, Lot] = {}
    others: dict[str, Lot] = {}
    for day, entry in history:
        if day > date:
            break
        if isinstance(entry, AverageCost):
            pooled |= others
            pool, others = entry, {lot.id: lot for lot in entry.shared_among or ()}
            if entry.shared_among is not None:
                pool, pooled = None, {}
            continue
        pooled.pop(entry.id, None)
        if entry.units:
            others[entry.id] = entry
        else:
            others.pop(entry.id, None)
    if pool is None:
        return list(others.values())
    with localcontext(CONTEXT):
        return [*pool.at_average_cost(sorted(pooled.values(), key=oldest_first)), *others.values()]
