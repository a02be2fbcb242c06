"""The hash chain: each event's hash covers the event and the hash before it."""

from hashlib import sha256

from eventsourcing.persistence import StoredEvent

GENESIS = "0" * 64


def link(previous: str, event: StoredEvent) -> str:
    """Stored hashes depend on this form."""
    head = f"{previous}\n{event.originator_id}\n{event.originator_version}\n{event.topic}\n"
    return sha256(head.encode() + event.state).hexdigest()
