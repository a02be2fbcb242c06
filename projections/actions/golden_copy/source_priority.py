"""One action that several kinds of source carry applies once: as the best of them tells it."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction

from ledger.domain.policy import FactorSettings
from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import Action, EventOptions
from projections.actions.golden_copy.listing_priority import both_apply, noted, offers_for
from projections.actions.golden_copy.record_sets import SAME_ACTION_WITHIN
from projections.values.event_groups import SUSPICIOUSLY_NEAR, group_of

_ALIKE = Fraction(1, 200)
_ONCE_A_DAY = {*RECONSTRUCTIONS, EventCode.DIST, EventCode.DMRGR}

_Likeness = Callable[[Action, Action], bool]


def offers_from(
    actions: list[Action], exchange: str | None, settings: FactorSettings
) -> list[EventOptions]:
    """Typed actions and the SE feed come first, then the sources of factors by preference."""
    tiers: dict[int, list[Action]] = defaultdict(list)
    for action in actions:
        tiers[settings.rank_of(action.derived_from) if action.derived_from else -1].append(action)
    offers: list[EventOptions] = []
    for _, told in sorted(tiers.items()):
        offers = list(_merged(offers, offers_for(told, exchange)))
    return _with_same_day_repeats_noted(offers)


def _with_same_day_repeats_noted(offers: list[EventOptions]) -> list[EventOptions]:
    """Flag a split or a spin-off that one day has twice, under two references."""
    days: dict[dt.date, list[Action]] = defaultdict(list)
    for place, offer in enumerate(offers):
        if (action := offer.default).event in _ONCE_A_DAY and not action.fault:
            if first := next((a for a in days[action.date] if _is_repeat(action, a)), None):
                offers[place] = noted(offer, both_apply(first))
            days[action.date].append(action)
    return offers


def _is_repeat(action: Action, other: Action) -> bool:
    is_alike = (action.event, action.securities) == (other.event, other.securities)
    is_flagged = action.is_in_conflict or other.is_in_conflict
    return is_alike and not is_flagged and has_the_terms_of(action, other)


def _merged(better: list[EventOptions], worse: list[EventOptions]) -> Iterator[EventOptions]:
    """Pairs are made surest first, so that a final dividend is not taken for the special."""
    likenesses: tuple[_Likeness, ...] = (_is_twin, _is_same_event, _is_kin, _is_redated)
    for is_like in likenesses if better else ():
        unpaired = []
        for offer in better:
            open_to_it = (o for o in worse if not _is_spared(o.default, offer.default))
            other = next((o for o in open_to_it if is_like(offer.default, o.default)), None)
            if other is None:
                unpaired.append(offer)
            else:
                worse.remove(other)
                yield _compared(offer, other.default)
        better = unpaired
    for offer in worse:
        rivals = (other.default for other in better if _may_be_one(offer.default, other.default))
        if rival := next(rivals, None):
            offer = noted(offer, both_apply(rival))
        yield offer
    yield from better


def _is_spared(action: Action, better: Action) -> bool:
    """A typed action has outranked its own versions, so what is left of its day is another."""
    return better.feed is None and _is_same_event(action, better)


def _is_twin(one: Action, other: Action) -> bool:
    return one.date == other.date and has_the_terms_of(one, other)


def _is_same_event(one: Action, other: Action) -> bool:
    return (one.date, one.event) == (other.date, other.event)


def _is_kin(one: Action, other: Action) -> bool:
    """A split and a bonus with other terms are two actions, where two spin-offs are one."""
    is_distinct = _family(one) == "units" and one.event != other.event
    return _is_near_kin(one, other) and (not is_distinct or has_the_terms_of(one, other))


def _is_near_kin(one: Action, other: Action) -> bool:
    return abs(one.date - other.date) < SUSPICIOUSLY_NEAR and _family(one) == _family(other)


def _may_be_one(action: Action, other: Action) -> bool:
    """Return whether two sources' actions that were not paired may still be the same one."""
    if _family(action) != _family(other) or _is_spared(action, other):
        return False
    if _is_near_kin(action, other):
        return True
    # A person who works from a statement enters an action on the day that it was paid.
    if other.feed is None and action.paid and abs(action.paid - other.date) < SUSPICIOUSLY_NEAR:
        return action.paid == other.date or has_the_terms_of(action, other)
    # The vendors share EDI's numbers for events.
    has_one_id = (
        bool(other.feed and action.ref and action.ref.isdigit()) and action.ref == other.ref
    )
    is_paid_together = action.paid is not None and action.paid == other.paid
    return (has_one_id or is_paid_together) and has_the_terms_of(action, other)


def _is_redated(one: Action, other: Action) -> bool:
    """Cash may well be paid again within a month, but nothing else is repeated so soon."""
    is_near = abs(one.date - other.date) <= SAME_ACTION_WITHIN and _family(one) == _family(other)
    return is_near and not one.is_cash_only and has_the_terms_of(one, other)


def has_the_terms_of(one: Action, other: Action) -> bool:
    pairs = [pair for pair in zip(_terms(one), _terms(other), strict=True) if any(pair)]
    return bool(pairs) and all(a and b and abs(a / b - 1) <= _ALIKE for a, b in pairs)


def _family(action: Action) -> str:
    return group_of(action.event, issues_shares=bool(action.issues))


def _terms(action: Action) -> tuple[Fraction | None, Fraction | None]:
    """The units that one unit becomes, and the cash on it. None is what it does not say."""
    ratios = [leg.ratio for leg in action.issues if leg.ratio]
    if action.issues:
        units = 1 + sum(ratios, Fraction(0)) if ratios else None
    else:
        units = action.stock.ratio if action.stock and not action.cash else None
    values = [Fraction(leg.value) for leg in action.cash if leg.value]
    return units, sum(values, Fraction(0)) if values else None


def _compared(offer: EventOptions, other: Action) -> EventOptions:
    action = offer.default
    mine, theirs = _terms(action), _terms(other)
    is_one_currency = [leg.currency for leg in action.cash] == [leg.currency for leg in other.cash]
    pairs = list(zip(mine, theirs, strict=True))[: 1 + is_one_currency]
    differs = any(a and b and abs(a / b - 1) > Fraction(1, 1000) for a, b in pairs)
    is_redated = action.date != other.date and action.listing.exchange == other.listing.exchange
    # A dividend is income, and what the other source calls it may not be.
    is_recast = action.event != other.event and (
        EventCode.DIV in (action.event, other.event) or _family(action) != _family(other)
    )
    if other.fault or not (differs or is_redated or is_recast):
        return offer
    what = "other terms" if differs else f"a {other.event} on {other.date}"
    return noted(
        offer, f"{other.sources[0]} gives {what}, and was passed over; check which is right"
    )
