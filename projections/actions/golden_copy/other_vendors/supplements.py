"""What AF and Databento say about a security's actions beyond their terms."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable

from ledger.domain.names import Identifiers
from ledger.domain.records import EventCode
from ledger.domain.security import RecordEvent
from projections.actions.action import Action, EventOptions
from projections.actions.golden_copy.other_vendors.breakdown_matching import Stated, with_breakdowns
from projections.actions.golden_copy.other_vendors.cancellations import (
    Cancellation,
    with_cancellation,
)
from projections.actions.golden_copy.other_vendors.feed_versions import with_other_versions
from projections.securities.master import Security, SecurityMaster


class Supplements:
    """Applies them once the sources have been merged, so they reach any source's version."""

    def __init__(
        self,
        master: SecurityMaster,
        cancellations: list[Cancellation],
        records: Iterable[RecordEvent],
    ) -> None:
        self.breakdowns: dict[Security, list[Stated]] = defaultdict(list)
        self.outranked: dict[Security, list[Action]] = defaultdict(list)  # by typed actions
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
        offers: list[EventOptions],
        security: Security,
        exchange: str | None,
        actions: list[Action],
    ) -> list[EventOptions]:
        """`actions` are the versions from which the offers were chosen."""
        told = [*actions, *self.outranked.get(security, ())]
        offers = with_other_versions(offers, told)
        for cancellation in self._cancellations.get(security, ()):
            offers = with_cancellation(offers, cancellation, told)
        breakdowns, rescinded = self.breakdowns.get(security, []), self._rescinded.get(security, ())
        return with_breakdowns(offers, breakdowns, exchange, rescinded)

    def _named(self, ids: Identifiers, date: dt.date) -> list[Security]:
        return [listing.security for listing in self._master.find_by_any(ids, date).listings[:1]]
