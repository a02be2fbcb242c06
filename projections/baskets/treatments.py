"""Nasdaq's treatments: one small function for each formula, in one table by form."""

from collections.abc import Callable

from ledger.domain.decimals import ONE, ZERO
from projections.actions.action_types import ActionType
from projections.actions.terms.unused_fields import unused
from projections.baskets.action_context import ActionContext
from projections.baskets.constituent import Adjustment, Issue
from projections.baskets.issue_prices import spun_off_price, worth_of
from projections.baskets.successors import replaced, swapped
from projections.values.figures import Figure, total
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag

_ONE = Figure("1", ONE)
_NAMES = {"ordinary": "an ordinary dividend", "special": "a special dividend"}
_NAMES["pid"] = "a property income distribution"


def cash_paid(on: ActionContext) -> Adjustment:
    is_capital = on.action.event == "RCAP"
    return _paid_out(on, on.cash or Figure("nothing", ZERO), is_capital=is_capital)


def cash_option(on: ActionContext) -> Adjustment:
    """For a reinvestment with no dividend beside it."""
    message = "no dividend stands beside it, so its cash was taken as Ratio × Value; type the DIV"
    on.flags.append(ReviewFlag(ReviewCode.BASKET, message))
    issues = on.action.issues
    paid = [on.money("value", leg, leg.value, "Value") * on.ratio(leg) for leg in issues]
    return _paid_out(on, total(paid), is_capital=False)


def distributed(on: ActionContext) -> Adjustment:
    """A bonus, a stock dividend or a spin-off: whatever leaves the stock in place."""
    listed, unlisted = [], []
    for leg, line in on.other_issues:
        price = spun_off_price(on, leg, line)
        if line:
            listed.append(Issue(line, on.ratio(leg), price))
        else:
            unlisted.append(on.in_own_currency(price) * on.ratio(leg))
    rules, paid = [], [worth_of(on, issue) for issue in listed]
    if listed:
        rules.append("a spin-off that joins the basket")
    is_spin_off = on.action.event in ("DMRGR", "DIST")
    if is_spin_off and (rest := unlisted + ([on.cash] if on.cash else [])):
        rules.append("a spin-off that is not listed" if unlisted else "cash")
        paid += rest
    for amount, is_capital in ((unlisted and total(unlisted), True), (on.cash, False)):
        if amount and not is_spin_off:
            rule, counted = _as_counted(on, amount, is_capital=is_capital)
            rules.append(rule)
            paid += [counted] if counted else []
    ex = on.less(total(paid)) if paid else None
    if not on.own_issues:
        return Adjustment(" and ".join(rules), ex, issues=listed)
    multiple = _multiple_after(on, total([on.ratio(leg) for leg in on.own_issues]))
    price = _on_one_share(on, ex or on.price) / multiple
    return Adjustment(" and ".join(["new shares for nothing", *rules]), price, multiple, listed)


def split(on: ActionContext) -> Adjustment:
    ratio = on.ratio(on.action.stock) if on.action.stock else _ONE
    return Adjustment("a split or consolidation", on.price / ratio, ratio)


def subscribed(on: ActionContext) -> Adjustment:
    """Rights are taken up in full if they are in the money."""
    is_line_of_rights = on.action.event == "RTS-T"
    offered = list(on.action.issues if is_line_of_rights else on.own_issues)
    if len(offered) != 1:
        message = "only an offer of the stock itself has a formula; type its worth as an RCAP"
        raise HeldBack(ReviewCode.NO_FORMULA, message)
    leg = offered[0]
    on.flags += [unused(f"the issue of {o.name}") for o in on.action.issues if o is not leg]
    price = on.money("subscription price", leg, leg.price, "Price")
    if price.value >= on.line.cum:
        return Adjustment("rights out of the money")
    multiple = _multiple_after(on, on.ratio(leg))
    opening = (_on_one_share(on, on.price) + on.ratio(leg) * price) / multiple
    return Adjustment("rights in the money", opening, multiple)


def _paid_out(on: ActionContext, amount: Figure, *, is_capital: bool) -> Adjustment:
    rule, counted = _as_counted(on, amount, is_capital=is_capital)
    return Adjustment(rule, on.less(counted) if counted else None)


def _as_counted(
    on: ActionContext, amount: Figure, *, is_capital: bool
) -> tuple[str, Figure | None]:
    """What a payment is taken to be, and how much of it this return counts."""
    size = amount.value / on.line.cum if on.line.cum else ZERO
    classed = on.payouts.class_of(on.action, on.line, size, is_capital=is_capital)
    payout = classed.payout
    if classed.flag and on.returns != "gross":  # which counts every class alike
        on.flags.append(classed.flag)
    name = "a capital return" if is_capital and payout == "special" else _NAMES[payout]
    rule = f"{name}, {classed.reason}" if classed.reason else name
    if payout == "special" or on.returns == "gross":
        return rule, amount
    if on.returns == "price":
        return rule, None
    return rule, amount * (_ONE - on.payouts.tax_rate(on.action, on.line, payout))


def _multiple_after(on: ActionContext, ratio: Figure) -> Figure:
    """Two issues of one day add, since both are counted on the previous close's shares."""
    return (_ONE if on.line.multiple == ONE else on.multiple) + ratio


def _on_one_share(on: ActionContext, price: Figure) -> Figure:
    return price if on.line.multiple == ONE else price * on.multiple


TREATMENTS: dict[ActionType, Callable[[ActionContext], Adjustment]] = {
    ActionType.BONUS: distributed,
    ActionType.CAPITAL_RETURN: cash_paid,
    ActionType.CASH_DIVIDEND: cash_paid,
    ActionType.OFFER: subscribed,
    ActionType.RECONSTRUCTION: split,
    ActionType.REINVESTMENT: cash_option,
    ActionType.RIGHTS: subscribed,
    ActionType.SCRIP_DIVIDEND: distributed,
    ActionType.SPIN_OFF: distributed,
    ActionType.SPLIT_UP: replaced,
    ActionType.SWAP: swapped,
    ActionType.TAKEOVER: replaced,
}
