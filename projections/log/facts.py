"""The facts in force at one known-at point, sorted into the kinds that projections read.

A report has three clocks. `--known-at` cuts the log at the end of a load, and the caller does that
before it passes the events here. `--published-by` leaves out what vendors published after a date,
and is applied here. `--as-of` is a business date, and is applied later by the replay, so these
facts include every date.

`KnownLog.facts_at` makes the `EffectiveFacts` for a load.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable
from copy import copy

from ledger.domain.account import ActivityEvent, ActivityRecorded
from ledger.domain.baskets import BasketDefined
from ledger.domain.caching import cached_property
from ledger.domain.events import Event
from ledger.domain.loads import FileLoaded, FileReread, Kind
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
from projections.log.references import ActivityReference, pairs_in, references_in
from projections.log.rereads import as_if_first_loaded

# A function that returns every event of a stream, even those after the known-at point.
Streams = Callable[[str], Iterable[Event]]


class EffectiveFacts:
    """The facts in a log, without those whose load was undone or whose file was replaced.

    Rescinds of single records are still among these facts, since `projections.actions` must match
    them with the records that they cancel. Activity, prices and rates are prepared only when they
    are first used.

    Attributes:
        loads: The loads of files within `published_by`, by number, including withdrawn loads.
        records: The records of corporate actions from SE files and manual files.
        factors: The vendors' records of price factors.
        announcements: The records of Databento's corporate actions.
        baskets: The latest definition of each basket, by name.
        policy: The latest policy, or the default policy if none is in force.
        policy_file: The name of the policy's file, for messages.
    """

    def __init__(
        self,
        events: list[Event],
        streams: Streams,
        published_by: dt.date | None,
        elsewhere: Iterable[ActivityReference] = (),
    ) -> None:
        """Sort the events of a log that ends at the known-at point.

        `streams` supplies the prices and rates, which are not among `events`. If only some
        accounts' events are given, `elsewhere` has the activity references of the others.
        """
        self._elsewhere = set(elsewhere)
        self._events = events
        self._last_load = events[-1].load if events else 0
        self._streams = streams
        self._published_by = published_by
        non_activity = [event for event in events if type(event) is not ActivityRecorded]
        self._withdrawn = withdrawn_in(non_activity)
        self.loads = {
            event.load: event
            for event in non_activity
            if isinstance(event, FileLoaded) and event.was_published_by(published_by)
        }
        self._rereads = {e.load: e for e in non_activity if type(e) is FileReread}
        self.records: list[RecordEvent] = []
        self.factors: list[FactorEvent] = []
        self.announcements: list[AnnouncementEvent] = []
        self.baskets: dict[str, BasketDefined] = {}
        self.policy, self.policy_file = Policy(), "the policy"
        self._has_prices = self.has("prices")
        self._price_shards: dict[int, dict[str, list[PricesRecorded]]] = {}
        for event in filter(self._is_in_force, as_if_first_loaded(non_activity, self._withdrawn)):
            if isinstance(event, FactorEvent) and self._was_published(event.record.published):
                self.factors.append(event)
            elif isinstance(event, RecordEvent):
                self.records.append(event)
            elif isinstance(event, AnnouncementEvent) and self._was_published(
                event.record.published
            ):
                self.announcements.append(event)
            elif isinstance(event, PolicyAdopted):
                self.policy, self.policy_file = event.policy, event.source.file
            elif isinstance(event, BasketDefined):
                self.baskets[event.basket.name] = event

    def with_accounts(self, events: list[Event]) -> "EffectiveFacts":
        """Return these facts, which must have no activity, with the events of some accounts."""
        facts = copy(self)
        for name in ("activity", "rows_and_cancels", "loads_reporting"):
            vars(facts).pop(name, None)
        facts.references = self.references  # They are the whole book's already.
        facts._events = events
        facts._withdrawn = self._withdrawn | withdrawn_in(
            event for event in events if type(event) is not ActivityRecorded
        )
        return facts

    @cached_property
    def activity(self) -> list[ActivityEvent]:
        """The rows of activity in force, including `cancel` rows and the rows that they cancel."""
        return rows_in_force(self._events, self._withdrawn)

    @cached_property
    def rows_and_cancels(self) -> tuple[list[ActivityEvent], list[ActivityEvent]]:
        """The rows that a replay applies, and the `cancel` rows that are in force."""
        return uncancelled(self.activity)

    @cached_property
    def loads_reporting(self) -> dict[tuple[str, str], set[int]]:
        """The loads whose files contained each row, by the row's account and key."""
        return loads_reporting(self._events)

    @cached_property
    def references(self) -> set[ActivityReference]:
        """The activity references of every account, including accounts that are not replayed."""
        return references_in(row.activity for row in self.rows_and_cancels[0]) | self._elsewhere

    @property
    def names(self) -> set[Identifiers]:
        """The names of securities that any account's activity uses."""
        return {parse_name(name) for kind, name in self.references if kind == "name"}

    @property
    def isin_pairs(self) -> dict[Identifiers, dt.date]:
        """Each code that activity gives together with an ISIN, and the first day it does so."""
        return pairs_in(self.references)

    @property
    def splits(self) -> list[tuple[str, dt.date]]:
        """The name and date of each split that any account's broker has reported."""
        return sorted(reference.split for reference in self.references if reference.kind == "split")

    @property
    def accounts(self) -> set[str]:
        """The accounts that have a row in force, or that receive a transfer."""
        return {name for kind, name in self.references if kind == "account"}

    def prices_under(self, identifier: str) -> list[PricesRecorded]:
        """Return the price events in force that have a series filed under this identifier."""
        if not self._has_prices:
            return []
        if (shard := shard_of(identifier)) not in self._price_shards:
            by_identifier = self._price_shards[shard] = defaultdict(list)
            for event in self._in_force_in(PricesRecorded.stream_of(shard)):
                if isinstance(event, PricesRecorded):
                    for other in event.sheet.series:
                        by_identifier[other].append(event)
        return self._price_shards[shard].get(identifier, [])

    @cached_property
    def rates(self) -> list[RatesRecorded]:
        """The events in force that hold exchange rates, in the order of loading."""
        if not self.has("rates"):
            return []
        events = self._in_force_in(RatesRecorded.STREAM)
        return [event for event in events if isinstance(event, RatesRecorded)]

    def kind_of(self, load: int) -> Kind:
        """Return the kind of file that a load read, or read again."""
        return self.loads[self._rereads[load].of_load if load in self._rereads else load].kind

    def reader_of(self, load: int) -> int:
        """Return the version of the reader that a load, or a reread, used."""
        return (self._rereads.get(load) or self.loads[load]).reader

    def has(self, kind: Kind) -> bool:
        """Return whether a file of this kind was loaded, even if it has since been withdrawn."""
        return any(load.kind == kind for load in self.loads.values())

    def _in_force_in(self, stream: str) -> list[Event]:
        """Read a stream of market data, and return its events in force at the known-at point."""
        known = [event for event in self._streams(stream) if event.load <= self._last_load]
        withdrawn = withdrawn_in(known)
        known = as_if_first_loaded(known, withdrawn)
        return [e for e in known if e.load in self.loads and (stream, e.load) not in withdrawn]

    def _is_in_force(self, event: Event) -> bool:
        return event.load in self.loads and (event.originator_id, event.load) not in self._withdrawn

    def _was_published(self, published: dt.datetime | None) -> bool:
        """Apply `published_by` to one record. Databento dates each record, and EDI each file."""
        return not (published and self._published_by and published.date() > self._published_by)
