"""Signs in the vendors' data that a security's corporate actions are missing or wrong.

These checks compare one source with another, and look at no account. For example, a price factor
shows a split that no action records, or one feed rescinds a dividend that another still reports.
`DailyLoop` gives each finding to the accounts that hold the security on its date, and a basket
takes those on its constituents. A finding on a security that nobody holds is dropped.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from weakref import WeakKeyDictionary

from ledger.domain.currencies import in_whole_currency
from ledger.domain.decimals import ZERO
from ledger.domain.names import Identifiers
from ledger.domain.records import NOTICES
from projections.actions.action import Action
from projections.actions.golden_copy.factor_records import FactorInForce
from projections.actions.reference_data import ReferenceData
from projections.replay.checks.factor_conflicts import factors_against_actions
from projections.replay.checks.unapplied_mergers import held_back_under_one_code, second_endings
from projections.values.event_groups import SUSPICIOUSLY_NEAR, group_of
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

# Many replays may share one set of reference data, which is then checked only once.
_NOTICES: WeakKeyDictionary[ReferenceData, dict[dt.date, list[ReviewFinding]]] = WeakKeyDictionary()


def notices_for_holders(reference_data: ReferenceData) -> dict[dt.date, list[ReviewFinding]]:
    """Run all the checks of the reference data, and return their findings by date."""
    if reference_data in _NOTICES:
        return _NOTICES[reference_data]
    notices = defaultdict(list)
    checks = (
        _factors_without_actions,
        _rescinded_elsewhere,
        factors_against_actions,
        second_endings,
        held_back_under_one_code,
    )
    for finding in chain.from_iterable(check(reference_data) for check in checks):
        notices[finding.date].append(finding)
    return _NOTICES.setdefault(reference_data, dict(notices))


def _factors_without_actions(reference_data: ReferenceData) -> Iterable[ReviewFinding]:
    """Return a finding for each day on which a price factor has no action within a week of it.

    A nearby cash dividend accounts only for a dividend's factor. AF's factors are skipped, because
    their records carry the action's terms.
    """
    found: dict[object, ReviewFinding] = {}
    for in_force, listing in reference_data.factor_listings:
        record, security = in_force.event.record, listing.security
        if record.vendor == "af" or record.factor == 1 or (record.choice or 1) > 1:
            continue
        is_dividend = record.is_ordinary_dividend
        near = [
            a
            for a in reference_data.actions.get(security, ())
            if abs(a.date - record.date) <= SUSPICIOUSLY_NEAR and a.event not in NOTICES
        ]
        if not any(is_dividend or a.event in record.events or not a.is_cash_dividend for a in near):
            message = (
                f"A price factor shows {' and '.join(record.events) or 'an action'}, but gives no "
                "terms, so nothing was done; load its SE or AF record, or enter the action by hand"
            )
            flag, source = ReviewFlag(ReviewCode.FACTOR_ONLY, message), in_force.event.source
            finding = ReviewFinding(flag, record.date, str(record.security), (security,), source)
            found.setdefault((record.date, security), finding)
    return found.values()


def _rescinded_elsewhere(reference_data: ReferenceData) -> Iterator[ReviewFinding]:
    """Yield a finding for each action that one feed withdrew and another source still reports."""
    for rescind in reference_data.factors.withdrawn:
        record = rescind.record
        for action in _still_in_force(reference_data, record.security, record.date, record.events):
            yield _withdrawn(action, f"{rescind.source} rescinds it")
    for rescind in reference_data.factors.withdrawn_beside_another:
        record = rescind.record
        cash = in_whole_currency(record.cash or ZERO, record.currency)
        for action in _still_in_force(reference_data, record.security, record.date, record.events):
            if action.derived_from != record.vendor and cash in (leg.value for leg in action.cash):
                yield _withdrawn(action, f"{rescind.source} rescinds it")
    for absence in reference_data.factors.left_out:
        record = absence.event.record
        for action in _still_in_force(reference_data, record.security, record.date, record.events):
            if not _factors_for(action, reference_data):
                yield _withdrawn(action, f"{absence.later_file.file} leaves out its price factor")
    for event in reference_data.rescinds:
        rescinded = event.record
        for action in _still_in_force(
            reference_data, rescinded.old, rescinded.date, [rescinded.event]
        ):
            if action.derived_from:  # The SE feed's own records are compared as they are read.
                yield _withdrawn(action, f"{event.source} rescinds it in another feed")


def _still_in_force(
    reference_data: ReferenceData, ids: Identifiers, date: dt.date, events: Iterable[str]
) -> Iterator[Action]:
    """Yield the vendors' actions on that security and date that are in these events' groups."""
    groups = set(map(group_of, events))
    for listing in reference_data.master.find_by_any(ids, date).listings[:1]:
        for options in reference_data.events_on(date, *listing):
            if group_of(options.default.event) in groups and options.default.feed:
                yield options.default


def _factors_for(action: Action, reference_data: ReferenceData) -> list[FactorInForce]:
    """Return Databento's price factors in force for the action."""
    return [
        in_force
        for in_force, listing in reference_data.factor_listings
        if (listing.security, in_force.event.record.date) == (action.security, action.date)
        and in_force.event.record.vendor == "databento"
        and action.event in in_force.event.record.events
    ]


def _withdrawn(action: Action, cause: str) -> ReviewFinding:
    """Return the finding for an action that was applied although a source withdrew it."""
    message = f"{cause}, but it was still applied; if it was cancelled, enter it with Status R"
    return action.finding(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message), None)
