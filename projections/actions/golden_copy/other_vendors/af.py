"""The terms of the actions in EDI's AF feed.

AF is a feed of price adjustment factors, but most of its records also state the ratio or the cash
behind the factor. That is enough to apply a split or a dividend to lots. `in_force` calls
`from_factors` with the factor records in force. A record with an unknown Reason, or whose Ratio
contradicts its Factor, gives an action that is held back.
"""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from ledger.domain.factors import (
    CASH_AND_SCRIP,
    CASH_DIVIDEND,
    IN_ANOTHER_SECURITY,
    REASONS,
    FactorRecord,
)
from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import BY_HAND
from projections.actions.golden_copy.factor_records import FactorInForce
from projections.actions.golden_copy.other_vendors.af_order import in_linked_order
from projections.actions.golden_copy.other_vendors.dividend_types import with_dividend_type
from projections.actions.golden_copy.other_vendors.vendor_terms import (
    AT_A_PRICE,
    VendorTerms,
    as_security_reclassification,
    by_day,
    record_sets_of,
)
from projections.actions.golden_copy.record_sets import RecordSet
from projections.values.findings import ReviewCode

_IN_CASH = (EventCode.CALL, EventCode.RCAP)
# These two are values of the Reason column.
_SCRIP_DIVIDENDS = ("015", "016")
_BONUS_OF_THE_STOCK = ("025",)
_FACTOR_FITS_WITHIN = Decimal("0.01")
# The values of PayType: both cash and stock, cash, stock, and to be announced.
_PAYMENT_TYPES = ("B", "C", "S", "T")


def from_factors(records: Iterable[FactorInForce]) -> Iterator[RecordSet]:
    """Yield a record set for each action in the AF records. Other vendors' factors are ignored."""
    stated = (_terms(factor) for factor in records if factor.event.record.vendor == "af")
    days = (list(_with_missing_halves_flagged(day)) for day in by_day(filter(None, stated)))
    return record_sets_of((terms for day in days for terms in in_linked_order(day)), "af")


def _terms(factor: FactorInForce) -> VendorTerms | None:
    """Return one record's terms, or None for a reclassification that changes nothing."""
    record = factor.event.record
    reason, event = "".join(record.reasons), "".join(record.events) or "AF"
    pays_cash, pays_scrip = _what_it_pays(record, event, reason)
    terms: VendorTerms | None
    terms = VendorTerms(
        feed=" ".join(("AF", *factor.feed_listing)),
        origin=factor.event,
        event=event,
        date=record.date,
        is_pending=record.status == "P" or record.payment_type == "T",
        stock=record.security,
        is_home=record.is_home,
        ref=record.event_id or record.period,
        choice=record.choice,
        cash=record.cash,
        currency=record.currency,
        new_units=record.new_units,
        old_units=record.old_units,
        resultant=record.resultant,
        pays_cash=pays_cash,
        pays_scrip=pays_scrip,
        is_of_another=reason in IN_ANOTHER_SECURITY,
        paid=record.paid,
    )
    terms = _with_unknowns(with_dividend_type(terms, record.period), record)
    if event == EventCode.SECRC and (terms := as_security_reclassification(terms)) is None:
        return None
    if not _ratio_gives_factor(terms, record):
        return terms.held_back("its Ratio does not agree with its Factor")
    return terms


def _what_it_pays(record: FactorRecord, event: str, reason: str) -> tuple[bool, bool]:
    """Return whether the record pays cash, and whether it issues units."""
    if event in _IN_CASH:
        return True, record.payment_type in ("B", "S") and bool(record.new_units)
    if event in AT_A_PRICE:
        return record.payment_type == "B", True
    if event != EventCode.DIV:
        return bool(record.cash) or record.payment_type == "B", True
    # A dividend in both cash and scrip may come as one record or as one for each.
    if reason == CASH_DIVIDEND or reason in _SCRIP_DIVIDENDS:
        return reason == CASH_DIVIDEND, reason != CASH_DIVIDEND
    return bool(record.cash) or not record.new_units, bool(record.new_units)


def _with_unknowns(terms: VendorTerms, record: FactorRecord) -> VendorTerms:
    """Hold the terms back for a Reason or PayType with no rule, and flag any unknown column."""
    for reason in record.reasons:
        if reason not in REASONS:
            terms = terms.held_back(f"its Reason {reason} is not known", ReviewCode.UNKNOWN_EVENT)
        elif REASONS[reason][0] != terms.event:
            message = f"its Reason {reason} is that of a {REASONS[reason][1]}"
            terms = terms.held_back(message, ReviewCode.CONFLICTING_RECORDS)
    if record.payment_type not in (None, *_PAYMENT_TYPES):
        terms = terms.held_back(f"lotbook has no rule for its PayType {record.payment_type}")
    for column in record.other_columns or ():
        terms = terms.with_unknown(f"the column {column}")
    return terms


def _with_missing_halves_flagged(day: list[VendorTerms]) -> Iterator[VendorTerms]:
    """Yield one day's terms, and flag a dividend in cash and scrip that lacks either record."""
    for terms in day:
        record = terms.origin.record
        is_half = record.payment_type == "B" or (
            isinstance(record, FactorRecord) and record.reasons == (CASH_AND_SCRIP,)
        )
        halves = [
            t for t in day if (t.event, t.ref, t.choice) == (terms.event, terms.ref, terms.choice)
        ]
        is_whole = any(t.pays_cash for t in halves) and any(t.pays_scrip for t in halves)
        if terms.event == EventCode.DIV and is_half and not is_whole:
            absent = "scrip" if terms.pays_cash else "cash"
            message = f"it is paid in both cash and scrip, and no record gives the {absent}"
            yield terms.flagged(
                ReviewCode.MISSING_INPUT, f"{message}; load that record, or {BY_HAND}"
            )
        else:
            yield terms


def _ratio_gives_factor(terms: VendorTerms, record: FactorRecord) -> bool:
    """Return False if a split's or a bonus's Ratio contradicts its Factor.

    A two-for-one split should have a factor of 0.5, and so should a one-for-one bonus.
    """
    is_bonus = record.reasons == _BONUS_OF_THE_STOCK
    if not (is_bonus or terms.event in RECONSTRUCTIONS):
        return True
    if record.errors or record.status != "A" or not (record.new_units and record.old_units):
        return True
    units = record.new_units / record.old_units + (1 if is_bonus else 0)
    return abs((record.factor or 0) * units - 1) <= _FACTOR_FITS_WITHIN
