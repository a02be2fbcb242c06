"""Reading only the part of the log that some accounts or securities need.

An extract for some accounts has their activity and closed figures, the records of every security
linked to a name that they have used, the policy and the load log. Replaying it gives those accounts
the same figures as replaying the whole log. Prices and rates are left out, since a replay reads
them on demand.

A refresh uses extracts to replace stale rows. A query uses them whenever it needs a replay.
"""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from ledger.domain.account import Account
from ledger.domain.baskets import BasketDefined
from ledger.domain.caching import cached_property
from ledger.domain.closed_figures import FiguresRecorded
from ledger.domain.load_log import LoadLog
from ledger.domain.policy import Policy, PolicyAdopted
from ledger.domain.security import SecurityAggregate
from ledger.store.application import Ledger
from ledger.store.mapper import decoded
from ledger.store.recorder import StoredEntry, key_batches
from lotbook.read_models.dependency_index import DependencyIndex
from lotbook.version import full_version
from projections.log.account_groups import group_accounts
from projections.log.facts import Streams
from projections.log.references import ActivityReference, ReferenceRange, identifiers_of
from projections.replay.known_at import KnownLog

# A query replays a whole batch at once, which limits a batch's size. Batches should not be much
# smaller, because each one builds the reference data of its securities again.
EVENTS_IN_A_BATCH = 15_000

AccountGroups = list[list[str]]


class Extract(NamedTuple):
    """Part of the log, in a form that can be sent to another process.

    Attributes:
        stored_events: The events, still encoded as they are in the database.
        references: The activity references that the whole book has to these securities. They take
            the place of the activity of the accounts that were left out.
    """

    stored_events: list[StoredEntry]
    references: list[ReferenceRange]

    def is_within(self, other: "Extract") -> bool:
        """Return whether another extract of the same log has all that this one has."""
        return self is other or (
            {entry[0] for entry in self.stored_events} <= {e[0] for e in other.stored_events}
            and set(self.references) <= set(other.references)
        )

    def known_log(
        self,
        streams: Streams,
        published_by: dt.date | None = None,
        trial_policy: tuple[Policy, str] | None = None,
    ) -> KnownLog:
        """Decode the events for a replay. `streams` supplies the prices and rates."""
        events = [decoded(topic, state) for _, topic, state in self.stored_events]
        return KnownLog(
            events, streams, full_version(), published_by, trial_policy, self.references
        )


class _AccountRule(NamedTuple):
    """A dated tax-status rule of the policy that applies to one account."""

    account: str
    identifiers: frozenset[str]  # empty if the rule names no security


class Extractor:
    """Chooses and reads extracts of the log up to one position.

    The dependency index must have reached that position before any method is called. `trial_policy`
    is the policy from a report's `policy` option, which may group the accounts differently.
    `index` is a private index, to be used instead of the book's own.
    """

    def __init__(
        self,
        ledger: Ledger,
        position: int,
        trial_policy: Policy | None = None,
        index: DependencyIndex | None = None,
    ) -> None:
        self.index = index or DependencyIndex(ledger.database)
        self._recorder = ledger.recorder
        self._position = position
        self._trial_policy = trial_policy

    @cached_property
    def policies(self) -> list[Policy]:
        """Every policy ever adopted, and the `trial_policy` policy if there is one.

        The old policies matter because a closed period is replayed under the policy of its close.
        """
        stored = self._recorder.select_streams([PolicyAdopted.STREAM], self._position)
        events = (decoded(topic, state) for _, topic, state in stored)
        adopted = [event.policy for event in events if isinstance(event, PolicyAdopted)]
        return [*adopted, self._trial_policy] if self._trial_policy else adopted

    @cached_property
    def groups(self) -> AccountGroups:
        """Every account group. The accounts of one group must be replayed together."""
        named = self.index.named_accounts()
        accounts = {account for account, _ in named} | self.accounts_with_dated_rules
        return group_accounts(accounts, named, self.policies)

    @property
    def accounts_with_dated_rules(self) -> set[str]:
        """The accounts that a dated tax-status rule of any policy names."""
        return {rule.account for rule in self._account_rules}

    @cached_property
    def accounts(self) -> set[str]:
        """Every account that activity or a dated rule of the policy has ever named."""
        return {account for group in self.groups for account in group}

    def groups_containing(self, accounts: Collection[str]) -> AccountGroups:
        """Return the account groups that contain any of these accounts."""
        return [group for group in self.groups if any(account in accounts for account in group)]

    def batches(self, accounts: Collection[str]) -> Iterator[AccountGroups]:
        """Return these accounts' groups in batches of about `EVENTS_IN_A_BATCH` events."""
        groups = self.groups_containing(accounts)
        return in_batches(groups, self.sizes_of(chain(*groups)), EVENTS_IN_A_BATCH)

    def sizes_of(self, accounts: Iterable[str]) -> dict[str, int]:
        """Return the number of events of each of these accounts that has any."""
        versions = self._recorder.last_versions(Account.PREFIX + account for account in accounts)
        return {stream.removeprefix(Account.PREFIX): size for stream, size in versions.items()}

    def linked_batches(self, entries: Iterable[str]) -> Iterator[set[str]]:
        """Yield the entries linked to these index entries, in batches of whole linked groups.

        No linked group is in more than one batch.
        """
        yielded: set[str] = set()
        for some in key_batches(entries):
            if wanted := set(some) - yielded:
                linked = wanted | self.index.linked_entries(self.index.identifiers_used_by(wanted))
                yielded |= linked
                yield linked

    def accounts_naming(self, entries: set[str], identifiers: Iterable[str] = ()) -> set[str]:
        """Return the accounts that have ever named a security in these linked groups.

        An account also counts if one of its dated rules in the policy names such a security, or
        names one of the `identifiers`.
        """
        accounts = self.index.accounts_with(entries)
        if self._account_rules:
            wanted = self.index.identifiers_used_by(entries).union(identifiers)
            accounts |= {rule.account for rule in self._account_rules if rule.identifiers & wanted}
        return accounts

    def extract_for_accounts(
        self, accounts: Collection[str], identifiers: Iterable[str] = ()
    ) -> Extract:
        """Return the extract that replays these accounts, which must be whole account groups.

        It also has the securities that are linked to any of the `identifiers`.
        """
        return self.extract(self.entries_for(accounts, identifiers), accounts)

    def entries_for(self, accounts: Collection[str], identifiers: Iterable[str] = ()) -> set[str]:
        """Return the linked groups that these accounts need, or that have the `identifiers`."""
        index = self.index
        wanted = {*identifiers, *index.identifiers_used_by(index.references_of(accounts))}
        for rule in self._account_rules:
            if rule.account in accounts:
                wanted |= rule.identifiers
        return index.linked_entries(wanted)

    def events_of(self, groups: AccountGroups, *, with_closes: bool) -> list[list[StoredEntry]]:
        """Return each group's activity and, if `with_closes`, the figures that closes recorded."""
        prefixes = (Account.PREFIX, FiguresRecorded.PREFIX) if with_closes else (Account.PREFIX,)
        streams = [[prefix + a for prefix in prefixes for a in group] for group in groups]
        stored = self._recorder.select_by_stream(chain(*streams), self._position)
        return [sorted(chain(*(stored.get(each, ()) for each in own))) for own in streams]

    def extract(self, entries: set[str], accounts: Collection[str] = ()) -> Extract:
        """Return the extract for these linked groups, with the activity of any `accounts`."""
        stream_prefixes = SecurityAggregate.PREFIX, BasketDefined.PREFIX
        streams = {entry for entry in entries if entry.startswith(stream_prefixes)}
        # A replay checks whether each account that the policy names has any activity.
        policy_accounts = {
            str(ActivityReference("account", account))
            for policy in self.policies
            for account in policy.accounts_named
        }
        references = self.index.ranges_of((entries - streams) | policy_accounts)
        streams |= {LoadLog.id, PolicyAdopted.STREAM}
        for prefix in (Account.PREFIX, FiguresRecorded.PREFIX):
            streams |= {prefix + account for account in accounts}
        return Extract(self._recorder.select_streams(streams, self._position), references)

    @cached_property
    def _account_rules(self) -> set[_AccountRule]:
        """The policies' dated rules for single accounts.

        A replay of the account checks that such a rule matches an action. It therefore needs the
        records of the rule's security, even if the account has never held that security.
        """
        return {
            _AccountRule(
                rule.account, frozenset(identifiers_of(rule.security) if rule.security else ())
            )
            for policy in self.policies
            for rule in policy.status
            if rule.account and rule.date
        }


def in_batches(groups: AccountGroups, sizes: dict[str, int], most: int) -> Iterator[AccountGroups]:
    """Yield the groups in batches that each end once they have `most` events, by these `sizes`.

    A group is never divided, however large it is.
    """
    batch: AccountGroups = []
    size = 0
    for group in groups:
        batch.append(group)
        size += sum(sizes.get(account, 0) for account in group)
        if size >= most:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
