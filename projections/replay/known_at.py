"""The log up to one known-at point, from which any earlier point can be replayed too."""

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
    """All of the log, or the part that some accounts need, with the traces of the others."""

    def __init__(
        self,
        events: list[Event],
        streams: Streams,
        published_by: dt.date | None = None,
        what_if: tuple[Policy, str] | None = None,
        elsewhere: Sequence[ReferenceRange] = (),
    ) -> None:
        """`what_if` is a policy and its file's name, taken as if it were the last thing loaded."""
        self.events = events
        self._streams = streams
        self._published_by = published_by
        self._elsewhere = elsewhere
        self.what_if = what_if
        loads = (event for event in events if event.originator_id == LoadLog.id)
        self.load_log = LoadLog().after(load for load in loads if isinstance(load, Load))

    @cached_property
    def facts(self) -> EffectiveFacts:
        facts = self.facts_at(self.load_log.version)
        if self.what_if:
            facts.policy, facts.policy_file = self.what_if
        return facts

    @property
    def accounts(self) -> set[str]:
        """Those with events here, even if none of them stands."""
        streams = {event.originator_id for event in self.events}
        return {s.removeprefix(Account.PREFIX) for s in streams if s.startswith(Account.PREFIX)}

    @property
    def baskets(self) -> list[Basket]:
        return [event.basket for event in self.events if isinstance(event, BasketDefined)]

    def as_known_at(self, load: int, as_of: dt.date) -> Replay:
        return run_replay(self.facts_at(load), as_of)

    def facts_at(self, load: int) -> EffectiveFacts:
        end = bisect_right(self.events, load, key=lambda event: event.load)
        traces = (span.trace for span in self._elsewhere if span.covers(load))
        return EffectiveFacts(self.events[:end], self._streams, self._published_by, traces)
