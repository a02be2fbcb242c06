"""Finding which loads changed a figure, for the `loads` column of `diff`.

Replaying the book after each of a year's loads would be slow. Instead the range of loads is halved,
and only a half in which some figure changed is searched further. A change that a later load exactly
reversed may therefore go unlisted. Accounts and baskets both use this.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from decimal import Decimal
from typing import TypeVar

from ledger.domain.decimals import CONTEXT, ZERO
from projections.lots.position import DUST
from projections.replay.known_at import KnownLog

K = TypeVar("K", bound=Hashable)
# Figures by key. None means that a figure is unknown, and a missing key means zero.
Figures = Mapping[K, Decimal | None]


def differs(key: K, before: Figures[K], after: Figures[K]) -> bool:
    """Return whether a figure changed by at least `DUST`, or between known and unknown."""
    was, now = before.get(key, ZERO), after.get(key, ZERO)
    if was is None or now is None:
        return was is not now
    return CONTEXT.subtract(now, was).copy_abs() >= DUST


def loads_that_changed(
    keys: Collection[K],
    known_log: KnownLog,
    since: int,
    ends: tuple[Figures[K], Figures[K]],
    figures_at: Callable[[int, list[K]], Figures[K]],
) -> dict[K, list[int]]:
    """Return, for each key, the numbers of the loads after `since` that changed its figure.

    `ends` are the figures at `since` and now. `figures_at` gives at least the figures with the
    given keys, as known at a load.
    """
    points = [point for point in known_log.load_log.known_points() if point >= since]
    causes: dict[K, list[int]] = defaultdict(list)

    def search(low: int, first: Figures[K], high: int, last: Figures[K], keys: Iterable[K]) -> None:
        keys = [key for key in keys if differs(key, first, last)]
        if high - low == 1:
            for key in keys:
                causes[key].append(points[low] + 1)
        elif keys:
            middle = (low + high) // 2
            between = figures_at(points[middle], keys)
            search(low, first, middle, between, keys)
            search(middle, between, high, last, keys)

    before, after = ends
    # No load caused the changes that come from `--policy`, so search the figures without it.
    recorded = figures_at(points[-1], list(keys)) if known_log.trial_policy else after
    search(0, before, len(points) - 1, recorded, keys)
    return causes
