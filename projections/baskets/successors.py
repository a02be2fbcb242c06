"""Swaps, conversions and reclassifications, in which one security takes the place of another."""

from decimal import Decimal

from ledger.domain.decimals import ZERO
from ledger.domain.records import EventCode
from projections.actions.action import Leg
from projections.baskets.action_context import ActionContext
from projections.baskets.constituent import Adjustment, BasketPosition
from projections.baskets.issue_prices import received_for
from projections.values.figures import Figure
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag

_FACTOR_FITS_WITHIN = Decimal("0.01")


def replaced(on: ActionContext) -> Adjustment:
    """The member leaves. Cash, and shares that are not listed, leave through the divisor."""
    if on.own_issues and on.other_issues:
        message = "it issues both the stock and another security; type it as a split and a DIST"
        raise HeldBack(ReviewCode.NO_FORMULA, message)
    if len(on.action.issues) == 1 and _keeps_the_code(on, on.action.issues[0]):
        successor = None if on.own_issues else on.other_issues[0][1]
        if successor is None or not _has_a_history(on, successor):
            return _continued(on, on.action.issues[0])
        _hand_over_prices(on, successor)
    elif on.own_issues:
        raise HeldBack(ReviewCode.NO_FORMULA, "it issues the stock twice; type it as a split")
    issues = received_for(on)
    rule = "exchanged for shares" if issues else "removed at its last price"
    return Adjustment(rule, multiple=Figure("none", ZERO), issues=issues)


def swapped(on: ActionContext) -> Adjustment:
    """A swap that holders may decline has no treatment. One that they cannot is a conversion.

    A vendor gives a price factor only to a swap of every share, and two securities cannot go on
    trading under one code, so either shows that it is mandatory.
    """
    leg, factor = on.action.issues[0], on.swap_factor()
    is_mandatory = factor is not None or on.action.derived_from == "af" or _keeps_the_code(on, leg)
    if on.action.event != EventCode.SCSWP or not is_mandatory:
        return Adjustment("an exchange that holders may decline, so no treatment")
    if factor is not None and abs(factor * on.ratio(leg).value - 1) > _FACTOR_FITS_WITHIN:
        message = "its Ratio does not give its price factor; type the action by hand, as a CONV"
        on.flags.append(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))
    on.line.count_afresh()  # the shares that were issued today are swapped too
    return replaced(on)


def _keeps_the_code(on: ActionContext, leg: Leg) -> bool:
    """A vendor may name the successor only by a new SecID or ISIN, if the code stays the same."""
    if leg in on.own_issues:
        return True
    if (successor := leg.listing and on.line_of(leg.listing.security)) is None:
        return False
    codes = [t for t in successor.security.codes if t.is_on(on.line.listing.exchange)]
    if codes:
        first = min(codes, key=lambda period: period.claim_on(on.action.date))
        return first.label == on.line.name_on(on.eve)
    is_still_quoted = on.line.prices.has_close_from(on.action.date)
    return is_still_quoted and not (successor.security.codes or successor.prices.dates)


def _has_a_history(on: ActionContext, successor: BasketPosition) -> bool:
    return bool(successor.shares or successor.prices.dates or on.actions_from_today(successor))


def _continued(on: ActionContext, leg: Leg) -> Adjustment:
    ratio = on.ratio(leg)
    price = on.less(on.cash) if on.cash else on.price
    return Adjustment("exchanged for shares that trade under its code", price / ratio, ratio)


def _hand_over_prices(on: ActionContext, successor: BasketPosition) -> None:
    """Prices that give only the code are filed under the old security."""
    successor.prices = successor.prices.filled_from(on.line.prices, on.action.date)
    for later in on.actions_from_today(on.line):
        if later.date > on.action.date:
            message = (
                f"{later.sources[0]} has a later {later.event} on the old security, which does "
                "not reach its successor; type it with the successor's SecID or ISIN"
            )
            on.flags.append(ReviewFlag(ReviewCode.AMBIGUOUS_SECURITY, message))
