"""Which of Databento's corporate actions are in force, and how its records affect each other.

Databento publishes revisions of a record under one id, and the latest revision is in force. Each
record has one option of one event on one listing. `from_announcements`, which `in_force` calls,
takes these steps:

1. It takes the latest revision of each record, and has `databento_terms` read its terms.
2. It lists what was cancelled, postponed, moved or deleted, since other sources may still have it.
3. It drops notices that another record explains, such as a delisting that is a change of exchange.
4. It marks each event's default option, and each day's order.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ledger.domain.announcements import FALSE, Announcement
from ledger.domain.currencies import in_whole_currency
from ledger.domain.records import ENDINGS, NOTICES, RECONSTRUCTIONS, STATUSES, EventCode
from ledger.domain.security import AnnouncementEvent
from projections.actions.action import BY_HAND
from projections.actions.golden_copy.other_vendors.cancellations import Cancellation, Verb
from projections.actions.golden_copy.other_vendors.databento_terms import terms_in
from projections.actions.golden_copy.other_vendors.vendor_terms import (
    VendorTerms,
    by_day,
    record_sets_of,
)
from projections.actions.golden_copy.record_sets import RecordSet
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.findings import ReviewCode, ReviewFlag

# Values of `event_action`. With any other, a withdrawal is the vendor's deletion of its own record.
_CANCELLED_BY_THE_ISSUER = ("C", "P")
_POSTPONED = ReviewFlag(
    ReviewCode.PENDING, f"it is postponed; load the record that gives its new dates, or {BY_HAND}"
)


@dataclass(slots=True)
class DatabentoActions:
    """What Databento's records in force amount to."""

    record_sets: list[RecordSet] = field(default_factory=list)
    cancellations: list[Cancellation] = field(default_factory=list)
    isin_changes: list[Announcement] = field(default_factory=list)


def from_announcements(events: list[AnnouncementEvent]) -> DatabentoActions:
    """Return the actions, cancellations and changes of ISIN that Databento's records give."""
    actions = DatabentoActions()
    all_terms: list[VendorTerms] = []
    in_force: list[Announcement] = []
    for revisions in _revisions(events):
        latest = _latest(revisions)
        if withdrawal := next((event for event in latest if event.record.is_withdrawn), None):
            actions.cancellations += _withdrawn(withdrawal, revisions)
            continue
        for event in (_with_a_date(event, revisions) for event in latest):
            in_force.append(event.record)
            stated = terms_in(event)
            actions.cancellations += _moves(event, stated, revisions)
            for terms in stated:
                all_terms += _without_cancelled_parts(terms, event, actions.cancellations)
    all_terms.sort(key=lambda terms: (terms.origin.source.file, terms.origin.source.line))
    all_terms = _with_defaults(_without_explained(all_terms, in_force), actions.cancellations)
    ranked = (terms for day in by_day(all_terms) for terms in _ranked(day))
    actions.record_sets = list(record_sets_of(ranked, "databento"))
    actions.isin_changes = [record for record in in_force if _changes_isin(record)]
    return actions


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
    """Return the revision or, if it has no date, a pending copy on the last known ex-date."""
    record = event.record
    dates = [each.record.date for each in revisions if each.record.date]
    if record.date or record.other_date or not dates:
        return event
    pending = record.model_copy(update={"date": dates[-1], "is_provisional": True})
    return event.model_copy(update={"record": pending})


def _moves(
    event: AnnouncementEvent, stated: list[VendorTerms], revisions: list[AnnouncementEvent]
) -> Iterator[Cancellation]:
    """Yield a cancellation for each former ex-date, which another source may still be using."""
    for terms in stated:
        if terms.breakdown or terms.event not in STATUSES or terms.event in NOTICES:
            continue
        # If a dividend's stock part has its own ex-date, it counts as moved from the cash's.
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
    """Return the cancellations that a withdrawn record amounts to."""
    record = withdrawal.record
    is_void = record.is_set("div_rescind", "nil_dividend")
    is_by_issuer = is_void or record.code("event_action") in _CANCELLED_BY_THE_ISSUER
    # A withdrawal may leave out the dates and amounts that an earlier revision had.
    versions = [terms_in(event) for event in reversed(revisions)]
    whole = (
        all_terms
        for all_terms in versions
        if all_terms and (all_terms[0].cash or all_terms[0].new_units)
    )
    all_terms = next(whole, None) or next(filter(None, versions), [])
    return [
        _cancellation(terms, withdrawal, "cancels" if is_by_issuer else "deletes")
        for terms in all_terms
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


def _without_cancelled_parts(
    terms: VendorTerms, event: AnnouncementEvent, cancellations: list[Cancellation]
) -> list[VendorTerms]:
    """Return what is left of a dividend, and list any part that is cancelled or postponed."""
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


def _without_explained(
    all_terms: list[VendorTerms], in_force: list[Announcement]
) -> list[VendorTerms]:
    """Return the terms, less those that another record within a week explains.

    A delisting is explained by a move to another exchange. A change in a depositary receipt's ratio
    (DRCHG) is explained by a split.
    """
    explained: dict[tuple[str, str], list[dt.date]] = defaultdict(list)
    for record in in_force:
        # NLIST is a new listing, and PRCHG is a change of primary exchange.
        if record.event in ("NLIST", "PRCHG") and (date := record.date or record.other_date):
            is_new_home = record.event == "PRCHG" or record.is_primary_listing
            if is_new_home:
                explained[EventCode.DLST, record.security.strongest].append(date)
    for terms in all_terms:
        if terms.changes_units:
            explained["DRCHG", terms.stock.strongest].append(terms.date)
    return [
        terms
        for terms in all_terms
        if all(
            abs(date - terms.date) > SUSPICIOUSLY_NEAR
            for date in explained.get((terms.event, terms.stock.strongest), ())
        )
    ]


def _with_defaults(
    all_terms: list[VendorTerms], cancellations: list[Cancellation]
) -> list[VendorTerms]:
    """Mark the option that a holder gets without an election, where an event has several."""
    events: dict[object, list[VendorTerms]] = defaultdict(list)
    for terms in all_terms:
        record = _record(terms)
        events[terms.feed, terms.stock.strongest, record.event, record.event_id].append(terms)
    lost = {(c.stock.strongest, c.ref) for c in cancellations if c.is_of_default}
    marked = []
    for options in events.values():
        defaults = [t for t in options if _record(t).is_set("default_option_flag")]
        has_lost_default = (options[0].stock.strongest, options[0].ref) in lost and not defaults
        has_choices = len({terms.choice for terms in options}) > 1
        options = options if has_lost_default else _with_gaps_flagged(options)
        if options[0].breakdown or not (has_choices or has_lost_default):
            marked += options
        else:
            problem = _problem_with_default(options, defaults, has_lost_default=has_lost_default)
            marked += _as_options(options, defaults, problem)
    return marked


def _with_gaps_flagged(options: list[VendorTerms]) -> list[VendorTerms]:
    """Return one event's options, with a flag if a record is missing.

    Options and serials are numbered from 1, so a higher number without the lower ones shows a gap.
    """
    message = f"one of its records, with a lower %s, is missing; load that record, or {BY_HAND}"
    checked = []
    for terms in options:
        serials = {other.serial or 1 for other in options if other.choice == terms.choice}
        is_alone = all(other.choice == terms.choice for other in options)
        is_default = _record(terms).code("default_option_flag") not in FALSE
        if len(serials) < max(serials) and terms.event in ENDINGS:
            terms = terms.flagged(ReviewCode.MISSING_INPUT, message % "serial_id")
        elif is_alone and (terms.choice or 1) > 1 and not (is_default or terms.breakdown):
            terms = terms.flagged(ReviewCode.MISSING_INPUT, message % "option_id")
        checked.append(terms)
    return checked


def _problem_with_default(
    options: list[VendorTerms], defaults: list[VendorTerms], *, has_lost_default: bool
) -> str | None:
    """Return the reason why an event's default option is uncertain, or None if it is certain."""
    if has_lost_default:
        return "its default option was cancelled"
    if len({t.choice for t in defaults}) > 1 and len({t.pays_scrip for t in defaults}) > 1:
        return "several of its options are marked as the default"
    if _record(options[0]).fields is None:
        return "release 0.1 did not store its default option (undo its load, and load it again)"
    return None


def _as_options(
    options: list[VendorTerms], defaults: list[VendorTerms], problem: str | None
) -> Iterator[VendorTerms]:
    """Yield the terms as alternative options, with the default marked and any `problem` flagged."""
    for terms in options:
        record = _record(terms)
        if terms.ref != record.event_id:
            continue  # The stock part of an option with two ex-dates. Its cash part is held back.
        if record.payment_type == "B" and record.day("ex_date2") not in (None, terms.date):
            terms = terms.held_back("one of its options has two ex-dates")
        if problem and not terms.fault:
            message = f"{problem}, so check which option the account got, and {BY_HAND}"
            terms = terms.flagged(ReviewCode.MISSING_INPUT, message)
        yield replace(terms, is_default=any(terms.choice == other.choice for other in defaults))


def _ranked(day: list[VendorTerms]) -> list[VendorTerms]:
    """Return one security's terms of one day, in the ranks that Databento's `rd_priority` gives.

    An action that ranks after a split or a bonus is marked as being for the new units.
    """
    ranked = [(terms, _priority(terms)) for terms in day]
    if len({rank for _, rank in ranked} - {None}) < 2:
        return day
    placed = []
    for terms, rank in ranked:
        others = [(t, r) for t, r in ranked if t.changes_units and t.ref != terms.ref]
        is_on_new_units = rank is not None and any(r is not None and r < rank for _, r in others)
        # A free issue with the same rank, or with none, could be before or after this action.
        issues = [t for t, r in others if r in (None, rank) and t.event not in RECONSTRUCTIONS]
        if is_on_new_units and issues:
            message = f"rd_priority does not say whether it is paid on that day's {issues[0].event}"
            terms = terms.flagged(
                ReviewCode.CONFLICTING_RECORDS, f"{message}; check it, and {BY_HAND}"
            )
        placed.append(replace(terms, rank=rank, is_on_new_units=is_on_new_units))
    return placed


def _priority(terms: VendorTerms) -> int | None:
    """Return the record's rank. A notice, a change of code or an unknown event has none."""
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
