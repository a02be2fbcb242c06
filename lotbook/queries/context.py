"""The starting point of every report: its checked options, and the part of the log that it needs.

A large book has millions of events, and a report on one account or security needs few of them. The
read models have an index of which accounts and securities depend on which, and `QueryContext` uses
it to read only those events. If the read models are stale and cannot be written, because the book
is read-only or another command is writing to it, it makes a private index in memory. So a report
never waits for a writer, and the figures are the same either way.
"""

import datetime as dt
import weakref
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ledger.domain.caching import cached_property
from ledger.domain.errors import BookError, BusyBook, LotbookError
from ledger.domain.load_log import LoadLog
from ledger.domain.loads import PeriodClosed
from ledger.domain.policy import Policy
from ledger.readers.parsing.files import InputFile
from ledger.readers.policy import read_policy
from ledger.store.application import Ledger
from ledger.store.location import Location
from ledger.store.opening import has_book, ledger_at
from lotbook.arguments import name_of_account, name_of_security
from lotbook.clocks import day_of, is_a_time, is_in_the_past, last_load_known
from lotbook.garbage_collection import gc_paused
from lotbook.read_models.extracts import Extract, Extractor
from lotbook.read_models.indexing import LoadRange, private_index
from lotbook.read_models.model_state import tracked_load
from lotbook.read_models.refresh import refresh
from lotbook.read_models.staleness import Effects, is_fresh
from lotbook.report import Stamp
from lotbook.report_options import Moment, ReportOptions
from projections.actions.reference_data import ReferenceData
from projections.log.facts import Streams
from projections.log.references import ActivityReference, identifiers_of
from projections.replay.known_at import KnownLog
from projections.replay.replay import reference_data_of
from projections.reports.from_replay import ReplayRowSource
from projections.values.selection import Selection, listings_named, unknown_account_warning


class _TrialPolicy(NamedTuple):
    """The policy that the `policy` option gives, to be used instead of the recorded one."""

    policy: Policy
    file_name: str


@dataclass
class QueryContext:
    """One query's view of the book: a business date, a point in the log, and a selection.

    `Book` makes a new context for each report, as do previews, closes and the pages' lookups.
    Everything is worked out on first use and then kept, so all parts of a report see the same loads
    even if another process is loading. A query typically asks for `accounts_to_report`, then gets
    their rows from `row_sources` or from `replays`, and ends with `warnings` and `stamp`.

    Attributes:
        book: The book's location, which is opened on first use and closed with the context. It may
            instead be an open `Ledger`, which is left open.
        options: The report's options, as the caller gave them.
    """

    book: Location | Ledger
    options: ReportOptions = field(default_factory=ReportOptions)
    _book_warnings: list[str] = field(default_factory=list, init=False)

    @property
    def has_book(self) -> bool:
        """Whether the book exists. Using `ledger` raises an error if it does not."""
        return isinstance(self.book, Ledger) or has_book(self.book)

    @cached_property
    def ledger(self) -> Ledger:
        if isinstance(self.book, Ledger):
            return self.book
        ledger = ledger_at(self.book)
        weakref.finalize(self, ledger.close)
        return ledger

    @cached_property
    def today(self) -> dt.date:
        """Today's date, read once so that a report that runs over midnight is consistent."""
        return dt.date.today()

    @cached_property
    def date(self) -> dt.date:
        """The report's business date: `as_of`, or else today."""
        return day_of(self.options.as_of, "as-of") or self.today

    @cached_property
    def load_log(self) -> LoadLog:
        """The loads that had been recorded by the known-at point."""
        known_at, load_log = self.options.known_at, self.ledger.load_log()
        # A load is given its time before it commits, so one in progress may be dated by then.
        if is_in_the_past(known_at) and last_load_known(known_at, load_log) == load_log.version:
            if self.ledger.database.has_a_writer():
                self._book_warnings.append(
                    f"a load is in progress, and may prove to have been recorded by {known_at}; "
                    f"to get this report again, give --known-at load:{load_log.version}"
                )
                return load_log.up_to(load_log.version)
            load_log = self.ledger.load_log()
        return load_log.up_to(last_load_known(known_at, load_log))

    @property
    def position(self) -> int:
        """The position in the log of the last known event, or 0 if there is none."""
        return self.load_log.position_of(self.load_log.version)

    @cached_property
    def stamp(self) -> Stamp:
        recorded = self.load_log.loads[-1].recorded if self.load_log.loads else None
        head = self.ledger.recorder.hash_at(self.position)
        return Stamp(self.date, self.load_log.version, recorded, head)

    def note_figures_of(self, close: PeriodClosed, other_accounts: list[str]) -> None:
        """Note that the figures, except those of `other_accounts`, are those a close recorded."""
        but = f", except for {', '.join(other_accounts)}" if other_accounts else ""
        if not other_accounts:
            self.stamp = replace(self.stamp, version=str(close.version))
        self._book_warnings.append(
            f"these are the figures that lotbook {close.version} recorded when it closed the "
            f"period{but}; `review` lists any that this version calculates differently"
        )

    @property
    def fingerprint(self) -> object:
        """A value that is equal for two contexts only if they see the same facts on one date."""
        return self.stamp, self.options.published_by, self._trial_policy

    @property
    def is_as_recorded(self) -> bool:
        """Whether no option alters the recorded facts. Only then can stored rows be used."""
        return self.options.published_by is None and self.options.policy is None

    def load_known_at(self, since: Moment) -> int:
        """Return the number of the last load known at `since`, an earlier point in the log."""
        load = last_load_known(since, self.ledger.load_log(), "since")
        if load > self.load_log.version:
            raise LotbookError(
                f"since {since} is after known-at {self.options.known_at}. Swap them."
            )
        return load

    @cached_property
    def extractor(self) -> Extractor:
        """The `Extractor` that reads parts of the log, after refreshing any stale read models."""
        trial_policy, position, index = self._trial_policy, self.position, None
        try:
            if not is_fresh(self.ledger, self.today):
                with self.ledger.database.writing(wait=False):
                    refresh(self.ledger, self.today)
        except BookError as fault:
            if not isinstance(fault, BusyBook):
                cause = str(fault).rstrip(".")
                self._book_warnings.append(
                    f"accounts were replayed, as the read models cannot be refreshed: {cause}"
                )
            with gc_paused():
                index = private_index(self.ledger)
            weakref.finalize(self, index.database.close)
        policy = trial_policy.policy if trial_policy else None
        return Extractor(self.ledger, position, policy, index)

    def accounts_changed_since(self, load: int) -> set[str]:
        """Return the accounts whose figures may differ between a load and the known-at point.

        Call this within a snapshot. The stored rows show which prices and rates each account needs,
        so the loads that are examined also reach to the one that those rows reflect.
        """
        known, extractor = self.load_log.version, self.extractor
        tracked = tracked_load(self.ledger) if self.is_as_recorded else None
        if tracked is None:
            return extractor.accounts
        if load == known:
            return set()
        first, _, last = sorted((load, known, tracked))
        if last > known:
            extractor = Extractor(self.ledger, self.ledger.load_log().position_of(last))
        between = LoadRange(self.ledger, first, last)
        return Effects(between, extractor).accounts(max(self.today, self.date))

    @cached_property
    def selection(self) -> Selection:
        """The account and the security to which the options limit the report."""
        if self.options.security is None:
            return Selection(name_of_account(self.options.account), None, ())
        return self.selection_in(self.reference_data([self.options.security], for_lots=True))

    def selection_in(self, reference_data: ReferenceData) -> Selection:
        """Return the selection, looking its security up in reference data that is already built."""
        name = self.options.security
        listings = () if name is None else listings_named(name, reference_data.master, self.date)
        return Selection(name_of_account(self.options.account), name, listings)

    def every_account(self) -> set[str]:
        """Return every account that the book knows of, whether or not it is in use."""
        return self.extractor.accounts

    @property
    def has_accounts(self) -> bool:
        """Whether any account is in use at the known-at point. A book of prices has none."""
        return bool(self._accounts_in_use(self.every_account()))

    def accounts_to_report(self) -> set[str]:
        """Return the accounts that the report must cover.

        With a `security`, those are the accounts that have named it or a linked security, and the
        other accounts in their account groups.
        """
        account = name_of_account(self.options.account)
        if self.options.security is None:
            candidates = self.every_account()
        else:
            identifiers = _identifiers_in([self.options.security])
            candidates = self.extractor.accounts_naming(
                self.extractor.index.linked_entries(identifiers), identifiers
            )
            candidates = {
                other for group in self.extractor.groups_containing(candidates) for other in group
            }
        return candidates if account is None else candidates & {account}

    def known_log(self, accounts: Collection[str], names: Iterable[str] = ()) -> KnownLog:
        """Return the part of the log that is needed to replay these accounts.

        It has their whole account groups, the securities that those groups use, and the securities
        in `names`.
        """
        grouped = {
            account for group in self.extractor.groups_containing(accounts) for account in group
        }
        return self.decode(self.extractor.extract_for_accounts(grouped, _identifiers_in(names)))

    def replays(
        self, accounts: Collection[str], names: Collection[str] = ()
    ) -> Iterator[ReplayRowSource]:
        """Replay the accounts, and yield their rows a batch at a time.

        Batches mean that a large book need not fit in memory. `names` are further securities to
        include in each replay.
        """
        for groups in self.extractor.batches(accounts):
            wanted = {account for group in groups for account in group if account in accounts}
            with gc_paused():
                yield ReplayRowSource(self.known_log(wanted, names), self.date, wanted)

    def securities_log(self, identifiers: Iterable[str] | None = None) -> KnownLog:
        """Return the part of the log that is about some securities, without any account's activity.

        It has the securities with these identifiers and those linked to them or, for None, every
        security.
        """
        index = self.extractor.index
        linked = index.all_entries() if identifiers is None else index.linked_entries(identifiers)
        return self.decode(self.extractor.extract(linked))

    def reference_data(
        self, names: Collection[str] | None = None, *, for_lots: bool
    ) -> ReferenceData:
        """Return the reference data for the named securities or, for None, for every security.

        Unless `for_lots` is set, no actions are derived from the cash dividends in EDI's AF files,
        which are many and are not needed to adjust prices.
        """
        facts = self.securities_log(None if names is None else _identifiers_in(names)).facts
        with gc_paused():
            return reference_data_of(facts, for_lots=for_lots)

    @cached_property
    def policy_in_force(self) -> Policy:
        """The policy at the known-at point, or the one that the `policy` option gives."""
        return self.securities_log(()).facts.policy

    def decode(self, extract: Extract) -> KnownLog:
        """Decode stored events into a `KnownLog` that applies `published_by` and `policy`."""
        with gc_paused():
            return extract.known_log(self._market_data, self._published_by, self._trial_policy)

    def warnings(self, *, check_names: bool = True) -> Iterator[str]:
        """Yield the warnings about the query itself.

        Unless `check_names` is false, they include one for an unknown account or security, since a
        mistyped name would otherwise look like an empty holding.
        """
        account = self.selection.account if check_names else None
        if account and not self._accounts_in_use([account]):
            in_use = self._accounts_in_use(self.every_account())
            yield unknown_account_warning(account, in_use, self.policy_in_force)
        if not self.load_log.loads and is_a_time(self.options.known_at):
            known_at = self.options.known_at
            yield f"nothing had been recorded by {known_at}; for a business date, give --as-of"
        yield from self._book_warnings
        if check_names and self.selection.is_empty:
            yield f"the book has no security {self.options.security}"

    def _accounts_in_use(self, accounts: Collection[str]) -> set[str]:
        """Return those of the accounts that a load in force names, at the known-at point."""
        references = (str(ActivityReference("account", name)) for name in accounts)
        ranges = self.extractor.index.ranges_of(references)
        return {each.reference.name for each in ranges if each.covers(self.load_log.version)}

    @cached_property
    def _market_data(self) -> Streams:
        """A reader of the streams of prices and rates, which reads each stream only once."""
        return self.ledger.cached_streams()

    @property
    def _published_by(self) -> dt.date | None:
        return day_of(self.options.published_by, "published-by")

    @cached_property
    def _trial_policy(self) -> _TrialPolicy | None:
        file = (
            None if self.options.policy is None else InputFile.open_one(Path(self.options.policy))
        )
        return _TrialPolicy(read_policy(file), file.name) if file else None


def _identifiers_in(names: Iterable[str]) -> set[str]:
    """Return the identifiers under which the index lists these securities' names."""
    return identifiers_of(*map(name_of_security, names))
