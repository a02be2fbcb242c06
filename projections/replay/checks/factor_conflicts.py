"""Price factors that contradict the terms of the actions that were applied."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import product

from ledger.domain.currencies import currency_of, in_whole_currency
from ledger.domain.decimals import ONE, ZERO, spelled
from ledger.domain.events import Source
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.factors import FactorRecord
from ledger.domain.records import RECONSTRUCTIONS
from ledger.domain.security import FactorEvent
from projections.actions.action import Action
from projections.actions.golden_copy.source_priority import has_the_terms_of
from projections.actions.reference_data import ReferenceData
from projections.securities.master import Listing
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

# Factors and closes are rounded.
_SAME_WITHIN = Decimal("0.02")


def factors_against_actions(reference_data: ReferenceData) -> Iterator[ReviewFinding]:
    days: dict[tuple[Listing, dt.date, object], list[FactorEvent]] = defaultdict(list)
    for standing, listing in reference_data.placed_factors:
        record = standing.event.record
        has_actions = listing.security in reference_data.days.get(record.date, ())
        if has_actions and record.status == "A" and record.factor and (record.choice or 1) == 1:
            days[listing, record.date, (record.vendor, standing.teller)].append(standing.event)
    for (listing, date, _), factors in days.items():
        if len(factors) == 1 and factors[0].record.vendor == "af":
            continue  # It is the action's own record, or was compared with the one that is.
        actions = [offer.default for offer in reference_data.offers_on(date, *listing)]
        if any(action.fault or action.is_in_conflict for action in actions):
            continue
        if factors[0].record.vendor == "af":
            yield from _closes_after_a_split(factors, actions, listing, reference_data)
            yield from _other_order(factors, actions, reference_data.actions[listing.security])
        else:
            yield from _other_units(factors, actions)
            yield from _other_cash(factors, actions)


def _other_units(factors: list[FactorEvent], actions: list[Action]) -> Iterator[ReviewFinding]:
    splits = [action for action in actions if action.event in RECONSTRUCTIONS]
    own = [event for event in factors if _is_of_a_split(event.record)]
    if len(splits) == len(own) == 1 and (ratio := splits[0].stock and splits[0].stock.ratio):
        factor = own[0].record.factor or ONE
        # A vendor may fold a linked payment into the factor, and ASX gives 1 as a placeholder.
        is_plain = factor != 1 and len(actions) == len(factors)
        if is_plain and not _is_same(factor * ratio.numerator, Decimal(ratio.denominator)):
            yield _contradicted(splits[0], own[0].source, f"a price factor of {spelled(factor)}")


def _other_cash(factors: list[FactorEvent], actions: list[Action]) -> Iterator[ReviewFinding]:
    """Compare the day's dividends in all, since one source may join what another gives apart."""
    dividends = [action for action in actions if action.is_cash_dividend]
    own = [event for event in factors if event.record.is_cash_dividend]
    stated = [_cash_in(event.record) for event in own]
    legs = [leg for action in actions if action.is_cash_only for leg in action.cash]
    if not (dividends and own) or not all(cash for cash, _ in stated):
        return
    if len({*(currency for _, currency in stated), *(leg.currency for leg in legs)} - {None}) > 1:
        return
    theirs = sum((cash for cash, _ in stated), ZERO)
    paid = [leg.value or ZERO for leg in legs]
    ways = sum(paid, ZERO), sum((leg.value or ZERO for a in dividends for leg in a.cash), ZERO)
    if not any(_is_same(theirs, way) for way in (*ways, *paid)):
        yield _contradicted(dividends[0], own[0].source, f"dividends of {spelled(theirs)} in all")


def _closes_after_a_split(
    factors: list[FactorEvent],
    actions: list[Action],
    listing: Listing,
    reference_data: ReferenceData,
) -> Iterator[ReviewFinding]:
    """With no Close on AF's split, only a loaded price shows which shares its cash is for."""
    splits = [event.record for event in factors if _is_of_a_split(event.record)]
    if len(splits) != 1 or splits[0].close:
        return
    eve = splits[0].date - dt.timedelta(days=1)
    prices = reference_data.quotes.until(listing, eve)
    if (last := prices.last_traded(eve)) is None:
        return
    before = prices.close_on(last)[0]
    for event in factors:
        unit = event.record.trading_currency or QUOTE_UNITS.get(listing.exchange)
        close = in_whole_currency(event.record.close or ZERO, unit)
        after = before * (splits[0].factor or ONE)
        for action in actions if _is_same(close, after) and not _is_same(close, before) else ():
            if event.source in action.sources and action.cash and not action.is_on_new_units:
                what = "a Close from after that day's split, so its cash may be for the new units"
                yield _contradicted(action, event.source, what)


def _other_order(
    factors: list[FactorEvent], actions: list[Action], told: list[Action]
) -> Iterator[ReviewFinding]:
    """AF's Closes put cash on one side of the day's split, and another source on the other."""
    if not any(_is_of_a_split(event.record) and event.record.close for event in factors):
        return
    priced = {event.source for event in factors if event.record.close}
    ranks = [a.rank for a in actions if a.event in RECONSTRUCTIONS and a.rank is not None]
    for own, action in product((a for a in told if a.sources[0] in priced and a.cash), actions):
        is_ranked_first = action.rank is not None and any(action.rank < rank for rank in ranks)
        is_on_new_units = action.is_on_new_units and not is_ranked_first
        if is_on_new_units != own.is_on_new_units and has_the_terms_of(action, own):
            side = "after" if own.is_on_new_units else "before"
            what = f"a Close and a Factor for cash on the units {side} that day's split"
            yield _contradicted(action, own.sources[0], what)


def _is_of_a_split(record: FactorRecord) -> bool:
    return len(record.events) == 1 and record.events[0] in RECONSTRUCTIONS


def _cash_in(record: FactorRecord) -> tuple[Decimal, str | None]:
    cash = in_whole_currency(record.cash or ZERO, record.currency)
    return cash if record.currency else ZERO, record.currency and currency_of(record.currency)


def _is_same(one: Decimal, other: Decimal) -> bool:
    return abs(one - other) <= _SAME_WITHIN * other


def _contradicted(action: Action, source: Source, what: str) -> ReviewFinding:
    message = f"{source} gives {what}; check which terms are right, and undo or correct the others"
    return action.finding(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message), None)
