"""The facts that count at one point in the log, sorted into the kinds that projections read."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from ledger.domain.account import ActivityEvent
from ledger.domain.events import Event
from ledger.domain.loads import FileLoaded, Reinstated, Withdrawn
from ledger.domain.policy import Policy, PolicyAdopted
from ledger.domain.security import RecordEvent
from projections.overlaps import standing_rows


@dataclass(slots=True)
class History:
    loads: dict[int, FileLoaded] = field(default_factory=dict)
    records: list[RecordEvent] = field(default_factory=list)
    activity: list[ActivityEvent] = field(default_factory=list)
    policy: Policy = field(default_factory=Policy)
    policy_file: str = "the policy"

    @classmethod
    def of(cls, events: list[Event], published_by: dt.date | None = None) -> Self:
        history = cls()
        withdrawn = _withdrawn(events)
        for event in events:
            if isinstance(event, FileLoaded):
                if event.was_published_by(published_by):
                    history.loads[event.load] = event
            elif (event.originator_id, event.load) in withdrawn:
                continue
            elif isinstance(event, RecordEvent):
                history.records.append(event)
            elif isinstance(event, PolicyAdopted):
                history.policy, history.policy_file = event.policy, event.source.file
        history.records = [event for event in history.records if event.load in history.loads]
        history.activity = standing_rows(events, withdrawn)
        return history


def _withdrawn(events: Iterable[Event]) -> set[tuple[str, int]]:
    withdrawn: set[tuple[str, int]] = set()
    for event in events:
        if isinstance(event, Withdrawn):
            withdrawn.add((event.originator_id, event.of_load))
        elif isinstance(event, Reinstated):
            withdrawn.discard((event.originator_id, event.of_load))
    return withdrawn
