"""Working out which of an account group's holdings some new loads could affect.

`staleness` says which accounts are out of date. For those that are so only because of some
securities, this module names the securities, so that `additions` can replay them alone.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
from itertools import chain

from sqlalchemy import select

from ledger.domain.account import Account, ActivityRecorded
from ledger.domain.loads import FileLoaded, ItemAccepted, PeriodClosed
from lotbook.read_models import tables
from lotbook.read_models.additions import HoldingsReached, StoredYear
from lotbook.read_models.dependency_index import LinkedGroup
from lotbook.read_models.extracts import AccountGroups, Extractor
from lotbook.read_models.indexing import LoadRange
from lotbook.read_models.staleness import Stale, expired_accounts
from lotbook.read_models.summaries import AccountSummary
from projections.log.references import ActivityReference, identifiers_of
from projections.securities.master import identifier_in_key

# A new row of one of these types affects no holding but the one that it names.
_ON_ONE_HOLDING = ("buy", "sell", "dividend", "reinvest")


class HoldingFinder:
    """Finds the holdings that a range of loads, or the arrival of `as_of`, could affect.

    Attributes:
        accounts: The stale accounts whose whole groups may need only those holdings replayed.
    """

    def __init__(self, new: LoadRange, extractor: Extractor, stale: Stale, as_of: dt.date) -> None:
        self._index = extractor.index
        self._as_of = as_of
        self._seeds: dict[str, set[str]] = defaultdict(set)  # each account's stale identifiers
        self._first_new_row: dict[str, dt.date] = defaultdict(lambda: dt.date.max)
        self._linked: dict[str, LinkedGroup] = {}
        self.accounts: set[str] = set()
        only_added = all(isinstance(x, FileLoaded | PeriodClosed | ItemAccepted) for x in new.loads)
        if not only_added or stale.accounts <= stale.whole:
            return
        whole = stale.whole | extractor.accounts_with_dated_rules | self._note_new_rows(new, stale)
        summarised = {
            account for (account,) in self._index.rows(select(tables.summaries.c.account))
        }
        for group in extractor.groups_containing(stale.accounts):
            if whole.isdisjoint(group) and summarised.issuperset(group):
                self.accounts.update(group)
        self._note_stale_securities(chain(*stale.securities))
        self._note_holdings_due()
        self._linked = self._index.linked_groups(set[str]().union(*self._seeds.values()))

    def entries_for(self, groups: AccountGroups) -> set[str]:
        """Return the index entries of the securities that these groups' holdings need."""
        return set[str]().union(*(each.entries for each in self._linked_to(chain(*groups))))

    def holdings_of(self, groups: AccountGroups) -> list[HoldingsReached]:
        """Return each group's holdings to replay, with what is stored about the group."""
        accounts, columns = list(chain(*groups)), tables.tax_years.c
        summaries = self._summaries_of(accounts)
        years: dict[str, list[StoredYear]] = defaultdict(list)
        query = select(*(columns[name] for name in StoredYear._fields))
        for row in self._index.rows_with_keys(query, columns.holder, accounts):
            years[row[0]].append(StoredYear(*row))
        found = []
        for group in groups:
            linked = self._linked_to(group)
            found.append(
                HoldingsReached(
                    names=frozenset().union(*(each.names for each in linked)),
                    identifiers=frozenset().union(*(each.identifiers for each in linked)),
                    first_new_row=min(self._first_new_row[account] for account in group),
                    summaries={account: summaries[account] for account in group},
                    years=[year for account in group for year in years[account]],
                )
            )
        return found

    def _note_new_rows(self, new: LoadRange, stale: Stale) -> set[str]:
        """Note the securities of new rows, and return the accounts with any other new event."""
        others: set[str] = set()
        if new.accounts <= stale.whole:
            return others
        for event in new.events_of_accounts(new.accounts - stale.whole):
            account = event.originator_id.removeprefix(Account.PREFIX)
            if type(event) is ActivityRecorded and event.activity.type in _ON_ONE_HOLDING:
                row = event.activity
                self._seeds[account] |= identifiers_of(*filter(None, [row.security]))
                self._first_new_row[account] = min(self._first_new_row[account], row.date)
            else:
                others.add(account)
        return others

    def _note_stale_securities(self, entries: Iterable[str]) -> None:
        columns = tables.account_references.c
        query = select(columns.account, columns.trace).distinct()
        identifiers = cache(lambda text: ActivityReference.from_text(text).linking_identifiers)
        for account, reference in self._index.rows_with_keys(query, columns.trace, entries):
            self._seeds[account] |= identifiers(reference)

    def _note_holdings_due(self) -> None:
        expired = self.accounts & expired_accounts(self._index, self._as_of)
        for account, text in self._summaries_of(expired).items():
            with suppress(ValueError):  # `additions` will have the whole account replayed.
                holdings = AccountSummary.model_validate_json(text).holdings
                due = (key for key, each in holdings.items() if each.good_until <= self._as_of)
                self._seeds[account].update(map(identifier_in_key, due))

    def _summaries_of(self, accounts: Collection[str]) -> dict[str, str]:
        table = tables.summaries
        return dict(self._index.rows_with_keys(select(table), table.c.account, accounts))

    def _linked_to(self, accounts: Iterable[str]) -> set[LinkedGroup]:
        seeds = chain(*(self._seeds[account] for account in accounts))
        return {self._linked[each] for each in seeds if each in self._linked}
