"""One action that several exchanges or feeds carry applies once: this picks whose telling."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ledger.domain.exchanges import may_share_market
from projections.actions.action import Action, Offer
from projections.findings import Code, Doubt

# Exchanges can go ex on different days. Within this span, one reference is one action.
_SAME_ACTION_WITHIN = dt.timedelta(days=31)

_Teller = tuple[str, str, str]


def offers_for(actions: list[Action], exchange: str | None) -> list[Offer]:
    """The offers on one security, for a holder on one exchange."""
    occasions: dict[tuple[dt.date, str], list[Action]] = defaultdict(list)
    for action in actions:
        occasions[action.date, action.event].append(action)
    offers = [offer for told in occasions.values() for offer in _once(told, exchange)]
    taken: dict[tuple[str, str | None], list[Action]] = defaultdict(list)
    kept = []
    for offer in sorted(offers, key=lambda offer: _preference([offer], exchange)):
        action = offer.default
        same_ref = taken[action.event, action.ref] if action.ref else []
        if not any(_is_told_elsewhere(action, other) for other in same_ref):
            same_ref.append(action)
            kept.append(offer)
    return kept


def _teller(action: Action) -> _Teller:
    return action.feed or "", action.listing.exchange or "", "" if action.feed else action.name


def _preference(offers: list[Offer], exchange: str | None) -> tuple[object, ...]:
    """A telling that can be applied; then the holder's own exchange; then the home exchange."""
    action = offers[0].default
    listed = action.listing.exchange
    return (
        any(offer.default.fault for offer in offers),
        listed != exchange,
        not may_share_market(listed, exchange),
        listed != action.security.home,
        _teller(action),
    )


def _is_told_elsewhere(action: Action, other: Action) -> bool:
    is_near = abs(action.date - other.date) <= _SAME_ACTION_WITHIN
    return is_near and _teller(action) != _teller(other)


def _once(told: list[Action], exchange: str | None) -> Iterator[Offer]:
    """One event on one day. A teller may have several, such as a final and a special dividend."""
    by_teller: dict[_Teller, list[Action]] = defaultdict(list)
    for action in told:
        by_teller[_teller(action)].append(action)
    chosen, *others = sorted(
        map(_offers, by_teller.values()), key=lambda o: _preference(o, exchange)
    )
    for theirs in others:
        if len(chosen) == len(theirs) == 1:
            chosen = [_compared(chosen[0], theirs[0].default)]
        # References can differ by exchange, so only a surplus of actions is news.
        refs, their_refs = ({offer.default.ref for offer in side} for side in (chosen, theirs))
        chosen += [o for o in theirs if o.default.ref not in refs][len(refs - their_refs) :]
    yield from chosen


def _offers(actions: list[Action]) -> list[Offer]:
    by_ref: dict[str | None, list[Action]] = defaultdict(list)
    for action in sorted(actions, key=lambda action: (action.choice or 0, action.ref or "")):
        by_ref[action.ref].append(action)
    offers: list[list[Action]] = []
    for choices in by_ref.values():
        lowest = choices[0].choice or 0
        # A second choice under a reference of its own is still an alternative to the first.
        earlier = [o for o in offers if o[-1].choice is not None and o[-1].choice < lowest]
        if earlier:
            earlier[0] += choices
        else:
            offers.append(choices)
    return [Offer(tuple(choices)) for choices in offers]


def _compared(offer: Offer, other: Action) -> Offer:
    """The offer, with a note if the telling that was passed over has other terms."""
    action = offer.default

    def terms(told: Action) -> set[object]:
        legs = told.issues or ([told.stock] if told.stock and not told.cash else [])
        # Prices differ from one exchange to another, but what a person types should not.
        values = [leg.value for leg in told.cash if told.feed is None]
        return {*(leg.ratio for leg in legs), *values}

    if other.fault or other.choice != action.choice or terms(action) == terms(other):
        return offer
    message = f"{other.sources[0]} gives other terms, and was passed over; check which is right"
    noted = replace(action, notes=(*action.notes, Doubt(Code.CONFLICTING_RECORDS, message)))
    return Offer((noted, *offer.choices[1:]))
