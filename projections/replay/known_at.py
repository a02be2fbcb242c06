"""The event log up to a known-at point.

A report can show what the book knew after any load, leaving out later corrections. A query reads
the events up to that load into a `KnownLog`. Comparisons such as `diff` and the check of a closed
period then use the same object to replay any earlier load as well.
"""

import datetime as dt
from bisect import bisect_right
from collections.abc import Sequence

from ledger.domain.account import Account
from ledger.domain.baskets import Basket, BasketDefined
from ledger.domain.caching import cached_property
from ledger.domain.events import Event
from ledger.domain.load_log import LoadLog
from ledger.domain.loads import Load
from ledger.domain.policy import Policy
from projections.log.facts import EffectiveFacts, Streams
from projections.log.references import ReferenceRange
from projections.replay.replay import Replay, run_replay


class KnownLog:
    """The events up to one load, in log order, and the facts in force at any load up to it.

    It may hold the whole log, or only the streams that some accounts need. In the second case,
    `other_references` gives the names by which the remaining accounts refer to securities, so that
    every name resolves as it would with the whole log.

    `trial_policy` is a trial policy and its file's name. It replaces the policy in `facts`, as if
    it were the last file loaded.
    """

    def __init__(
        self,
        events: list[Event],
        streams: Streams,
        published_by: dt.date | None = None,
        trial_policy: tuple[Policy, str] | None = None,
        other_references: Sequence[ReferenceRange] = (),
    ) -> None:
        self.events = events
        self._streams = streams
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

    @property
    def accounts(self) -> set[str]:
        """The accounts that have events here, even if none of their rows is still in force."""
        streams = {event.originator_id for event in self.events}
        return {s.removeprefix(Account.PREFIX) for s in streams if s.startswith(Account.PREFIX)}

    @property
    def baskets(self) -> list[Basket]:
        """Every basket definition in these events, including those that were later replaced."""
        return [event.basket for event in self.events if isinstance(event, BasketDefined)]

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
