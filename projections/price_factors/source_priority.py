"""The choice among the sources that give a price factor for one event.

If AF and Databento both give 0.5 for a split, earlier prices must be halved once. The factors are
ranked first by whether they can be used, then by the policy's order of vendors, and then by whether
they are for the primary exchange. If an event has several choices, only the lowest-numbered counts.

`FactorTable` calls `each_event_once` for each security and market. The shared steps are in
`actions.golden_copy.version_ranking`. Unlike actions, factors are matched by value, and several
from one source may match a single factor from another: ASX gives one factor for a day on which AF
lists a split and a capital return.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from functools import partial
from itertools import pairwise
from math import prod

from ledger.domain.decimals import ONE, figure_text
from ledger.domain.policy import FactorSettings
from projections.actions.golden_copy.record_sets import SAME_ACTION_WITHIN
from projections.actions.golden_copy.version_ranking import Rank, grouped, keep_best, pair_off
from projections.price_factors.checks import is_pending, is_usable
from projections.price_factors.factor import Factor
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.findings import ReviewCode, ReviewFlag
from projections.values.ratio_limits import is_absurd

_ASX_ROUNDING = Decimal("0.00005")  # ASX prints its factors to four places.
# The offsets from an ex-date to each day that is less than a week away, nearest first.
_NEARBY = [
    dt.timedelta(days)
    for days in sorted(range(1 - SUSPICIOUSLY_NEAR.days, SUSPICIOUSLY_NEAR.days), key=abs)
]


def each_event_once(versions: list[Factor], settings: FactorSettings) -> list[Factor]:
    """Return one factor for each event, by date, and add a flag wherever the sources disagree."""

    def rank(factor: Factor) -> Rank:
        record = factor.event.record
        is_secondary = record.market != record.primary
        usability = not is_usable(record), is_pending(record)
        return *usability, settings.rank_of(record.vendor), is_secondary, factor.feed_listing

    by_rank = grouped(_lowest_choices(versions), rank)
    kept = keep_best(by_rank, partial(_merged, tolerance=settings.tolerance))
    kept.sort(key=lambda f: (f.date, f.event.record.reasons, f.event.source.file))
    _flag_repeats(kept)
    return kept


def _lowest_choices(factors: list[Factor]) -> list[Factor]:
    """Return only the factors for the lowest choice of each vendor's event."""

    def choice(factor: Factor) -> int:
        return factor.event.record.choice or 1

    def event_key(factor: Factor) -> tuple[object, ...]:
        record = factor.event.record
        return record.vendor, record.date, record.event_id or (record.events, record.period)

    if all(choice(factor) == 1 for factor in factors):
        return factors
    lowest = {key: min(map(choice, each)) for key, each in grouped(factors, event_key).items()}
    return [factor for factor in factors if choice(factor) == lowest[event_key(factor)]]


def _merged(kept: list[Factor], others: list[Factor], tolerance: Decimal) -> list[Factor]:
    """Return the factors kept so far, and those of the next source that are for other events."""

    def source_of(factor: Factor) -> tuple[object, ...]:
        return factor.event.record.vendor, factor.feed_listing

    # One source's usable and unusable factors have different ranks, but are never the same event.
    source = source_of(others[0])
    candidates = grouped((f for f in kept if source_of(f) != source), lambda factor: factor.date)
    # Same-day factors are paired first, so that a weekly dividend is not taken for the last one.
    unpaired = []
    for date, day in grouped(others, lambda factor: factor.date).items():
        unpaired += _unpaired_on_day(day, candidates[date], tolerance)
    new = []
    for factor in unpaired:
        nearby = (f for step in _NEARBY for f in candidates.get(factor.date + step, ()))
        if match := next((f for f in nearby if f.is_like(factor)), None):
            candidates[match.date].remove(match)
            _flag_disagreement([match], [factor], f"the ex-date {factor.date}")
        else:
            new.append(factor)
    return kept + new


def _unpaired_on_day(
    day: list[Factor], candidates: list[Factor], tolerance: Decimal
) -> list[Factor]:
    """Pair one source's factors of one day with the kept factors, and return those left over.

    Equal factors are paired first. The rest are compared as products, because one source may
    compound what another lists separately. Whatever is paired is removed from `candidates`.
    """

    def is_equal(factor: Factor, candidate: Factor) -> bool:
        return _agree([candidate], [factor], tolerance if candidate.is_like(factor) else 0)

    _, left = pair_off(day, candidates, is_equal)
    kept = [f for f in candidates if any(f.overlaps(factor) for factor in left)]
    others = [factor for factor in left if any(f.overlaps(factor) for f in kept)]
    # A compound factor cannot be compared with a list that has only some of its events.
    event_count = sum(len(f.event.record.events) for f in kept)
    has_only_a_part = event_count > len(kept) and event_count > len(others)
    is_comparable = not has_only_a_part or any(len(f.event.record.events) > 1 for f in others)
    if others and is_comparable and not _agree(kept, others, tolerance):
        _flag_disagreement(kept, others, _in_words(others))
    candidates[:] = [factor for factor in candidates if factor not in kept]
    return [factor for factor in left if factor not in others]


def _agree(kept: list[Factor], others: list[Factor], tolerance: Decimal | int) -> bool:
    figure = _product(kept)
    return abs(figure - _product(others)) <= abs(figure) * tolerance + _ASX_ROUNDING


def _flag_disagreement(kept: list[Factor], passed_over: list[Factor], what: str) -> None:
    """Flag the first kept factor, unless the first factor that was passed over is unusable.

    `what` is the figure or the ex-date that the other source gives, for the message.
    """
    other = passed_over[0].event
    if is_usable(other.record):
        message = (
            f"{kept[0].event.record.vendor}'s {_in_words(kept)} is used, and "
            f"{other.source} gives {what}; if that is right, prefer its source in the policy"
        )
        kept[0].flags.append(ReviewFlag(ReviewCode.FACTORS_DISAGREE, message))


def _flag_repeats(kept: list[Factor]) -> None:
    """Flag each factor that may repeat one whose ex-date is up to 31 days earlier.

    Equal dividends are common, so dividends and factors of 1 are compared by EventID. Other factors
    are compared by their event codes and their value.
    """
    alike: dict[object, list[Factor]] = defaultdict(list)
    for factor in kept:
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


def _in_words(factors: Iterable[Factor]) -> str:
    product = _product(factors)
    return f"{product:.3e}" if is_absurd(product) else figure_text(product)


def _product(factors: Iterable[Factor]) -> Decimal:
    return prod((factor.value for factor in factors), start=ONE)
