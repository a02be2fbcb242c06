"""What AF and Databento say about a security's actions beyond their terms.

A user may take actions from the SE feed, and still want Databento's days of payment, cancellations
and franking. These supplements are therefore kept apart from the actions, and are applied to
whichever source's version is chosen.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable

from ledger.domain.names import Identifiers
from ledger.domain.records import EventCode
from ledger.domain.security import RecordEvent
from projections.actions.action import Action, EventOptions
from projections.actions.golden_copy.other_vendors.breakdown_matching import (
    BreakdownRecord,
    with_breakdowns,
)
from projections.actions.golden_copy.other_vendors.cancellations import (
    Cancellation,
    with_cancellation,
)
from projections.actions.golden_copy.other_vendors.feed_versions import with_other_versions
from projections.securities.master import Security, SecurityMaster


class Supplements:
    """The supplements of every security.

    `ReferenceData` fills in the attributes as it builds the actions, and then calls `applied_to`.

    Attributes:
        breakdowns: Each security's FRANK, PID and DIVRC records.
        overridden: The AF and Databento actions that manual actions override. They still supply
            details, such as the day of payment.
    """

    def __init__(
        self,
        master: SecurityMaster,
        cancellations: list[Cancellation],
        records: Iterable[RecordEvent],
    ) -> None:
        self.breakdowns: dict[Security, list[BreakdownRecord]] = defaultdict(list)
        self.overridden: dict[Security, list[Action]] = defaultdict(list)
        self._master = master
        self._cancellations: dict[Security, list[Cancellation]] = defaultdict(list)
        self._rescinded: dict[Security, set[dt.date]] = defaultdict(set)  # dividends' ex-dates
        for cancellation in cancellations:
            for security in self._named(cancellation.stock, cancellation.date):
                self._cancellations[security].append(cancellation)
                if cancellation.event == EventCode.DIV:
                    self._rescinded[security].add(cancellation.date)
        for record in (event.record for event in records):
            if record.status == "R" and record.event == EventCode.DIV:
                for security in self._named(record.old, record.date):
                    self._rescinded[security].add(record.date)

    def applied_to(
        self,
        events: list[EventOptions],
        security: Security,
        exchange: str | None,
        actions: list[Action],
    ) -> list[EventOptions]:
        """Return the events with their supplements. `actions` has every source's versions."""
        versions = [*actions, *self.overridden.get(security, ())]
        events = with_other_versions(events, versions)
        for cancellation in self._cancellations.get(security, ()):
            events = with_cancellation(events, cancellation, versions)
        breakdowns, rescinded = self.breakdowns.get(security, []), self._rescinded.get(security, ())
        return with_breakdowns(events, breakdowns, exchange, rescinded)

    def _named(self, ids: Identifiers, date: dt.date) -> list[Security]:
        """Return a list with the security that the identifiers name, or an empty list."""
        return [listing.security for listing in self._master.find_by_any(ids, date).listings[:1]]
