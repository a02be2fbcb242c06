"""Each event counts once: one choice, one exchange's telling, one source."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from math import prod

from ledger.domain.decimals import ONE, spelled
from ledger.domain.policy import FactorSettings
from projections.actions.golden_copy.record_sets import SAME_ACTION_WITHIN
from projections.price_factors.checks import is_pending, is_usable
from projections.price_factors.factor import Factor
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.findings import ReviewCode, ReviewFlag
from projections.values.ratio_limits import is_absurd

_ASX_ROUNDING = Decimal("0.00005")


def each_event_once(told: list[Factor], settings: FactorSettings) -> list[Factor]:
    """Each teller in turn adds only the events that no better one has told."""

    def preference(factor: Factor) -> tuple[object, ...]:
        record = factor.event.record
        is_away = record.market != record.primary
        usability = not is_usable(record), is_pending(record)
        return *usability, settings.rank_of(record.vendor), is_away, factor.teller

    tellers: dict[tuple[object, ...], list[Factor]] = defaultdict(list)
    for factor in _lowest_choices(told):
        tellers[preference(factor)].append(factor)
    counted: list[Factor] = []
    for _, theirs in sorted(tellers.items(), key=lambda pair: pair[0]):
        counted += _news(theirs, counted, settings.tolerance) if counted else theirs
    counted.sort(key=lambda f: (f.date, f.event.record.reasons, f.event.source.file))
    _flag_repeats(counted)
    return counted


def _flag_repeats(counted: list[Factor]) -> None:
    """Within a month, one EventID or one figure for a split is likely to be one event."""
    alike: dict[object, list[Factor]] = defaultdict(list)
    for factor in counted:
        record = factor.event.record
        if record.events != ("DIV",) and factor.value != 1:
            alike[record.events, round(factor.value, 4)].append(factor)
        elif record.event_id:
            alike[record.event_id].append(factor)
    for factors in alike.values():
        for earlier, later in pairwise(factors):
            if dt.timedelta(0) < later.date - earlier.date <= SAME_ACTION_WITHIN:
                message = f"{earlier.event.source} has it on {earlier.date} too, and both apply"
                later.flags.append(
                    ReviewFlag(ReviewCode.CONFLICTING_RECORDS, f"{message}; ask the vendor")
                )


def _lowest_choices(told: list[Factor]) -> list[Factor]:
    def occasion(factor: Factor) -> tuple[object, ...]:
        record = factor.event.record
        event = record.event_id or (record.events, record.period)
        return record.vendor, record.date, event

    if all((factor.event.record.choice or 1) == 1 for factor in told):
        return told
    lowest: dict[object, int] = {}
    for factor in sorted(told, key=lambda factor: factor.event.record.choice or 1):
        lowest.setdefault(occasion(factor), factor.event.record.choice or 1)
    return [f for f in told if (f.event.record.choice or 1) == lowest[occasion(f)]]


def _news(theirs: list[Factor], counted: list[Factor], tolerance: Decimal) -> Iterator[Factor]:
    """Those of one teller's factors that are not other tellings of what is counted."""
    own = theirs[0].event.record.vendor, theirs[0].teller
    free: dict[dt.date, list[Factor]] = defaultdict(list)
    for factor in counted:
        if (factor.event.record.vendor, factor.teller) != own:
            free[factor.date].append(factor)
    days: dict[dt.date, list[Factor]] = defaultdict(list)
    for factor in theirs:
        days[factor.date].append(factor)
    # The day's own are paired first, so that a weekly dividend is not taken for the last one.
    left = [f for date, day in days.items() for f in _unpaired(day, free[date], tolerance)]
    for factor in left:
        span = range(-SUSPICIOUSLY_NEAR.days + 1, SUSPICIOUSLY_NEAR.days)
        near = (
            f for n in sorted(span, key=abs) for f in free.get(factor.date + dt.timedelta(n), ())
        )
        if other := next((f for f in near if f.is_like(factor)), None):
            free[other.date].remove(other)
            _disagree([other], [factor], f"the ex-date {factor.date}")
        else:
            yield factor


def _unpaired(day: list[Factor], counted: list[Factor], tolerance: Decimal) -> list[Factor]:
    """Takes what it pairs out of `counted`. One source may compound what another lists."""
    left = []
    for factor in day:
        twins = (f for f in counted if _agree([f], [factor], tolerance if f.is_like(factor) else 0))
        if twin := next(twins, None):
            counted.remove(twin)
        else:
            left.append(factor)
    mine = [f for f in counted if any(f.overlaps(factor) for factor in left)]
    theirs = [factor for factor in left if any(f.overlaps(factor) for f in mine)]
    has_only_a_part = len(theirs) < sum(len(f.event.record.events) for f in mine) > len(mine)
    is_comparable = not has_only_a_part or any(len(f.event.record.events) > 1 for f in theirs)
    if theirs and is_comparable and not _agree(mine, theirs, tolerance):
        _disagree(mine, theirs, _in_words(theirs))
    counted[:] = [factor for factor in counted if factor not in mine]
    return [factor for factor in left if factor not in theirs]


def _agree(mine: list[Factor], theirs: list[Factor], tolerance: Decimal | int) -> bool:
    figure = _product(mine)
    return abs(figure - _product(theirs)) <= abs(figure) * tolerance + _ASX_ROUNDING


def _disagree(mine: list[Factor], theirs: list[Factor], about: str) -> None:
    other = theirs[0].event
    if is_usable(other.record):
        message = (
            f"{mine[0].event.record.vendor}'s {_in_words(mine)} is used, and "
            f"{other.source} gives {about}; if that is right, prefer its source in the policy"
        )
        mine[0].flags.append(ReviewFlag(ReviewCode.FACTORS_DISAGREE, message))


def _in_words(factors: Iterable[Factor]) -> str:
    product = _product(factors)
    return f"{product:.3e}" if is_absurd(product) else spelled(product)


def _product(factors: Iterable[Factor]) -> Decimal:
    return prod((factor.value for factor in factors), start=ONE)
