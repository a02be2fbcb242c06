"""Details of an action that only a version from AF or Databento gives.

An action applies once, in the best source's version. A version that was passed over may still be
the only one to give its day of payment, its rounding, its rank within the day, its default option
or its type of dividend. `Supplements` calls `with_other_versions` to copy those details across from
each "twin": another source's action with the same ex-date and terms.
"""

import datetime as dt
from collections import defaultdict
from dataclasses import replace

from projections.actions.action import Action, EventOptions, TaxNote, TaxTopic
from projections.actions.golden_copy.source_priority import has_the_terms_of
from projections.actions.golden_copy.version_ranking import with_conflict
from projections.values.findings import ReviewCode, ReviewFlag


def with_other_versions(events: list[EventOptions], versions: list[Action]) -> list[EventOptions]:
    """Return the events with details from their twins. `versions` has every source's actions."""
    by_date: dict[dt.date, list[Action]] = defaultdict(list)
    for action in versions:
        if action.derived_from:
            by_date[action.date].append(action)
    return [_completed(options, by_date.get(options.default.date, [])) for options in events]


def _completed(options: EventOptions, day: list[Action]) -> EventOptions:
    """Return the event with its twins' details, and a flag if their source has another default."""
    chosen = options.default
    others = [action for action in day if action.derived_from != chosen.derived_from]
    if not others:
        return options
    twins = {
        action: [other for other in others if has_the_terms_of(action, other)]
        for action in options.choices
    }
    completed = EventOptions(
        tuple(_with_twins(action, twins[action]) for action in options.choices)
    )
    if chosen.feed is None or any(action.is_default for action in completed.choices):
        return completed
    twin_refs = {(twin.feed, twin.ref) for found in twins.values() for twin in found}
    for other in others:
        if other.is_default and (other.feed, other.ref) in twin_refs:
            message = (
                f"{other.sources[0]} gives another option as the default; check which was paid"
            )
            return with_conflict(completed, message)
    return completed


def _with_twins(action: Action, twins: list[Action]) -> Action:
    """Return the action with the details that it lacks filled in, and with its twins' flags."""
    if not twins:
        return action
    # A final and a special dividend of one amount look the same, so neither is marked.
    has_one_twin_per_feed = len({(t.feed, t.ref) for t in twins}) == len({t.feed for t in twins})
    if has_one_twin_per_feed:
        payout = next((twin.payout for twin in twins if twin.payout), None)
        action = replace(action, payout=action.payout or payout)
    ranks = [twin.rank for twin in twins if twin.rank is not None]
    action = replace(
        action,
        rank=min(ranks, default=None) if action.rank is None else action.rank,
        is_on_new_units=any(each.is_on_new_units for each in (action, *twins)),
    )
    action = _with_rounding(_with_day_of_payment(action, twins), twins)
    if action.feed is None:
        return action  # A manual action is how a user resolves the vendor's flags and options.
    unknown = [
        note for twin in twins for note in twin.notes if note.code is ReviewCode.UNUSED_FIGURE
    ]
    cited = [twin.sources[0] for twin in twins if twin.tax_notes or unknown]
    tax_notes = [note for each in (action, *twins) for note in each.tax_notes]
    return replace(
        action,
        is_default=any(each.is_default for each in (action, *twins)),
        sources=(*action.sources, *cited),
        notes=tuple(dict.fromkeys((*action.notes, *unknown))),
        tax_notes=tuple(dict.fromkeys(tax_notes)),
    )


def _with_day_of_payment(action: Action, twins: list[Action]) -> Action:
    """Fill in a missing day of payment, or flag two vendors that disagree on one exchange."""
    # Each exchange may pay on a day of its own.
    twins = sorted(twins, key=lambda twin: twin.listing.exchange != action.listing.exchange)
    other = next((twin for twin in twins if twin.paid and not twin.fault), None)
    if other is None or other.paid == action.paid:
        return action
    if action.paid is None:
        return replace(action, paid=other.paid, sources=(*action.sources, other.sources[0]))
    if action.feed is None or other.listing.exchange != action.listing.exchange:
        return action
    message = f"{other.sources[0]} has it paid on {other.paid}; enter it with the right Pay Date"
    note = TaxNote(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message), TaxTopic.NATIONAL_LAW)
    return replace(action, tax_notes=(*action.tax_notes, note))


def _with_rounding(action: Action, twins: list[Action]) -> Action:
    """Fill in the Round of an action that gives none, if the other versions agree on one."""
    codes = {leg.round for twin in twins for leg in (twin.stock, *twin.issues) if leg} - {None}
    if len(codes) != 1 or any(leg and leg.round for leg in (action.stock, *action.issues)):
        return action
    (code,) = codes
    return replace(
        action,
        stock=action.stock and replace(action.stock, round=code),
        issues=tuple(replace(leg, round=code) for leg in action.issues),
    )
