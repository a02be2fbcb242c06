"""Flags for figures in a record that contradict its event, or that its formula would ignore.

A figure that is silently ignored usually means that somebody expected another result. A Price on a
split has no effect, and a consolidation with a Ratio of 10 was probably meant to be 1:10.
`ActionBuilder` adds these flags to the action's notes, and the action is still applied.
"""

from collections.abc import Iterator

from ledger.domain.events import Source
from ledger.domain.records import (
    CONTINUATIONS,
    ENDINGS,
    NOTICES,
    RECONSTRUCTIONS,
    ActionRecord,
    EventCode,
    Parcel,
)
from projections.actions.golden_copy.record_sets import RecordSet
from projections.values.findings import ReviewCode, ReviewFlag

_HAVE_A_PRICE = (EventCode.DRIP, EventCode.ENT, EventCode.RTS, EventCode.RTS_T)
_HAVE_NO_RATIO = {EventCode.LCC, *NOTICES} - {EventCode.BB, EventCode.CURRD}
_IN_CASH = (EventCode.CALL, EventCode.DIV, EventCode.RCAP)
_OFTEN_PAY_CASH = (*_IN_CASH, *ENDINGS)


def contradictions_in(record_set: RecordSet, roles: list[Parcel | None]) -> Iterator[ReviewFlag]:
    """Yield a flag for each unused or contradictory figure. `roles` has each record's role."""
    is_cash_marked = any(record.parcel is Parcel.CASH for record in record_set.records)
    for event, role in zip(record_set.record_events, roles, strict=True):
        record, source = event.record, event.source
        is_one_for_one = record.ratio in (None, 0, record.ratio_per or 1)
        if record.event in _HAVE_NO_RATIO and not is_one_for_one:
            yield unused_figure(f"the Ratio in {source}")
        if role is not Parcel.CASH and not is_one_for_one and not record_set.fault:
            yield from _inverted_ratio(record, source)
        # The feed fills in every column, so the remaining checks are only for manual rows. A manual
        # row that has a Class was copied from the feed, and is skipped too.
        if not record_set.is_manual or record.event_class is not None:
            continue
        if record.price and record.event not in _HAVE_A_PRICE:
            yield unused_figure(f"the Price in {source}")
        if role is Parcel.CASH and record.event in _IN_CASH and not is_one_for_one:
            yield unused_figure(f"the Ratio in {source}")
        if role is not Parcel.STOCK or not _may_be_cash(record):
            continue
        if record.event in CONTINUATIONS:
            yield unused_figure(f"the Value in {source}")
        elif record.event in _OFTEN_PAY_CASH and record.ratio is None and not is_cash_marked:
            yield ReviewFlag(
                ReviewCode.UNUSED_FIGURE,
                f"the Value in {source} was taken to be the share price; give it Parcel O if it "
                "is, Parcel C if it is cash, and an Action of its own if it is a second payment",
            )


def _inverted_ratio(record: ActionRecord, source: Source) -> Iterator[ReviewFlag]:
    """Flag a split that removes units, or a consolidation that adds them.

    A ratio is new units for old, and people often write it the other way round.
    """
    if record.event not in RECONSTRUCTIONS or not record.ratio or record.ratio < 0:
        return
    adds_units = record.ratio > (record.ratio_per or 1)
    if adds_units != (record.event == EventCode.SD):
        yield ReviewFlag(
            ReviewCode.CONFLICTING_RECORDS,
            f"the Ratio in {source} was applied, but it {'adds' if adds_units else 'removes'} "
            f"units, which a {record.event} does not; enter it with the Ratio as new for old, "
            f"or as a {EventCode.SD if adds_units else EventCode.CONSD}",
        )


def unused_figure(what: str) -> ReviewFlag:
    """Return the flag for a figure that the action's formula ignores. `what` names the figure."""
    message = f"{what} is not used by its formula; if it matters, enter it as a separate action"
    return ReviewFlag(ReviewCode.UNUSED_FIGURE, message)


def _may_be_cash(record: ActionRecord) -> bool:
    """Return whether a Value that was read as the share price could have been meant as cash."""
    return bool(record.value) and record.parcel is None and record.factor is None
