"""Joining a FRANK, a PID or a DIVRC to its dividend, whichever source the dividend came from."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.decimals import ONE, ZERO, spelled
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
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.findings import ReviewCode, ReviewFlag


class Stated(NamedTuple):
    """A breakdown, and its record as an action that pays the whole dividend."""

    record: Action
    breakdown: Breakdown


def with_breakdowns(
    offers: list[EventOptions],
    stated: list[Stated],
    exchange: str | None,
    rescinded: Collection[dt.date],
) -> list[EventOptions]:
    """Return a security's offers with each breakdown applied, or else flagged.

    `rescinded` has the ex-dates on which some source took back a dividend of the security.
    """
    for each in _each_once(stated, exchange):
        near = _dividends_near(offers, each)
        if not near and each.record.date in rescinded:
            continue
        if not near:
            near = [_dividend_from(each.record)]
            offers = [*offers, *near]
        own = _dividends_of(each, near)
        if own is None:
            flag = f"is for a dividend of {spelled(each.breakdown.total or ZERO)}, and was not used"
            if each.breakdown.total is None:
                flag = "does not show which of the day's dividends it is for, and was not used"
            each, own = (
                each._replace(breakdown=Breakdown(each.breakdown.event).flagged(flag)),
                near,
            )
        is_capital_told = any(offer.default.event == EventCode.RCAP for offer in near)
        if is_capital_told and each.breakdown.part:
            flag = "may describe that day's RCAP, which was counted as well"
            each = each._replace(breakdown=each.breakdown.flagged(flag))
        offers = [_applied(each, offer) if offer in own else offer for offer in offers]
        if each.breakdown.event == RECLASSIFICATION and each.breakdown.share:
            days = {offer.default.date for offer in own}
            offers = [_applied(each, o) if _is_a_plan_on(o, days) else o for o in offers]
    return offers


def _is_a_plan_on(offer: EventOptions, days: Collection[dt.date]) -> bool:
    return offer.default.event == EventCode.DRIP and offer.default.date in days


def _each_once(stated: list[Stated], exchange: str | None) -> list[Stated]:
    """Take one record of each event: the holder's listing's, and then the lowest option's."""

    def preference(each: Stated) -> tuple[object, ...]:
        listed = each.record.listing.exchange
        return listed != exchange, listed != each.record.security.home, each.record.choice or 0

    events: dict[object, list[Stated]] = defaultdict(list)
    for each in stated:
        events[each.breakdown.event, each.record.ref].append(each)
    once = (min(versions, key=preference) for versions in events.values())
    return sorted(once, key=lambda each: (each.record.date, each.record.ref or ""))


def _dividends_near(offers: list[EventOptions], stated: Stated) -> list[EventOptions]:
    """Return the dividends of its ex-date, or else of the nearest day within a week."""
    record = stated.record
    events = [EventCode.DIV]
    if stated.breakdown.event == RECLASSIFICATION:
        events.append(EventCode.RCAP)  # the other source may have reclassified it already
    by_distance: dict[dt.timedelta, list[EventOptions]] = defaultdict(list)
    for offer in offers:
        action = offer.default
        distance = (
            dt.timedelta(0) if _is_same_event(action, record) else abs(action.date - record.date)
        )
        if action.event in events and distance <= SUSPICIOUSLY_NEAR:
            by_distance[distance].append(offer)
    return by_distance[min(by_distance)] if by_distance else []


def _is_same_event(action: Action, record: Action) -> bool:
    return (action.derived_from, action.ref) == (record.derived_from, record.ref)


def _dividend_from(record: Action) -> EventOptions:
    message = (
        f"no source gives the dividend that this {record.event} is for, so its amount was taken "
        "from this record; load the dividend, or type it by hand"
    )
    note = ReviewFlag(ReviewCode.MISSING_INPUT, message)
    return EventOptions(
        (replace(record, event=EventCode.DIV, choice=None, fault=None, notes=(note,)),)
    )


def _dividends_of(stated: Stated, near: list[EventOptions]) -> list[EventOptions] | None:
    """Return the dividends that a breakdown is for, or None if it fits none of them."""
    breakdown = stated.breakdown
    dividends = [offer for offer in near if offer.default.event == EventCode.DIV]
    amounts = {offer: _cash_of(offer, breakdown.currency) for offer in near}
    if _is_reclassified_already(breakdown, amounts):
        return []
    linked = [offer for offer in dividends if _is_same_event(offer.default, stated.record)]
    if breakdown.total is None or not any(amounts[offer] for offer in linked or dividends):
        return linked or (dividends if len(dividends) == 1 else None)
    equal = [o for o in linked or dividends if is_same_amount(amounts[o] or ZERO, breakdown.total)]
    if equal:
        # Of two equal dividends, take the one that no record of this kind has reached yet.
        return sorted(equal, key=lambda offer: len(offer.default.sources))[:1]
    in_all = sum((amounts[offer] or ZERO for offer in dividends), ZERO)
    return dividends if is_same_amount(in_all, breakdown.total) else None


def _is_reclassified_already(
    breakdown: Breakdown, amounts: dict[EventOptions, Decimal | None]
) -> bool:
    if breakdown.event != RECLASSIFICATION or not (breakdown.part and breakdown.total):
        return False
    capital = sum(
        (a or ZERO for o, a in amounts.items() if o.default.event == EventCode.RCAP), ZERO
    )
    in_all = sum((amount or ZERO for amount in amounts.values()), ZERO)
    return is_same_amount(capital, breakdown.part) and is_same_amount(in_all, breakdown.total)


def _cash_of(offer: EventOptions, currency: str | None) -> Decimal | None:
    """Return the cash for each unit under the first choice that pays any in that currency."""
    for action in offer.choices:
        legs = [leg for leg in action.cash if currency is None or leg.currency in (None, currency)]
        if cash := sum((leg.value or ZERO for leg in legs), ZERO):
            return cash
    return None


def _applied(stated: Stated, offer: EventOptions) -> EventOptions:
    if all(_is_settled(action, stated.breakdown) for action in offer.choices):
        return offer
    breakdown, share = stated.breakdown, stated.breakdown.share
    if share is None and breakdown.part:
        cash = _cash_of(offer, breakdown.currency)
        if cash and (breakdown.part < cash or is_same_amount(breakdown.part, cash)):
            share = min(breakdown.part / cash, ONE)
        else:
            breakdown = breakdown.flagged("has an amount that does not fit it, and was not used")
    actions = [_with_flags(action, stated.record, breakdown) for action in offer.choices]
    if not share:
        return EventOptions(tuple(actions))
    if breakdown.event == FRANKING:
        credit = VendorTaxCredit(share, breakdown.company_rate, breakdown.total)
        return EventOptions(tuple(replace(action, vendor_credit=credit) for action in actions))
    if breakdown.event == PROPERTY_INCOME:
        return EventOptions(tuple(_as_property_income(action, share) for action in actions))
    return EventOptions(tuple(_reclassified(action, share, stated.record) for action in actions))


def _is_settled(action: Action, breakdown: Breakdown) -> bool:
    """Return whether a person has typed what the breakdown would say."""
    if breakdown.event == FRANKING:
        legs = (*action.cash, *action.issues)
        return any(leg.credited_share is not None or leg.tax_credit is not None for leg in legs)
    is_typed = action.feed is None and action.payout in ("ordinary", "pid")
    return breakdown.event == PROPERTY_INCOME and is_typed


def _with_flags(action: Action, record: Action, breakdown: Breakdown) -> Action:
    source, remedy = record.sources[0], _remedy(record)
    flags = [
        ReviewFlag(ReviewCode.NOT_COVERED, f"{source} {flag}; {remedy}") for flag in breakdown.flags
    ]
    flags += [
        ReviewFlag(flag.code, f"in {source}, {flag.message}")
        for flag in (*record.notes, *filter(None, [record.fault]))
        if flag.code is not ReviewCode.UNKNOWN_EVENT
    ]
    action = replace(action, sources=tuple(dict.fromkeys((*action.sources, source))))
    if breakdown.event == FRANKING and not breakdown.flags:
        action = replace(action, payout=action.payout or record.payout)
    if breakdown.event == PROPERTY_INCOME:  # which matters to a basket
        return replace(action, notes=(*action.notes, *flags))
    topic = TaxTopic.TAX_CREDITS if breakdown.event == FRANKING else None
    notes = [TaxNote(flag, topic) for flag in flags]
    return replace(action, tax_notes=(*action.tax_notes, *notes))


def _as_property_income(action: Action, share: Decimal) -> Action:
    return replace(action, payout=action.payout or "pid", pid_share=share)


def _reclassified(action: Action, share: Decimal, record: Action) -> Action:
    source, remedy = record.sources[0], _remedy(record)
    if action.issues or action.event == EventCode.DRIP:
        message = (
            f"{source} calls part of the dividend capital, which its new units do not allow for"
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
    return f"type the dividend by hand as it is taxed, and the {record.event} with Status R"
