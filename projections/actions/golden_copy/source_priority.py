"""The choice among the kinds of source that carry one action.

Manual actions and the SE feed come first. EDI's AF feed and Databento follow, in the order of
`prefer` in the policy's `[factors]`. The sources may describe one action differently: the SE feed
may have a two-for-one SD on a Monday, and AF a one-for-one BON on the Tuesday. The two are paired,
the SE feed's version is kept, and the disagreement about the ex-date is flagged.

`ReferenceData` calls `best_versions` for each security and exchange that it is asked about.
`version_ranking` has the shared steps, and says how this choice differs from the other two.
"""

import datetime as dt
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ledger.domain.policy import FactorSettings
from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import Action, EventOptions
from projections.actions.golden_copy.listing_priority import events_for_holder
from projections.actions.golden_copy.record_sets import SAME_ACTION_WITHIN
from projections.actions.golden_copy.version_ranking import (
    Rank,
    flagged_as_disputed,
    flagged_as_repeat,
    grouped,
    keep_best,
    pair_off,
    with_repeats_flagged,
)
from projections.values.event_groups import SUSPICIOUSLY_NEAR, group_of

# Terms within 0.5% of each other show the same action. Beyond 0.1%, the difference is flagged.
_SAME_TERMS_WITHIN = Fraction(1, 200)
_FLAGGED_BEYOND = Fraction(1, 1000)
_ONCE_A_DAY = {*RECONSTRUCTIONS, EventCode.DIST, EventCode.DMRGR}


class _Terms(NamedTuple):
    """What an action gives for one unit held. A figure that it does not give is None."""

    units: Fraction | None  # the units that one unit becomes
    cash: Fraction | None


def best_versions(
    actions: list[Action], exchange: str | None, settings: FactorSettings
) -> list[EventOptions]:
    """Return each of one security's events once, for a holder on the given exchange."""

    def rank(action: Action) -> Rank:
        return (settings.rank_of(action.derived_from) if action.derived_from else -1,)

    sources = grouped(actions, rank)
    by_rank = {key: events_for_holder(versions, exchange) for key, versions in sources.items()}
    return with_repeats_flagged(keep_best(by_rank, _merged), dt.timedelta(0), _is_same_day_repeat)


def has_the_terms_of(one: Action, other: Action) -> bool:
    """Return whether two actions give the same units and the same cash, to within 0.5%."""
    pairs = [pair for pair in zip(_terms(one), _terms(other), strict=True) if any(pair)]
    return bool(pairs) and all(a and b and abs(a / b - 1) <= _SAME_TERMS_WITHIN for a, b in pairs)


def _merged(better: list[EventOptions], worse: list[EventOptions]) -> list[EventOptions]:
    """Return the better source's events, and those of the worse source that match none of them.

    The surest test is tried first, so that a final dividend is not paired with the special one.
    """
    merged = []
    for test in (_has_same_date_and_terms, _has_same_date_and_code, _is_close_match, _is_redated):
        pairs, better = pair_off(better, worse, partial(_is_match, test))
        merged += [_compared(options, other.default) for options, other in pairs]
    for options in worse:
        rivals = (other.default for other in better if _may_be_one(options.default, other.default))
        rival = next(rivals, None)
        merged.append(flagged_as_repeat(options, rival) if rival else options)
    return merged + better


def _is_match(
    test: Callable[[Action, Action], bool], better: EventOptions, worse: EventOptions
) -> bool:
    return not _is_left_by_manual_action(worse.default, better.default) and test(
        better.default, worse.default
    )


def _is_left_by_manual_action(action: Action, better: Action) -> bool:
    """Return whether `better` is a manual action that did not replace this action.

    A manual action has already replaced the vendors' versions of itself. Whatever remains with the
    same date and event code is therefore a different action.
    """
    return better.feed is None and _has_same_date_and_code(action, better)


def _has_same_date_and_terms(one: Action, other: Action) -> bool:
    return one.date == other.date and has_the_terms_of(one, other)


def _has_same_date_and_code(one: Action, other: Action) -> bool:
    return (one.date, one.event) == (other.date, other.event)


def _is_close_match(one: Action, other: Action) -> bool:
    """Return whether two actions of one event group, less than a week apart, are the same action.

    Two different codes that change the number of units, such as a split and a bonus, must also have
    the same terms. Any other pair, such as two spin-offs, matches whatever its terms.
    """
    needs_same_terms = _group(one) == "units" and one.event != other.event
    return _is_near_in_group(one, other) and (not needs_same_terms or has_the_terms_of(one, other))


def _is_near_in_group(one: Action, other: Action) -> bool:
    return abs(one.date - other.date) < SUSPICIOUSLY_NEAR and _group(one) == _group(other)


def _is_redated(one: Action, other: Action) -> bool:
    """Return whether two actions within a month are one action under two ex-dates.

    Cash may well be paid again within a month, but nothing else is repeated so soon.
    """
    is_near = abs(one.date - other.date) <= SAME_ACTION_WITHIN and _group(one) == _group(other)
    return is_near and not one.is_cash_only and has_the_terms_of(one, other)


def _may_be_one(action: Action, other: Action) -> bool:
    """Return whether two sources' actions that were not paired may still be the same action."""
    if _group(action) != _group(other) or _is_left_by_manual_action(action, other):
        return False
    if _is_near_in_group(action, other):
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


def _is_same_day_repeat(action: Action, other: Action) -> bool:
    """Return whether one day has the same split or spin-off twice, under two references."""
    if action.event not in _ONCE_A_DAY or action.fault or other.fault:
        return False
    is_alike = (action.event, action.securities) == (other.event, other.securities)
    is_flagged = action.is_in_conflict or other.is_in_conflict
    return is_alike and not is_flagged and has_the_terms_of(action, other)


def _compared(options: EventOptions, passed_over: Action) -> EventOptions:
    """Return the event, flagged if the other version differs in terms, ex-date or kind of event."""
    if passed_over.fault:
        return options
    action = options.default
    if _terms_differ(action, passed_over):
        return flagged_as_disputed(options, passed_over, "other terms")
    is_same_exchange = action.listing.exchange == passed_over.listing.exchange
    is_redated = is_same_exchange and action.date != passed_over.date
    # A dividend is income, and what the other source calls it may not be.
    is_another_kind = action.event != passed_over.event and (
        EventCode.DIV in (action.event, passed_over.event) or _group(action) != _group(passed_over)
    )
    if is_redated or is_another_kind:
        what = f"a {passed_over.event} on {passed_over.date}"
        return flagged_as_disputed(options, passed_over, what)
    return options


def _terms_differ(one: Action, other: Action) -> bool:
    """Compare the figures that both actions give. Cash is compared only in the same currency."""
    terms, other_terms = _terms(one), _terms(other)
    pairs = [(terms.units, other_terms.units)]
    if [leg.currency for leg in one.cash] == [leg.currency for leg in other.cash]:
        pairs.append((terms.cash, other_terms.cash))
    return any(a and b and abs(a / b - 1) > _FLAGGED_BEYOND for a, b in pairs)


def _terms(action: Action) -> _Terms:
    ratios = [leg.ratio for leg in action.issues if leg.ratio]
    if action.issues:
        units = 1 + sum(ratios, Fraction(0)) if ratios else None
    else:
        units = action.stock.ratio if action.stock and not action.cash else None
    values = [Fraction(leg.value) for leg in action.cash if leg.value]
    return _Terms(units, sum(values, Fraction(0)) if values else None)


def _group(action: Action) -> str:
    return group_of(action.event, issues_shares=bool(action.issues))
