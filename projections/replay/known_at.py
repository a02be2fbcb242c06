"""The event log up to a known-at point.

A report can show what the book knew after any load, leaving out later corrections. A query reads
the events up to that load into a `KnownLog`. Comparisons such as `diff` and the check of a closed
period then use the same object to replay any earlier load as well.
"""

import datetime as dt
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from ledger.domain.account import Account
from ledger.domain.baskets import Basket, BasketDefined
from ledger.domain.caching import cached_property
from ledger.domain.closed_figures import FiguresRecorded, Tables, tables_at
from ledger.domain.events import Event
from ledger.domain.load_log import LoadLog
from ledger.domain.loads import (
    MARKET_DATA,
    FileLoaded,
    ItemAccepted,
    Load,
    PeriodClosed,
    PeriodReopened,
)
from ledger.domain.policy import Policy
from projections.actions.reference_data import ReferenceData
from projections.log.facts import EffectiveFacts, Streams
from projections.log.references import ReferenceRange
from projections.replay.daily_loop import Part
from projections.replay.replay import Replay, reference_data_of, run_replay


class KnownLog:
    """The events up to one load, in log order, and the facts in force at any load up to it.

    It may hold the whole log, or only the streams that some accounts need. In the second case,
    `other_references` gives the names by which the remaining accounts refer to securities, so that
    every name resolves as it would with the whole log.

    `trial_policy` is a trial policy and its file's name. It replaces the policy in `facts`, as if
    it were the last file loaded. `version` is the full version of the lotbook that is running.
    """

    def __init__(
        self,
        events: list[Event],
        streams: Streams,
        version: str,
        published_by: dt.date | None = None,
        trial_policy: tuple[Policy, str] | None = None,
        other_references: Sequence[ReferenceRange] = (),
    ) -> None:
        self.events = events
        self._streams = streams
        self.version = version
        self._published_by = published_by
        self._other_references = other_references
        self.trial_policy = trial_policy
        loads = (event for event in events if event.originator_id == LoadLog.id)
        self.load_log = LoadLog().apply_events(load for load in loads if isinstance(load, Load))

    @cached_property
    def facts(self) -> EffectiveFacts:
        """The facts in force after the last load, with the trial policy if there is one."""
        facts = self.facts_at(self.load_log.version)
        if self.trial_policy:
            facts.policy, facts.policy_file = self.trial_policy
        return facts

    @cached_property
    def reference_data(self) -> ReferenceData:
        """The reference data for `facts`."""
        return reference_data_of(self.facts)

    @property
    def is_complete(self) -> bool:
        """Whether the facts include every vendor's file, whenever it was published."""
        return self._published_by is None

    @property
    def accounts(self) -> set[str]:
        """The accounts that have events here, even if none of their rows is still in force."""
        streams = {event.originator_id for event in self.events}
        return {s.removeprefix(Account.PREFIX) for s in streams if s.startswith(Account.PREFIX)}

    @property
    def baskets(self) -> list[Basket]:
        """Every basket definition in these events, including those that were later replaced."""
        return [event.basket for event in self.events if isinstance(event, BasketDefined)]

    def closed_figures(self, load: int) -> dict[str, Tables]:
        """Return the figures that a close recorded, for each account here that it has any for."""
        tables = {account: tables_at(load, events) for account, events in self._closes.items()}
        return {account: each for account, each in tables.items() if any(each.values())}

    def has_facts_after(self, load: int) -> bool:
        """Return whether a replay of these accounts could differ from one as known at a load."""
        if self.trial_policy:
            return True
        ends = (end for each in self._other_references for end in (each.since, each.until))
        if any(load < end <= self.load_log.version for end in ends if end):
            return True
        later = self.events[bisect_right(self.events, load, key=lambda event: event.load) :]
        return any(map(_may_change_figures, later))

    def replay_to(self, as_of: dt.date, part: Part | None = None) -> Replay:
        """Return a replay of `facts`, or of only some of their holdings."""
        return run_replay(self.facts, as_of, self.reference_data, part=part)

    def as_known_at(self, load: int, as_of: dt.date) -> Replay:
        """Return a replay to `as_of` of the facts that were in force just after that load."""
        return run_replay(self.facts_at(load), as_of)

    def facts_at(self, load: int) -> EffectiveFacts:
        """Return the facts that were in force just after that load, ignoring any trial policy."""
        end = bisect_right(self.events, load, key=lambda event: event.load)
        references = (
            load_range.reference for load_range in self._other_references if load_range.covers(load)
        )
        return EffectiveFacts(self.events[:end], self._streams, self._published_by, references)

    @cached_property
    def _closes(self) -> dict[str, list[Event]]:
        by_account: dict[str, list[Event]] = defaultdict(list)
        for event in self.events:
            if type(event) is FiguresRecorded:
                by_account[event.originator_id.removeprefix(FiguresRecorded.PREFIX)].append(event)
        return by_account


class SharedLog:
    """A known log with no account's events, which the replays of many account groups share.

    Its reference data is built once for each known-at point, and not once for each group.
    """

    def __init__(self, known_log: KnownLog) -> None:
        self.known_log = known_log
        self.has_facts_after = cache(known_log.has_facts_after)
        self._facts = {known_log.load_log.version: known_log.facts}
        self._reference_data = {known_log.load_log.version: known_log.reference_data}

    def facts_at(self, load: int) -> EffectiveFacts:
        if load not in self._facts:
            self._facts[load] = self.known_log.facts_at(load)
        return self._facts[load]

    def reference_data_at(self, load: int) -> ReferenceData:
        if load not in self._reference_data:
            self._reference_data[load] = reference_data_of(self.facts_at(load))
        return self._reference_data[load]


class GroupLog(KnownLog):
    """The known log of one account group: its own `events`, with a `SharedLog` for the rest."""

    def __init__(self, events: list[Event], shared: SharedLog) -> None:
        self._shared = shared
        super().__init__(events, lambda _: (), shared.known_log.version)
        self.load_log = shared.known_log.load_log
        self.reference_data = shared.known_log.reference_data

    def has_facts_after(self, load: int) -> bool:
        return self._shared.has_facts_after(load) or super().has_facts_after(load)

    def as_known_at(self, load: int, as_of: dt.date) -> Replay:
        return run_replay(self.facts_at(load), as_of, self._shared.reference_data_at(load))

    def facts_at(self, load: int) -> EffectiveFacts:
        end = bisect_right(self.events, load, key=lambda event: event.load)
        return self._shared.facts_at(load).with_accounts(self.events[:end])


def _may_change_figures(event: Event) -> bool:
    """Return whether an event is a fact, or ends a load that may have changed prices or rates."""
    if isinstance(event, FileLoaded):
        return event.kind in MARKET_DATA
    return not isinstance(event, FiguresRecorded | PeriodClosed | PeriodReopened | ItemAccepted)
