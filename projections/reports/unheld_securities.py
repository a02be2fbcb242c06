"""The schedule of doubts about securities' own records, whoever holds them."""

from collections.abc import Iterator
from decimal import localcontext
from itertools import count

from ledger.domain.decimals import CONTEXT
from ledger.domain.events import Source
from projections.actions.reference_data import Calendar
from projections.log.facts import History
from projections.lots.broker_reported.applied_actions import AppliedActions
from projections.lots.entitlements.elections import Elections
from projections.lots.entitlements.ex_date import ExDate
from projections.lots.lot import digest
from projections.price_factors.table import FactorTable
from projections.replay.checks.unused_manual_actions import unreached_notices
from projections.replay.checks.unused_policy import entries_fitted
from projections.replay.replay import Occasion, calendar_of
from projections.reports.review_impact import concern_of
from projections.reports.source import Unheld
from projections.values.findings import Finding


class Records:
    """Of the securities in one history. Each result is filed under the stream of its record."""

    def __init__(self, history: History) -> None:
        self.calendar = calendar_of(history)
        self._streams: dict[Source | None, str] = {
            event.source: event.originator_id
            for events in (history.records, history.factors, history.announcements)
            for event in events
        }

    def unheld(self) -> Iterator[Unheld]:
        calendar = self.calendar
        occasions: list[Occasion] = [n for notices in calendar.notices.values() for n in notices]
        occasions += [n for notices in unreached_notices(calendar).values() for n in notices]
        occasions += [(day, security) for day, own in calendar.days.items() for security in own]
        for occasion in occasions:
            for finding in doubts_on(occasion, calendar):
                yield self._unheld(finding, name_of(occasion))
        yield from (self._unheld(finding, None) for finding in FactorTable(calendar).findings())

    def entries_fitted(self) -> set[tuple[str, str]]:
        return {(self._streams[a.sources[0]], entry) for entry, a in entries_fitted(self.calendar)}

    def _unheld(self, finding: Finding, occasion: str | None) -> Unheld:
        return Unheld(self._streams[finding.source], occasion, concern_of(finding, None))


def doubts_on(occasion: Occasion, calendar: Calendar) -> list[Finding]:
    """If it meets no account. One that it meets has findings of its own."""
    if isinstance(occasion, Finding):
        return [occasion]
    date, security = occasion
    ex_date = ExDate(
        date, calendar, Elections((), calendar.register), count(), {}, AppliedActions()
    )
    with localcontext(CONTEXT):
        return list(ex_date.faults_of(security))


def name_of(occasion: Occasion) -> str:
    if isinstance(occasion, Finding):
        return f"{occasion.date} {digest((repr(occasion.source), occasion.doubt.message))}"
    return f"{occasion[0]} {occasion[1].key}"
