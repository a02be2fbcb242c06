"""The Security aggregate: everything that has been published about one security."""

from dataclasses import dataclass
from typing import ClassVar

from ledger.domain.events import Event, Source
from ledger.domain.records import ActionRecord


class RecordEvent(Event):
    source: Source
    record: ActionRecord


class RecordPublished(RecordEvent):
    """An active or pending record, from a feed or typed by hand."""

    TOPIC: ClassVar[str] = "security.record-published"


class RecordRescinded(RecordEvent):
    """Compensates for the published record with the same key, whichever was loaded first."""

    TOPIC: ClassVar[str] = "security.record-rescinded"


@dataclass(slots=True)
class Security:
    """Accepts every record, so it needs its last version and none of its history.

    Its id is the strongest identifier on the record. Which ids are one security is for a
    projection to say, because that changes as more is known.
    """

    id: str
    version: int = 0

    @staticmethod
    def id_for(record: ActionRecord) -> str:
        return f"security:{record.old.strongest}"

    def publish(self, record: ActionRecord, source: Source, load: int) -> RecordEvent:
        self.version += 1
        happened = RecordRescinded if record.status == "R" else RecordPublished
        return happened(
            originator_id=self.id,
            originator_version=self.version,
            load=load,
            source=source,
            record=record,
        )
