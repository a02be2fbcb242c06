"""Price factors that contradict the terms of the actions that were applied.

A vendor's price factor is independent evidence of an action's terms. A 2-for-1 split should have a
factor of 0.5, so a factor of 0.25 means that one of the two sources is wrong. The action is still
applied, but its holders get a finding. `notices_for_holders` runs this check.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import product

from ledger.domain.currencies import currency_of, in_whole_currency
from ledger.domain.decimals import ONE, ZERO, figure_text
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

# Factors and closes are rounded, so two figures agree if they are within this share of each other.
_SAME_WITHIN = Decimal("0.02")


def factors_against_actions(reference_data: ReferenceData) -> Iterator[ReviewFinding]:
    """Yield a finding for each action that a source's factors of the same day contradict.

    The factors are compared one source, listing and day at a time. A day is skipped if one of its
    actions is already held back or flagged as conflicting.
    """
    days: dict[tuple[Listing, dt.date, object], list[FactorEvent]] = defaultdict(list)
    for in_force, listing in reference_data.factor_listings:
        record = in_force.event.record
        has_actions = listing.security in reference_data.days.get(record.date, ())
        if has_actions and record.status == "A" and record.factor and (record.choice or 1) == 1:
            days[listing, record.date, (record.vendor, in_force.feed_listing)].append(
                in_force.event
            )
    for (listing, date, _), factors in days.items():
        if len(factors) == 1 and factors[0].record.vendor == "af":
            # A lone AF record is the action's source, or has already been compared with it.
            continue
        actions = [options.default for options in reference_data.events_on(date, *listing)]
        if any(action.fault or action.is_in_conflict for action in actions):
            continue
        if factors[0].record.vendor == "af":
            yield from _closes_after_a_split(factors, actions, listing, reference_data)
            yield from _order_conflicts(factors, actions, reference_data.actions[listing.security])
        else:
            yield from _ratio_conflicts(factors, actions)
            yield from _cash_conflicts(factors, actions)


def _ratio_conflicts(factors: list[FactorEvent], actions: list[Action]) -> Iterator[ReviewFinding]:
    """Yield a finding if the day's split has a price factor that its ratio does not give."""
    splits = [action for action in actions if action.event in RECONSTRUCTIONS]
    split_factors = [event for event in factors if _is_of_a_split(event.record)]
    if len(splits) != 1 or len(split_factors) != 1:
        return
    split, event = splits[0], split_factors[0]
    ratio, factor = split.stock and split.stock.ratio, event.record.factor or ONE
    # A vendor may fold a linked payment into the factor, and ASX gives 1 as a placeholder.
    is_plain = factor != 1 and len(actions) == len(factors)
    if ratio and is_plain and not _is_same(factor * ratio.numerator, Decimal(ratio.denominator)):
        yield _contradicted(split, event.source, f"a price factor of {figure_text(factor)}")


def _cash_conflicts(factors: list[FactorEvent], actions: list[Action]) -> Iterator[ReviewFinding]:
    """Yield a finding if the factors' dividends differ from the cash that was applied.

    One source may combine payments that another gives separately. So the factors' total may equal
    all of the day's cash, all of its dividends, or any one payment.
    """
    dividends = [action for action in actions if action.is_cash_dividend]
    dividend_factors = [event for event in factors if event.record.is_cash_dividend]
    stated = [_cash_in(event.record) for event in dividend_factors]
    legs = [leg for action in actions if action.is_cash_only for leg in action.cash]
    if not (dividends and dividend_factors) or not all(cash for cash, _ in stated):
        return
    if len({*(currency for _, currency in stated), *(leg.currency for leg in legs)} - {None}) > 1:
        return
    factors_total = sum((cash for cash, _ in stated), ZERO)
    paid = [leg.value or ZERO for leg in legs]
    totals = sum(paid, ZERO), sum((leg.value or ZERO for a in dividends for leg in a.cash), ZERO)
    if not any(_is_same(factors_total, amount) for amount in (*totals, *paid)):
        yield _contradicted(
            dividends[0],
            dividend_factors[0].source,
            f"dividends of {figure_text(factors_total)} in all",
        )


def _closes_after_a_split(
    factors: list[FactorEvent],
    actions: list[Action],
    listing: Listing,
    reference_data: ReferenceData,
) -> Iterator[ReviewFinding]:
    """Yield a finding if AF's cash may be for the units after the day's split, and not before.

    If the split's record has no Close, only a loaded price can show this: the Close in the cash's
    record then equals the last loaded close times the split's factor.
    """
    splits = [event.record for event in factors if _is_of_a_split(event.record)]
    if len(splits) != 1 or splits[0].close:
        return
    day_before = splits[0].date - dt.timedelta(days=1)
    prices = reference_data.quotes.prices_needed_until(listing, day_before)
    if (last := prices.last_traded(day_before)) is None:
        return
    before = prices.close_on(last)[0]
    for event in factors:
        unit = event.record.trading_currency or QUOTE_UNITS.get(listing.exchange)
        close = in_whole_currency(event.record.close or ZERO, unit)
        after = before * (splits[0].factor or ONE)
        is_after_split = _is_same(close, after) and not _is_same(close, before)
        if not is_after_split:
            continue
        for action in actions:
            if event.source in action.sources and action.cash and not action.is_on_new_units:
                what = "a Close from after that day's split, so its cash may be for the new units"
                yield _contradicted(action, event.source, what)


def _order_conflicts(
    factors: list[FactorEvent], actions: list[Action], reported: list[Action]
) -> Iterator[ReviewFinding]:
    """Yield a finding if AF and the action in force disagree on whether cash precedes a split.

    `reported` is every source's version of the security's actions.
    """
    if not any(_is_of_a_split(event.record) and event.record.close for event in factors):
        return
    priced = {event.source for event in factors if event.record.close}
    ranks = [a.rank for a in actions if a.event in RECONSTRUCTIONS and a.rank is not None]
    for af_version, action in product(
        (a for a in reported if a.sources[0] in priced and a.cash), actions
    ):
        is_ranked_first = action.rank is not None and any(action.rank < rank for rank in ranks)
        is_on_new_units = action.is_on_new_units and not is_ranked_first
        if is_on_new_units != af_version.is_on_new_units and has_the_terms_of(action, af_version):
            side = "after" if af_version.is_on_new_units else "before"
            what = f"a Close and a Factor for cash on the units {side} that day's split"
            yield _contradicted(action, af_version.sources[0], what)


def _is_of_a_split(record: FactorRecord) -> bool:
    return len(record.events) == 1 and record.events[0] in RECONSTRUCTIONS


def _cash_in(record: FactorRecord) -> tuple[Decimal, str | None]:
    """Return the record's cash and its currency. The cash is 0 if no currency is named."""
    cash = in_whole_currency(record.cash or ZERO, record.currency)
    return cash if record.currency else ZERO, record.currency and currency_of(record.currency)


def _is_same(one: Decimal, other: Decimal) -> bool:
    return abs(one - other) <= _SAME_WITHIN * other


def _contradicted(action: Action, source: Source, what: str) -> ReviewFinding:
    """Return the finding that `source` gives `what`, which conflicts with the action's terms."""
    message = f"{source} gives {what}; check which terms are right, and undo or correct the others"
    return action.finding(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message), None)
