"""Record sets: the records that together describe one action on one listing.

A record describes one leg, so a takeover for shares and cash has two or three records. They share
an `ActionKey`, which is also how a rescind or a re-issue finds the records that it corrects. The
correction rules work on record sets, and `ActionBuilder` turns each one that remains into an
action.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.factors import FactorSource
from ledger.domain.records import ActionRecord, EventCode, Parcel
from ledger.domain.security import RecordEvent, RecordRescinded
from projections.actions.action import TaxNote
from projections.actions.golden_copy.other_vendors.dividend_breakdown import Breakdown
from projections.actions.terms.leg_roles import roles_of
from projections.values.findings import ReviewFlag

# Exchanges can go ex on different days. Within this time, one reference is one action.
SAME_ACTION_WITHIN = dt.timedelta(days=31)


class ActionKey(NamedTuple):
    """What the records of one action on one listing share. It has no ratio, factor or amount."""

    feed: str | None  # None for a manual action
    exchange: str | None
    security: str
    date: dt.date
    event: str
    ref: str | None
    choice: int | None


@dataclass(slots=True, eq=False)
class RecordSet:
    """The records in force for one `ActionKey`.

    Apart from `key`, the fields that are not listed here become the `Action`'s fields of the same
    names.

    Attributes:
        record_events: The log's events, each of which has a record and the file and line that it
            came from.
        breakdown: What a dividend is made of, if the records describe one and are not an action.
    """

    key: ActionKey
    record_events: list[RecordEvent]
    fault: ReviewFlag | None = None
    notes: list[ReviewFlag] = field(default_factory=list)
    derived_from: FactorSource | None = None
    # Only AF and Databento set the rest.
    tax_notes: tuple[TaxNote, ...] = ()
    is_default: bool = False
    rank: int | None = None
    is_on_new_units: bool = False
    breakdown: Breakdown | None = None

    @property
    def records(self) -> list[ActionRecord]:
        return [event.record for event in self.record_events]

    @property
    def is_manual(self) -> bool:
        return self.key.feed is None

    @property
    def is_pending(self) -> bool:
        return any(event.record.status == "P" for event in self.record_events)


def is_same_reference(one: ActionKey, other: ActionKey) -> bool:
    """Return whether two keys of one security have the same event and reference, within a month."""
    is_near = abs(one.date - other.date) <= SAME_ACTION_WITHIN
    return one.ref is not None and (one.event, one.ref) == (other.event, other.ref) and is_near


def key_of(record: ActionRecord, feed: str | None) -> ActionKey:
    """Return a record's key. A feed's stock is named by its best id, and a manual one by code."""
    old = record.old
    is_strong = feed is not None and (old.secid or old.isin)
    security = old.strongest if is_strong else old.code or old.strongest
    return ActionKey(
        feed, old.exchange, security, record.date, record.event, record.ref, record.choice
    )


def by_key(events: list[RecordEvent], feed: str | None) -> dict[ActionKey, list[RecordEvent]]:
    """Group one file's records by action, and drop any repeated record."""
    batches: dict[ActionKey, list[RecordEvent]] = defaultdict(list)
    for event in events:
        record = event.record
        key = key_of(record, feed)
        if sum(record == earlier.record for earlier in batches[key]) < _times_meant(record):
            batches[key].append(event)
    return batches


def _times_meant(record: ActionRecord) -> int:
    """Return how many identical copies of a record are meant.

    A repeated record counts once. But with no Parcel, a 1-for-1 bonus has two identical records.
    """
    is_half = record.ratio == 1 and record.factor == Decimal("0.5") and record.parcel is None
    return 2 if is_half and record.event == EventCode.BON else 1


def legs_of(events: Sequence[RecordEvent]) -> list[tuple[Parcel | None, str]]:
    """Return the leg that each record describes: its role, and any security that it issues."""
    records = [event.record for event in events]
    return [
        (role, record.new.strongest if role is Parcel.ISSUE else "")
        for role, record in zip(roles_of(records), records, strict=True)
    ]


def rescinds_and_published(batch: list[RecordEvent]) -> tuple[list[RecordEvent], list[RecordEvent]]:
    """Split one action's records into the rescinds and the rest."""
    rescinds: list[RecordEvent] = [e for e in batch if isinstance(e, RecordRescinded)]
    return rescinds, [event for event in batch if not isinstance(event, RecordRescinded)]


def figures_differ(some: list[RecordEvent], others: list[RecordEvent]) -> bool:
    """Return whether two lists of records differ in a new code, ratio, factor, price or value."""

    def figures(events: list[RecordEvent]) -> set[object]:
        records = [event.record for event in events]
        return {(r.new.code, r.ratio, r.ratio_per, r.factor, r.price, r.value) for r in records}

    return figures(some) != figures(others)
