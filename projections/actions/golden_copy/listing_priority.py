"""One action that several exchanges or feeds carry applies once: this picks whose telling."""

import datetime as dt
from calendar import FRIDAY
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ledger.domain.exchanges import may_share_market
from ledger.domain.records import ENDINGS, EventCode
from projections.actions.action import Action, EventOptions
from projections.actions.golden_copy.record_sets import SAME_ACTION_WITHIN
from projections.values.event_groups import SUSPICIOUSLY_NEAR, are_interchangeable
from projections.values.findings import ReviewCode, ReviewFlag

_Teller = tuple[str, str, str]


def offers_for(actions: list[Action], exchange: str | None) -> list[EventOptions]:
    """The offers on one security, for a holder on one exchange."""
    occasions: dict[tuple[dt.date, str, bool], list[Action]] = defaultdict(list)
    for action in actions:
        # A vendor's action that a typed one has not outranked is another action.
        occasions[action.date, action.event, action.feed is None].append(action)
    # An offer stands for the tellings that were passed over for it, whatever their references.
    tellings: dict[EventOptions, list[Action]] = {}
    for told in occasions.values():
        offers = list(_once(told, exchange))
        tellings |= {offer: [offer.default] if offers[1:] else told for offer in offers}
    taken: dict[tuple[str, str | None], list[Action]] = defaultdict(list)
    kept = []
    for offer in sorted(tellings, key=lambda offer: _preference([offer], exchange)):
        same_refs = [taken[told.event, told.ref] for told in tellings[offer] if told.ref]
        if not any(_is_told_elsewhere(offer.default, a) for others in same_refs for a in others):
            kept.append(offer)
            for others in same_refs:
                others.append(offer.default)
    return _with_repeats_noted(_with_choices_joined(kept))


def _with_choices_joined(offers: list[EventOptions]) -> list[EventOptions]:
    """One Action may offer a dividend or a capital return. A DRIP goes by enrolment instead."""
    joined: dict[object, list[Action]] = {}
    for offer in sorted(offers, key=lambda offer: offer.default.choice or 0):
        action = offer.default
        occasion: object = action.date, action.ref, _teller(action)
        is_a_choice = action.ref and action.choice and action.event not in ("DRIP", "RTS")
        earlier = joined.get(occasion)
        if not is_a_choice or (earlier and (earlier[-1].choice or 0) >= (action.choice or 0)):
            occasion = offer
        joined.setdefault(occasion, []).extend(offer.choices)
    return [EventOptions(tuple(choices)) for choices in joined.values()]


def _with_repeats_noted(offers: list[EventOptions]) -> list[EventOptions]:
    offers = sorted(offers, key=lambda offer: (offer.default.date, offer.default.feed is None))
    for place, offer in enumerate(offers):
        action = offer.default
        for other in (offers[n].default for n in reversed(range(place))):
            if action.date - other.date > SAME_ACTION_WITHIN:
                break
            if _may_repeat(action, other) and not _is_paid_daily(action, offers):
                offers[place] = noted(offer, both_apply(other))
    return offers


def both_apply(other: Action) -> str:
    return (
        f"{other.sources[0]} has a {other.event} on {other.date}, and both apply; "
        "if they are one action, type the wrong one with Status R"
    )


def _may_repeat(action: Action, earlier: Action) -> bool:
    if action.feed is earlier.feed is None and _is_entered_twice(action, earlier):
        return True
    if not are_interchangeable(action.event, earlier.event):
        return False
    is_one_occasion = (action.date, action.event) == (earlier.date, earlier.event)
    if is_one_occasion or action.fault or earlier.fault:
        return False
    if action.ref and (action.ref, action.event) == (earlier.ref, earlier.event):
        return True
    is_near = action.date - earlier.date <= SUSPICIOUSLY_NEAR
    return is_near and action.feed != earlier.feed and {*action.securities} == {*earlier.securities}


def _is_entered_twice(action: Action, earlier: Action) -> bool:
    """Correcting the Event, Date or Action of a row entered by hand makes a second action."""
    if action.fault or earlier.fault or {*action.securities} != {*earlier.securities}:
        return False
    events = {action.event, earlier.event}
    is_another_kind = len(events) > 1 and events & {EventCode.ENT, EventCode.RTS, EventCode.CALL}
    if action.choice != earlier.choice or is_another_kind or action.is_in_conflict:
        return False
    gap = action.date - earlier.date
    if action.is_cash_only or earlier.is_cash_only:
        # Equal cash is often paid again, even weekly, but seldom under another name.
        cash = [[(leg.value, leg.currency) for leg in told.cash] for told in (action, earlier)]
        if action.event != earlier.event:
            return (
                cash[0] == cash[1]
                and gap <= SUSPICIOUSLY_NEAR
                and not (action.issues or earlier.issues)
            )
        if action.event == EventCode.DIV:
            return cash[0] == cash[1] and _is_next_weekday(action.date, earlier.date)
        return cash[0] == cash[1] and gap < SUSPICIOUSLY_NEAR
    if len(set(action.securities)) > 1:
        return True
    # Two rows in one file are meant, unless one has the ex-date and the other the effective date.
    is_listed_together = len(events) == 1 and action.sources[0].file == earlier.sources[0].file
    is_meant = is_listed_together and not _is_next_weekday(action.date, earlier.date)
    if gap and (is_meant or EventCode.DRIP in events):
        return False
    return _units_from_one(action) == _units_from_one(earlier) != 1


def _is_next_weekday(date: dt.date, earlier: dt.date) -> bool:
    days = 3 if earlier.weekday() == FRIDAY else 1
    return earlier.weekday() <= FRIDAY and (date - earlier).days == days


def _is_paid_daily(action: Action, offers: list[EventOptions]) -> bool:
    dividends = {o.default.date for o in offers if o.default.is_cash_dividend}
    near = [date for date in dividends if abs(date - action.date) < SUSPICIOUSLY_NEAR]
    return action.feed is None and action.is_cash_dividend and len(near) > 2


def _units_from_one(action: Action) -> Fraction:
    if action.issues:
        kept = Fraction(action.event not in (EventCode.SCSWP, *ENDINGS))
        return sum((leg.ratio for leg in action.issues if leg.ratio), kept)
    return (action.stock and action.stock.ratio) or Fraction(1)


def _teller(action: Action) -> _Teller:
    return action.feed or "", action.listing.exchange or "", "" if action.feed else action.name


def _preference(offers: list[EventOptions], exchange: str | None) -> tuple[object, ...]:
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
    is_near = abs(action.date - other.date) <= SAME_ACTION_WITHIN
    return is_near and _teller(action) != _teller(other)


def _once(told: list[Action], exchange: str | None) -> Iterator[EventOptions]:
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


def _offers(actions: list[Action]) -> list[EventOptions]:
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
    return [EventOptions(tuple(choices)) for choices in offers]


def _compared(offer: EventOptions, other: Action) -> EventOptions:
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
    return noted(offer, message)


def noted(offer: EventOptions, message: str) -> EventOptions:
    default = offer.default
    flagged = replace(
        default, notes=(*default.notes, ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))
    )
    return EventOptions(tuple(flagged if action is default else action for action in offer.choices))
