"""The events, subtypes and fields of Databento's corporate actions that lotbook knows.

They are listed in tables/databento.toml, which this module reads. An event, a subtype or a filled
field that is not listed sends its record to review, so that an unfamiliar term is not ignored. The
exception is an offer that the holder can ignore, if the record yields no action.
"""

from enum import StrEnum
from functools import cache
from typing import NamedTuple

from ledger.domain.tables import table


class Handling(StrEnum):
    """What lotbook does with the records of one event. docs/vendors.md explains each value."""

    APPLIED = "applied"
    MERGER = "merger"
    BREAKDOWN = "breakdown"
    IDENTIFIER = "identifier"
    NOTICE = "notice"
    OFFER = "offer"
    REVIEW = "review"
    NO_EFFECT = "no effect"
    INFORMATION = "information"


class KnownEvent(NamedTuple):
    """How one event is handled, and the subtypes and fields that it may have without review."""

    handling: Handling
    subtypes: frozenset[str]
    fields: frozenset[str]  # the fields that are used, and the fields that have no effect


@cache
def known_events() -> dict[str, KnownEvent]:
    """Return each known event by its code."""
    common = _names(table("databento")["common"], "used", "no_effect")
    events = {}
    for code, entry in table("databento")["events"].items():
        handling = Handling(entry["handling"])
        fields = common | _names(entry, "used", "no_effect")
        if handling is Handling.OFFER:
            # An offer is never applied, so limits on who takes part in it cannot change a figure.
            fields |= _names(table("databento")["common"], "review_if_filled")
        events[code] = KnownEvent(handling, _names(entry, "subtypes"), fields)
    return events


@cache
def field_names() -> frozenset[str]:
    """Return the name of every field that the table mentions."""
    entries = table("databento")["common"], *table("databento")["events"].values()
    lists = "used", "no_effect", "review_if_filled"
    return frozenset(name for entry in entries for name in _names(entry, *lists))


def _names(entry: dict[str, str], *lists: str) -> frozenset[str]:
    """Return the space-separated names that an entry of the table has under these keys."""
    return frozenset(name for key in lists for name in entry.get(key, "").split())
