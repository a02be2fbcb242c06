"""The facts that count at one point in the log, sorted into the kinds that projections read."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable

from ledger.domain.account import ActivityEvent, ActivityRecorded
from ledger.domain.baskets import BasketDefined
from ledger.domain.caching import cached_property
from ledger.domain.events import Event
from ledger.domain.loads import FileLoaded, Kind
from ledger.domain.names import Identifiers, parse_name
from ledger.domain.policy import Policy, PolicyAdopted
from ledger.domain.prices import PricesRecorded, shard_of
from ledger.domain.rates import RatesRecorded
from ledger.domain.security import AnnouncementEvent, FactorEvent, RecordEvent
from projections.log.activity_in_force import (
    loads_reporting,
    rows_in_force,
    uncancelled,
    withdrawn_in,
)
from projections.log.references import SecurityReference, pairs_in, references_in

# Gives every event of one aggregate, whenever it was recorded.
Streams = Callable[[str], Iterable[Event]]


class EffectiveFacts:
    def __init__(
        self,
        events: list[Event],
        streams: Streams,
        published_by: dt.date | None,
        elsewhere: Iterable[SecurityReference] = (),
    ) -> None:
        """`elsewhere` stands for the accounts whose events are not among these."""
        self._elsewhere = set(elsewhere)
        self._events = events
        self._streams = streams
        self._published_by = published_by
        others = [event for event in events if type(event) is not ActivityRecorded]
        self._withdrawn = withdrawn_in(others)
        self.loads = {
            event.load: event
            for event in others
            if isinstance(event, FileLoaded) and event.was_published_by(published_by)
        }
        self.records: list[RecordEvent] = []
        self.factors: list[FactorEvent] = []
        self.announcements: list[AnnouncementEvent] = []
        self.baskets: dict[str, BasketDefined] = {}
        self.policy, self.policy_file = Policy(), "the policy"
        self._shelves: dict[int, dict[str, list[PricesRecorded]]] = {}
        for event in filter(self._stands, others):
            if isinstance(event, FactorEvent) and self._was_out(event.record.published):
                self.factors.append(event)
            elif isinstance(event, RecordEvent):
                self.records.append(event)
            elif isinstance(event, AnnouncementEvent) and self._was_out(event.record.published):
                self.announcements.append(event)
            elif isinstance(event, PolicyAdopted):
                self.policy, self.policy_file = event.policy, event.source.file
            elif isinstance(event, BasketDefined):
                self.baskets[event.basket.name] = event

    @cached_property
    def activity(self) -> list[ActivityEvent]:
        return rows_in_force(self._events, self._withdrawn)

    @cached_property
    def rows_and_cancels(self) -> tuple[list[ActivityEvent], list[ActivityEvent]]:
        return uncancelled(self.activity)

    @cached_property
    def loads_reporting(self) -> dict[tuple[str, str], set[int]]:
        return loads_reporting(self._events)

    @cached_property
    def traces(self) -> set[SecurityReference]:
        return references_in(row.activity for row in self.rows_and_cancels[0]) | self._elsewhere

    @property
    def names(self) -> set[Identifiers]:
        """Of securities, as the activity writes them."""
        return {parse_name(name) for kind, name in self.traces if kind == "name"}

    @property
    def pairs(self) -> dict[Identifiers, dt.date]:
        return pairs_in(self.traces)

    @property
    def splits(self) -> list[tuple[str, dt.date]]:
        """The names of which any account's broker has reported a split, each with its day."""
        return sorted(trace.split for trace in self.traces if trace.kind == "split")

    @property
    def accounts(self) -> set[str]:
        return {name for kind, name in self.traces if kind == "account"}

    def prices_under(self, label: str) -> list[PricesRecorded]:
        """The events whose sheets have a series under this label."""
        if (shelf := shard_of(label)) not in self._shelves:
            by_label = self._shelves[shelf] = defaultdict(list)
            for event in self._standing_in(PricesRecorded.stream_of(shelf)):
                if isinstance(event, PricesRecorded):
                    for other in event.sheet.series:
                        by_label[other].append(event)
        return self._shelves[shelf].get(label, [])

    @cached_property
    def rates(self) -> list[RatesRecorded]:
        events = self._standing_in(RatesRecorded.STREAM) if self.has("rates") else ()
        return [e for e in events if isinstance(e, RatesRecorded)]

    def has(self, kind: Kind) -> bool:
        return any(load.kind == kind for load in self.loads.values())

    def _standing_in(self, stream: str) -> list[Event]:
        last = self._events[-1].load if self._events else 0
        known = [event for event in self._streams(stream) if event.load <= last]
        withdrawn = withdrawn_in(known)
        return [e for e in known if e.load in self.loads and (stream, e.load) not in withdrawn]

    def _stands(self, event: Event) -> bool:
        return event.load in self.loads and (event.originator_id, event.load) not in self._withdrawn

    def _was_out(self, published: dt.datetime | None) -> bool:
        """Databento dates each record, where EDI dates each file."""
        return not (published and self._published_by and published.date() > self._published_by)
