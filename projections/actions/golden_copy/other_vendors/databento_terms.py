"""The terms in one record of Databento's corporate actions.

Databento has many kinds of event, and the table that `known_events` reads gives each a `Handling`.
`_HANDLERS` gives the function for each handling. An event that is not in the table is held back for
review.

`databento` calls `terms_in` for the latest revision of each record, and for earlier revisions of a
record that is withdrawn.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from ledger.domain.announcements import Announcement
from ledger.domain.databento_events import Handling, KnownEvent, known_events
from ledger.domain.decimals import ZERO
from ledger.domain.records import CONTINUATIONS, RECONSTRUCTIONS, EventCode
from ledger.domain.security import AnnouncementEvent
from projections.actions.action import BY_HAND, TaxNote, TaxTopic
from projections.actions.golden_copy.other_vendors.databento_fields import (
    COMPLETE,
    LAPSED,
    MANDATORY,
    ONGOING,
    VOLUNTARY,
    WITH_OPTIONS,
    unknowns_in,
    with_unknowns,
)
from projections.actions.golden_copy.other_vendors.dividend_breakdown import breakdown_in
from projections.actions.golden_copy.other_vendors.dividend_types import with_dividend_type
from projections.actions.golden_copy.other_vendors.vendor_terms import (
    AT_A_PRICE,
    VendorTerms,
    as_security_reclassification,
)
from projections.values.findings import ReviewCode, ReviewFlag

_DISSENTERS_RIGHTS = "D"  # a value of `payment_type`
_LISTING_STATUSES = {
    **dict.fromkeys("DHU", EventCode.DLST),
    **dict.fromkeys("ISV", EventCode.SUSP),
    **dict.fromkeys("GLNPRT"),  # listed, new, pending or resumed
}
# The types of security that may be taxed as shares when a merger issues them.
_SHARES = ("DR", "EQS", "ETF", "MF", "PFS", "PRF", "STP", "UNT")
_ALL_BUT_ROUNDING = Decimal("99.9")  # the percentage of a company that counts as all of it
_REVIEW_REMEDY = "enter its effect by hand, if it has any, and then enter this event with Status R"

_STORED_IN_PART = (
    "release 0.1 stored this record without the fields that would cancel or postpone it; "
    "give its file to `load --reread`"
)


def terms_in(event: AnnouncementEvent) -> list[VendorTerms]:
    """Return what a record gives a holder. The list is empty if the record changes nothing."""
    record = event.record
    known = known_events().get(record.event)
    if known is None:
        terms = _as_stated(event, _any_date(record) or record.published.date())
        return [_for_review(terms, "the event code is not known", ReviewCode.UNKNOWN_EVENT)]
    date = record.date or _any_date(record)
    if date is None and known.handling is Handling.NOTICE:
        date = record.day("delisting_date") or record.day("notification_date")
    if date is None and _status(record) == COMPLETE:
        date = record.published.date()
    # A holder has dissenters' rights only by going to court for them.
    if date is None or record.payment_type == _DISSENTERS_RIGHTS:
        return []
    stated = _as_stated(event, date)
    handled = list(_HANDLERS[known.handling](stated, record))
    if known.handling is Handling.REVIEW:
        return handled
    unknown = unknowns_in(record, known)
    if unknown and not handled and not _is_voluntary(record, known):
        return [
            _for_review(stated, f"lotbook has no rule for {unknown[0]}", ReviewCode.UNUSED_FIGURE)
        ]
    return [with_unknowns(terms, record, unknown) for terms in handled]


def _as_stated(event: AnnouncementEvent, date: dt.date) -> VendorTerms:
    """Return the record's fields as terms, before any rule for its event is applied."""
    record = event.record
    return VendorTerms(
        feed=f"Databento {record.security.exchange}",
        origin=event,
        event=record.event,
        date=date,
        is_pending=record.is_provisional or record.payment_type == "T",
        stock=record.security,
        is_home=record.is_primary_listing,
        ref=record.event_id,
        choice=record.option,
        cash=record.cash,
        currency=record.currency,
        new_units=record.new_units,
        old_units=record.old_units,
        resultant=record.outturn,
        round=record.fraction,
        serial=record.serial,
        paid=record.paid,
    )


def _any_date(record: Announcement) -> dt.date | None:
    dates = record.date, record.other_date, record.day("compulsory_acq_date")
    return next(filter(None, (*dates, record.day("record_date"), record.paid)), None)


def _status(record: Announcement) -> str | None:
    return record.code("event_status") or record.code("mrgr_status")


def _is_voluntary(record: Announcement, known: KnownEvent) -> bool:
    """Return whether the event is a kind of offer, which a holder can ignore."""
    return known.handling in (Handling.OFFER, Handling.MERGER) or record.event == EventCode.ENT


def _for_review(
    terms: VendorTerms, reason: str, code: ReviewCode = ReviewCode.MISSING_INPUT
) -> VendorTerms:
    """Return terms that are never applied, and that flag the stock and anything that it issues."""
    pays_scrip = terms.issue is not terms.stock or bool(terms.new_units)
    fault = ReviewFlag(code, f"{reason}; {_REVIEW_REMEDY}")
    return replace(terms, pays_scrip=pays_scrip, fault=fault)


def _applied(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    """Yield the terms of an event that is applied directly, such as a split or a dividend."""
    terms = replace(terms, event=_event_of(record))
    has_ratio = bool(record.new_units) and record.new_units != record.old_units
    if terms.event == EventCode.CAPRD and not has_ratio and record.payment_type not in ("B", "C"):
        return  # Only the par value changes.
    if record.subtype in ("POFF", "SPP") and not record.new_units:
        return  # This is an invitation to buy, which is not in proportion to the holding.
    if record.date is None and not (record.payment_type == "S" and record.day("ex_date2")):
        terms = terms.held_back("it gives no ex-date")
    terms = _with_outturn_style(_with_payments(terms, record), record)
    if record.code("mand_volu_flag") == VOLUNTARY:
        terms = _as_voluntary(terms, record)
    if terms.event == EventCode.SCSWP and record.code("mand_volu_flag") == MANDATORY:
        yield replace(terms, event=EventCode.CONV)  # Every unit is exchanged, with no election.
    elif terms.event == EventCode.SECRC:
        yield from filter(None, [as_security_reclassification(terms)])
    elif record.event == EventCode.DIV:
        yield from _dividend(terms, record)
    else:
        yield terms


def _event_of(record: Announcement) -> str:
    """Return lotbook's code for the event. Databento has codes of its own for US events.

    A split that is paid as a stock dividend becomes a BON or an SD, because it is not income.
    """
    if record.event == "FSPLT" or (record.event, record.subtype) == ("DIV", "DIV"):
        is_additional = record.outturn_style == "ADEX" or (
            record.outturn_style is None and record.subtype in ("BON", "DIV")
        )
        if record.event == "FSPLT" or record.payment_type == "S":
            return EventCode.BON if is_additional and record.subtype != "SD" else EventCode.SD
    if record.event == "SOFF":
        return EventCode.DIST if record.subtype == "DIST" else EventCode.DMRGR
    return EventCode.CONSD if record.event == "RSPLT" else record.event


def _with_payments(terms: VendorTerms, record: Announcement) -> VendorTerms:
    """Mark the terms as paying cash, units or both, and flag a figure that is left over."""
    if terms.event in (*AT_A_PRICE, EventCode.LCC):
        return replace(terms, pays_cash=record.payment_type == "B", pays_scrip=True)
    prices = {price for name in ("min_price", "max_price") if (price := record.figure(name))}
    cash = record.cash or min(prices, default=None)
    paid_in = record.payment_type
    if paid_in not in ("B", "C", "S"):
        is_in_cash = terms.event in (EventCode.DIV, EventCode.RCAP)
        has_units = bool(record.new_units) or not (cash or is_in_cash)
        paid_in = ("B" if cash else "S") if has_units else "C"
    terms = replace(terms, cash=cash, pays_cash=paid_in != "S", pays_scrip=paid_in != "C")
    if terms.pays_cash and len(prices) > 1:
        return terms.held_back("it gives a range of prices, and not the one that was paid")
    # A scrip dividend may state its equivalent in cash.
    if paid_in == "S" and cash and terms.event != EventCode.DIV:
        return terms.with_unknown("a price on a payment in stock")
    is_unused = paid_in == "C" and record.new_units and terms.event not in CONTINUATIONS
    if is_unused and (record.new_units != record.old_units or terms.issue is not terms.stock):
        return terms.with_unknown("a ratio on a payment in cash")
    return terms


def _with_outturn_style(terms: VendorTerms, record: Announcement) -> VendorTerms:
    """Allow for whether the new units are added to the old ones (ADEX) or replace them (NEWO).

    A split's ratio must count all the units after it, so an ADEX of 1 for 1 becomes 2 for 1.
    """
    if not (record.new_units and terms.pays_scrip) and terms.event not in RECONSTRUCTIONS:
        return terms
    is_exchange = terms.event in (EventCode.SCSWP, EventCode.SECRC)
    if record.outturn_style == "ADEX" and terms.event in RECONSTRUCTIONS and record.new_units:
        return replace(terms, new_units=record.new_units + (record.old_units or 0))
    if record.outturn_style == "ADEX" and is_exchange:
        return terms.held_back("its new units are added to the old ones, not exchanged for them")
    if record.outturn_style != "NEWO" or is_exchange or terms.event in CONTINUATIONS:
        return terms
    is_offered = record.code("mand_volu_flag") == VOLUNTARY
    if is_offered and terms.event in (EventCode.DIST, EventCode.DMRGR):
        return replace(terms, event=EventCode.SCSWP)  # a split-off
    return terms.held_back("its new units replace the old ones, which its formula does not cover")


def _as_voluntary(terms: VendorTerms, record: Announcement) -> VendorTerms:
    """Hold back a voluntary event, unless it is an offer or a dividend.

    An offer waits for an election anyway, and a dividend is voluntary only in its choice of option.
    """
    if terms.event in (*AT_A_PRICE, EventCode.SCSWP) or record.event == EventCode.DIV:
        return terms
    return _for_review(terms, "its record calls it voluntary, and nothing says who took part")


def _dividend(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    """Yield a dividend's terms, as two actions if its cash and stock have different ex-dates."""
    terms = with_dividend_type(terms, record.period)
    terms = with_dividend_type(terms, record.code("marker"))
    if record.subtype in ("CAPGAIN", "INTDIV"):
        terms = with_dividend_type(terms, record.subtype)
    if record.subtype == "CAPDIST":
        terms = _capital_distribution(terms)
    if record.fields is None:
        note = TaxNote(ReviewFlag(ReviewCode.MISSING_INPUT, _STORED_IN_PART))
        terms = replace(terms, tax_notes=(*terms.tax_notes, note))
    ex_date, paid = record.day("ex_date2") or terms.date, record.day("pay_date2")
    if not terms.pays_scrip or (ex_date, paid or terms.paid) == (terms.date, terms.paid):
        yield terms
    elif not terms.pays_cash:
        yield replace(terms, date=ex_date, paid=paid or terms.paid)
    elif ex_date != terms.date:
        yield replace(terms, pays_scrip=False)
        yield replace(terms, pays_cash=False, date=ex_date, paid=paid, ref=f"{terms.ref}-STOCK")
    else:
        message = (
            f"its stock is paid on {paid}, and was counted with its cash; if the day matters, "
            "enter the cash and the stock by hand as two dividends"
        )
        note = TaxNote(ReviewFlag(ReviewCode.NOT_COVERED, message), TaxTopic.NATIONAL_LAW)
        yield replace(terms, tax_notes=(*terms.tax_notes, note))


def _capital_distribution(terms: VendorTerms) -> VendorTerms:
    """Return a dividend out of capital as an RCAP, unless it issues units, with a tax note.

    It is a return of capital in some countries, and income in others.
    """
    event = EventCode.DIV if terms.pays_scrip else EventCode.RCAP
    counted = "a dividend" if terms.pays_scrip else "a return of capital"
    message = (
        f"its vendor calls it a dividend paid out of capital, and it was counted as {counted}; "
        f"check how it is taxed, and {BY_HAND}"
    )
    note = TaxNote(ReviewFlag(ReviewCode.NOT_COVERED, message))
    return replace(terms, event=event, tax_notes=(*terms.tax_notes, note))


def _merger(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    """Yield the terms of a merger, takeover or conversion, held back unless they bind every holder.

    Nothing is yielded for one that has lapsed, or that is still only an offer.
    """
    participation, status = record.code("mand_volu_flag"), _status(record)
    compulsory = record.day("compulsory_acq_date")
    if status == LAPSED or (status == ONGOING and not (record.date or compulsory)):
        return
    ends_in_merger = record.event == EventCode.MRGR or record.subtype in ("MRGR", "TENDMRGR")
    is_offer = participation == VOLUNTARY or (
        participation != MANDATORY and record.subtype == "TKOVRMINI"
    )
    if is_offer and not compulsory and not (ends_in_merger and status == COMPLETE):
        return
    # Those who did not accept an offer keep their shares until the compulsory acquisition.
    is_compulsory = compulsory is not None and (participation != MANDATORY or record.date is None)
    if compulsory and is_compulsory:
        terms = replace(terms, date=compulsory, paid=None)
    terms = _with_payments(terms, record)
    binds_all = participation == MANDATORY or (
        participation == WITH_OPTIONS and (ends_in_merger or status == COMPLETE)
    )
    if not (binds_all or is_compulsory):
        terms = terms.held_back("its record does not say that every holder must take part")
    if not (record.date or is_compulsory):
        terms = terms.held_back("it gives no effective date")
    if status == ONGOING and not is_compulsory:
        terms = terms.held_back("its record says that it is not yet complete", ReviewCode.PENDING)
    yield _with_merger_checks(terms, record)


def _with_merger_checks(terms: VendorTerms, record: Announcement) -> VendorTerms:
    """Hold back a merger that is partial or lacks a figure. Flag an issue that is not shares."""
    sought, owned = record.figure("target_percentage"), record.figure("pre_offer_percentage")
    is_partial = bool(sought) and (sought or ZERO) + (owned or ZERO) < _ALL_BUT_ROUNDING
    if is_partial or record.code("part_final") == "P" or record.subtype == "TKOVRMINI":
        return terms.held_back("it is for only some of the shares")
    if record.event == EventCode.CONV and terms.pays_cash:
        return terms.held_back("its record does not give the cash that it pays")
    if terms.pays_scrip and record.outturn_style == "ADEX":
        return terms.held_back("its new units are added to the old ones, not exchanged for them")
    if terms.pays_scrip and not (record.new_units and record.old_units):
        return terms.held_back("it gives no ratio")
    if terms.pays_cash and not terms.cash:
        return terms.held_back("it gives no price")
    if terms.pays_scrip and (kind := record.code("outturn_security_type")) not in (None, *_SHARES):
        message = f"it issues a security of type {kind}, which was taxed as if it were shares"
        note = TaxNote(
            ReviewFlag(ReviewCode.NOT_COVERED, f"{message}; {BY_HAND}"), TaxTopic.NATIONAL_LAW
        )
        return replace(terms, tax_notes=(*terms.tax_notes, note))
    return terms


def _breakdown(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    """Yield a FRANK, PID or DIVRC as terms that pay the whole dividend and carry its breakdown."""
    breakdown = breakdown_in(record)
    for code in (record.period, record.code("marker")):
        terms = with_dividend_type(terms, code)
    yield replace(
        terms,
        cash=breakdown.total,
        currency=breakdown.currency,
        pays_cash=True,
        breakdown=breakdown,
    )


def _notice(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    """Yield a bankruptcy, or a delisting or suspension of the primary listing."""
    event: str | None = record.event
    if event == "LSTAT":
        status = record.code("listing_status")
        if status and status not in _LISTING_STATUSES:
            yield _for_review(terms, f"lotbook has no rule for its listing_status {status}")
            return
        event = _LISTING_STATUSES.get(status or "")
    # The end of a secondary listing says nothing of the security.
    if event is None or (event != EventCode.BKRP and not record.is_primary_listing):
        return
    delisted = record.day("delisting_date") if event == EventCode.DLST else None
    yield replace(terms, event=event, date=max(terms.date, delisted or terms.date), paid=None)


def _offer(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    """Yield nothing for a voluntary offer, and hold back an offer that is marked otherwise."""
    if record.code("mand_volu_flag") not in (None, VOLUNTARY):
        yield _for_review(terms, "its record does not call it voluntary")


def _review(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    """Yield the event held back for review, unless it is a voluntary offer."""
    # Databento also marks a CALL or a DRIP as voluntary, but those can affect a holder who makes no
    # election.
    is_offer = record.event in ("ARR", "REDEM") and record.code("mand_volu_flag") == VOLUNTARY
    if not is_offer:
        yield _for_review(terms, "its terms cannot be taken from Databento's record")


def _no_effect(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    """Yield nothing for an event that should change no holding.

    If its record nevertheless has a ratio, an issue or cash, yield it for review.
    """
    has_ratio = bool(record.new_units) and record.new_units != record.old_units
    if has_ratio or terms.issue is not terms.stock or record.payment_type in ("B", "C"):
        yield _for_review(terms, "it exchanges units or pays cash, and its event has no formula")
    elif _receipts_for_one(record, "old") != _receipts_for_one(record, "new"):
        yield _for_review(
            terms, "it changes the depositary receipt's ratio, and no split is recorded with it"
        )


def _receipts_for_one(record: Announcement, side: str) -> Decimal | None:
    """Return how many depositary receipts represent one underlying share."""
    receipts = record.figure(f"{side}_deposit_receipt_ratio")
    shares = record.figure(f"{side}_unit_ratio")
    return receipts / shares if receipts and shares else None


def _nothing(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    return iter(())


_HANDLERS = {
    Handling.APPLIED: _applied,
    Handling.MERGER: _merger,
    Handling.BREAKDOWN: _breakdown,
    Handling.IDENTIFIER: _nothing,
    Handling.NOTICE: _notice,
    Handling.OFFER: _offer,
    Handling.REVIEW: _review,
    Handling.NO_EFFECT: _no_effect,
    Handling.INFORMATION: _nothing,
}
