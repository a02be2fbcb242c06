"""What one AF or Databento record says that a holder gets, and its restatement as SE records.

The two vendors put a whole option in one record, where the SE feed has a record for each leg. `af`
and `databento_terms` read each record into `VendorTerms`. `record_sets_of` then writes the records
that the SE feed would have given, so that a takeover for shares and cash becomes an issue record
and a cash record. From there on, `ActionBuilder` needs no rules for each vendor.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

from ledger.domain.factors import FactorSource
from ledger.domain.names import Identifiers
from ledger.domain.records import (
    CONTINUATIONS,
    ENDINGS,
    RECONSTRUCTIONS,
    ActionRecord,
    EventCode,
    Parcel,
    Payout,
)
from ledger.domain.security import AnnouncementEvent, FactorEvent, RecordEvent, RecordPublished
from projections.actions.action import BY_HAND, TaxNote
from projections.actions.golden_copy.other_vendors.dividend_breakdown import Breakdown
from projections.actions.golden_copy.record_sets import ActionKey, RecordSet, by_key, key_of
from projections.values.findings import ReviewCode, ReviewFlag

AT_A_PRICE = (EventCode.ENT, EventCode.RTS)  # the offers, for which the holder pays
_OF_ANOTHER_SECURITY = (EventCode.DIST, EventCode.DMRGR, EventCode.SCSWP, *ENDINGS)


@dataclass(frozen=True, slots=True)
class VendorTerms:
    """One record's part of an action. Several records may make up one action.

    Fields that are not listed here mean the same as the fields of an `Action` or a `Leg`.

    Attributes:
        origin: The log's event that has the vendor's record.
        is_home: Whether the record is for the security's primary listing.
        cash: The amount for each unit held or, for an offer, the price of each new unit.
        new_units: The units that are issued for every `old_units` held.
        resultant: The identifiers that the record gives for what is issued.
        pays_scrip: Whether the holder gets units.
        is_of_another: Whether the vendor says that those units are of another security.
        serial: Databento's number for one of several payments within an option.
        breakdown: What a dividend is made of, if the record describes one and is not an action.
    """

    feed: str
    origin: FactorEvent | AnnouncementEvent
    event: str
    date: dt.date
    stock: Identifiers
    is_home: bool
    ref: str | None
    choice: int | None
    cash: Decimal | None
    currency: str | None
    new_units: Decimal | None
    old_units: Decimal | None
    resultant: Identifiers | None
    paid: dt.date | None
    is_pending: bool = False
    pays_cash: bool = False
    pays_scrip: bool = False
    is_of_another: bool = False
    round: str | None = None
    serial: int | None = None
    payout: Payout | None = None
    is_default: bool = False
    rank: int | None = None
    is_on_new_units: bool = False
    breakdown: Breakdown | None = None
    fault: ReviewFlag | None = None
    notes: tuple[ReviewFlag, ...] = ()
    tax_notes: tuple[TaxNote, ...] = ()

    @property
    def issue(self) -> Identifiers:
        """The security that the holder gets: the stock itself, unless the record names another."""
        stock, other = self.stock, self.resultant
        if other is None:
            return stock
        if self.event in CONTINUATIONS:
            return stock.model_copy(update=other.model_dump(exclude_none=True))
        return other if other.differs_from(stock) else stock

    @property
    def changes_units(self) -> bool:
        """Whether the action changes the number of units of the stock that every holder has."""
        is_free_issue = self.event in (EventCode.BON, EventCode.DIV) and self.pays_scrip
        return self.event in RECONSTRUCTIONS or (is_free_issue and self.issue is self.stock)

    def held_back(self, reason: str, code: ReviewCode = ReviewCode.MISSING_INPUT) -> "VendorTerms":
        """Return these terms with a fault. The first fault that was found is kept."""
        return replace(self, fault=self.fault or ReviewFlag(code, f"{reason}; {BY_HAND}"))

    def flagged(self, code: ReviewCode, message: str) -> "VendorTerms":
        """Return these terms with a flag that does not hold the action back."""
        return replace(self, notes=(*self.notes, ReviewFlag(code, message)))

    def with_unknown(self, what: str) -> "VendorTerms":
        """Return these terms with a flag that `what`, a part of the record, was ignored."""
        message = f"lotbook has no rule for {what}, and ignored it; check the action, and {BY_HAND}"
        return self.flagged(ReviewCode.UNUSED_FIGURE, message)


def as_security_reclassification(terms: VendorTerms) -> VendorTerms | None:
    """Return the terms of a SECRC, or None if the holder is left with the same units.

    If the security stays the same and only the number of units changes, it is a split or a
    consolidation.
    """
    if terms.issue is not terms.stock or terms.pays_cash:
        return terms
    if not (terms.new_units and terms.old_units):
        return terms.held_back("it gives no ratio")
    if terms.new_units == terms.old_units:
        return None
    event = EventCode.SD if terms.new_units > terms.old_units else EventCode.CONSD
    return replace(terms, event=event, is_of_another=False)


def by_day(all_terms: Iterable[VendorTerms]) -> Iterable[list[VendorTerms]]:
    """Group the terms that one feed gives for one security and date."""
    days: dict[object, list[VendorTerms]] = defaultdict(list)
    for terms in all_terms:
        days[terms.feed, terms.stock.strongest, terms.date].append(terms)
    return days.values()


def record_sets_of(all_terms: Iterable[VendorTerms], vendor: FactorSource) -> Iterator[RecordSet]:
    """Restate the terms as SE records, and yield a record set for each action."""
    feeds: dict[str, list[RecordEvent]] = defaultdict(list)
    terms_of: dict[int, VendorTerms] = {}  # by the identity of each event made from them
    for terms in map(_checked, all_terms):
        place = terms.origin.model_dump(include={"originator_id", "originator_version", "load"})
        for record in _records(terms):
            made = RecordPublished(**place, source=terms.origin.source, record=record)
            feeds[terms.feed].append(made)
            terms_of[id(made)] = terms
    for feed, events in feeds.items():
        # A repeated record counts once, but the flags on both copies are kept.
        parts: dict[ActionKey, list[VendorTerms]] = defaultdict(list)
        for event in events:
            parts[key_of(event.record, feed)].append(terms_of[id(event)])
        for key, batch in by_key(events, feed).items():
            yield _record_set(key, batch, parts[key], vendor)


def _record_set(
    key: ActionKey, events: list[RecordEvent], parts: list[VendorTerms], vendor: FactorSource
) -> RecordSet:
    """Return one action's record set, with the flags and marks of all the terms that make it up."""
    return RecordSet(
        key,
        events,
        fault=next((terms.fault for terms in parts if terms.fault), None),
        notes=list(dict.fromkeys(note for terms in parts for note in terms.notes)),
        derived_from=vendor,
        tax_notes=tuple(dict.fromkeys(note for terms in parts for note in terms.tax_notes)),
        is_default=any(terms.is_default for terms in parts),
        rank=parts[0].rank,
        is_on_new_units=any(terms.is_on_new_units for terms in parts),
        breakdown=parts[0].breakdown,
    )


def _checked(terms: VendorTerms) -> VendorTerms:
    """Hold back terms that do not name their issue, and flag cash that the formula would ignore."""
    is_of_another = terms.is_of_another or terms.event in _OF_ANOTHER_SECURITY
    if is_of_another and terms.pays_scrip and terms.issue is terms.stock:
        return terms.held_back("it does not name the security that it issues")
    has_no_place_for_cash = terms.event in (*CONTINUATIONS, *AT_A_PRICE, EventCode.SCSWP)
    if terms.pays_cash and has_no_place_for_cash and not terms.fault:
        message = f"it also pays cash, which was not counted; {BY_HAND}, and the cash separately"
        return terms.flagged(ReviewCode.UNUSED_FIGURE, message)
    return terms


def _records(terms: VendorTerms) -> Iterator[ActionRecord]:
    """Yield the records that the SE feed would give, less their factors and market values."""

    def record(parcel: Parcel, new: Identifiers, **figures: object) -> ActionRecord:
        shared = {"event": terms.event, "date": terms.date, "ref": terms.ref, "old": terms.stock}
        shared |= {"status": "P" if terms.is_pending else "A", "choice": terms.choice}
        shared |= {"home": terms.stock.exchange if terms.is_home else None, "round": terms.round}
        shared |= {"payout": terms.payout, "paid": terms.paid}
        # Two serials with equal figures are two payments, and must not be taken for a repeat.
        shared |= {"other_columns": {"serial": str(terms.serial)} if terms.serial else None}
        return ActionRecord.model_validate(shared | figures | {"parcel": parcel, "new": new})

    has_ratio = terms.new_units and terms.old_units
    ratio = {"ratio": terms.new_units, "ratio_per": terms.old_units} if has_ratio else {}
    if terms.event in CONTINUATIONS:
        yield record(Parcel.STOCK, terms.issue, **ratio)
    elif terms.event in AT_A_PRICE:
        yield record(Parcel.ISSUE, terms.issue, **ratio, price=terms.cash, currency=terms.currency)
    elif not (terms.pays_cash or terms.pays_scrip):
        yield record(Parcel.STOCK, terms.stock)
    else:
        if terms.pays_cash:
            value = terms.cash or None
            yield record(Parcel.CASH, terms.stock, value=value, currency=terms.currency)
        if terms.pays_scrip:
            yield record(Parcel.ISSUE, terms.issue, **ratio)
