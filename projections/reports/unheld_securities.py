"""The schedule of doubts about securities' own records, whoever holds them."""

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
from projections.lots.lot import digest
from projections.price_factors.table import FactorTable
from projections.replay.checks.unused_manual_actions import unreached_notices
from projections.replay.checks.unused_policy import entries_fitted
from projections.replay.daily_loop import ActionOrNotice
from projections.replay.replay import reference_data_of
from projections.reports.review_impact import impact_of
from projections.reports.source import Impact
from projections.values.findings import ReviewFinding


class RecordChecks:
    """Of the securities in one history. Each result is filed under the stream of its record."""

    def __init__(self, facts: EffectiveFacts) -> None:
        self.reference_data = reference_data_of(facts)
        self._streams: dict[Source | None, str] = {
            event.source: event.originator_id
            for events in (facts.records, facts.factors, facts.announcements)
            for event in events
        }

    def unheld(self) -> Iterator[tuple[str, str | None, Impact]]:
        """Yield each item that the records would raise if no account held their security.

        Each comes after the stream of its record and the name of its action or notice. An item is
        listed only if that action or notice reached no account, or if it has no such name.
        """
        reference_data = self.reference_data
        occasions: list[ActionOrNotice] = [
            n for notices in reference_data.notices.values() for n in notices
        ]
        occasions += [n for notices in unreached_notices(reference_data).values() for n in notices]
        occasions += [
            (day, security) for day, own in reference_data.days.items() for security in own
        ]
        for occasion in occasions:
            for finding in findings_on(occasion, reference_data):
                yield self._unheld(finding, name_of(occasion))
        yield from (
            self._unheld(finding, None) for finding in FactorTable(reference_data).findings()
        )

    def entries_fitted(self) -> set[tuple[str, str]]:
        return {
            (self._streams[a.sources[0]], entry) for entry, a in entries_fitted(self.reference_data)
        }

    def _unheld(
        self, finding: ReviewFinding, occasion: str | None
    ) -> tuple[str, str | None, Impact]:
        return self._streams[finding.source], occasion, impact_of(finding, None)


def findings_on(occasion: ActionOrNotice, reference_data: ReferenceData) -> list[ReviewFinding]:
    """If it meets no account. One that it meets has findings of its own."""
    if isinstance(occasion, ReviewFinding):
        return [occasion]
    date, security = occasion
    ex_date = ExDate(
        date, reference_data, Elections((), reference_data.master), count(), {}, AppliedActions()
    )
    with localcontext(CONTEXT):
        return list(ex_date.faults_of(security))


def name_of(occasion: ActionOrNotice) -> str:
    if isinstance(occasion, ReviewFinding):
        return f"{occasion.date} {digest((repr(occasion.source), occasion.flag.message))}"
    return f"{occasion[0]} {occasion[1].key}"
