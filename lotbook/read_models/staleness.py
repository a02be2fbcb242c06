"""Following the log: new events go into the index, and tell what must be replayed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from sqlalchemy import select

from ledger.domain.account import Account
from ledger.domain.baskets import BasketDefined
from ledger.domain.events import Event
from ledger.domain.loads import PeriodReopened, Reinstated, Withdrawn
from ledger.domain.policy import PolicyAdopted
from ledger.domain.prices import PricesRecorded
from ledger.domain.rates import RatesRecorded
from ledger.domain.security import RECORD_TOPICS, SecurityAggregate, identifiers_in
from ledger.store.application import Ledger
from lotbook.read_models import tables
from lotbook.read_models.dependency_index import BASKETS, HEADING
from lotbook.read_models.extracts import Extractor
from projections.log.account_groups import resembling
from projections.log.references import SecurityReference, ranges_in


@dataclass(slots=True)
class Stale:
    accounts: set[str] = field(default_factory=set)
    bearers: set[str] = field(default_factory=set)  # of the labels of securities


class StalenessTracker:
    """Takes the index from one position to another."""

    def __init__(self, ledger: Ledger, scope: Extractor, after: int, until: int) -> None:
        self._ledger = ledger
        self._scope = scope
        self._index = scope.index
        self._after, self._until = after, until
        self._streams = set(ledger.recorder.originators_between(after, until + 1))

    def follow(self) -> Stale:
        accounts = {s.removeprefix(Account.PREFIX) for s in self._new(Account.PREFIX)}
        self._index.note_labels(labels_in(self._events(*RECORD_TOPICS, BasketDefined.TOPIC)))
        changed, headings = self._note_traces(accounts), self._note_headings()
        if not self._after or PolicyAdopted.STREAM in self._streams or self._has_reopening():
            return Stale(self._scope.accounts, self._index.bearers())
        touched = Stale(
            accounts | self._rated(), self._new(SecurityAggregate.PREFIX) | self._priced()
        )
        touched.bearers |= headings
        named = {account for policy in self._scope.policies for account in policy.accounts_named}
        for trace in changed:
            if trace.kind != "account":
                touched.bearers.add(str(trace))
            elif trace.name in named:
                touched.accounts.update(resembling(trace.name, self._scope.accounts))
        return touched

    def _note_traces(self, accounts: Iterable[str]) -> set[SecurityReference]:
        """Returns those that have come into use in the book, or gone out of it."""
        changed: set[str] = set()
        for account in sorted(accounts):
            events = list(self._ledger.stream(Account.PREFIX + account))
            changed |= self._index.note_spans(account, list(ranges_in(account, events)))
        self._index.note_labels(
            {trace: SecurityReference.written_as(trace).labels for trace in changed}
        )
        return set(map(SecurityReference.written_as, self._index.merge_spans(changed)))

    def _note_headings(self) -> set[str]:
        """A price under a code and an ISIN is the ISIN's if the book knows it, so it links them."""
        events = self._events(PricesRecorded.TOPIC) if self._new(PricesRecorded.PREFIX) else ()
        headings = {h for e in events if isinstance(e, PricesRecorded) for h in e.sheet.headings}
        linked = (heading.security.labels for heading in headings)
        return self._index.note_labels({HEADING + " ".join(x): set(x) for x in linked if x[1:]})

    def _priced(self) -> set[str]:
        """A day's new prices touch only what has asked for so late a price."""
        if not (self._new(PricesRecorded.PREFIX) and self._index.priced_until(dt.date.min)):
            return set()
        return self._index.family_of(self._index.priced_until(self._first_day(PricesRecorded)))

    def _rated(self) -> set[str]:
        if RatesRecorded.STREAM not in self._streams:
            return set()
        columns = tables.accounts.c
        late = select(columns.account).where(columns.rates_until >= self._first_day(RatesRecorded))
        return {account for (account,) in self._index.rows(late)}

    def _first_day(self, kind: type[PricesRecorded | RatesRecorded]) -> dt.date:
        """Of the new market data. What an undo took back or restored may be of any day."""
        if any(self._events(Withdrawn.TOPIC, Reinstated.TOPIC)):
            return dt.date.min
        sheets = (e.sheet for e in self._events(kind.TOPIC) if isinstance(e, kind))
        return min((sheet.first_day for sheet in sheets), default=dt.date.max)

    def _has_reopening(self) -> bool:
        loads = self._ledger.load_log().loads
        return any(isinstance(x, PeriodReopened) and x.position > self._after for x in loads)

    def _new(self, prefix: str) -> set[str]:
        return {stream for stream in self._streams if stream.startswith(prefix)}

    def _events(self, *topics: str) -> Iterable[Event]:
        return self._ledger.events_between(self._after + 1, self._until, topics)


def labels_in(events: Iterable[Event]) -> dict[str, set[str]]:
    """By stream."""
    labels: dict[str, set[str]] = defaultdict(set)
    for event in events:
        if isinstance(event, BasketDefined):
            labels[event.originator_id].add(BASKETS)
        elif record := getattr(event, "record", None):
            # Its own stream is a label too, since a record may have no identifier at all.
            own = labels[event.originator_id]
            own.add(event.originator_id)
            for ids in identifiers_in(record):
                own.update(ids.labels)
    return labels
