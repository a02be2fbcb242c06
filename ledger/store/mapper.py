"""The conversion between events and their stored form, which is versioned JSON.

Decimals are stored as strings, because JSON numbers can lose digits. Fields that are None are left
out. An event that was stored under an older `class_version` is upgraded (upcast) each time that it
is read, and the stored row is never changed.
"""

import json
from functools import cache
from typing import Any, cast

from eventsourcing.domain import DomainEventProtocol
from eventsourcing.persistence import JSONTranscoder, Mapper, StoredEvent
from eventsourcing.utils import TopicError, resolve_topic

from ledger.domain.errors import BookError
from ledger.domain.events import Event


class EventMapper(Mapper[str]):
    """The eventsourcing library's `Mapper`, for lotbook's pydantic events."""

    def __init__(self) -> None:
        super().__init__(JSONTranscoder())

    def to_stored_event(self, domain_event: DomainEventProtocol[str]) -> StoredEvent:
        if not isinstance(domain_event, Event):
            raise TypeError(f"{domain_event!r} is not a lotbook event")
        to_json = domain_event.__pydantic_serializer__.to_json
        fields = to_json(domain_event, exclude_none=True, by_alias=True)
        return StoredEvent(
            originator_id=domain_event.originator_id,
            originator_version=domain_event.originator_version,
            topic=domain_event.TOPIC,
            state=_version_prefix(type(domain_event)) + fields.removeprefix(b"{"),
        )

    def to_domain_event(self, stored_event: StoredEvent) -> Event:
        return decoded(stored_event.topic, stored_event.state)


def decoded(topic: str, state: bytes) -> Event:
    """Return the event for a stored topic and state. Raise `BookError` if it cannot be read."""
    try:
        event_class, prefix = _class_of(topic)
        if state.startswith(prefix):
            return cast(Event, event_class.__pydantic_validator__.validate_json(state))
        return event_class.model_validate(_upcast(event_class, json.loads(state)))
    except (TopicError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise BookError(
            f"cannot read an event ({topic}). If a newer lotbook wrote it, upgrade; "
            "otherwise the book is damaged, and `lotbook verify` will say where."
        ) from error


@cache
def _class_of(topic: str) -> tuple[type[Event], bytes]:
    """Return a topic's event class, and the bytes with which its current version's JSON begins."""
    event_class: type[Event] = resolve_topic(topic)
    event_class.model_rebuild()
    return event_class, _version_prefix(event_class)


@cache
def _version_prefix(event_class: type[Event]) -> bytes:
    # The version comes first, so that a current event is recognised without parsing it twice.
    return b'{"class_version":%d,' % event_class.class_version


def _upcast(event_class: type[Event], state: dict[str, Any]) -> dict[str, Any]:
    """Bring an event's JSON object up to the class's current version, one version at a time."""
    stored_version = state.pop("class_version")
    if stored_version > event_class.class_version:
        raise ValueError(f"version {stored_version} is newer than {event_class.class_version}")
    for version in range(stored_version, event_class.class_version):
        getattr(event_class, f"upcast_v{version}_v{version + 1}")(state)
    return state
