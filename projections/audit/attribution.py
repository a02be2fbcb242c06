"""Which loads made a difference."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from decimal import Decimal
from typing import TypeVar

from ledger.domain.decimals import CONTEXT, ZERO
from projections.lots.position import DUST
from projections.replay.known_at import KnownLog

K = TypeVar("K", bound=Hashable)
Figures = Mapping[K, Decimal | None]  # None is unknown, and what is not there is 0


def differs(key: K, before: Figures[K], after: Figures[K]) -> bool:
    was, now = before.get(key, ZERO), after.get(key, ZERO)
    if was is None or now is None:
        return was is not now
    return abs(CONTEXT.subtract(now, was)) >= DUST


def loads_behind(
    keys: Iterable[K],
    known_log: KnownLog,
    since: int,
    ends: tuple[Figures[K], Figures[K]],
    figures_at: Callable[[int], Figures[K]],
) -> dict[K, list[int]]:
    """By halves, since a replay for each of a year's loads would be slow."""
    points = [point for point in known_log.load_log.known_points() if point >= since]
    causes: dict[K, list[int]] = defaultdict(list)

    def search(low: int, first: Figures[K], high: int, last: Figures[K], keys: Iterable[K]) -> None:
        keys = [key for key in keys if differs(key, first, last)]
        if high - low == 1:
            for key in keys:
                causes[key].append(points[low] + 1)
        elif keys:
            middle = (low + high) // 2
            between = figures_at(points[middle])
            search(low, first, middle, between, keys)
            search(middle, between, high, last, keys)

    # A policy that is only supposed is no load's doing.
    recorded = figures_at(points[-1]) if known_log.what_if else ends[1]
    search(0, ends[0], len(points) - 1, recorded, keys)
    return causes
