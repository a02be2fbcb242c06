"""Where the three countries agree with each other, and not with the manual."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from typing import ClassVar

from ledger.domain.decimals import ONE
from ledger.domain.records import EventCode
from projections.actions.action import Action, Leg
from projections.actions.action_types import ActionType, missing
from projections.lots.entitlements.entitlement import (
    EntitledLeg,
    Entitlement,
    Issued,
    Outcome,
    TaxedAmount,
)
from projections.lots.entitlements.later_actions import factors_are_by_value, shared_with
from projections.lots.entitlements.treatments import (
    NOTHING,
    TREATMENTS,
    Treatments,
    allocated,
    cash_paid,
    less,
    taxed_on_receipt,
)
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.lot import Lot
from projections.tax.countries.au.franking import franking_on, with_the_plans_franking
from projections.values.figures import Figure, adding_up_to, total
from projections.values.findings import ReviewCode

PAID_IN_CASH = (ActionType.CASH_DIVIDEND, ActionType.CAPITAL_RETURN)
_INCOME = (*PAID_IN_CASH, ActionType.REINVESTMENT, ActionType.SCRIP_DIVIDEND)
_ONE = Figure("1", ONE)
# A plan's discount, or a rounded Ratio, explains a small excess over the dividend.
_MOST_BOUGHT_BY_A_DIVIDEND = Decimal("1.1")


def is_long_term(held_from: dt.date, date: dt.date) -> bool:
    """More than a calendar year, counted from the day after the purchase."""
    first = held_from + dt.timedelta(days=1)
    return (date.year - 1, date.month, date.day) >= (first.year, first.month, first.day)


def grant_behind(rights: Lot) -> Lot | None:
    """The state in which rights were granted for nothing. None if they were bought or taxed."""
    own = [state for state in rights.states() if state.security is rights.security]
    is_free = (own[-1].cause.event, own[-1].cause.status) == (EventCode.RTS_T, "F")
    return own[-1] if is_free else None


def dividend(entitlement: Entitlement) -> Outcome:
    """The cash and the issues are income, and either may carry franking credits."""
    outcome = taxed_on_receipt(entitlement)
    entitlement.setting.used_tax_credits.update(issue.leg for issue in entitlement.issues)
    return outcome._replace(
        issued=[
            issued._replace(tax_credit=franking_on(entitlement, issued.part.leg, issued.basis))
            for issued in outcome.issued
        ],
        taxed=[_income(entitlement, cash.leg, cash.value) for cash in entitlement.cash],
    )


def issued_free(entitlement: Entitlement) -> Outcome:
    """More of the same stock, tax-free: the basis is spread evenly over old and new units."""
    setting = entitlement.setting
    if entitlement.cash:
        message = "its cash was taken to be a part disposal, which these rules may not allow"
        setting.note(ReviewCode.NOT_COVERED, f"{message}; enter the cash as an action of its own")
    if not setting.is_free_issue:
        return allocated(entitlement)
    if any(i.has_factor for i in entitlement.issues) and not factors_are_by_value(setting.action):
        message = "its Factor was not used, as the law gives identical shares one basis per unit"
        setting.note(
            ReviewCode.UNUSED_FIGURE, f"{message}; check its Ratio, and leave Factor blank"
        )
    units = total([entitlement.units, *(issue.units for issue in entitlement.issues)])
    rivals = setting.rest_of_day.rivals_of(is_free_issue=True)
    in_all = ONE - entitlement.units.value / units.value
    issued = []
    for issue in entitlement.issues_due:
        share = entitlement.basis * issue.units / units
        if rivals:
            share = entitlement.basis * shared_with(
                rivals, (issue.units / units).step("factor"), in_all
            )
        issued.append(Issued(issue, share))
    basis = less(entitlement.basis, [issue.basis for issue in issued])
    return Outcome(basis=basis, issued=issued, is_by_units=True)


def reinvested(entitlement: Entitlement) -> Outcome:
    """The whole dividend is income, whatever is left over from buying whole units."""
    setting, lot = entitlement.setting, entitlement.lot
    prices = [issue.price if issue.leg.price else issue.value for issue in entitlement.issues]
    cash = [(leg, leg.value) for leg in setting.action.dividend if leg.value]
    paid = [(leg, setting.money("dividend", value, leg, lot)) for leg, value in cash]
    worths = [(i.leg, i.ratio * price) for i, price in zip(entitlement.issues, prices, strict=True)]
    paid = with_the_plans_franking(entitlement, paid) or worths
    each = total(amount for _, amount in paid)
    if total(worth for _, worth in worths).value > each.value * _MOST_BOUGHT_BY_A_DIVIDEND:
        message = "its Ratio and Price buy more than the dividend pays for; check all three"
        setting.note(ReviewCode.CONFLICTING_RECORDS, message)
    costs = [(i, i.units * price) for i, price in zip(entitlement.issues, prices, strict=True)]
    whole, spent = entitlement.units * each, total(cost for _, cost in costs)
    if spent.currency == whole.currency and spent.value > whole.value:
        # A plan that rounds up gives the extra fraction away, so the dividend is the whole cost.
        shares = [whole * (cost / spent) for _, cost in costs] if len(costs) > 1 else [whole]
        costs = list(zip(entitlement.issues, shares, strict=True))
    return Outcome(
        issued=[
            Issued(issue, cost, cost, at_value=True) for issue, cost in costs if issue.due.value
        ],
        taxed=[_income(entitlement, leg, each) for leg, each in paid],
        rule="a reinvested dividend is all income, and the new units are a purchase",
    )


def returned_down_to_nil(entitlement: Entitlement, rule: str) -> Outcome:
    cash = cash_paid(entitlement)
    if (entitlement.basis - cash).value >= 0:
        return Outcome(basis=entitlement.basis - cash, returned=cash, rule=rule)
    basis = NOTHING if entitlement.basis.value else None
    return Outcome(basis=basis, taxed=[TaxedAmount("gain", cash, entitlement.basis)], rule=rule)


def subscribed(entitlement: Entitlement, *, tacked: int = 0) -> list[Issued]:
    """Units taken up under an offer, at their price and with a date of their own."""
    costs = [(issue, issue.units * issue.price) for issue in entitlement.issues_due]
    day = entitlement.setting.taken_up_on
    return [Issued(issue, paid, paid, subscribed=day, tacked=tacked) for issue, paid in costs]


def worth_of_issues(entitlement: Entitlement, issues: Sequence[EntitledLeg]) -> Figure | None:
    """For one unit of the stock, fractions included."""
    values = [issue.market_value for issue in issues]
    if all(values):
        worths = [i.ratio * value for i, value in zip(issues, values, strict=True) if value]
        return total(worths) if worths else NOTHING
    # Factors go by market value, so the cash's gives the scale.
    if (
        entitlement.cash
        and all(p.has_factor for p in (*issues, *entitlement.cash))
        and cash_factor(entitlement).value
    ):
        cash = total(cash.value for cash in entitlement.cash)
        return cash * total(issue.factor for issue in issues) / cash_factor(entitlement)
    return None


def cash_factor(entitlement: Entitlement) -> Figure:
    return total(cash.factor for cash in entitlement.cash)


def shared_among(
    entitlement: Entitlement, issues: Sequence[EntitledLeg], basis: Figure
) -> list[Issued]:
    """All of a basis, over the issues that replace the stock."""
    if len(issues) == 1:
        return [Issued(issues[0], basis)]
    weights = _weights(issues)
    shares = adding_up_to(basis, [basis * (weight / total(weights)) for weight in weights])
    return [Issued(issue, share) for issue, share in zip(issues, shares, strict=True)]


def spun_off_from(entitlement: Entitlement, basis: Figure) -> Outcome:
    """A basis shared between the stock and its issues alone, the cash having been dealt with."""
    rest = _ONE - cash_factor(entitlement)
    issued = [Issued(i, i.share_of(basis, i.factor / rest)) for i in entitlement.issues_due]
    return Outcome(basis=less(basis, [issue.basis for issue in issued]), issued=issued)


def _weights(issues: Sequence[EntitledLeg]) -> list[Figure]:
    if all(issue.has_factor for issue in issues):
        return [issue.factor for issue in issues]
    values = [(issue, issue.market_value) for issue in issues]
    if lacking := [issue.leg.name for issue, value in values if value is None]:
        raise missing(f"Value for {lacking[0]}")
    return [issue.ratio * value for issue, value in values if value]


def _income(entitlement: Entitlement, leg: Leg, each: Figure) -> TaxedAmount:
    cash = entitlement.units * each
    return TaxedAmount("income", cash, tax_credit=franking_on(entitlement, leg, cash))


class CountryJurisdiction(Jurisdiction):
    is_national_law = True
    treatments: ClassVar[Treatments] = {
        **TREATMENTS,
        **{key: dividend for key, own in TREATMENTS.items() if own is taxed_on_receipt},
        (ActionType.BONUS, "F"): issued_free,
        (ActionType.REINVESTMENT, "F"): issued_free,
        (ActionType.SCRIP_DIVIDEND, "F"): issued_free,
        (ActionType.REINVESTMENT, "T"): reinvested,
    }

    def waits_for_payment(self, action: Action, action_type: ActionType, status: str) -> bool:
        return status == "T" and action_type in _INCOME
