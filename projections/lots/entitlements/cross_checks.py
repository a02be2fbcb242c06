"""Checks of an action's terms against prices, rows of activity and the day's other actions.

An action can be complete and still be wrong, as when a dividend of 54 pence is entered as 54
pounds. `Planner` runs these checks once it has a plan. They only raise flags, and never change a
figure or hold an action back.
"""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from itertools import takewhile

from ledger.domain.decimals import ZERO, figure_text
from ledger.domain.exchanges import may_be_in_the_united_states
from ledger.domain.records import ENDINGS, RECONSTRUCTIONS, EventCode
from projections.actions.action import Leg
from projections.lots.entitlements.entitlement import EntitlementContext
from projections.lots.evidence import POSTED_WITHIN
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Portfolio
from projections.securities.master import Listing
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFlag

_A_DAY = dt.timedelta(days=1)
# No discount or market move changes a price by this multiple, but taking pence for pounds does.
_WRONG_UNIT_FROM = 30
# Fees and a scale-back cannot change what a subscriber pays for each unit by this multiple.
_WRONG_PRICE_FROM = 2
# For a dividend of this share of the price or more, US exchanges put the ex-date after payment.
_DUE_BILL_FROM = Decimal("0.25")


def flags_about_terms(
    context: EntitlementContext, cause: Cause, lots: list[Lot], portfolio: Portfolio
) -> Iterator[ReviewFlag]:
    """Yield the flags about the action's terms.

    Amounts are compared with the close only if the action is manual or comes from a broker's row.
    """
    yield from _unused_tax_credits(context, portfolio)
    if context.used_close:
        yield from _close_may_follow_a_split(context, portfolio)
        yield from _close_omits_rights(context)
    if context.action.feed is None and not context.quotes.has_any:
        # There is nothing to compare with yet, but prices that are loaded later must be.
        for security in context.action.securities:
            context.quotes.note_needed(security, context.action.date)
    elif context.action.feed is None:
        yield from _far_from_the_close(context, lots[0], portfolio)
        yield from _more_than_the_price(context, lots[0], portfolio)
    if cause.status == "T" and context.action.is_cash_dividend:
        yield from _bought_with_a_due_bill(context, lots, portfolio)


def flags_about_price_paid(paid: Figure, leg: Leg) -> Iterator[ReviewFlag]:
    """Yield a flag if what a row paid for each new unit is far from the offer's Price."""
    value, currency = paid.as_traded
    is_comparable = leg.currency is None or currency in (None, leg.currency)
    if value and leg.price and is_comparable and _is_far(value, leg.price, _WRONG_PRICE_FROM):
        yield ReviewFlag(
            ReviewCode.CONFLICTING_RECORDS,
            f"the row pays {figure_text(value)} for each unit, but the Price in {leg.source} "
            f"comes to {figure_text(leg.price)}; correct the wrong one, which may be in pence or "
            "cents",
        )


def flags_about_unused_inputs(context: EntitlementContext) -> Iterator[ReviewFlag]:
    """Yield a flag for the latest election, and for any boot, if the treatment ignored it."""
    if context.elections and (latest := context.elections[-1]) not in context.considered:
        message = f"{latest} has no effect on it under this account's rules; cancel it"
        yield ReviewFlag(ReviewCode.INVALID_ELECTION, message)
    if "boot" not in context.considered and any(leg.is_boot for leg in context.action.issues):
        yield ReviewFlag(
            ReviewCode.UNUSED_FIGURE,
            "only a tax-free takeover under the us rules has boot, so no issue was treated as "
            "boot; check the status and the account's rules",
        )


def _unused_tax_credits(context: EntitlementContext, portfolio: Portfolio) -> Iterator[ReviewFlag]:
    """Flag franking that the formula did not use. A vendor's is flagged only where it counts."""
    action = context.action
    if action.feed and not portfolio.jurisdiction.counts_tax_credits:
        return
    # The stock's leg in a derived action is a copy of an issue's, made to hold its price.
    stock = None if action.derived_from else action.stock
    for leg in (stock, *action.issues, *action.cash, *action.dividend):
        if leg and (leg.credited_share or leg.tax_credit) and leg not in context.used_tax_credits:
            yield ReviewFlag(
                ReviewCode.UNUSED_FIGURE,
                f"the franking in {leg.source} was not used, as it counts only on a taxable "
                "dividend under a country's rules; check the status and the account's rules",
            )


def _close_may_follow_a_split(
    context: EntitlementContext, portfolio: Portfolio
) -> Iterator[ReviewFlag]:
    """Flag a close that may already reflect a split which the broker has yet to post."""
    action, rules = context.action, portfolio.jurisdiction
    posted = rules.reported_splits.get(action.security, {})
    near = rules.reference_data.actions_between(
        action.listing, action.date - POSTED_WITHIN, action.date + POSTED_WITHIN
    )
    if any(other.event in RECONSTRUCTIONS for other in near):
        return
    for row in rules.evidence.splits_near(portfolio.account, action.security, action.date):
        if row.date not in posted and row.date - action.date <= SUSPICIOUSLY_NEAR:
            yield ReviewFlag(
                ReviewCode.MISSING_INPUT,
                f"it was valued at a close that may follow the split of {row.date}; enter that "
                "split as a manual action, with its ex-date",
            )


def _close_omits_rights(context: EntitlementContext) -> Iterator[ReviewFlag]:
    """Flag a close on the ex-date of an offer, since it leaves out the value of the rights."""
    action = context.action
    if not action.is_cash_only:
        return
    for other in context.rest_of_day.actions:
        if other.security is action.security and other.event in (EventCode.ENT, EventCode.RTS_T):
            yield ReviewFlag(
                ReviewCode.NOT_COVERED,
                f"the holding was valued at a close that leaves out that day's {other.event}; "
                "enter the payment by hand, with the Value of a share and its rights in Parcel O",
            )


def _more_than_the_price(
    context: EntitlementContext, lot: Lot, portfolio: Portfolio
) -> Iterator[ReviewFlag]:
    """Flag a payment that is larger than the share's last close before the ex-date.

    A large payment may leave the share worth little, so the ex-date's own close is used only if
    there is no earlier one, and then with a wide margin.
    """
    action = context.action
    if action.event not in (EventCode.DIV, EventCode.RCAP) or not action.is_cash_only:
        return
    for leg in action.cash:
        before = _close_near(
            context, lot.listing, leg, portfolio, action.date - _A_DAY, POSTED_WITHIN
        )
        close = before or _close_near(context, lot.listing, leg, portfolio, action.date)
        if close and (leg.value or 0) > close.value * (1 if before else _WRONG_UNIT_FROM):
            yield _wrong_unit_flag("Value", leg.value or ZERO, leg, close)


def _far_from_the_close(
    context: EntitlementContext, lot: Lot, portfolio: Portfolio
) -> Iterator[ReviewFlag]:
    """Flag a Value or a Price that is so far from the close that its unit must be wrong."""
    action = context.action
    figures: list[tuple[str, Decimal | None, Leg, Listing]] = []
    if action.stock and action.event not in RECONSTRUCTIONS:
        figures.append(("Value", action.stock.value, action.stock, lot.listing))
    for leg in action.issues:
        listing = leg.listing.for_holder_of(lot.listing) if leg.listing else lot.listing
        # Rights are exercised into the stock, so that is what their Price buys.
        bought = lot.listing if action.event == EventCode.RTS_T else listing
        figures += [("Value", leg.value, leg, listing), ("Price", leg.price, leg, bought)]
    if action.event in ENDINGS and action.is_cash_only and len(action.cash) == 1:
        figures.append(("Value", action.cash[0].value, action.cash[0], lot.listing))
    for column, figure, leg, listing in figures:
        close = _close_near(context, listing, leg, portfolio, action.date) if figure else None
        if figure and close and _is_far(figure, close.value, _WRONG_UNIT_FROM):
            yield _wrong_unit_flag(column, figure, leg, close)


def _wrong_unit_flag(column: str, figure: Decimal, leg: Leg, close: Figure) -> ReviewFlag:
    return ReviewFlag(
        ReviewCode.CURRENCY,
        f"the {column} in {leg.source} comes to {figure_text(figure)}, but the close is "
        f"{figure_text(close.value)}; correct the wrong one, which may be in pence or cents",
    )


def _close_near(
    context: EntitlementContext,
    listing: Listing,
    leg: Leg,
    portfolio: Portfolio,
    date: dt.date,
    within: dt.timedelta = SUSPICIOUSLY_NEAR,
) -> Figure | None:
    """Return the last recent close up to the date, if it is in the leg's currency.

    It is restated for splits, so that it is the price of the units that the action is counted on.
    """
    last = context.quotes.prices_needed_until(listing, date).last_traded(date)
    if last is None or date - last > within:
        return None
    close = context.quotes.close("close", listing, last, leg.currency)
    if close is None or leg.currency not in (None, close.currency):
        return None
    if last < (ex_date := context.action.date):
        units = portfolio.jurisdiction.units_become(listing, last, ex_date - _A_DAY)
        return close / Figure("units that one has since become", units)
    return context.rest_of_day.value_at_close(close, listing.security, is_entitled=False)


def _bought_with_a_due_bill(
    context: EntitlementContext, lots: list[Lot], portfolio: Portfolio
) -> Iterator[ReviewFlag]:
    """Flag a large US dividend on shares that may have been bought after its record date.

    Such a buyer gets the dividend from the seller, by a due bill, so it reduces the price paid and
    is not income. lotbook does not know the record date.
    """
    action, listing = context.action, lots[0].listing
    if not portfolio.jurisdiction.has_due_bills or not listing.exchange:
        return
    if not may_be_in_the_united_states(listing.exchange):
        return
    since = action.date - dt.timedelta(days=31)
    newest = takewhile(lambda lot: lot.acquired >= since, reversed(lots))
    recent = [lot for lot in newest if lot.cause.event == "buy"]
    if not recent:
        return
    cash = sum(leg.value or 0 for leg in action.cash)
    is_large = any(0 < lot.basis * _DUE_BILL_FROM <= cash * lot.units for lot in recent)
    if is_large or (action.paid and action.paid < action.date):
        yield ReviewFlag(
            ReviewCode.NOT_COVERED,
            "it was counted as income on shares bought just before a large dividend; on any that "
            "were bought after the record date it reduces the basis instead, so check that date",
        )


def _is_far(one: Decimal, other: Decimal, times: int) -> bool:
    """Return whether either number is at least `times` the other."""
    return one >= other * times or other >= one * times
