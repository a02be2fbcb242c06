"""The Security aggregate: everything that has been published about one security."""

from dataclasses import dataclass
from typing import ClassVar

from ledger.domain.announcements import Announcement
from ledger.domain.events import Event, Source
from ledger.domain.factors import FactorRecord
from ledger.domain.names import Identifiers
from ledger.domain.records import ActionRecord

Record = ActionRecord | FactorRecord | Announcement


class RecordEvent(Event):
    source: Source
    record: ActionRecord


class RecordPublished(RecordEvent):
    """An active or pending record, from a feed or typed by hand."""

    TOPIC: ClassVar[str] = "security.record-published"


class RecordRescinded(RecordEvent):
    """Compensates for the published record with the same key, whichever was loaded first."""

    TOPIC: ClassVar[str] = "security.record-rescinded"


class FactorEvent(Event):
    source: Source
    record: FactorRecord


class FactorPublished(FactorEvent):
    TOPIC: ClassVar[str] = "security.factor-published"


class FactorRescinded(FactorEvent):
    TOPIC: ClassVar[str] = "security.factor-rescinded"


class AnnouncementEvent(Event):
    source: Source
    record: Announcement


class ActionAnnounced(AnnouncementEvent):
    TOPIC: ClassVar[str] = "security.action-announced"


class AnnouncementWithdrawn(AnnouncementEvent):
    TOPIC: ClassVar[str] = "security.announcement-withdrawn"


@dataclass(slots=True)
class SecurityAggregate:
    """Accepts every record, so it needs its last version and none of its history.

    Its id is the strongest identifier on the record. Which ids are one security is for a
    projection to say, because that changes as more is known.
    """

    id: str
    version: int = 0

    PREFIX: ClassVar[str] = "security:"

    @staticmethod
    def id_for(record: Record) -> str:
        ids = record.old if isinstance(record, ActionRecord) else record.security
        return SecurityAggregate.PREFIX + ids.strongest

    def publish(self, record: Record, source: Source, load: int) -> Event:
        self.version += 1
        place = {"originator_id": self.id, "originator_version": self.version, "load": load}
        return _what_happened(record).model_validate(place | {"source": source, "record": record})


def _what_happened(record: Record) -> type[Event]:
    if isinstance(record, Announcement):
        return AnnouncementWithdrawn if record.is_withdrawn else ActionAnnounced
    if isinstance(record, FactorRecord):
        return FactorRescinded if record.status in ("R", "I") else FactorPublished
    return RecordRescinded if record.status == "R" else RecordPublished


def identifiers_in(record: Record) -> list[Identifiers]:
    """Of its own security, and of any that it issues or becomes."""
    return [cell for cell in vars(record).values() if type(cell) is Identifiers]


RECORD_TOPICS = tuple(
    happened.TOPIC
    for kind in (RecordEvent, FactorEvent, AnnouncementEvent)
    for happened in kind.__subclasses__()
)
