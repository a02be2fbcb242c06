"""The terms in one record of Databento's corporate actions."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from ledger.domain.announcements import FALSE, TRUE, Announcement
from ledger.domain.databento_events import Handling, KnownEvent, field_names, known_events
from ledger.domain.decimals import ZERO
from ledger.domain.records import CONTINUATIONS, RECONSTRUCTIONS, ROUND_CODES, EventCode
from ledger.domain.security import AnnouncementEvent
from projections.actions.action import TaxNote, TaxTopic
from projections.actions.golden_copy.other_vendors.dividend_breakdown import breakdown_in
from projections.actions.golden_copy.other_vendors.dividend_types import with_dividend_type
from projections.actions.golden_copy.other_vendors.vendor_terms import (
    AT_A_PRICE,
    BY_HAND,
    VendorTerms,
    as_reclassification,
)
from projections.values.findings import ReviewCode, ReviewFlag

_MANDATORY, _VOLUNTARY, _WITH_OPTIONS = "M", "V", "W"
_COMPLETE, _LAPSED, _ONGOING = "C", "L", "O"
_DISSENTERS_RIGHTS = "D"
_FLAGS = (
    *("default_option_flag", "tbaflag", "approx_flag", "nil_dividend", "div_rescind"),
    *("recind_cash_div", "recind_stock_div", "div_postponed"),
)
# The values that each coded field may have. Any other holds the action back.
_CODES: dict[str, tuple[str, ...]] = {
    "payment_type": ("B", "C", "S", "T"),
    "outturn_style": ("ADEX", "NEWO"),
    "fraction": ROUND_CODES,
    "mand_volu_flag": (_MANDATORY, _VOLUNTARY, _WITH_OPTIONS),
    "mrgr_status": (_COMPLETE, _ONGOING, "X"),
    "event_status": (_COMPLETE, _LAPSED, _ONGOING),
    "part_final": ("F", "P"),
    **dict.fromkeys(_FLAGS, (*TRUE, *FALSE)),
}
_LISTING_STATUSES = {
    **dict.fromkeys("DHU", EventCode.DLST),
    **dict.fromkeys("ISV", EventCode.SUSP),
    **dict.fromkeys("GLNPRT"),  # listed, new, pending or resumed
}
_SHARES = ("DR", "EQS", "ETF", "MF", "PFS", "PRF", "STP", "UNT")
_ALL_BUT_ROUNDING = Decimal("99.9")
_CLEARED = "type what it amounts to, if anything, and then this event with Status R"

_STORED_IN_PART = (
    "release 0.1 stored this record without the fields that would cancel or postpone it; "
    "undo its load, and load its file again"
)


def terms_in(event: AnnouncementEvent) -> list[VendorTerms]:
    """Return what a record gives a holder. It is empty if the record changes nothing."""
    record = event.record
    known = known_events().get(record.event)
    if known is None:
        terms = _as_stated(event, _any_date(record) or record.published.date())
        return [_for_review(terms, "the event code is not known", ReviewCode.UNKNOWN_EVENT)]
    date = record.date or _any_date(record)
    if date is None and known.handling is Handling.NOTICE:
        date = record.day("delisting_date") or record.day("notification_date")
    if date is None and _status(record) == _COMPLETE:
        date = record.published.date()
    # A holder has dissenters' rights only by going to court for them.
    if date is None or record.payment_type == _DISSENTERS_RIGHTS:
        return []
    stated = _as_stated(event, date)
    told = list(_HANDLERS[known.handling](stated, record))
    if known.handling is Handling.REVIEW:
        return told
    unknown = _unknowns(record, known)
    if unknown and not told and not _is_voluntary(record, known):
        return [
            _for_review(stated, f"lotbook has no rule for {unknown[0]}", ReviewCode.UNUSED_FIGURE)
        ]
    return [_with_unknowns(terms, record, unknown) for terms in told]


def _as_stated(event: AnnouncementEvent, date: dt.date) -> VendorTerms:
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
    """Return whether it is an offer, none of whose terms can reach a holder who ignores it."""
    return known.handling in (Handling.OFFER, Handling.MERGER) or record.event == EventCode.ENT


def _unknowns(record: Announcement, known: KnownEvent) -> list[str]:
    names = sorted(set(record.fields or ()) - known.fields)
    unknown = [f"the field {name}" for name in names if not _is_known_zero(record, name)]
    if record.subtype and record.subtype not in known.subtypes:
        unknown.insert(0, f"the subtype {record.subtype}")
    return unknown


def _is_known_zero(record: Announcement, name: str) -> bool:
    """A known amount or limit that is 0 says no more than a blank one."""
    return name in field_names() and record.code(name) in ("0", "0.0")


def _with_unknowns(terms: VendorTerms, record: Announcement, unknown: list[str]) -> VendorTerms:
    for what in unknown:
        terms = terms.with_unknown(what)
    for name, codes in _CODES.items():
        if record.code(name) not in (None, *codes):
            terms = terms.held_back(f"lotbook has no rule for its {name} {record.code(name)}")
    return terms


def _for_review(
    terms: VendorTerms, reason: str, code: ReviewCode = ReviewCode.MISSING_INPUT
) -> VendorTerms:
    """Return terms that are never applied, and that flag the stock and anything that it issues."""
    pays_scrip = terms.issue is not terms.stock or bool(terms.new_units)
    fault = ReviewFlag(code, f"{reason}; {_CLEARED}")
    return replace(terms, pays_scrip=pays_scrip, fault=fault)


def _applied(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    terms = replace(terms, event=_event_of(record))
    has_ratio = bool(record.new_units) and record.new_units != record.old_units
    if terms.event == EventCode.CAPRD and not has_ratio and record.payment_type not in ("B", "C"):
        return  # only the par value changes
    if record.subtype in ("POFF", "SPP") and not record.new_units:
        return  # an invitation to buy, which is not in proportion to the holding
    if record.date is None and not (record.payment_type == "S" and record.day("ex_date2")):
        terms = terms.held_back("it gives no ex-date")
    terms = _with_outturn_style(_with_payments(terms, record), record)
    if record.code("mand_volu_flag") == _VOLUNTARY:
        terms = _as_voluntary(terms, record)
    if terms.event == EventCode.SCSWP and record.code("mand_volu_flag") == _MANDATORY:
        yield replace(terms, event=EventCode.CONV)  # every unit is exchanged, with no election
    elif terms.event == EventCode.SECRC:
        yield from filter(None, [as_reclassification(terms)])
    elif record.event == EventCode.DIV:
        yield from _dividend(terms, record)
    else:
        yield terms


def _event_of(record: Announcement) -> str:
    """US events have codes of their own. A split that is paid as a stock dividend is not income."""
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
    """Say whether it pays cash, units or both, and flag a figure that is left over."""
    if terms.event in (*AT_A_PRICE, EventCode.LCC):
        return replace(terms, pays_cash=record.payment_type == "B", pays_scrip=True)
    prices = {price for name in ("min_price", "max_price") if (price := record.figure(name))}
    cash = record.cash or min(prices, default=None)
    paid_in = record.payment_type
    if paid_in not in ("B", "C", "S"):
        is_in_cash = terms.event in (EventCode.DIV, EventCode.RCAP)
        has_units = bool(record.new_units) or not (cash or is_in_cash)
        paid_in = "C" if not has_units else "B" if cash else "S"
    terms = replace(terms, cash=cash, pays_cash=paid_in != "S", pays_scrip=paid_in != "C")
    if terms.pays_cash and len(prices) > 1:
        return terms.held_back("it gives a range of prices, and not the one that was paid")
    # A scrip dividend may state the cash that it stands for.
    if paid_in == "S" and cash and terms.event != EventCode.DIV:
        return terms.with_unknown("a price on a payment in stock")
    is_unused = paid_in == "C" and record.new_units and terms.event not in CONTINUATIONS
    if is_unused and (record.new_units != record.old_units or terms.issue is not terms.stock):
        return terms.with_unknown("a ratio on a payment in cash")
    return terms


def _with_outturn_style(terms: VendorTerms, record: Announcement) -> VendorTerms:
    if not (record.new_units and terms.pays_scrip) and terms.event not in RECONSTRUCTIONS:
        return terms
    is_exchange = terms.event in (EventCode.SCSWP, EventCode.SECRC)
    if record.outturn_style == "ADEX" and terms.event in RECONSTRUCTIONS and record.new_units:
        return replace(terms, new_units=record.new_units + (record.old_units or 0))
    if record.outturn_style == "ADEX" and is_exchange:
        return terms.held_back("its new units are added to the old ones, which is no exchange")
    if record.outturn_style != "NEWO" or is_exchange or terms.event in CONTINUATIONS:
        return terms
    is_offered = record.code("mand_volu_flag") == _VOLUNTARY
    if is_offered and terms.event in (EventCode.DIST, EventCode.DMRGR):
        return replace(terms, event=EventCode.SCSWP)  # a split-off
    return terms.held_back("its new units replace the old ones, for which it has no formula")


def _as_voluntary(terms: VendorTerms, record: Announcement) -> VendorTerms:
    """Offers wait for an election, and a dividend is voluntary only in its choice of option."""
    if terms.event in (*AT_A_PRICE, EventCode.SCSWP) or record.event == EventCode.DIV:
        return terms
    return _for_review(terms, "its record calls it voluntary, and nothing says who took part")


def _dividend(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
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
            "type the two by hand as two dividends"
        )
        note = TaxNote(ReviewFlag(ReviewCode.NOT_COVERED, message), TaxTopic.NATIONAL_LAW)
        yield replace(terms, tax_notes=(*terms.tax_notes, note))


def _capital_distribution(terms: VendorTerms) -> VendorTerms:
    """A dividend out of capital is a return of capital in some countries, and income in others."""
    event = EventCode.DIV if terms.pays_scrip else EventCode.RCAP
    counted = "a dividend" if terms.pays_scrip else "a return of capital"
    message = (
        f"its vendor calls it a dividend paid out of capital, and it was counted as {counted}; "
        f"check how it is taxed, and {BY_HAND}"
    )
    note = TaxNote(ReviewFlag(ReviewCode.NOT_COVERED, message))
    return replace(terms, event=event, tax_notes=(*terms.tax_notes, note))


def _merger(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    flag, status = record.code("mand_volu_flag"), _status(record)
    compulsory = record.day("compulsory_acq_date")
    if status == _LAPSED or (status == _ONGOING and not (record.date or compulsory)):
        return
    ends_in_merger = record.event == EventCode.MRGR or record.subtype in ("MRGR", "TENDMRGR")
    is_offer = flag == _VOLUNTARY or (flag != _MANDATORY and record.subtype == "TKOVRMINI")
    if is_offer and not compulsory and not (ends_in_merger and status == _COMPLETE):
        return
    # Those who did not accept an offer keep their shares until the compulsory acquisition.
    is_compulsory = compulsory is not None and (flag != _MANDATORY or record.date is None)
    if compulsory and is_compulsory:
        terms = replace(terms, date=compulsory, paid=None)
    terms = _with_payments(terms, record)
    binds_all = flag == _MANDATORY or (
        flag == _WITH_OPTIONS and (ends_in_merger or status == _COMPLETE)
    )
    if not (binds_all or is_compulsory):
        terms = terms.held_back("its record does not say that every holder must take part")
    if not (record.date or is_compulsory):
        terms = terms.held_back("it gives no effective date")
    if status == _ONGOING and not is_compulsory:
        terms = terms.held_back("its record says that it is not yet complete", ReviewCode.PENDING)
    yield _with_merger_checks(terms, record)


def _with_merger_checks(terms: VendorTerms, record: Announcement) -> VendorTerms:
    sought, owned = record.figure("target_percentage"), record.figure("pre_offer_percentage")
    is_partial = bool(sought) and (sought or ZERO) + (owned or ZERO) < _ALL_BUT_ROUNDING
    if is_partial or record.code("part_final") == "P" or record.subtype == "TKOVRMINI":
        return terms.held_back("it is for only some of the shares")
    if record.event == EventCode.CONV and terms.pays_cash:
        return terms.held_back("its record does not give the cash that it pays")
    if terms.pays_scrip and record.outturn_style == "ADEX":
        return terms.held_back("its new units are added to the old ones, which is no exchange")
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
    if record.code("mand_volu_flag") not in (None, _VOLUNTARY):
        yield _for_review(terms, "its record does not call it voluntary")


def _review(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    # The vendor calls a call and a plan voluntary, but they reach those who hold or are enrolled.
    is_offer = record.event in ("ARR", "REDEM") and record.code("mand_volu_flag") == _VOLUNTARY
    if not is_offer:
        yield _for_review(terms, "its terms cannot be taken from Databento's record")


def _no_effect(terms: VendorTerms, record: Announcement) -> Iterator[VendorTerms]:
    has_ratio = bool(record.new_units) and record.new_units != record.old_units
    if has_ratio or terms.issue is not terms.stock or record.payment_type in ("B", "C"):
        yield _for_review(terms, "it exchanges units or pays cash, for which it has no formula")
    elif _receipts_for_one(record, "old") != _receipts_for_one(record, "new"):
        yield _for_review(terms, "it changes the receipt's ratio, and no split stands beside it")


def _receipts_for_one(record: Announcement, side: str) -> Decimal | None:
    """Return how many depositary receipts stand for one underlying share."""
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
