"""Attaching a FRANK, PID or DIVRC record to its dividend, whichever source the dividend came from.

Databento reports a dividend's Australian franking (FRANK), its UK property income (PID) and its US
reclassification (DIVRC) in separate records. The dividend itself may have come from the SE feed or
a manual file, under another reference, so it is found by date and amount. If no source has the
dividend, it is made from the breakdown's own total and flagged.

`Supplements` calls `with_breakdowns` after the best version of each action has been chosen.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.decimals import ONE, ZERO, figure_text
from ledger.domain.records import EventCode
from projections.actions.action import (
    Action,
    CapitalPart,
    EventOptions,
    TaxNote,
    TaxTopic,
    VendorTaxCredit,
)
from projections.actions.golden_copy.other_vendors.dividend_breakdown import (
    FRANKING,
    PROPERTY_INCOME,
    RECLASSIFICATION,
    Breakdown,
    is_same_amount,
)
from projections.actions.golden_copy.version_ranking import grouped
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.findings import ReviewCode, ReviewFlag


class BreakdownRecord(NamedTuple):
    """A breakdown, and its record built as an action that pays the whole dividend."""

    record: Action
    breakdown: Breakdown


def with_breakdowns(
    events: list[EventOptions],
    records: list[BreakdownRecord],
    exchange: str | None,
    rescinded: Collection[dt.date],
) -> list[EventOptions]:
    """Return a security's events with each breakdown applied, or else flagged.

    `rescinded` has the ex-dates on which some source took back a dividend of the security. No
    dividend is made from a breakdown on those dates.
    """
    for stated in _each_once(records, exchange):
        near = _dividends_near(events, stated)
        if not near and stated.record.date in rescinded:
            continue
        if not near:
            near = [_dividend_from(stated.record)]
            events = [*events, *near]
        matched = _dividends_of(stated, near)
        if matched is None:
            stated, matched = stated._replace(breakdown=_as_unmatched(stated.breakdown)), near
        has_capital_return = any(options.default.event == EventCode.RCAP for options in near)
        if has_capital_return and stated.breakdown.part:
            problem = "may describe that day's RCAP, which was counted as well"
            stated = stated._replace(breakdown=stated.breakdown.with_problem(problem))
        events = [
            _applied(stated, options) if options in matched else options for options in events
        ]
        if stated.breakdown.event == RECLASSIFICATION and stated.breakdown.share:
            days = {options.default.date for options in matched}
            events = [_applied(stated, o) if _is_reinvestment_on(o, days) else o for o in events]
    return events


def _as_unmatched(breakdown: Breakdown) -> Breakdown:
    """Return a breakdown that has no amounts, and says that it matched none of the dividends."""
    if breakdown.total is None:
        problem = "does not show which of the day's dividends it is for, and was not used"
    else:
        problem = f"is for a dividend of {figure_text(breakdown.total or ZERO)}, and was not used"
    return Breakdown(breakdown.event).with_problem(problem)


def _is_reinvestment_on(options: EventOptions, days: Collection[dt.date]) -> bool:
    return options.default.event == EventCode.DRIP and options.default.date in days


def _each_once(records: list[BreakdownRecord], exchange: str | None) -> list[BreakdownRecord]:
    """Return one record for each event, preferring the holder's exchange, then the home exchange.

    Among those, the record for the lowest option is taken.
    """

    def preference(each: BreakdownRecord) -> tuple[object, ...]:
        listed = each.record.listing.exchange
        return listed != exchange, listed != each.record.security.home, each.record.choice or 0

    by_event = grouped(records, lambda each: (each.breakdown.event, each.record.ref))
    once = (min(versions, key=preference) for versions in by_event.values())
    return sorted(once, key=lambda each: (each.record.date, each.record.ref or ""))


def _dividends_near(events: list[EventOptions], stated: BreakdownRecord) -> list[EventOptions]:
    """Return the dividends on the breakdown's ex-date, or else on the nearest day within a week.

    A dividend with the same vendor and reference counts as being on the ex-date.
    """
    record = stated.record
    codes = [EventCode.DIV]
    if stated.breakdown.event == RECLASSIFICATION:
        codes.append(EventCode.RCAP)  # The other source may have reclassified it already.
    by_distance: dict[dt.timedelta, list[EventOptions]] = defaultdict(list)
    for options in events:
        action = options.default
        distance = (
            dt.timedelta(0) if _is_same_event(action, record) else abs(action.date - record.date)
        )
        if action.event in codes and distance <= SUSPICIOUSLY_NEAR:
            by_distance[distance].append(options)
    return by_distance[min(by_distance)] if by_distance else []


def _is_same_event(action: Action, record: Action) -> bool:
    return (action.derived_from, action.ref) == (record.derived_from, record.ref)


def _dividend_from(record: Action) -> EventOptions:
    """Return a flagged dividend made from a breakdown's record, for when no source gives one."""
    message = (
        f"no source gives the dividend that this {record.event} is for, so its amount was taken "
        "from this record; load the dividend, or enter it by hand"
    )
    note = ReviewFlag(ReviewCode.MISSING_INPUT, message)
    return EventOptions(
        (replace(record, event=EventCode.DIV, choice=None, fault=None, notes=(note,)),)
    )


def _dividends_of(stated: BreakdownRecord, near: list[EventOptions]) -> list[EventOptions] | None:
    """Return the dividends that a breakdown is for, or None if it matches none of them.

    The list is empty if the dividend's source has already split off the return of capital.
    """
    breakdown = stated.breakdown
    dividends = [options for options in near if options.default.event == EventCode.DIV]
    amounts = {options: _cash_of(options, breakdown.currency) for options in near}
    if _is_reclassified_already(breakdown, amounts):
        return []
    linked = [options for options in dividends if _is_same_event(options.default, stated.record)]
    if breakdown.total is None or not any(amounts[options] for options in linked or dividends):
        return linked or (dividends if len(dividends) == 1 else None)
    equal = [o for o in linked or dividends if is_same_amount(amounts[o] or ZERO, breakdown.total)]
    if equal:
        # Of two equal dividends, take the one that cites fewer records: it has no breakdown yet.
        return sorted(equal, key=lambda options: len(options.default.sources))[:1]
    in_all = sum((amounts[options] or ZERO for options in dividends), ZERO)
    return dividends if is_same_amount(in_all, breakdown.total) else None


def _is_reclassified_already(
    breakdown: Breakdown, amounts: dict[EventOptions, Decimal | None]
) -> bool:
    """Return whether the day's DIV and RCAP already divide the payment as the breakdown does."""
    if breakdown.event != RECLASSIFICATION or not (breakdown.part and breakdown.total):
        return False
    capital_returns = [options for options in amounts if options.default.event == EventCode.RCAP]
    capital = sum((amounts[options] or ZERO for options in capital_returns), ZERO)
    in_all = sum((amount or ZERO for amount in amounts.values()), ZERO)
    return is_same_amount(capital, breakdown.part) and is_same_amount(in_all, breakdown.total)


def _cash_of(options: EventOptions, currency: str | None) -> Decimal | None:
    """Return the cash for each unit under the first choice that pays any in that currency."""
    for action in options.choices:
        legs = [leg for leg in action.cash if currency is None or leg.currency in (None, currency)]
        if cash := sum((leg.value or ZERO for leg in legs), ZERO):
            return cash
    return None


def _applied(stated: BreakdownRecord, options: EventOptions) -> EventOptions:
    """Return the dividend with the breakdown's share and flags on each of its choices."""
    if all(_is_already_stated(action, stated.breakdown) for action in options.choices):
        return options
    breakdown, share = stated.breakdown, stated.breakdown.share
    if share is None and breakdown.part:
        cash = _cash_of(options, breakdown.currency)
        if cash and (breakdown.part < cash or is_same_amount(breakdown.part, cash)):
            share = min(breakdown.part / cash, ONE)
        else:
            breakdown = breakdown.with_problem(
                "has an amount that does not match the dividend, and was not used"
            )
    actions = [_with_flags(action, stated.record, breakdown) for action in options.choices]
    if not share:
        return EventOptions(tuple(actions))
    if breakdown.event == FRANKING:
        credit = VendorTaxCredit(share, breakdown.company_rate, breakdown.total)
        return EventOptions(tuple(replace(action, vendor_credit=credit) for action in actions))
    if breakdown.event == PROPERTY_INCOME:
        return EventOptions(tuple(_as_property_income(action, share) for action in actions))
    return EventOptions(tuple(_reclassified(action, share, stated.record) for action in actions))


def _is_already_stated(action: Action, breakdown: Breakdown) -> bool:
    """Return whether the action already states what the breakdown would.

    A manual row can do so with its franking columns, or with a Payout of ordinary or pid.
    """
    if breakdown.event == FRANKING:
        legs = (*action.cash, *action.issues)
        return any(leg.credited_share is not None or leg.tax_credit is not None for leg in legs)
    has_manual_payout = action.feed is None and action.payout in ("ordinary", "pid")
    return breakdown.event == PROPERTY_INCOME and has_manual_payout


def _with_flags(action: Action, record: Action, breakdown: Breakdown) -> Action:
    """Return the action with the breakdown's record as a source, and its problems as flags."""
    source, remedy = record.sources[0], _remedy(record)
    flags = [
        ReviewFlag(ReviewCode.NOT_COVERED, f"{source} {problem}; {remedy}")
        for problem in breakdown.problems
    ]
    flags += [
        ReviewFlag(flag.code, f"in {source}, {flag.message}")
        for flag in (*record.notes, *filter(None, [record.fault]))
        if flag.code is not ReviewCode.UNKNOWN_EVENT
    ]
    action = replace(action, sources=tuple(dict.fromkeys((*action.sources, source))))
    if breakdown.event == FRANKING and not breakdown.problems:
        action = replace(action, payout=action.payout or record.payout)
    if breakdown.event == PROPERTY_INCOME:  # Baskets need these, and ignore tax notes.
        return replace(action, notes=(*action.notes, *flags))
    topic = TaxTopic.TAX_CREDITS if breakdown.event == FRANKING else None
    notes = [TaxNote(flag, topic) for flag in flags]
    return replace(action, tax_notes=(*action.tax_notes, *notes))


def _as_property_income(action: Action, share: Decimal) -> Action:
    return replace(action, payout=action.payout or "pid", pid_share=share)


def _reclassified(action: Action, share: Decimal, record: Action) -> Action:
    """Return the dividend with its return of capital marked, or only flagged if it issues units."""
    source, remedy = record.sources[0], _remedy(record)
    if action.issues or action.event == EventCode.DRIP:
        message = (
            f"{source} calls part of the dividend a return of capital, which was not allowed for "
            "because the dividend is paid in new units"
        )
        note = TaxNote(ReviewFlag(ReviewCode.NOT_COVERED, f"{message}; {remedy}"))
        return replace(action, tax_notes=(*action.tax_notes, note))
    message = f"{source} calls part of it capital for US tax, and it was all counted as income"
    note = TaxNote(
        ReviewFlag(ReviewCode.NOT_COVERED, f"{message}; {remedy}"), TaxTopic.NO_RECLASSIFICATION
    )
    capital = CapitalPart(share, source)
    return replace(action, tax_notes=(*action.tax_notes, note), capital_part=capital)


def _remedy(record: Action) -> str:
    return f"enter the dividend by hand as it is taxed, and the {record.event} with Status R"
