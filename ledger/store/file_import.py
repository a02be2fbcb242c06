"""Turning one file's facts into stored events.

`CommandHandler.record` uses a `FileImport` inside its transaction. Events are stored while the file
is still being read, so that they need not all be held in memory. If any row is refused, the
transaction is rolled back.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, assert_never

from ledger.domain.account import Account
from ledger.domain.activity import Activity
from ledger.domain.baskets import Basket, BasketDefined
from ledger.domain.errors import InputError, Problem
from ledger.domain.events import Event, Source
from ledger.domain.loads import Fact, Submission
from ledger.domain.policy import Policy, PolicyAdopted
from ledger.domain.prices import PriceSheet, PricesRecorded
from ledger.domain.rates import RateSheet, RatesRecorded
from ledger.domain.security import Record, SecurityAggregate
from ledger.store.application import BATCH, Ledger


class FileImport:
    """Passes one file's facts to their aggregates, and stores the resulting events in batches.

    Attributes:
        recorded: The number of new facts so far. Each price or rate counts as one.
        known: The number of rows of activity that the book already had.
        streams: The streams that have been given an event.
    """

    def __init__(self, ledger: Ledger, submission: Submission, load: int) -> None:
        self._ledger = ledger
        self._submission = submission
        self._load = load
        self._accounts: dict[str, Account] = {}
        self._securities: dict[str, SecurityAggregate] = {}
        self._versions: dict[str, int] = {}
        self.recorded = 0
        self.known = 0
        self.streams: set[str] = set()

    def store_events(self) -> None:
        """Store the whole file, or raise an `InputError` that lists the problems found."""
        batch: list[Event] = []
        for event in self._events():
            batch.append(event)
            self.streams.add(event.originator_id)
            if len(batch) == BATCH:
                self._ledger.events.put(batch)
                batch.clear()
        self._ledger.events.put(batch)

    def loads_contradicted(self) -> frozenset[int]:
        """Return `Account.loads_contradicted` for all the accounts in the file together."""
        return frozenset().union(*map(Account.loads_contradicted, self._accounts.values()))

    def _events(self) -> Iterator[Event]:
        """Yield the file's events, collecting problems so that the user sees them all at once."""
        problems: list[Problem] = []
        try:
            for line, fact in self._submission.facts:
                try:
                    event = self._event_for(fact, line)
                except InputError as refusal:
                    problems += map(self._with_advice_to_reread, refusal.problems)
                    continue
                if event is None:
                    self.known += 1
                else:
                    self.recorded += len(fact) if isinstance(fact, PriceSheet | RateSheet) else 1
                    yield event
        except InputError as refusal:
            problems += refusal.problems
        if problems:
            raise InputError(sorted(problems, key=lambda problem: problem.line or 0))
        for account in self._accounts.values():
            if repeats := account.note_repeats(self._submission, self._load):
                yield repeats

    def _with_advice_to_reread(self, clash: Problem) -> Problem:
        """Add to the remedy for a clash of ids, if an earlier reader may have caused the clash."""
        kind, reader = self._submission.kind, self._submission.reader
        if not any(f.kind == kind and f.reader < reader for f in self._ledger.load_log().files):
            return clash
        advice = "If an earlier lotbook read the other file, first give that to `load --reread`"
        return replace(clash, remedy=f"{clash.remedy}. {advice}")

    def _event_for(self, fact: Fact, line: int) -> Event | None:
        """Return the event that records a fact, or None for a row that the book already has."""
        source = Source(file=self._submission.file, sha256=self._submission.sha256, line=line)
        if isinstance(fact, Activity):
            return self._account(Account.id_for(fact)).record(fact, source, self._load)
        if isinstance(fact, Record):
            return self._security(SecurityAggregate.id_for(fact)).publish(fact, source, self._load)
        if isinstance(fact, PriceSheet):
            stream = PricesRecorded.stream_of(fact.shelf)
            return PricesRecorded(**self._next_header(stream), source=source, sheet=fact)
        if isinstance(fact, RateSheet):
            return RatesRecorded(
                **self._next_header(RatesRecorded.STREAM), source=source, sheet=fact
            )
        if isinstance(fact, Basket):
            stream = BasketDefined.stream_of(fact.name)
            return BasketDefined(**self._next_header(stream), source=source, basket=fact)
        if isinstance(fact, Policy):
            header = self._next_header(PolicyAdopted.STREAM)
            return PolicyAdopted(**header, source=source, policy=fact)
        assert_never(fact)

    def _next_header(self, stream: str) -> dict[str, Any]:
        """Return the common fields of the next event in a stream that has no aggregate."""
        version = self._versions.get(stream) or self._ledger.recorder.last_version(stream)
        self._versions[stream] = version + 1
        return {"originator_id": stream, "originator_version": version + 1, "load": self._load}

    def _account(self, account_id: str) -> Account:
        if account_id not in self._accounts:
            self._accounts[account_id] = self._ledger.account(account_id)
        return self._accounts[account_id]

    def _security(self, security_id: str) -> SecurityAggregate:
        if security_id not in self._securities:
            version = self._ledger.recorder.last_version(security_id)
            self._securities[security_id] = SecurityAggregate(security_id, version)
        return self._securities[security_id]
