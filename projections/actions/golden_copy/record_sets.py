"""Statements: the records that together tell one action on one listing."""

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

# Exchanges can go ex on different days. Within this span, one reference is one action.
SAME_ACTION_WITHIN = dt.timedelta(days=31)


class ActionKey(NamedTuple):
    """What the records of one action on one listing share. It holds no figure."""

    feed: str | None  # None if typed by hand
    exchange: str | None
    security: str
    date: dt.date
    event: str
    ref: str | None
    choice: int | None


@dataclass(slots=True, eq=False)
class RecordSet:
    """The records in force for one key."""

    key: ActionKey
    events: list[RecordEvent]
    fault: ReviewFlag | None = None  # holds the action back
    notes: list[ReviewFlag] = field(default_factory=list)
    derived_from: FactorSource | None = None  # for one that was not told in the SE feed's terms
    # What such a feed may add. The first four become the Action's fields of the same names.
    tax_notes: tuple[TaxNote, ...] = ()
    is_default: bool = False
    rank: int | None = None
    is_on_new_units: bool = False
    breakdown: Breakdown | None = None  # set if it describes a dividend, and is no action itself

    @property
    def records(self) -> list[ActionRecord]:
        return [event.record for event in self.events]

    @property
    def is_typed(self) -> bool:
        return self.key.feed is None

    @property
    def is_pending(self) -> bool:
        return any(event.record.status == "P" for event in self.events)


def is_same_reference(one: ActionKey, other: ActionKey) -> bool:
    """For two keys of one security."""
    is_near = abs(one.date - other.date) <= SAME_ACTION_WITHIN
    return one.ref is not None and (one.event, one.ref) == (other.event, other.ref) and is_near


def key_of(record: ActionRecord, feed: str | None) -> ActionKey:
    old = record.old
    is_strong = feed is not None and (old.secid or old.isin)
    security = old.strongest if is_strong else old.code or old.strongest
    return ActionKey(
        feed, old.exchange, security, record.date, record.event, record.ref, record.choice
    )


def by_key(events: list[RecordEvent], feed: str | None) -> dict[ActionKey, list[RecordEvent]]:
    batches: dict[ActionKey, list[RecordEvent]] = defaultdict(list)
    for event in events:
        record = event.record
        key = key_of(record, feed)
        if sum(record == earlier.record for earlier in batches[key]) < _times_meant(record):
            batches[key].append(event)
    return batches


def _times_meant(record: ActionRecord) -> int:
    """A repeated record counts once. But with no Parcel, a 1 for 1 bonus has two alike."""
    is_half = record.ratio == 1 and record.factor == Decimal("0.5") and record.parcel is None
    return 2 if is_half and record.event == EventCode.BON else 1


def legs_of(events: Sequence[RecordEvent]) -> list[tuple[Parcel | None, str]]:
    """What each record is about, whatever its figures."""
    records = [event.record for event in events]
    return [
        (role, record.new.strongest if role is Parcel.ISSUE else "")
        for role, record in zip(roles_of(records), records, strict=True)
    ]


def rescinds_and_issues(batch: list[RecordEvent]) -> tuple[list[RecordEvent], list[RecordEvent]]:
    rescinds: list[RecordEvent] = [e for e in batch if isinstance(e, RecordRescinded)]
    return rescinds, [event for event in batch if not isinstance(event, RecordRescinded)]


def figures_differ(some: list[RecordEvent], others: list[RecordEvent]) -> bool:
    def figures(events: list[RecordEvent]) -> set[object]:
        records = [event.record for event in events]
        return {(r.new.code, r.ratio, r.ratio_per, r.factor, r.price, r.value) for r in records}

    return figures(some) != figures(others)
