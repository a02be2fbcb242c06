"""The log, sorted into the kinds of fact that the projections read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from ledger.domain.account import ActivityEvent
from ledger.domain.events import Event
from ledger.domain.loads import FileLoaded
from ledger.domain.policy import Policy, PolicyAdopted
from ledger.domain.security import RecordEvent


@dataclass(slots=True)
class History:
    loads: dict[int, FileLoaded] = field(default_factory=dict)
    records: list[RecordEvent] = field(default_factory=list)
    activity: list[ActivityEvent] = field(default_factory=list)
    policy: Policy = field(default_factory=Policy)

    @classmethod
    def of(cls, events: Iterable[Event]) -> Self:
        history = cls()
        for event in events:
            match event:
                case ActivityEvent():
                    history.activity.append(event)
                case RecordEvent():
                    history.records.append(event)
                case FileLoaded():
                    history.loads[event.load] = event
                case PolicyAdopted():
                    history.policy = event.policy
        return history
