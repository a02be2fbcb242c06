"""One question put to the book: its options, checked, and as much of the log as it needs."""

import datetime as dt
import weakref
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ledger.domain.caching import cached_property
from ledger.domain.errors import BookError, LotbookError
from ledger.domain.load_log import LoadLog
from ledger.domain.policy import Policy
from ledger.readers.parsing.files import InputFile
from ledger.readers.policy import read_policy
from ledger.store.application import Ledger
from ledger.store.location import Location
from ledger.store.opening import database_at, has_book
from lotbook.arguments import name_of_account, name_of_security
from lotbook.clocks import day_of, is_a_time, last_load_known
from lotbook.garbage_collection import without_collection
from lotbook.read_models.extracts import Extract, Extractor
from lotbook.read_models.refresh import is_fresh, refresh
from lotbook.report import Stamp
from lotbook.report_options import Moment, ReportOptions
from projections.actions.reference_data import ReferenceData
from projections.log.facts import Streams
from projections.log.references import SecurityReference, identifiers_of
from projections.replay.known_at import KnownLog
from projections.replay.replay import reference_data_of
from projections.reports.from_replay import ReplayRowSource
from projections.values.selection import Selection, listings_named, unknown_account


@dataclass
class QueryContext:
    book: Location | Ledger  # a Ledger is left open
    options: ReportOptions = field(default_factory=ReportOptions)
    _unrefreshed: str | None = field(default=None, init=False)

    @property
    def has_book(self) -> bool:
        return isinstance(self.book, Ledger) or has_book(self.book)

    @cached_property
    def ledger(self) -> Ledger:
        if isinstance(self.book, Ledger):
            return self.book
        ledger = Ledger(database_at(self.book, create=False))
        weakref.finalize(self, ledger.close)
        return ledger

    @cached_property
    def today(self) -> dt.date:
        return dt.date.today()

    @cached_property
    def date(self) -> dt.date:
        return day_of(self.options.as_of, "as-of") or self.today

    @cached_property
    def load_log(self) -> LoadLog:
        """As it was at the known-at point."""
        if is_a_time(self.options.known_at):
            self.ledger.database.wait_for_writers()
        load_log = self.ledger.load_log()
        return load_log.up_to(last_load_known(self.options.known_at, load_log))

    @property
    def position(self) -> int:
        return self.load_log.loads[-1].position if self.load_log.loads else 0

    @cached_property
    def stamp(self) -> Stamp:
        recorded = self.load_log.loads[-1].recorded if self.load_log.loads else None
        head = self.ledger.recorder.hash_at(self.position)
        return Stamp(self.date, self.load_log.version, recorded, head)

    @property
    def fingerprint(self) -> object:
        """Equal for two enquiries only if they see the same facts on the same date."""
        return self.stamp, self.options.published_by, self._what_if

    @property
    def is_as_recorded(self) -> bool:
        return self.options.published_by is None and self.options.policy is None

    def since(self, moment: Moment) -> int:
        """The last load known at an earlier point."""
        load = last_load_known(moment, self.ledger.load_log(), "since")
        if load > self.load_log.version:
            raise LotbookError(
                f"since {moment} is after known-at {self.options.known_at}. Swap them."
            )
        return load

    @cached_property
    def scope(self) -> Extractor | None:
        """None if the read models are stale and cannot be written. The whole log is then read."""
        what_if, position = self._what_if, self.position
        try:
            if not is_fresh(self.ledger, self.today):
                refresh(self.ledger, self.today)
        except BookError as fault:
            self._unrefreshed = str(fault).rstrip(".")
            return None
        return Extractor(self.ledger, position, what_if[0] if what_if else None)

    @cached_property
    def selection(self) -> Selection:
        if self.options.security is None:
            return Selection(name_of_account(self.options.account), None, ())
        return self.selection_in(self.reference_data([self.options.security], for_lots=True))

    def selection_in(self, reference_data: ReferenceData) -> Selection:
        name = self.options.security
        listings = () if name is None else listings_named(name, reference_data.master, self.date)
        return Selection(name_of_account(self.options.account), name, listings)

    def every_account(self) -> set[str]:
        if self.scope is None:
            return self._whole.accounts | self._whole.facts.accounts
        return self.scope.accounts

    @property
    def has_accounts(self) -> bool:
        return bool(self._in_use(self.every_account()))

    def accounts(self) -> set[str]:
        """Those that the question is about."""
        account = name_of_account(self.options.account)
        if self.scope is None or self.options.security is None:
            every = self.every_account()
        else:
            labels = _labels([self.options.security])
            every = self.scope.dealers_in(self.scope.index.family_of(labels), labels)
            every = {other for group in self.scope.tied_to(every) for other in group}
        return every if account is None else every & {account}

    def known_log(self, accounts: Collection[str], names: Iterable[str] = ()) -> KnownLog:
        """With these accounts and all that they are tied to, and with the named securities."""
        if self.scope is None:
            return self._whole
        tied = {account for group in self.scope.tied_to(accounts) for account in group}
        return self.unpacked(self.scope.of_accounts(tied, _labels(names)))

    def replays(
        self, accounts: Collection[str], names: Collection[str] = ()
    ) -> Iterator[ReplayRowSource]:
        """A batch at a time, so that a large book need not fit in memory."""
        batches = self.scope.batches(accounts) if self.scope else [[list(accounts)]]
        for groups in batches if accounts else ():
            own = {account for group in groups for account in group if account in accounts}
            with without_collection():
                yield ReplayRowSource(self.known_log(own, names), self.date, own)

    def securities(self, labels: Iterable[str] | None = None) -> KnownLog:
        """With no accounts, and with the securities that have these labels or else with all."""
        if self.scope is None:
            return self._whole
        index = self.scope.index
        bearers = index.bearers() if labels is None else index.family_of(labels)
        return self.unpacked(self.scope.extract(bearers))

    def reference_data(
        self, names: Collection[str] | None = None, *, for_lots: bool
    ) -> ReferenceData:
        facts = self.securities(None if names is None else _labels(names)).facts
        with without_collection():
            return reference_data_of(facts, for_lots=for_lots)

    @cached_property
    def policy_in_force(self) -> Policy:
        return self.securities(()).facts.policy

    def unpacked(self, extract: Extract) -> KnownLog:
        with without_collection():
            return extract.known_log(self._market, self._published_by, self._what_if)

    def warnings(self, *, of_names: bool = True) -> Iterator[str]:
        """A mistyped name would otherwise read as an empty holding."""
        if of_names and (account := self.selection.account) and not self._in_use([account]):
            yield unknown_account(account, self._in_use(self.every_account()), self.policy_in_force)
        if not self.load_log.loads and is_a_time(self.options.known_at):
            known_at = self.options.known_at
            yield f"nothing had been recorded by {known_at}; for a business date, give --as-of"
        if self._unrefreshed:
            yield f"the whole log was replayed, as the read models are stale: {self._unrefreshed}"
        if of_names and self.selection.is_empty:
            yield f"the book has no security {self.options.security}"

    def _in_use(self, accounts: Collection[str]) -> set[str]:
        if self.scope is None:
            return self._whole.facts.accounts.intersection(accounts)
        spans = self.scope.index.spans_of(
            str(SecurityReference("account", name)) for name in accounts
        )
        return {span.trace.name for span in spans if span.covers(self.load_log.version)}

    @cached_property
    def _whole(self) -> KnownLog:
        with without_collection():
            events = list(self.ledger.events_to(self.load_log.version))
        return KnownLog(events, self._market, self._published_by, self._what_if)

    @cached_property
    def _market(self) -> Streams:
        return self.ledger.remembered_streams()

    @property
    def _published_by(self) -> dt.date | None:
        return day_of(self.options.published_by, "published-by")

    @cached_property
    def _what_if(self) -> tuple[Policy, str] | None:
        file = None if self.options.policy is None else InputFile.at(Path(self.options.policy))
        return (read_policy(file), file.name) if file else None


def _labels(names: Iterable[str]) -> set[str]:
    return identifiers_of(*map(name_of_security, names))
