"""Which of Databento's corporate actions are in force, and how its records bear on each other."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ledger.domain.announcements import FALSE, Announcement
from ledger.domain.currencies import in_whole_currency
from ledger.domain.records import ENDINGS, NOTICES, RECONSTRUCTIONS, STATUSES, EventCode
from ledger.domain.security import AnnouncementEvent
from projections.actions.golden_copy.other_vendors.cancellations import Cancellation, Verb
from projections.actions.golden_copy.other_vendors.databento_terms import terms_in
from projections.actions.golden_copy.other_vendors.vendor_terms import (
    BY_HAND,
    VendorTerms,
    by_day,
    record_sets_of,
)
from projections.actions.golden_copy.record_sets import RecordSet
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.findings import ReviewCode, ReviewFlag

_CANCELLED_BY_THE_ISSUER = ("C", "P")
_POSTPONED = ReviewFlag(
    ReviewCode.PENDING, f"it is postponed; load the record that gives its new dates, or {BY_HAND}"
)


@dataclass(slots=True)
class Announced:
    record_sets: list[RecordSet] = field(default_factory=list)
    cancellations: list[Cancellation] = field(default_factory=list)
    isin_changes: list[Announcement] = field(default_factory=list)


def from_announcements(events: list[AnnouncementEvent]) -> Announced:
    announced = Announced()
    told: list[VendorTerms] = []
    standing: list[Announcement] = []
    for revisions in _revisions(events):
        latest = _latest(revisions)
        if withdrawal := next((event for event in latest if event.record.is_withdrawn), None):
            announced.cancellations += _withdrawn(withdrawal, revisions)
            continue
        for event in (_with_a_date(event, revisions) for event in latest):
            standing.append(event.record)
            stated = terms_in(event)
            announced.cancellations += _moves(event, stated, revisions)
            for terms in stated:
                told += _less_what_is_cancelled(terms, event, announced.cancellations)
    told.sort(key=lambda terms: (terms.origin.source.file, terms.origin.source.line))
    told = _with_defaults(_less_what_is_explained(told, standing), announced.cancellations)
    ranked = (terms for day in by_day(told) for terms in _ranked(day))
    announced.record_sets = list(record_sets_of(ranked, "databento"))
    announced.isin_changes = [record for record in standing if _changes_isin(record)]
    return announced


def _revisions(events: list[AnnouncementEvent]) -> Iterator[list[AnnouncementEvent]]:
    """Yield each record's revisions, earliest first, in an order that loading does not affect."""
    by_id: dict[str, list[AnnouncementEvent]] = defaultdict(list)
    for event in sorted(events, key=lambda e: (e.record.published, e.source.file, e.source.line)):
        by_id[event.record.unique_id].append(event)
    return (by_id[unique_id] for unique_id in sorted(by_id))


def _latest(revisions: list[AnnouncementEvent]) -> list[AnnouncementEvent]:
    """Return the copies of the last revision, preferring those stored with all their fields."""
    latest = [e for e in revisions if e.record.published == revisions[-1].record.published]
    return [event for event in latest if event.record.fields is not None] or latest


def _with_a_date(event: AnnouncementEvent, revisions: list[AnnouncementEvent]) -> AnnouncementEvent:
    """A revision that blanks the ex-date leaves the action pending on the date that it had."""
    record = event.record
    dates = [each.record.date for each in revisions if each.record.date]
    if record.date or record.other_date or not dates:
        return event
    pending = record.model_copy(update={"date": dates[-1], "is_provisional": True})
    return event.model_copy(update={"record": pending})


def _moves(
    event: AnnouncementEvent, stated: list[VendorTerms], revisions: list[AnnouncementEvent]
) -> Iterator[Cancellation]:
    """Yield the dates that the record has left, on which another source may still have it."""
    for terms in stated:
        if terms.breakdown or terms.event not in STATUSES or terms.event in NOTICES:
            continue
        # The first ex-date of a dividend is among these, for stock that has a second one.
        for date in sorted({each.record.date for each in revisions if each.record.date}):
            if date != terms.date:
                left = replace(terms, date=date, cash=terms.cash if terms.pays_cash else None)
                moved = _cancellation(left, event, "moves")
                yield replace(moved, moved_to=terms.date, is_of_default=False)


def _changes_isin(record: Announcement) -> bool:
    new = record.outturn and record.outturn.isin
    return record.event == "ICC" and new not in (None, record.security.isin)


def _withdrawn(
    withdrawal: AnnouncementEvent, revisions: list[AnnouncementEvent]
) -> list[Cancellation]:
    record = withdrawal.record
    is_void = record.is_set("div_rescind", "nil_dividend")
    is_by_issuer = is_void or record.code("event_action") in _CANCELLED_BY_THE_ISSUER
    # A withdrawal may leave out the dates and amounts that an earlier revision had.
    versions = [terms_in(event) for event in reversed(revisions)]
    whole = (told for told in versions if told and (told[0].cash or told[0].new_units))
    told = next(whole, None) or next(filter(None, versions), [])
    return [
        _cancellation(terms, withdrawal, "cancels" if is_by_issuer else "deletes")
        for terms in told
        if (terms.breakdown and is_void) or (terms.event in STATUSES and terms.event not in NOTICES)
    ]


def _cancellation(terms: VendorTerms, event: AnnouncementEvent, verb: Verb) -> Cancellation:
    return Cancellation(
        verb=verb,
        source=event.source,
        stock=terms.stock,
        date=terms.date,
        event=EventCode.DIV if terms.breakdown else terms.event,
        ref=terms.ref,
        choice=terms.choice,
        is_of_cash=terms.pays_cash,
        is_of_scrip=terms.pays_scrip,
        cash=terms.cash and in_whole_currency(terms.cash, terms.currency),
        is_of_every_option=terms.breakdown is not None,
        is_of_default=event.record.is_set("default_option_flag"),
    )


def _less_what_is_cancelled(
    terms: VendorTerms, event: AnnouncementEvent, cancellations: list[Cancellation]
) -> list[VendorTerms]:
    """Return what is left of a dividend, and add what is cancelled or postponed to the list."""
    record = event.record
    no_cash = terms.pays_cash and record.is_set("recind_cash_div")
    no_scrip = terms.pays_scrip and record.is_set("recind_stock_div")
    if no_cash or no_scrip:
        cancelled = replace(terms, pays_cash=no_cash, pays_scrip=no_scrip)
        cancellations.append(_cancellation(cancelled, event, "cancels"))
        pays_cash, pays_scrip = terms.pays_cash and not no_cash, terms.pays_scrip and not no_scrip
        if not (pays_cash or pays_scrip):
            return []
        terms = replace(terms, pays_cash=pays_cash, pays_scrip=pays_scrip)
    if record.is_set("div_postponed"):
        cancellations.append(_cancellation(terms, event, "postpones"))
        return [] if terms.breakdown else [replace(terms, fault=_POSTPONED)]
    return [terms]


def _less_what_is_explained(
    told: list[VendorTerms], standing: list[Announcement]
) -> list[VendorTerms]:
    """Leave out a delisting that is a move to another exchange, and a DRCHG beside its split."""
    explained: dict[tuple[str, str], list[dt.date]] = defaultdict(list)
    for record in standing:
        if record.event in ("NLIST", "PRCHG") and (date := record.date or record.other_date):
            is_elsewhere = record.event == "PRCHG" or record.is_primary_listing
            explained[EventCode.DLST, record.security.strongest] += [date] if is_elsewhere else []
    for terms in told:
        if terms.changes_units:
            explained["DRCHG", terms.stock.strongest].append(terms.date)
    return [
        terms
        for terms in told
        if all(
            abs(date - terms.date) > SUSPICIOUSLY_NEAR
            for date in explained.get((terms.event, terms.stock.strongest), ())
        )
    ]


def _with_defaults(told: list[VendorTerms], cancellations: list[Cancellation]) -> list[VendorTerms]:
    """Mark the option that a holder gets without an election, where an event has several."""
    events: dict[object, list[VendorTerms]] = defaultdict(list)
    for terms in told:
        record = _record(terms)
        events[terms.feed, terms.stock.strongest, record.event, record.event_id].append(terms)
    lost = {(c.stock.strongest, c.ref) for c in cancellations if c.is_of_default}
    marked = []
    for options in events.values():
        defaults = [t for t in options if _record(t).is_set("default_option_flag")]
        has_lost_default = (options[0].stock.strongest, options[0].ref) in lost and not defaults
        has_choices = len({terms.choice for terms in options}) > 1
        options = options if has_lost_default else _with_gaps_noted(options)
        if options[0].breakdown or not (has_choices or has_lost_default):
            marked += options
        else:
            flag = _flag_about_default(options, defaults, has_lost_default=has_lost_default)
            marked += _as_options(options, defaults, flag)
    return marked


def _with_gaps_noted(options: list[VendorTerms]) -> list[VendorTerms]:
    """Options and serials are numbered from 1, so a later one alone shows a missing record."""
    message = f"a record of it that has a lower %s is missing; load it, or {BY_HAND}"
    noted = []
    for terms in options:
        serials = {other.serial or 1 for other in options if other.choice == terms.choice}
        is_alone = all(other.choice == terms.choice for other in options)
        is_default = _record(terms).code("default_option_flag") not in FALSE
        if len(serials) < max(serials) and terms.event in ENDINGS:
            terms = terms.noted(ReviewCode.MISSING_INPUT, message % "serial_id")
        elif is_alone and (terms.choice or 1) > 1 and not (is_default or terms.breakdown):
            terms = terms.noted(ReviewCode.MISSING_INPUT, message % "option_id")
        noted.append(terms)
    return noted


def _flag_about_default(
    options: list[VendorTerms], defaults: list[VendorTerms], *, has_lost_default: bool
) -> str | None:
    if has_lost_default:
        return "its default option was cancelled"
    if len({t.choice for t in defaults}) > 1 and len({t.pays_scrip for t in defaults}) > 1:
        return "several of its options are marked as the default"
    if _record(options[0]).fields is None:
        return "release 0.1 did not store its default option (undo its load, and load it again)"
    return None


def _as_options(
    options: list[VendorTerms], defaults: list[VendorTerms], flag: str | None
) -> Iterator[VendorTerms]:
    for terms in options:
        record = _record(terms)
        if terms.ref != record.event_id:
            continue  # the stock of an option with two ex-dates, which is held back below
        if record.payment_type == "B" and record.day("ex_date2") not in (None, terms.date):
            terms = terms.held_back("one of its options has two ex-dates")
        if flag and not terms.fault:
            message = f"{flag}, so check which option the account got, and {BY_HAND}"
            terms = terms.noted(ReviewCode.MISSING_INPUT, message)
        yield replace(terms, is_default=any(terms.choice == other.choice for other in defaults))


def _ranked(day: list[VendorTerms]) -> list[VendorTerms]:
    """Apply `rd_priority` to one security's records of one day."""
    ranked = [(terms, _priority(terms)) for terms in day]
    if len({rank for _, rank in ranked} - {None}) < 2:
        return day
    placed = []
    for terms, rank in ranked:
        others = [(t, r) for t, r in ranked if t.changes_units and t.ref != terms.ref]
        is_on_new_units = rank is not None and any(r is not None and r < rank for _, r in others)
        issues = [t for t, r in others if r in (None, rank) and t.event not in RECONSTRUCTIONS]
        if is_on_new_units and issues:
            message = f"rd_priority does not say whether it is paid on that day's {issues[0].event}"
            terms = terms.noted(
                ReviewCode.CONFLICTING_RECORDS, f"{message}; check it, and {BY_HAND}"
            )
        placed.append(replace(terms, rank=rank, is_on_new_units=is_on_new_units))
    return placed


def _priority(terms: VendorTerms) -> int | None:
    """Events that leave units and basis as they are take no part in the order."""
    priority = _record(terms).figure("rd_priority")
    is_ranked = terms.event in STATUSES or terms.event == EventCode.RTS
    if not priority or not is_ranked or terms.event in (*NOTICES, EventCode.LCC):
        return None
    return int(priority)


def _record(terms: VendorTerms) -> Announcement:
    record = terms.origin.record
    if not isinstance(record, Announcement):
        raise TypeError(f"{terms.origin.source} is not one of Databento's corporate actions")
    return record
