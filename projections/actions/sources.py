"""One action that several kinds of source carry applies once: as the best of them tells it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction

from ledger.domain.policy import FactorSettings
from projections.actions.action import Action, Offer
from projections.actions.listings import noted, offers_for
from projections.kinship import SUSPICIOUSLY_NEAR, family_of

_Likeness = Callable[[Action, Action], bool]


def offers_from(
    actions: list[Action], exchange: str | None, settings: FactorSettings
) -> list[Offer]:
    """Typed actions and the SE feed come first, then the sources of factors by preference."""
    tiers: dict[int, list[Action]] = defaultdict(list)
    for action in actions:
        tiers[settings.rank_of(action.derived_from) if action.derived_from else -1].append(action)
    offers: list[Offer] = []
    for _, told in sorted(tiers.items()):
        offers = list(_merged(offers, offers_for(told, exchange)))
    return offers


def _merged(better: list[Offer], worse: list[Offer]) -> Iterator[Offer]:
    """Pairs are made surest first, so that a final dividend is not taken for the special."""
    likenesses: tuple[_Likeness, ...] = (_is_twin, _is_same_event, _is_kin, _is_kin_nearby)
    for is_like in likenesses if better else ():
        unpaired = []
        for offer in better:
            other = next((o for o in worse if is_like(offer.default, o.default)), None)
            if other is None:
                unpaired.append(offer)
            else:
                worse.remove(other)
                yield _compared(offer, other.default)
        better = unpaired
    yield from (*better, *worse)


def _is_twin(one: Action, other: Action) -> bool:
    return one.date == other.date and _terms(one) == _terms(other) != (None, None)


def _is_same_event(one: Action, other: Action) -> bool:
    return (one.date, one.event) == (other.date, other.event)


def _is_kin(one: Action, other: Action) -> bool:
    return one.date == other.date and _family(one) == _family(other)


def _is_kin_nearby(one: Action, other: Action) -> bool:
    return abs(one.date - other.date) < SUSPICIOUSLY_NEAR and _family(one) == _family(other)


def _family(action: Action) -> str:
    return family_of(action.event, issues_shares=bool(action.issues))


def _terms(action: Action) -> tuple[Fraction | None, Fraction | None]:
    """The units that one unit becomes, and the cash on it. None is what it does not say."""
    ratios = [leg.ratio for leg in action.issues if leg.ratio]
    if action.issues:
        units = 1 + sum(ratios, Fraction(0)) if ratios else None
    else:
        units = action.stock.ratio if action.stock and not action.cash else None
    values = [Fraction(leg.value) for leg in action.cash if leg.value]
    return units, sum(values, Fraction(0)) if values else None


def _compared(offer: Offer, other: Action) -> Offer:
    action = offer.default
    mine, theirs = _terms(action), _terms(other)
    is_one_currency = [leg.currency for leg in action.cash] == [leg.currency for leg in other.cash]
    pairs = list(zip(mine, theirs, strict=True))[: 1 + is_one_currency]
    differs = any(a and b and abs(a / b - 1) > Fraction(1, 1000) for a, b in pairs)
    is_redated = action.date != other.date and action.listing.exchange == other.listing.exchange
    if action.feed is None or other.fault or not (differs or is_redated):
        return offer
    what = "other terms" if differs else f"the ex-date {other.date}"
    return noted(
        offer, f"{other.sources[0]} gives {what}, and was passed over; check which is right"
    )
