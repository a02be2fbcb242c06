"""Checking the hash chain, to find any event that is not as it was recorded.

`lotbook verify` calls `inspect`, which reads the whole log and recalculates every hash. It names
the events that were edited, moved, removed or added by something other than lotbook.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from eventsourcing.persistence import StoredEvent
from sqlalchemy import Connection, LargeBinary, cast, select

from ledger.store import schema
from ledger.store.application import BATCH
from ledger.store.chain import GENESIS, link
from ledger.store.database import Database

# Distinguishing a moved event from an edited one takes quadratic time, so only this many are named.
_MOST_FAULTS_NAMED = 100


class Fault(NamedTuple):
    """A break in the chain. `position` is None if no single event can be blamed."""

    position: int | None
    message: str


@dataclass(slots=True)
class Inspection:
    """The result of checking a book's log.

    Attributes:
        events: The number of events in the log.
        head: The stored hash of the last event.
        faults: The breaks in the chain, in order of position.
        damage: The faults that the database found in its own structure.
        kept_head_at: The position at which an intact start of the log has the hash that the user
            kept, or None if there is no such position.
        missing_guards: The triggers that should keep events immutable, but are missing or altered.
    """

    events: int = 0
    head: str = GENESIS
    faults: list[Fault] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    kept_head_at: int | None = None
    missing_guards: list[str] = field(default_factory=list)


class _ChainEntry(NamedTuple):
    """A stored event, with its stored hash and the stored hash of the event before it."""

    position: int
    event: StoredEvent
    hash: str
    previous: str


def inspect(database: Database, kept_head: str | None) -> Inspection:
    """Check every event of a book. `kept_head` is a head hash that the user noted earlier."""
    result = Inspection(kept_head_at=0 if kept_head == GENESIS else None)
    mismatched: list[_ChainEntry] = []
    last = 0
    with database.snapshot() as connection:
        for entry in _entries(connection):
            if entry.position <= 0:
                result.faults.append(
                    Fault(entry.position, f"an event was moved to {entry.position}")
                )
            elif entry.position > last + 1:
                # This event's hash cannot be checked, because the previous event is gone.
                result.faults.append(_removed(last + 1, entry.position - 1))
            elif link(entry.previous, entry.event) != entry.hash:
                mismatched.append(entry)
            elif entry.hash == kept_head and not mismatched and not result.faults:
                result.kept_head_at = entry.position
            result.events, result.head, last = result.events + 1, entry.hash, entry.position
        result.faults += _describe_mismatches(mismatched)
        result.faults += _check_head(connection, last, result.head, is_intact=not result.faults)
        result.damage, result.missing_guards = database.damage(), database.missing_guards()
    result.faults.sort(key=lambda fault: fault.position or 0)
    return result


def _entries(connection: Connection) -> Iterator[_ChainEntry]:
    columns = schema.events.c
    # Someone who edited the table may have stored text in place of bytes.
    state = cast(columns.state, LargeBinary)
    stored = (columns.originator_id, columns.originator_version, columns.topic, state)
    query = select(columns.position, columns.hash, *stored).order_by(columns.position)
    previous = GENESIS
    rows = connection.execute(query.execution_options(yield_per=BATCH))
    for position, digest, originator, version, topic, content in rows:
        yield _ChainEntry(
            position, StoredEvent(originator, version, topic, content), digest, previous
        )
        previous = digest


def _describe_mismatches(mismatched: list[_ChainEntry]) -> Iterable[Fault]:
    """Yield a fault for each event whose hash is wrong, saying whether it was moved or edited.

    An event counts as moved if it gives one of the mismatched hashes when it follows another event.
    """
    described = mismatched[:_MOST_FAULTS_NAMED]
    hashes = {entry.hash for entry in described}
    neighbours = hashes | {entry.previous for entry in described}
    for entry in described:
        fits_elsewhere = any(link(other, entry.event) in hashes for other in neighbours)
        fault = (
            "is out of order, or follows one that is"
            if fits_elsewhere
            else "was edited, or the event before it was removed"
        )
        event = entry.event
        subject = f"{event.topic}, number {event.originator_version} of {event.originator_id}"
        yield Fault(entry.position, f"event {entry.position} ({subject}) {fault}")
    if more := mismatched[_MOST_FAULTS_NAMED:]:
        yield Fault(more[0].position, f"{len(more)} more events do not match their hashes")


def _check_head(connection: Connection, last: int, head: str, *, is_intact: bool) -> list[Fault]:
    """Compare the end of the log with the head that lotbook recorded at its last write."""
    recorded_head = select(schema.book.c.head_position, schema.book.c.head_hash)
    position, digest = connection.execute(recorded_head).one()
    if last < position:
        return [_removed(last + 1, position)]
    if last > position:
        return [Fault(position + 1, f"events from {position + 1} on were not recorded by lotbook")]
    if head != digest and is_intact:
        return [Fault(None, "the chain was rewritten: it does not end in the hash last recorded")]
    return []


def _removed(first: int, last: int) -> Fault:
    which = f"event {first} was" if first == last else f"events {first} to {last} were"
    return Fault(first, f"{which} removed")
