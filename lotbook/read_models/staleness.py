"""The rules for whether stored rows can be used or must be replayed.

The module has three parts:

1. Are the tables up to date? `QueryContext` asks `is_fresh`, and starts a refresh if they are not.
2. Which rows must a refresh replace? `StalenessTracker` adds the new events to the dependency
   index, and returns the accounts and securities that those events could affect.
3. Which queries can use an account's stored rows? `Coverage` decides for a given date and report.
   `lotbook.queries.row_sources` asks it, unless the query has a `policy` or `published_by` option.

Every rule errs towards replaying. A needless replay costs time, but a missed one gives a wrong
figure. `dependency_index` defines the terms, and docs/read-models.md has a worked example.
"""

import datetime as dt
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, inspect, select

from ledger.domain.account import Account
from ledger.domain.baskets import BasketDefined
from ledger.domain.events import Event
from ledger.domain.loads import PeriodReopened, Reinstated, Withdrawn
from ledger.domain.policy import PolicyAdopted
from ledger.domain.prices import PricesRecorded
from ledger.domain.rates import RatesRecorded
from ledger.domain.security import RECORD_TOPICS, SecurityAggregate
from ledger.store.application import Ledger
from ledger.store.schema import book
from lotbook.read_models import tables, version
from lotbook.read_models.bulk_sql import BulkSql
from lotbook.read_models.dependency_index import PRICE_SERIES, identifiers_by_stream
from lotbook.read_models.extracts import Extractor
from projections.log.account_groups import similar_account_names
from projections.log.references import ActivityReference, ranges_in
from projections.reports.source import Owner, Topic
from projections.tax.countries import JURISDICTIONS

# ---- 1. Are the tables up to date? ----


class ModelState(NamedTuple):
    """The one row of `model_state`. The defaults mean that the tables have never been filled."""

    engine: str = ""
    layout: str = ""
    position: int = 0
    head: str = ""


def stored_state(connection: Connection) -> ModelState:
    """Return what the tables were made from. This works even if they do not exist yet."""
    if not inspect(connection).has_table(tables.state.name):
        return ModelState()
    row = connection.execute(select(tables.state)).first()
    return ModelState(row.engine, row.layout, row.position, row.head) if row else ModelState()


def tracked_position(ledger: Ledger) -> int | None:
    """Return the position in the log up to which the tables have been refreshed.

    Return None if none of their rows can be trusted: they were never filled, or were filled by
    another version of lotbook or from another log.
    """
    with ledger.database.reading() as connection:
        state = stored_state(connection)
    if state.engine != version.code_digest() or state.head != ledger.recorder.hash_at(
        state.position
    ):
        return None
    return state.position


def is_fresh(ledger: Ledger, today: dt.date) -> bool:
    """Return whether the tables reflect every event, and no account's rows have expired."""
    with ledger.database.snapshot() as connection:
        is_at_the_end = tracked_position(ledger) == connection.scalar(select(book.c.head_position))
        return is_at_the_end and not _expired_accounts(BulkSql(ledger.database), today)


def _expired_accounts(sql: BulkSql, today: dt.date) -> set[str]:
    """Return the accounts for which something, such as an ex-date, has fallen due by today."""
    return _stored_accounts(sql, tables.accounts.c.good_until <= today)


def _stored_accounts(sql: BulkSql, *conditions: ColumnElement[bool]) -> set[str]:
    """Return the accounts whose row in the `accounts` table meets the conditions."""
    query = select(tables.accounts.c.account).where(*conditions)
    return {account for (account,) in sql.rows(query)}


# ---- 2. Which rows must a refresh replace? ----


class Stale(NamedTuple):
    """What a refresh must replay.

    Attributes:
        accounts: The accounts whose rows are out of date. Each is replayed with the rest of its
            account group, which is not necessarily listed here.
        securities: The index entries of the securities whose records must be checked again, in
            batches of whole linked groups.
    """

    accounts: set[str]
    securities: list[set[str]]


class _IndexChanges(NamedTuple):
    """What the new events changed in the index that could affect other accounts."""

    references: set[ActivityReference]  # whose ranges of loads in the whole book changed
    price_series: set[str]  # that are new, and link several identifiers


class StalenessTracker:
    """Works out what the events after position `after`, up to `until`, make stale.

    A refresh makes one tracker and calls `advance` once, inside its transaction. An undo adds an
    event to each stream that the undone load wrote to, so the rules for loads cover it too.
    """

    def __init__(self, ledger: Ledger, extractor: Extractor, after: int, until: int) -> None:
        self._ledger = ledger
        self._extractor = extractor
        self._index = extractor.index
        self._after, self._until = after, until
        self._changed_streams = set(ledger.recorder.originators_between(after, until + 1))

    def advance(self, today: dt.date) -> Stale:
        """Add the new events to the dependency index, and return what is now stale.

        An event makes either accounts or index entries stale. A stale entry makes its whole linked
        group stale, and with it every account that has ever named a security in that group.
        """
        # This must come first, because the extractor caches what it reads from the index.
        changes = self._index_new_events()
        if self._is_everything_stale():
            accounts, entries = self._extractor.accounts, self._index.all_entries()
        else:
            accounts, entries = self._stale_accounts(changes), self._stale_entries(changes)
        accounts |= _expired_accounts(self._index, today)
        accounts |= self._extractor.accounts - _stored_accounts(self._index)  # never yet stored
        securities = list(self._extractor.linked_batches(entries))
        for linked_entries in securities:
            accounts |= self._extractor.accounts_naming(linked_entries)
        return Stale(accounts, securities)

    # What the new events make stale.

    def _is_everything_stale(self) -> bool:
        """Return whether the tables are empty, the policy changed or a period was reopened."""
        if self._after == 0 or PolicyAdopted.STREAM in self._changed_streams:
            return True
        return any(
            isinstance(load, PeriodReopened) and load.position > self._after
            for load in self._ledger.load_log().loads
        )

    def _stale_accounts(self, changes: _IndexChanges) -> set[str]:
        """Return the accounts that the new events affect directly, and not through a security."""
        return (
            self._accounts_with_new_events()
            | self._accounts_needing_new_rates()
            | self._accounts_possibly_misspelled(changes.references)
        )

    def _stale_entries(self, changes: _IndexChanges) -> set[str]:
        """Return the index entries of the securities that the new events affect.

        A name that comes into use, or goes out of use, counts like a new record. For example, one
        account's first purchase of XLON:ANZ can make another account's plain ANZ ambiguous.
        """
        names = {str(reference) for reference in changes.references if reference.kind != "account"}
        return (
            self._changed(SecurityAggregate.PREFIX)
            | names
            | changes.price_series
            | self._entries_needing_new_prices()
        )

    def _accounts_with_new_events(self) -> set[str]:
        return {stream.removeprefix(Account.PREFIX) for stream in self._changed(Account.PREFIX)}

    def _accounts_needing_new_rates(self) -> set[str]:
        """Return the accounts that looked for a rate on or after the first changed rate's date."""
        if RatesRecorded.STREAM not in self._changed_streams:
            return set()
        first_day = self._first_day_changed(RatesRecorded)
        return _stored_accounts(self._index, tables.accounts.c.rates_until >= first_day)

    def _accounts_possibly_misspelled(self, changed: Iterable[ActivityReference]) -> set[str]:
        """Return the accounts whose names resemble a policy account that came into or out of use.

        If the policy names GROWTH and only GROWHT has activity, GROWHT has a review item. The item
        must go when GROWTH's first activity is loaded, and return if that load is undone.
        """
        in_policy = {name for policy in self._extractor.policies for name in policy.accounts_named}
        accounts: set[str] = set()
        for reference in changed:
            if reference.kind == "account" and reference.name in in_policy:
                accounts.update(similar_account_names(reference.name, self._extractor.accounts))
        return accounts

    def _entries_needing_new_prices(self) -> set[str]:
        """Return the linked groups that needed a price on or after the first changed price's date.

        Stored rows use prices only on past dates, such as an ex-date, so a daily file of closes
        usually makes nothing stale. Market values are not stored.
        """
        if not self._changed(PricesRecorded.PREFIX):
            return set()
        if not self._index.needing_prices_from(dt.date.min):
            return set()  # No row needs any price, so there is no need to decode the new ones.
        first_day = self._first_day_changed(PricesRecorded)
        return self._index.linked_entries(self._index.needing_prices_from(first_day))

    def _first_day_changed(self, kind: type[PricesRecorded | RatesRecorded]) -> dt.date:
        """Return the earliest date of the new prices or rates.

        If any load was withdrawn or reinstated, assume that every date has changed.
        """
        if any(self._new_events(Withdrawn.TOPIC, Reinstated.TOPIC)):
            return dt.date.min
        sheets = (event.sheet for event in self._new_events(kind.TOPIC) if isinstance(event, kind))
        return min((sheet.first_day for sheet in sheets), default=dt.date.max)

    # Adding the new events to the index.

    def _index_new_events(self) -> _IndexChanges:
        records = self._new_events(*RECORD_TOPICS, BasketDefined.TOPIC)
        self._index.note_identifiers(identifiers_by_stream(records))
        return _IndexChanges(self._index_references(), self._index_price_series())

    def _index_references(self) -> set[ActivityReference]:
        """Work out afresh the activity references of each account that has new events.

        Return the references that came into use in the book as a whole, or went out of use.
        """
        changed: set[str] = set()
        for account in sorted(self._accounts_with_new_events()):
            events = list(self._ledger.stream(Account.PREFIX + account))
            changed |= self._index.note_references(account, list(ranges_in(account, events)))
        self._index.note_identifiers(
            {
                reference: ActivityReference.from_text(reference).linking_identifiers
                for reference in changed
            }
        )
        return set(map(ActivityReference.from_text, self._index.merge_ranges(changed)))

    def _index_price_series(self) -> set[str]:
        """Index the price series that have several identifiers. Return the new entries.

        A price given under a code and an ISIN belongs to the ISIN's security if the book knows that
        ISIN. A replay of the code must therefore see the ISIN too, so the series links them.
        """
        if not self._changed(PricesRecorded.PREFIX):
            return set()
        series_keys = {
            key
            for event in self._new_events(PricesRecorded.TOPIC)
            if isinstance(event, PricesRecorded)
            for key in event.sheet.series_keys
        }
        by_entry: dict[str, set[str]] = {}
        for key in series_keys:
            if len(identifiers := key.security.linking_identifiers) > 1:
                by_entry[PRICE_SERIES + " ".join(identifiers)] = set(identifiers)
        return self._index.note_identifiers(by_entry)

    def _changed(self, prefix: str) -> set[str]:
        """Return the streams with this prefix that have new events."""
        return {stream for stream in self._changed_streams if stream.startswith(prefix)}

    def _new_events(self, *topics: str) -> Iterable[Event]:
        return self._ledger.events_between(self._after + 1, self._until, topics)


# ---- 3. Which queries can use an account's stored rows? ----

# The report that a query wants: `holdings`, `tax`, `review`, or one of the yearly tax reports.
ReportKind = Topic | Literal["years"]


class Coverage(NamedTuple):
    """The dates and known-at points for which one account's stored rows are valid.

    `projections.reports.validity` works out the dates when the account is replayed.

    Attributes:
        as_of: The date to which the account was replayed.
        good_until: The first later date on which the rows may be out of date.
        clear_until: The first date on which a review item may have affected the account.
        refreshed: The latest load at the time of the replay. No later load has affected the
            account, so the rows are valid for every known-at point from this load on.
    """

    owner: Owner
    as_of: dt.date
    good_until: dt.date
    clear_until: dt.date
    refreshed: int

    def was_known_at(self, load: int) -> bool:
        """Return whether the stored rows rest only on facts that were recorded by this load."""
        return self.refreshed <= load

    def is_current_on(self, date: dt.date) -> bool:
        """Return whether a replay to this date would give exactly the stored rows."""
        return self.as_of <= date < self.good_until

    def covers_past_date(
        self, date: dt.date, report: ReportKind, period_ends: Collection[dt.date]
    ) -> bool:
        """Return whether a report for an earlier date can be had by filtering the stored rows.

        `period_ends` are the last days of the closed periods.
        """
        if date >= self.as_of:
            return False
        # Only today's review items are stored, so the account must have had none by that date.
        if date >= self.clear_until:
            return False
        # Inside a closed period a report compares that date's figures with those at the close.
        # The comparison is stored only for the period's last day.
        if date not in period_ends and any(date < end for end in period_ends):
            return False
        # A year's totals are stored only as they are now.
        if report == "years":
            return False
        # If a later purchase can change a disposal, as in a wash sale, only the disposal's final
        # figures are stored. Lots are stored in every state that they have had.
        return report == "holdings" or not JURISDICTIONS[self.owner.rules or "edi"].window


def coverage(sql: BulkSql) -> dict[str, Coverage]:
    """Return the coverage of every account that has stored rows."""
    return {
        row.account: Coverage(
            Owner(row.account, row.taxpayer, row.rules),
            row.as_of,
            row.good_until,
            row.clear_until,
            row.refreshed,
        )
        for row in sql.rows(select(tables.accounts))
    }


def accounts_changed_since(load: int, sql: BulkSql) -> set[str]:
    """Return the accounts that a load after this one may have changed.

    `diff` replays only these, because the other accounts' figures cannot differ.
    """
    return _stored_accounts(sql, tables.accounts.c.refreshed > load)
