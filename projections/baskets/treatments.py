"""Nasdaq's formulas for how a corporate action changes a constituent's price and shares.

Each treatment takes an `ActionContext` and returns an `Adjustment`. `Composition` selects one from
`TREATMENTS` by the action's type. In the docstrings, P is the price before the action and r is the
action's Ratio. docs/baskets.md has the formulas as a table.
"""

from collections.abc import Callable

from ledger.domain.decimals import ONE, ZERO
from projections.actions.action_types import ActionType
from projections.actions.terms.unused_fields import unused_figure
from projections.baskets.action_context import ActionContext
from projections.baskets.constituent import Adjustment, Issue
from projections.baskets.issue_prices import spun_off_price, worth_of
from projections.baskets.successors import replaced, swapped
from projections.values.figures import Figure, total
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag

_ONE = Figure("1", ONE)
_NAMES = {
    "ordinary": "an ordinary dividend",
    "special": "a special dividend",
    "pid": "a property income distribution",
}


def cash_paid(context: ActionContext) -> Adjustment:
    """Treat a cash dividend or a capital return: P falls by the amount that `_as_counted` gives."""
    is_capital = context.action.event == "RCAP"
    return _paid_out(context, context.cash or Figure("nothing", ZERO), is_capital=is_capital)


def reinvestment_as_cash(context: ActionContext) -> Adjustment:
    """Treat a reinvestment that has no dividend record as cash of Ratio × Value, with a flag."""
    message = (
        "no dividend is recorded with it, so its cash was taken as Ratio × Value; "
        "enter the DIV by hand"
    )
    context.flags.append(ReviewFlag(ReviewCode.BASKET, message))
    issues = context.action.issues
    paid = [context.money("value", leg, leg.value, "Value") * context.ratio(leg) for leg in issues]
    return _paid_out(context, total(paid), is_capital=False)


def distributed(context: ActionContext) -> Adjustment:
    """Treat a bonus, a stock dividend or a spin-off, all of which leave the stock in the basket.

    Another security that is issued joins the basket, and P falls by its value. If that security is
    unlisted, its value is paid out as if it were cash. More of the same stock multiplies the shares
    by 1 + r, and divides the price by the same.
    """
    listed, unlisted = [], []
    for leg, position in context.other_issues:
        price = spun_off_price(context, leg, position)
        if position:
            listed.append(Issue(position, context.ratio(leg), price))
        else:
            unlisted.append(context.in_own_currency(price) * context.ratio(leg))
    rules, paid = [], [worth_of(context, issue) for issue in listed]
    if listed:
        rules.append("a spin-off that joins the basket")
    is_spin_off = context.action.event in ("DMRGR", "DIST")
    if is_spin_off and (rest := unlisted + ([context.cash] if context.cash else [])):
        rules.append("a spin-off that is not listed" if unlisted else "cash")
        paid += rest
    for amount, is_capital in ((unlisted and total(unlisted), True), (context.cash, False)):
        if amount and not is_spin_off:
            rule, counted = _as_counted(context, amount, is_capital=is_capital)
            rules.append(rule)
            paid += [counted] if counted else []
    ex_price = context.less(total(paid)) if paid else None
    if not context.own_issues:
        return Adjustment(" and ".join(rules), ex_price, issues=listed)
    multiple = _multiple_after(context, total([context.ratio(leg) for leg in context.own_issues]))
    price = _per_entitled_share(context, ex_price or context.price) / multiple
    return Adjustment(" and ".join(["new shares for nothing", *rules]), price, multiple, listed)


def split(context: ActionContext) -> Adjustment:
    """Treat a split or a consolidation: the price becomes P / r, and each share becomes r."""
    ratio = context.ratio(context.action.stock) if context.action.stock else _ONE
    return Adjustment("a split or consolidation", context.price / ratio, ratio)


def subscribed(context: ActionContext) -> Adjustment:
    """Treat rights or an offer, which are taken up in full if their price is below the stock's.

    The price becomes (P + r × subscription price) / (1 + r), and each share becomes 1 + r.
    """
    is_line_of_rights = context.action.event == "RTS-T"
    offered = list(context.action.issues if is_line_of_rights else context.own_issues)
    if len(offered) != 1:
        message = "only an offer of the stock itself has a formula; enter its value as an RCAP"
        raise HeldBack(ReviewCode.NO_FORMULA, message)
    leg = offered[0]
    context.flags += [
        unused_figure(f"the issue of {other.name}")
        for other in context.action.issues
        if other is not leg
    ]
    price = context.money("subscription price", leg, leg.price, "Price")
    if price.value >= context.position.cum_price:
        return Adjustment("rights out of the money")
    multiple = _multiple_after(context, context.ratio(leg))
    opening = (_per_entitled_share(context, context.price) + context.ratio(leg) * price) / multiple
    return Adjustment("rights in the money", opening, multiple)


def _paid_out(context: ActionContext, amount: Figure, *, is_capital: bool) -> Adjustment:
    rule, counted = _as_counted(context, amount, is_capital=is_capital)
    return Adjustment(rule, context.less(counted) if counted else None)


def _as_counted(
    context: ActionContext, amount: Figure, *, is_capital: bool
) -> tuple[str, Figure | None]:
    """Return a payment's description, and the amount by which it lowers the opening price.

    A special payment counts in full in every return. Any other counts in full in the gross return,
    after withholding tax in the net return, and not at all (None) in the price return.
    """
    size = amount.value / context.position.cum_price if context.position.cum_price else ZERO
    classification = context.payouts.class_of(
        context.action, context.position, size, is_capital=is_capital
    )
    payout = classification.payout
    # The gross return counts every class alike, so it needs no flag about the class.
    if classification.flag and context.returns != "gross":
        context.flags.append(classification.flag)
    name = "a capital return" if is_capital and payout == "special" else _NAMES[payout]
    rule = f"{name}, {classification.reason}" if classification.reason else name
    if payout == "special" or context.returns == "gross":
        return rule, amount
    if context.returns == "price":
        return rule, None
    tax_rate = context.payouts.tax_rate(context.action, context.position, payout)
    return rule, amount * (_ONE - tax_rate)


def _multiple_after(context: ActionContext, ratio: Figure) -> Figure:
    """Return the shares that each entitled share has become, once `ratio` more are issued.

    The ratios of two issues on one day are added, because both are due on the same entitled shares.
    """
    return (_ONE if context.position.multiple == ONE else context.multiple) + ratio


def _per_entitled_share(context: ActionContext, price: Figure) -> Figure:
    """Return a price for one current share as the value of one entitled share."""
    return price if context.position.multiple == ONE else price * context.multiple


TREATMENTS: dict[ActionType, Callable[[ActionContext], Adjustment]] = {
    ActionType.BONUS: distributed,
    ActionType.CAPITAL_RETURN: cash_paid,
    ActionType.CASH_DIVIDEND: cash_paid,
    ActionType.OFFER: subscribed,
    ActionType.RECONSTRUCTION: split,
    ActionType.REINVESTMENT: reinvestment_as_cash,
    ActionType.RIGHTS: subscribed,
    ActionType.SCRIP_DIVIDEND: distributed,
    ActionType.SPIN_OFF: distributed,
    ActionType.SPLIT_UP: replaced,
    ActionType.SWAP: swapped,
    ActionType.TAKEOVER: replaced,
}
