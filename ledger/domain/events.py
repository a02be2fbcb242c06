"""The base classes of everything that is stored in a book.

An event records one fact, and is never changed. A mistake is corrected by a later event, so the
book can always show what it knew at an earlier time.

Events and values check only the types of their fields. Other checks belong to the readers: a check
here would run again on every replay, and tightening it would make old events unreadable.
"""

from typing import Any, ClassVar

from eventsourcing.utils import register_topic
from pydantic import BaseModel, ConfigDict


class Value(BaseModel):
    """An immutable pydantic model. Facts, events and the rows of reports are all values."""

    # A command uses few of the models, so each validator is built only when it is first needed.
    model_config = ConfigDict(frozen=True, defer_build=True)


class Source(Value):
    """The file and line that a fact came from. `sha256` is the hash of the file's content."""

    file: str
    sha256: str
    line: int

    def __str__(self) -> str:
        return f"{self.file} line {self.line}"


class Event(Value):
    """One entry in the book's log.

    To change the stored form of an event, raise its `class_version` and add a static method such as
    `upcast_v1_v2(state)`, which edits the old JSON object in place when it is read.

    Attributes:
        TOPIC: The name under which events of this class are stored. It must never change.
        class_version: The version of the class's stored form.
        originator_id: The stream that the event belongs to, such as `account:GROWTH`. "Originator"
            is the eventsourcing library's word for a stream's aggregate.
        originator_version: The event's number within its stream, counting from 1.
        load: The number of the load that recorded the event.
    """

    TOPIC: ClassVar[str]
    class_version: ClassVar[int] = 1

    originator_id: str
    originator_version: int
    load: int

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        # The library's default topic is the module path, so moving a class would orphan its events.
        if "TOPIC" in cls.__dict__:
            register_topic(cls.TOPIC, cls)
