"""Review items about securities' records, found without replaying any account.

A split with no ratio is worth listing even if nobody holds the security. If an account does hold
it, the replay raises its own item, and the one from here must not be listed too. An action or a
notice is said to reach an account if the replay applies or reports it there. Each action or notice
has a name, by which `review` leaves out the items of those that reached an account.

A refresh of the read models stores these results. `review` works them out directly when it cannot
use the stored ones.
"""

from collections.abc import Iterator
from decimal import localcontext
from itertools import count

from ledger.domain.decimals import CONTEXT
from ledger.domain.events import Source
from projections.actions.reference_data import ReferenceData
from projections.log.facts import EffectiveFacts
from projections.lots.broker_reported.applied_actions import AppliedActions
from projections.lots.entitlements.elections import Elections
from projections.lots.entitlements.ex_date import ExDate
from projections.lots.lot import short_digest
from projections.price_factors.table import FactorTable
from projections.replay.checks.unused_manual_actions import no_holding_notices
from projections.replay.checks.unused_policy import matched_entries
from projections.replay.daily_loop import ActionOrNotice
from projections.replay.replay import reference_data_of
from projections.reports.review_impact import impact_of
from projections.reports.source import Impact
from projections.values.findings import ReviewFinding


class RecordChecks:
    """Checks the records of the securities in one set of facts.

    Each result comes with the stream of its record, so that a refresh can replace the results of a
    few streams and keep the rest.
    """

    def __init__(self, facts: EffectiveFacts) -> None:
        self.reference_data = reference_data_of(facts)
        self._streams: dict[Source | None, str] = {
            event.source: event.originator_id
            for events in (facts.records, facts.factors, facts.announcements)
            for event in events
        }

    def items_if_unheld(self) -> Iterator[tuple[str, str | None, Impact]]:
        """Yield each item that the records would raise if no account held their security.

        Each is a tuple of the record's stream, the name of the action or notice, and the impact.
        `review` lists an item only if that action or notice reached no account, or if the name is
        None.
        """
        reference_data = self.reference_data
        to_check: list[ActionOrNotice] = []
        for notices_by_date in (reference_data.notices, no_holding_notices(reference_data)):
            for notices in notices_by_date.values():
                to_check += notices
        for date, securities in reference_data.days.items():
            to_check += [(date, security) for security in securities]
        for action_or_notice in to_check:
            for finding in findings_if_unheld(action_or_notice, reference_data):
                yield self._result(finding, name_of_action_or_notice(action_or_notice))
        for finding in FactorTable(reference_data).findings():
            yield self._result(finding, None)

    def matched_policy_entries(self) -> set[tuple[str, str]]:
        """Return a (stream, policy entry) pair for each entry that matches an action here.

        Entries for a single account are not included, because that account's replay checks them.
        """
        return {
            (self._streams[action.sources[0]], entry)
            for entry, action in matched_entries(self.reference_data)
        }

    def _result(self, finding: ReviewFinding, name: str | None) -> tuple[str, str | None, Impact]:
        return self._streams[finding.source], name, impact_of(finding, None)


def findings_if_unheld(
    action_or_notice: ActionOrNotice, reference_data: ReferenceData
) -> list[ReviewFinding]:
    """Return the findings to list if this action or notice reaches no account."""
    if isinstance(action_or_notice, ReviewFinding):
        return [action_or_notice]
    date, security = action_or_notice
    ex_date = ExDate(
        date, reference_data, Elections((), reference_data.master), count(), {}, AppliedActions()
    )
    with localcontext(CONTEXT):
        return list(ex_date.findings_for_unheld(security))


def name_of_action_or_notice(action_or_notice: ActionOrNotice) -> str:
    """Return a name that is the same in every replay, so that it can be stored."""
    if isinstance(action_or_notice, ReviewFinding):
        notice = action_or_notice
        return f"{notice.date} {short_digest((repr(notice.source), notice.flag.message))}"
    date, security = action_or_notice
    return f"{date} {security.key}"
