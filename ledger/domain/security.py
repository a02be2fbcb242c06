"""The events that record what is published about securities, and the aggregate that makes them.

There are three kinds of record: an `ActionRecord` from an SE file or entered by hand, a vendor's
`FactorRecord`, and an `Announcement` from Databento. Each kind has an event that publishes it and
an event that takes it back. Every record is stored as it arrives, and
`projections.actions.golden_copy` decides during a replay which ones apply.
"""

from dataclasses import dataclass
from typing import ClassVar

from ledger.domain.announcements import Announcement
from ledger.domain.events import Event, Source
from ledger.domain.factors import FactorRecord
from ledger.domain.names import Identifiers
from ledger.domain.records import ActionRecord

Record = ActionRecord | FactorRecord | Announcement


class RecordEvent(Event):
    """An event that holds a record of a corporate action in the SE feed's form."""

    source: Source
    record: ActionRecord


class RecordPublished(RecordEvent):
    """An active or pending record, from a feed or entered by hand."""

    TOPIC: ClassVar[str] = "security.record-published"


class RecordRescinded(RecordEvent):
    """A record with Status R. It cancels the record with the same key, whichever came first."""

    TOPIC: ClassVar[str] = "security.record-rescinded"


class FactorEvent(Event):
    """An event that holds a vendor's record of a price factor."""

    source: Source
    record: FactorRecord


class FactorPublished(FactorEvent):
    """An active or pending price factor."""

    TOPIC: ClassVar[str] = "security.factor-published"


class FactorRescinded(FactorEvent):
    """A vendor's cancellation of a price factor."""

    TOPIC: ClassVar[str] = "security.factor-rescinded"


class AnnouncementEvent(Event):
    """An event that holds a record of Databento's corporate actions."""

    source: Source
    record: Announcement


class ActionAnnounced(AnnouncementEvent):
    """A new or revised record from Databento."""

    TOPIC: ClassVar[str] = "security.action-announced"


class AnnouncementWithdrawn(AnnouncementEvent):
    """A version of a record from Databento which says that the record is withdrawn."""

    TOPIC: ClassVar[str] = "security.announcement-withdrawn"


@dataclass(slots=True)
class SecurityAggregate:
    """The stream of records that have the same strongest identifier.

    It accepts every record, so it needs only its last version number and none of its events. One
    security may have several streams, such as one for its SecID and one for its ticker.
    `projections.securities` decides which identifiers are one security, because the answer changes
    as more records arrive.
    """

    id: str
    version: int = 0

    PREFIX: ClassVar[str] = "security:"

    @staticmethod
    def id_for(record: Record) -> str:
        """Return the id of the stream in which a record is stored."""
        ids = record.old if isinstance(record, ActionRecord) else record.security
        return SecurityAggregate.PREFIX + ids.strongest

    def publish(self, record: Record, source: Source, load: int) -> Event:
        """Return the next event of this stream, holding the record."""
        self.version += 1
        header = {"originator_id": self.id, "originator_version": self.version, "load": load}
        return _event_class_for(record).model_validate(
            header | {"source": source, "record": record}
        )


def _event_class_for(record: Record) -> type[Event]:
    if isinstance(record, Announcement):
        return AnnouncementWithdrawn if record.is_withdrawn else ActionAnnounced
    if isinstance(record, FactorRecord):
        return FactorRescinded if record.status in ("R", "I") else FactorPublished
    return RecordRescinded if record.status == "R" else RecordPublished


def identifiers_in(record: Record) -> list[Identifiers]:
    """Return the identifiers of a record's security, and of any that it issues or becomes."""
    return [cell for cell in vars(record).values() if type(cell) is Identifiers]


RECORD_TOPICS = tuple(
    event_class.TOPIC
    for base in (RecordEvent, FactorEvent, AnnouncementEvent)
    for event_class in base.__subclasses__()
)
