"""The choice among the exchanges and feeds, within one kind of source, that carry one action.

A company that is listed in Sydney and in London has each dividend in the feeds of both markets,
perhaps with different ex-dates. A holder must get the dividend once. A version that can be applied
is preferred to one that is held back. After that, the holder's own exchange is preferred, and then
the security's home exchange. This module also gathers the alternative choices of one event into an
`EventOptions`, and flags two actions that both apply but may be the same action.

`source_priority` calls `events_for_holder` once for each kind of source. `version_ranking` has the
shared steps, and says how this choice differs from the other two.
"""

import datetime as dt
from calendar import FRIDAY
from collections import defaultdict
from fractions import Fraction

from ledger.domain.exchanges import may_share_market
from ledger.domain.records import ENDINGS, EventCode
from projections.actions.action import Action, EventOptions
from projections.actions.golden_copy.record_sets import SAME_ACTION_WITHIN
from projections.actions.golden_copy.version_ranking import (
    Rank,
    flagged_as_disputed,
    grouped,
    keep_best,
    with_repeats_flagged,
)
from projections.values.event_groups import SUSPICIOUSLY_NEAR, are_interchangeable

_ASK_FOR_PAYMENT = {EventCode.ENT, EventCode.RTS, EventCode.CALL}


def events_for_holder(actions: list[Action], exchange: str | None) -> list[EventOptions]:
    """Return each of one security's events once, by date, for a holder on the given exchange."""
    # Manual actions are kept apart. They have already replaced the vendors' versions of themselves,
    # so a vendor's action that remains on the same day is a different action.
    days = grouped(actions, lambda action: (action.date, action.event, action.feed is None))
    versions_of: dict[EventOptions, list[Action]] = {}
    for versions in days.values():
        best = _best_of_day(versions, exchange)
        # If only one event is kept, all the day's versions are of it, whatever their references.
        for options in best:
            versions_of[options] = versions if len(best) == 1 else [options.default]
    events = _with_choices_joined(_without_other_ex_dates(versions_of, exchange))
    events.sort(key=lambda options: (options.default.date, options.default.feed is None))

    def may_repeat(action: Action, earlier: Action) -> bool:
        return _may_repeat(action, earlier) and not _is_paid_daily(action, events)

    return with_repeats_flagged(events, SAME_ACTION_WITHIN, may_repeat)


def _best_of_day(versions: list[Action], exchange: str | None) -> list[EventOptions]:
    """Choose among the versions that have one ex-date and one event code.

    The result may have several events, such as a final and a special dividend.
    """
    if len(versions) == 1:  # For speed, since most actions have one version.
        return [EventOptions((versions[0],))]
    listings = map(_as_events, grouped(versions, _feed_listing).values())
    return keep_best({_rank(events, exchange): events for events in listings}, _merged)


def _feed_listing(action: Action) -> tuple[str, str, str]:
    """Return the feed and exchange that report an action, and the name used by a manual action."""
    return action.feed or "", action.listing.exchange or "", "" if action.feed else action.name


def _rank(events: list[EventOptions], exchange: str | None) -> Rank:
    """Prefer versions that can be applied, then the holder's exchange, then the home exchange."""
    action = events[0].default
    listed = action.listing.exchange
    return (
        any(options.default.fault for options in events),
        listed != exchange,
        not may_share_market(listed, exchange),
        listed != action.security.home,
        _feed_listing(action),
    )


def _as_events(actions: list[Action]) -> list[EventOptions]:
    """Gather one listing's actions of one day into events, each with its alternative choices."""
    in_order = sorted(actions, key=lambda action: (action.choice or 0, action.ref or ""))
    events: list[list[Action]] = []
    for choices in grouped(in_order, lambda action: action.ref).values():
        lowest = choices[0].choice or 0
        # A second choice under a reference of its own is still an alternative to the first.
        earlier = [e for e in events if e[-1].choice is not None and e[-1].choice < lowest]
        if earlier:
            earlier[0] += choices
        else:
            events.append(choices)
    return [EventOptions(tuple(choices)) for choices in events]


def _merged(kept: list[EventOptions], others: list[EventOptions]) -> list[EventOptions]:
    """Return the events kept so far, and any more that the next listing has on the same day."""
    if len(kept) == len(others) == 1:
        kept = [_compared(kept[0], others[0].default)]
    # References can differ by exchange. Each kept event that the next listing seems to lack is
    # therefore taken to be one of that listing's unmatched events, and only the rest are new.
    kept_refs = {options.default.ref for options in kept}
    other_refs = {options.default.ref for options in others}
    unmatched = [options for options in others if options.default.ref not in kept_refs]
    return kept + unmatched[len(kept_refs - other_refs) :]


def _compared(options: EventOptions, passed_over: Action) -> EventOptions:
    """Return the event, with a flag if the version that was passed over has other terms."""
    action = options.default

    def terms(version: Action) -> set[object]:
        legs = version.issues or ([version.stock] if version.stock and not version.cash else [])
        # A vendor's cash differs from one exchange to another, but manual actions should agree.
        values = [leg.value for leg in version.cash if version.feed is None]
        return {*(leg.ratio for leg in legs), *values}

    is_comparable = not passed_over.fault and passed_over.choice == action.choice
    if is_comparable and terms(action) != terms(passed_over):
        return flagged_as_disputed(options, passed_over, "other terms")
    return options


def _without_other_ex_dates(
    versions_of: dict[EventOptions, list[Action]], exchange: str | None
) -> list[EventOptions]:
    """Drop each event that a better listing has under the same reference on another day."""
    kept = []
    kept_by_ref: dict[tuple[str, str | None], list[Action]] = defaultdict(list)
    for options in sorted(versions_of, key=lambda options: _rank([options], exchange)):
        action = options.default
        refs = [(version.event, version.ref) for version in versions_of[options] if version.ref]
        rivals = (other for ref in refs for other in kept_by_ref[ref])
        if not any(_is_other_listings_version(action, other) for other in rivals):
            kept.append(options)
            for ref in refs:
                kept_by_ref[ref].append(action)
    return kept


def _is_other_listings_version(action: Action, other: Action) -> bool:
    is_near = abs(action.date - other.date) <= SAME_ACTION_WITHIN
    return is_near and _feed_listing(action) != _feed_listing(other)


def _with_choices_joined(events: list[EventOptions]) -> list[EventOptions]:
    """Join the choices that share a reference but have different event codes.

    One action may offer either a dividend or a capital return. A DRIP is never joined, because the
    account's enrolment decides whether it applies. Nor is an RTS, which is never applied.
    """
    joined: dict[object, list[Action]] = {}
    for options in sorted(events, key=lambda options: options.default.choice or 0):
        action = options.default
        key: object = action.date, action.ref, _feed_listing(action)
        is_a_choice = action.ref and action.choice and action.event not in ("DRIP", "RTS")
        earlier = joined.get(key)
        is_number_taken = earlier and (earlier[-1].choice or 0) >= (action.choice or 0)
        if not is_a_choice or is_number_taken:
            key = options  # It remains an event of its own.
        joined.setdefault(key, []).extend(options.choices)
    return [EventOptions(tuple(choices)) for choices in joined.values()]


def _may_repeat(action: Action, earlier: Action) -> bool:
    """Return whether two actions that were both kept, within a month, may be the same action."""
    are_both_manual = action.feed is None and earlier.feed is None
    if are_both_manual and _is_entered_twice(action, earlier):
        return True
    if not are_interchangeable(action.event, earlier.event):
        return False
    is_same_day_and_code = (action.date, action.event) == (earlier.date, earlier.event)
    if is_same_day_and_code or action.fault or earlier.fault:
        return False
    if action.ref and (action.ref, action.event) == (earlier.ref, earlier.event):
        return True
    is_near = action.date - earlier.date <= SUSPICIOUSLY_NEAR
    return is_near and action.feed != earlier.feed and {*action.securities} == {*earlier.securities}


def _is_entered_twice(action: Action, earlier: Action) -> bool:
    """Return whether two manual actions look like one action and an attempt to correct it.

    Editing the Event, Date or Action of a manual row makes a second action, and leaves the first.
    """
    if action.fault or earlier.fault or {*action.securities} != {*earlier.securities}:
        return False
    codes = {action.event, earlier.event}
    is_another_kind = len(codes) > 1 and codes & _ASK_FOR_PAYMENT
    if action.choice != earlier.choice or is_another_kind or action.is_in_conflict:
        return False
    if action.is_cash_only or earlier.is_cash_only:
        return _is_cash_entered_twice(action, earlier)
    if len(set(action.securities)) > 1:
        return True
    # Two rows in one file are taken to be two actions, unless they are on consecutive weekdays. One
    # may then have the ex-date, and the other the effective date.
    is_listed_together = len(codes) == 1 and action.sources[0].file == earlier.sources[0].file
    is_meant = is_listed_together and not _is_next_weekday(action.date, earlier.date)
    if action.date != earlier.date and (is_meant or EventCode.DRIP in codes):
        return False
    return _units_from_one(action) == _units_from_one(earlier) != 1


def _is_cash_entered_twice(action: Action, earlier: Action) -> bool:
    """Return whether two manual payments of equal cash are probably the same payment.

    Equal cash is often paid again, even weekly, but seldom under another event code.
    """
    if _payments(action) != _payments(earlier):
        return False
    gap = action.date - earlier.date
    if action.event != earlier.event:
        return gap <= SUSPICIOUSLY_NEAR and not (action.issues or earlier.issues)
    if action.event == EventCode.DIV:
        return _is_next_weekday(action.date, earlier.date)
    return gap < SUSPICIOUSLY_NEAR


def _payments(action: Action) -> list[object]:
    return [(leg.value, leg.currency) for leg in action.cash]


def _is_next_weekday(date: dt.date, earlier: dt.date) -> bool:
    days = 3 if earlier.weekday() == FRIDAY else 1
    return earlier.weekday() <= FRIDAY and (date - earlier).days == days


def _is_paid_daily(action: Action, events: list[EventOptions]) -> bool:
    """Return whether a manual dividend is one of a run of three or more on days close together."""
    dividends = {options.default.date for options in events if options.default.is_cash_dividend}
    near = [date for date in dividends if abs(date - action.date) < SUSPICIOUSLY_NEAR]
    return action.feed is None and action.is_cash_dividend and len(near) > 2


def _units_from_one(action: Action) -> Fraction:
    """Return how many units a holder has after the action, for each unit held before it."""
    if action.issues:
        kept = Fraction(action.event not in (EventCode.SCSWP, *ENDINGS))
        return sum((leg.ratio for leg in action.issues if leg.ratio), kept)
    return (action.stock and action.stock.ratio) or Fraction(1)
