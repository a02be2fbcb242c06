"""The hash chain, which makes a change to the stored events detectable.

Each event's hash covers the event and the previous event's hash. The last hash, called the *head*,
therefore covers the whole log. A user who keeps a copy of the head can later check with `verify
--head` that nothing up to that point has been altered.
"""

from hashlib import sha256

from eventsourcing.persistence import StoredEvent

GENESIS = "0" * 64  # the hash that precedes the first event


def link(previous: str, event: StoredEvent) -> str:
    """Return an event's hash, given the previous one. Stored books depend on this exact form."""
    head = f"{previous}\n{event.originator_id}\n{event.originator_version}\n{event.topic}\n"
    return sha256(head.encode() + event.state).hexdigest()
