"""The rules for whether stored rows can be used or must be replayed.

The module has three parts:

1. Are the tables up to date? `QueryContext` asks `is_fresh`, and starts a refresh if they are not.
2. Which rows could some loads affect? A refresh asks `Effects` about the new loads, and replaces
   those rows. A report at another known-at point asks about the loads in between.
3. For which dates are an account's stored rows valid? `Coverage` decides for a given report.

Every rule errs towards replaying. A needless replay costs time, but a missed one gives a wrong
figure. `dependency_index` defines the terms, and docs/read-models.md has a worked example.
"""

import datetime as dt
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

from sqlalchemy import ColumnElement, select

from ledger.domain.loads import (
    ItemAccepted,
    Load,
    LoadUndone,
    PeriodClosed,
    PeriodReopened,
    Reinstated,
    Reread,
    Withdrawn,
)
from ledger.domain.policy import PolicyAdopted
from ledger.domain.prices import PricesRecorded
from ledger.domain.rates import RatesRecorded
from ledger.domain.security import SecurityAggregate
from ledger.store.application import Ledger
from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql, DamagedRows
from lotbook.read_models.extracts import Extractor
from lotbook.read_models.indexing import IndexChanges, LoadRange
from lotbook.read_models.model_state import tracked_load
from lotbook.version import full_version
from projections.log.account_groups import similar_account_names
from projections.log.references import ActivityReference
from projections.reports.source import Owner, Topic
from projections.tax.countries import JURISDICTIONS

# ---- 1. Are the tables up to date? ----


def is_fresh(ledger: Ledger, today: dt.date) -> bool:
    """Return whether the tables reflect every load, and no account's rows have expired."""
    with ledger.database.snapshot():
        is_at_the_end = tracked_load(ledger) == ledger.load_log().version
        return is_at_the_end and not expired_accounts(BulkSql(ledger.database), today)


def expired_accounts(sql: BulkSql, today: dt.date) -> set[str]:
    """Return the accounts for which something, such as an ex-date, has fallen due by today."""
    return _stored_accounts(sql, tables.accounts.c.good_until <= today)


def _stored_accounts(sql: BulkSql, *conditions: ColumnElement[bool]) -> set[str]:
    """Return the accounts whose row in the `accounts` table meets the conditions."""
    query = select(tables.accounts.c.account).where(*conditions)
    return {account for (account,) in sql.rows(query)}


# ---- 2. Which rows could some loads affect? ----


class Stale(NamedTuple):
    """The accounts and securities whose rows may be out of date.

    Attributes:
        accounts: The accounts. The rest of each one's account group is out of date too, but is not
            necessarily listed here.
        securities: The index entries of the securities whose records must be checked again, in
            batches of whole linked groups.
        whole: Those of the accounts that are out of date for a reason other than their own new
            activity, their securities or the date.
    """

    accounts: set[str]
    securities: list[set[str]]
    whole: set[str]


class Effects:
    """Works out which stored rows a range of loads could affect.

    The extractor's index must already reflect the range. An undo adds an event to each stream that
    the undone load wrote to, so the rules for loads cover it too.
    """

    def __init__(self, loads: LoadRange, extractor: Extractor) -> None:
        self._range = loads
        self._extractor = extractor
        self._index = extractor.index
        self._stored = BulkSql(loads.ledger.database)

    def stale(self, changes: IndexChanges, today: dt.date) -> Stale:
        """Return what the loads affect, with the accounts whose rows are missing or have expired.

        An event makes either accounts or index entries stale. A stale entry makes its whole linked
        group stale, and with it every account that has ever named a security in that group.
        """
        if self._is_everything_stale():
            whole, entries = self._extractor.accounts, self._index.all_entries()
            accounts = set(whole)
        else:
            whole, entries = self._stale_accounts(changes), self._stale_entries(changes)
            accounts = whole | self._range.accounts | expired_accounts(self._stored, today)
        securities = list(self._extractor.linked_batches(entries))
        for linked_entries in securities:
            accounts |= self._extractor.accounts_naming(linked_entries)
        return Stale(accounts, securities, whole)

    def accounts(self, today: dt.date) -> set[str]:
        """Return every account whose figures, up to today, may differ between the range's ends."""
        if self._is_everything_stale():
            return self._extractor.accounts
        references = self._index.references_changed(self._range.after, self._range.until)
        stale = self.stale(IndexChanges(references, set()), today).accounts
        return {account for group in self._extractor.groups_containing(stale) for account in group}

    def _is_everything_stale(self) -> bool:
        if self._range.after == 0 or PolicyAdopted.STREAM in self._range.streams:
            return True
        return any(map(_changes_what_was_closed, self._range.loads))

    def _stale_accounts(self, changes: IndexChanges) -> set[str]:
        """Return the accounts that have no rows yet, or that the loads affect as a whole."""
        return (
            (self._extractor.accounts - _stored_accounts(self._stored))
            | self._accounts_with_new_acceptances()
            | self._accounts_needing_new_rates()
            | self._accounts_possibly_misspelled(changes.references)
        )

    def _stale_entries(self, changes: IndexChanges) -> set[str]:
        """Return the index entries of the securities that the loads affect.

        A name that comes into use, or goes out of use, counts like a new record. For example, one
        account's first purchase of XLON:ANZ can make another account's plain ANZ ambiguous.
        """
        names = {str(reference) for reference in changes.references if reference.kind != "account"}
        return (
            self._range.changed(SecurityAggregate.PREFIX)
            | names
            | changes.price_series
            | self._entries_needing_new_prices()
        )

    def _accounts_with_new_acceptances(self) -> set[str]:
        """Return the accounts of the review items that were accepted, or whose acceptance ended."""
        every_load, accounts = self._range.ledger.load_log().loads, set[str]()
        for load in self._range.loads:
            subject = load
            while isinstance(subject, LoadUndone):
                subject = every_load[subject.undone - 1]
            if isinstance(subject, ItemAccepted) and subject.account:
                accounts.add(subject.account)
        return accounts

    def _accounts_needing_new_rates(self) -> set[str]:
        """Return the accounts that looked for a rate on or after the first changed rate's date."""
        if RatesRecorded.STREAM not in self._range.streams:
            return set()
        first_day = self._first_day_changed(RatesRecorded)
        return _stored_accounts(self._stored, tables.accounts.c.rates_until >= first_day)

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
        if not self._range.changed(PricesRecorded.PREFIX):
            return set()
        if not (needed := prices_needed(self._stored)):
            return set()  # No row needs any price, so there is no need to decode the new ones.
        first_day = self._first_day_changed(PricesRecorded)
        return self._index.linked_entries(name for name, day in needed.items() if day >= first_day)

    def _first_day_changed(self, kind: type[PricesRecorded | RatesRecorded]) -> dt.date:
        """Return the earliest date of the new prices or rates.

        If any load was withdrawn, reinstated or read again, assume that every date has changed.
        """
        if any(self._range.events(Withdrawn.TOPIC, Reinstated.TOPIC, Reread.TOPIC)):
            return dt.date.min
        sheets = (e.sheet for e in self._range.events(kind.TOPIC) if isinstance(e, kind))
        return min((sheet.first_day for sheet in sheets), default=dt.date.max)


def prices_needed(sql: BulkSql) -> dict[str, dt.date]:
    """Return the last date whose price could change a stored row, by the security's identifier."""
    return dict(sql.rows(select(tables.prices_needed).order_by(tables.prices_needed.c.until)))


def _changes_what_was_closed(load: Load) -> bool:
    """Return whether a load could add or remove any account's prior-period adjustments.

    A close by this version cannot, since it records the very figures that a replay gives.
    """
    if isinstance(load, PeriodClosed):
        return load.version not in (None, full_version())
    return isinstance(load, PeriodReopened)


# ---- 3. For which dates are an account's stored rows valid? ----

# The report that a query wants: `holdings`, `tax`, `review`, or one of the yearly tax reports.
ReportKind = Topic | Literal["years"]


class Coverage(NamedTuple):
    """The dates for which one account's stored rows are valid.

    `projections.reports.validity` works out the dates when the account is replayed.

    Attributes:
        as_of: The date to which the account was replayed.
        good_until: The first later date on which the rows may be out of date.
        clear_until: The first date on which a review item may have affected the account.
    """

    owner: Owner
    as_of: dt.date
    good_until: dt.date
    clear_until: dt.date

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
    rows = sql.rows(select(tables.accounts))
    if any(row.rules not in (None, *JURISDICTIONS) for row in rows):
        raise DamagedRows(sql.database)
    return {
        row.account: Coverage(
            Owner(row.account, row.taxpayer, row.rules), row.as_of, row.good_until, row.clear_until
        )
        for row in rows
    }
