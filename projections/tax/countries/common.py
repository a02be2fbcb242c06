"""The rules that Australia, the UK and the US share, where they differ from EDI's methodology.

In all three countries a dividend is income on the day when it is paid, and the whole of a
reinvested dividend is income. A tax-free issue of the same stock spreads the basis evenly over the
old and the new units.

`CountryJurisdiction` applies those rules, and is the base of each country's class. The other
functions are parts from which the countries build their own treatments. A treatment takes one lot's
`Entitlement` in an action, and returns the `Outcome` for that lot.
"""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from typing import ClassVar

from ledger.domain.decimals import ONE
from ledger.domain.records import EventCode
from projections.actions.action import Action, Leg
from projections.actions.action_types import ActionType, missing_input
from projections.lots.entitlements.entitlement import (
    EntitledLeg,
    Entitlement,
    IssuedUnits,
    Outcome,
    TaxedAmount,
)
from projections.lots.entitlements.later_actions import combined_factor, factors_are_by_value
from projections.lots.entitlements.treatments import (
    NOTHING,
    TREATMENTS,
    Treatments,
    allocated,
    basis_left_after,
    cash_paid,
    taxed_on_receipt,
)
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.lot import Lot
from projections.lots.relief_order import TaxClass
from projections.tax.countries.au.franking import franking_on, with_the_plans_franking
from projections.values.figures import Figure, adding_up_to, total
from projections.values.findings import ReviewCode

PAID_IN_CASH = (ActionType.CASH_DIVIDEND, ActionType.CAPITAL_RETURN)
_INCOME = (*PAID_IN_CASH, ActionType.REINVESTMENT, ActionType.SCRIP_DIVIDEND)
_ONE = Figure("1", ONE)
# Reinvested units may be worth this multiple of the dividend before they are flagged. A plan's
# discount, or a rounded Ratio, explains a small excess.
_MOST_BOUGHT_BY_A_DIVIDEND = Decimal("1.1")


def is_long_term(held_from: dt.date, date: dt.date) -> bool:
    """Return whether a holding period is more than one calendar year.

    A lot bought on 5 February 2024 is long-term if it is sold on or after 6 February 2025.
    """
    first = held_from + dt.timedelta(days=1)
    return (date.year - 1, date.month, date.day) >= (first.year, first.month, first.day)


def free_grant_of(rights: Lot) -> Lot | None:
    """Return the first state of a lot of rights, if they were granted to the holder tax-free.

    That state's `before` is the lot of stock that earned the rights. The result is None for rights
    that were bought, or that were taxed on receipt.
    """
    first = [state for state in rights.states() if state.security is rights.security][-1]
    is_free = first.cause.event == EventCode.RTS_T and first.cause.status == "F"
    return first if is_free else None


def dividend(entitlement: Entitlement) -> Outcome:
    """Treat the cash and any issued units as income. Either may carry franking credits."""
    outcome = taxed_on_receipt(entitlement)
    entitlement.context.used_tax_credits.update(issue.leg for issue in entitlement.issues)
    return outcome._replace(
        issued=[
            issued._replace(tax_credit=franking_on(entitlement, issued.issue.leg, issued.basis))
            for issued in outcome.issued
        ],
        taxed=[_income(entitlement, cash.leg, cash.value) for cash in entitlement.cash],
    )


def issued_free(entitlement: Entitlement) -> Outcome:
    """Treat a tax-free bonus or stock dividend: spread the basis evenly over old and new units.

    After a 1-for-4 bonus on 100 shares that cost 1,000, all 125 shares have a basis of 8 each. An
    action that also pays cash, or that issues another security, is allocated by its factors
    instead.
    """
    context = entitlement.context
    if entitlement.cash:
        message = "its cash was treated as a part disposal, which these rules may not allow"
        context.note(ReviewCode.NOT_COVERED, f"{message}; enter the cash as an action of its own")
    if not context.is_free_issue:
        return allocated(entitlement)
    if any(i.has_factor for i in entitlement.issues) and not factors_are_by_value(context.action):
        message = "its Factor was not used, as the law gives identical shares one basis per unit"
        context.note(
            ReviewCode.UNUSED_FIGURE, f"{message}; check its Ratio, and leave Factor blank"
        )
    units = total([entitlement.units, *(issue.units for issue in entitlement.issues)])
    # Another free issue later on the same day takes a share of the same basis.
    later_issues = context.rest_of_day.competing_shares(is_free_issue=True)
    issued_fraction = ONE - entitlement.units.value / units.value
    issued = []
    for issue in entitlement.issues_due:
        share = entitlement.basis * issue.units / units
        if later_issues:
            share = entitlement.basis * combined_factor(
                later_issues, (issue.units / units).step("factor"), issued_fraction
            )
        issued.append(IssuedUnits(issue, share))
    basis = basis_left_after(entitlement.basis, [issue.basis for issue in issued])
    return Outcome(basis=basis, issued=issued, is_by_units=True)


def reinvested(entitlement: Entitlement) -> Outcome:
    """Treat a reinvested dividend: all of it is income, and the new units are a purchase.

    Cash that is left over from buying whole units is income too. If no record gives the dividend,
    it is taken to be the Ratio times the plan's price.
    """
    context, lot = entitlement.context, entitlement.lot
    prices = [issue.price if issue.leg.price else issue.value for issue in entitlement.issues]
    cash = [(leg, leg.value) for leg in context.action.dividend if leg.value]
    dividends = [(leg, context.money("dividend", value, leg, lot)) for leg, value in cash]
    reinvested_values = [
        (i.leg, i.ratio * price) for i, price in zip(entitlement.issues, prices, strict=True)
    ]
    dividends = with_the_plans_franking(entitlement, dividends) or reinvested_values
    per_unit = total(amount for _, amount in dividends)
    bought = total(worth for _, worth in reinvested_values)
    if bought.value > per_unit.value * _MOST_BOUGHT_BY_A_DIVIDEND:
        message = "its Ratio and Price buy more than the dividend pays for; check all three"
        context.note(ReviewCode.CONFLICTING_RECORDS, message)
    costs = [(i, i.units * price) for i, price in zip(entitlement.issues, prices, strict=True)]
    whole_dividend, spent = entitlement.units * per_unit, total(cost for _, cost in costs)
    if spent.currency == whole_dividend.currency and spent.value > whole_dividend.value:
        # A plan that rounds up gives the extra fraction away, so the dividend is the whole cost.
        shares = [whole_dividend]
        if len(costs) > 1:
            shares = [whole_dividend * (cost / spent) for _, cost in costs]
        costs = list(zip(entitlement.issues, shares, strict=True))
    return Outcome(
        issued=[
            IssuedUnits(issue, cost, cost, is_at_market_value=True)
            for issue, cost in costs
            if issue.due.value
        ],
        taxed=[_income(entitlement, leg, per_unit) for leg, per_unit in dividends],
        rule="a reinvested dividend is all income, and the new units are a purchase",
    )


def returned_down_to_nil(entitlement: Entitlement, rule: str) -> Outcome:
    """Treat a return of capital: the cash reduces the basis, and any excess over it is a gain."""
    cash = cash_paid(entitlement)
    if (entitlement.basis - cash).value >= 0:
        return Outcome(basis=entitlement.basis - cash, returned=cash, rule=rule)
    basis = NOTHING if entitlement.basis.value else None
    return Outcome(basis=basis, taxed=[TaxedAmount("gain", cash, entitlement.basis)], rule=rule)


def subscribed(entitlement: Entitlement, *, tacked: int = 0) -> list[IssuedUnits]:
    """Return the units taken up under an offer, at their price and dated when they were taken up.

    `tacked` is the number of days to add to their holding period.
    """
    costs = [(issue, issue.units * issue.price) for issue in entitlement.issues_due]
    day = entitlement.context.taken_up_on
    return [
        IssuedUnits(issue, paid, paid, subscribed_on=day, tacked_days=tacked)
        for issue, paid in costs
    ]


def worth_of_issues(entitlement: Entitlement, issues: Sequence[EntitledLeg]) -> Figure | None:
    """Return the market value of what is issued for one unit of the stock, or None if unknown.

    The value is taken before any fraction is rounded away.
    """
    values = [issue.market_value for issue in issues]
    if all(values):
        worths = [i.ratio * value for i, value in zip(issues, values, strict=True) if value]
        return total(worths) if worths else NOTHING
    # Factors are proportional to market value, so the cash and its factor give the issues' value.
    has_factors = all(leg.has_factor for leg in (*issues, *entitlement.cash))
    if entitlement.cash and has_factors and cash_factor(entitlement).value:
        cash = total(cash.value for cash in entitlement.cash)
        return cash * total(issue.factor for issue in issues) / cash_factor(entitlement)
    return None


def cash_factor(entitlement: Entitlement) -> Figure:
    """Return the share of the basis that the action's factors allocate to its cash."""
    return total(cash.factor for cash in entitlement.cash)


def shared_among(
    entitlement: Entitlement, issues: Sequence[EntitledLeg], basis: Figure
) -> list[IssuedUnits]:
    """Share the whole of a basis among the issues that replace the stock."""
    if len(issues) == 1:
        return [IssuedUnits(issues[0], basis)]
    weights = _weights(issues)
    shares = adding_up_to(basis, [basis * (weight / total(weights)) for weight in weights])
    return [IssuedUnits(issue, share) for issue, share in zip(issues, shares, strict=True)]


def spun_off_from(entitlement: Entitlement, basis: Figure) -> Outcome:
    """Share a basis between the stock and its issues, once the caller has dealt with any cash.

    The issues' factors are scaled up to leave out the cash's factor.
    """
    rest = _ONE - cash_factor(entitlement)
    issued = [IssuedUnits(i, i.share_of(basis, i.factor / rest)) for i in entitlement.issues_due]
    return Outcome(basis=basis_left_after(basis, [issue.basis for issue in issued]), issued=issued)


def _weights(issues: Sequence[EntitledLeg]) -> list[Figure]:
    """Return the issues' factors if all have one, and otherwise their market values."""
    if all(issue.has_factor for issue in issues):
        return [issue.factor for issue in issues]
    values = [(issue, issue.market_value) for issue in issues]
    if unvalued := [issue.leg.name for issue, value in values if value is None]:
        raise missing_input(f"Value for {unvalued[0]}")
    return [issue.ratio * value for issue, value in values if value]


def _income(entitlement: Entitlement, leg: Leg, per_unit: Figure) -> TaxedAmount:
    """Return the income on the lot from a dividend of `per_unit` a unit, with its franking."""
    cash = entitlement.units * per_unit
    return TaxedAmount("income", cash, tax_credit=franking_on(entitlement, leg, cash))


class CountryJurisdiction(Jurisdiction):
    """The base of each country's jurisdiction, with the treatments that all three share."""

    is_national_law = True
    treatments: ClassVar[Treatments] = {
        **TREATMENTS,
        **{key: dividend for key, treatment in TREATMENTS.items() if treatment is taxed_on_receipt},
        (ActionType.BONUS, "F"): issued_free,
        (ActionType.REINVESTMENT, "F"): issued_free,
        (ActionType.SCRIP_DIVIDEND, "F"): issued_free,
        (ActionType.REINVESTMENT, "T"): reinvested,
    }

    def waits_for_payment(self, action: Action, action_type: ActionType, status: str) -> bool:
        """Return True for a taxable dividend or distribution, which is income when it is paid."""
        return status == "T" and action_type in _INCOME

    def tax_classes(self, date: dt.date, first_acquired: dt.date) -> Sequence[TaxClass] | None:
        """Return a test for the long-term lots, and another for the short-term lots."""
        return [
            lambda lot: is_long_term(lot.held_from, date),
            lambda lot: not is_long_term(lot.held_from, date),
        ]
