"""The part of the log that some accounts or securities need, and nothing more."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from ledger.domain.account import Account
from ledger.domain.baskets import BasketDefined
from ledger.domain.caching import cached_property
from ledger.domain.load_log import LoadLog
from ledger.domain.policy import Policy, PolicyAdopted
from ledger.domain.security import SecurityAggregate
from ledger.store.application import Ledger
from ledger.store.mapper import decoded
from ledger.store.recorder import Entry, in_parts
from lotbook.read_models.dependency_index import DependencyIndex
from projections.log.account_groups import groups_of
from projections.log.facts import Streams
from projections.log.references import ReferenceRange, SecurityReference, identifiers_of
from projections.replay.known_at import KnownLog

# A replay holds about 11 kB for each event, and surveys its securities again for each batch.
EVENTS_IN_A_BATCH = 15_000

Groups = list[list[str]]  # of accounts


class Extract(NamedTuple):
    """Events as they are stored, so that it can be sent to another process."""

    entries: list[Entry]
    elsewhere: list[ReferenceRange]

    def known_log(
        self,
        streams: Streams,
        published_by: dt.date | None = None,
        what_if: tuple[Policy, str] | None = None,
    ) -> KnownLog:
        events = [decoded(topic, state) for _, topic, state in self.entries]
        return KnownLog(events, streams, published_by, what_if, self.elsewhere)


class Extractor:
    """Of the log up to a position, which the index must have reached."""

    def __init__(self, ledger: Ledger, position: int, what_if: Policy | None = None) -> None:
        self.index = DependencyIndex(ledger.database)
        self._recorder = ledger.recorder
        self._position = position
        self._what_if = what_if

    @cached_property
    def policies(self) -> list[Policy]:
        """All that there have been, since a closed period is replayed under its own."""
        entries = self._recorder.select_streams([PolicyAdopted.STREAM], self._position)
        events = (decoded(topic, state) for _, topic, state in entries)
        adopted = [event.policy for event in events if isinstance(event, PolicyAdopted)]
        return [*adopted, self._what_if] if self._what_if else adopted

    @cached_property
    def groups(self) -> Groups:
        named = self.index.accounts()
        accounts = {account for account, _ in named} | {a for a, _ in self._named_by_rules}
        return groups_of(accounts, named, self.policies)

    @property
    def accounts(self) -> set[str]:
        return {account for group in self.groups for account in group}

    def tied_to(self, accounts: Collection[str]) -> Groups:
        return [group for group in self.groups if any(account in accounts for account in group)]

    def batches(self, accounts: Collection[str]) -> Iterator[Groups]:
        batch: Groups = []
        size = 0
        for group in self.tied_to(accounts):
            batch.append(group)
            size += sum(self._recorder.last_version(Account.PREFIX + account) for account in group)
            if size >= EVENTS_IN_A_BATCH:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def families(self, bearers: Iterable[str]) -> Iterator[set[str]]:
        """Whole ones, some at a time, each once."""
        done: set[str] = set()
        for some in in_parts(bearers):
            if wanted := set(some) - done:
                found = wanted | self.index.family_of(self.index.labels_of(wanted))
                done |= found
                yield found

    def dealers_in(self, bearers: set[str], labels: Iterable[str] = ()) -> set[str]:
        """The accounts that have named any of these families."""
        accounts = self.index.accounts_with(bearers)
        if self._named_by_rules:
            labels = self.index.labels_of(bearers).union(labels)
            accounts |= {a for a, own in self._named_by_rules if not labels.isdisjoint(own)}
        return accounts

    def of_accounts(self, accounts: Collection[str], labels: Iterable[str] = ()) -> Extract:
        """They must come with all that they are tied to."""
        index = self.index
        wanted = {*labels, *index.labels_of(index.traces_of(accounts))}
        wanted = wanted.union(*(own for a, own in self._named_by_rules if a in accounts))
        return self.extract(index.family_of(wanted), accounts)

    def extract(self, bearers: set[str], accounts: Iterable[str] = ()) -> Extract:
        streams = {
            b for b in bearers if b.startswith((SecurityAggregate.PREFIX, BasketDefined.PREFIX))
        }
        named = {
            str(SecurityReference("account", a)) for p in self.policies for a in p.accounts_named
        }
        elsewhere = self.index.spans_of((bearers - streams) | named)
        streams |= {LoadLog.id, PolicyAdopted.STREAM, *(Account.PREFIX + a for a in accounts)}
        return Extract(self._recorder.select_streams(streams, self._position), elsewhere)

    @cached_property
    def _named_by_rules(self) -> set[tuple[str, frozenset[str]]]:
        """A dated rule for one account is checked against its security, even if that is unheld."""
        return {
            (rule.account, frozenset(identifiers_of(rule.security) if rule.security else ()))
            for policy in self.policies
            for rule in policy.status
            if rule.account and rule.date
        }
