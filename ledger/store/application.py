"""The eventsourcing application: files become events, and events are read back in order."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

from eventsourcing.application import Application
from eventsourcing.persistence import InfrastructureFactory
from eventsourcing.popo import POPOFactory
from eventsourcing.utils import Environment, EnvType

from ledger.domain.account import Account
from ledger.domain.activity import Activity
from ledger.domain.errors import InputError, Problem
from ledger.domain.events import Event, Source
from ledger.domain.loads import Fact, FileLoaded, Journal, Submission
from ledger.domain.policy import PolicyAdopted
from ledger.domain.records import ActionRecord
from ledger.domain.security import Security
from ledger.store.database import Database
from ledger.store.mapper import EventMapper
from ledger.store.recorder import CoreRecorder

_BATCH = 5000


@dataclass(frozen=True, slots=True)
class Receipt:
    """What became of a file. If it is `repeated`, `load` is the earlier one."""

    load: FileLoaded
    repeated: bool = False
    rows_known: int = 0


class Ledger(Application[str]):
    log_section_size = _BATCH
    mapper: EventMapper

    def __init__(self, database: Database) -> None:
        self.database = database
        self._journal = Journal()
        super().__init__()

    def construct_env(self, name: str, env: EnvType | None = None) -> Environment:
        # The library would take settings such as CIPHER_KEY from the process's environment.
        return Environment(name, {})

    def construct_factory(self, env: Environment) -> InfrastructureFactory:
        return cast(InfrastructureFactory, POPOFactory(env))  # only its event store is used

    def construct_mapper(self) -> EventMapper:
        return EventMapper()

    def construct_recorder(self) -> CoreRecorder:
        return CoreRecorder(self.database)

    def close(self) -> None:
        super().close()
        self.database.close()

    def record(self, submission: Submission) -> Receipt:
        """Record a file as one load: all of it, or on any error none of it."""
        with self.database.writing():
            journal = self.journal()
            if earlier := journal.already_loaded(submission):
                return Receipt(earlier, repeated=True)
            intake = _Intake(self, submission, journal.next_load)
            intake.take_all()
            loaded = journal.conclude(submission, intake.recorded, dt.datetime.now(dt.UTC))
            self.save(loaded)
        return Receipt(loaded, rows_known=intake.known)

    def journal(self) -> Journal:
        """The loads so far, brought up to date with what any process has recorded."""
        newer = self.events.get(Journal.id, gt=self._journal.version)
        return self._journal.after(cast(Iterator[FileLoaded], newer))

    def events_to(self, load: int) -> Iterator[Event]:
        """Every event up to the end of a load: the book as it was then known."""
        for event in self._log():
            if event.load > load:
                return
            yield event

    def account(self, account_id: str) -> Account:
        return Account(account_id).after(self._stream(account_id))

    def last_version(self, originator_id: str) -> int:
        last = self.recorder.select_events(originator_id, desc=True, limit=1)
        return last[0].originator_version if last else 0

    def _stream(self, originator_id: str) -> Iterator[Event]:
        version = 0
        while page := self.recorder.select_events(originator_id, gt=version, limit=_BATCH):
            yield from map(self.mapper.to_domain_event, page)
            version = page[-1].originator_version

    def _log(self) -> Iterator[Event]:
        start = 1
        while page := self.notification_log.select(start, _BATCH):
            yield from map(self.mapper.to_domain_event, page)
            start = page[-1].id + 1


class _Intake:
    """Hands one file's facts to their aggregates, and stores the events in batches."""

    def __init__(self, ledger: Ledger, submission: Submission, load: int) -> None:
        self._ledger = ledger
        self._submission = submission
        self._load = load
        self._accounts: dict[str, Account] = {}
        self._securities: dict[str, Security] = {}
        self.recorded = 0
        self.known = 0

    def take_all(self) -> None:
        batch: list[Event] = []
        for event in self._events():
            batch.append(event)
            if len(batch) == _BATCH:
                self._ledger.events.put(batch)
                batch.clear()
        self._ledger.events.put(batch)

    def _events(self) -> Iterator[Event]:
        problems: list[Problem] = []
        try:
            for line, fact in self._submission.facts:
                try:
                    event = self._decide(fact, line)
                except InputError as refusal:
                    problems += refusal.problems
                    continue
                if event is None:
                    self.known += 1
                else:
                    self.recorded += 1
                    yield event
        except InputError as refusal:
            problems += refusal.problems
        if problems:
            raise InputError(sorted(problems, key=lambda problem: problem.line or 0))

    def _decide(self, fact: Fact, line: int) -> Event | None:
        source = Source(file=self._submission.file, sha256=self._submission.sha256, line=line)
        if isinstance(fact, Activity):
            return self._account(Account.id_for(fact)).record(fact, source, self._load)
        if isinstance(fact, ActionRecord):
            return self._security(Security.id_for(fact)).publish(fact, source, self._load)
        return PolicyAdopted(
            originator_id=PolicyAdopted.STREAM,
            originator_version=self._ledger.last_version(PolicyAdopted.STREAM) + 1,
            load=self._load,
            source=source,
            policy=fact,
        )

    def _account(self, account_id: str) -> Account:
        if account_id not in self._accounts:
            self._accounts[account_id] = self._ledger.account(account_id)
        return self._accounts[account_id]

    def _security(self, security_id: str) -> Security:
        if security_id not in self._securities:
            version = self._ledger.last_version(security_id)
            self._securities[security_id] = Security(security_id, version)
        return self._securities[security_id]
