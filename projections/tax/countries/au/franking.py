"""Franking: the credit for company tax that an Australian dividend carries.

A dividend may be franked in full or in part. The credit is the franked amount grossed up at the
company tax rate, unless the record states the credit itself. The engine carries the result as a
`TaxCredit` on the taxable item. The US and UK treatments show the credit on a dividend whose record
gives one, but only `AustralianNetting` counts it in the year's tax.
"""

import datetime as dt
from dataclasses import replace
from decimal import Decimal

from ledger.domain.decimals import ONE, ZERO, to_working_places
from ledger.domain.tables import in_force
from projections.actions.action import Action, Leg, VendorTaxCredit
from projections.lots.entitlements.entitlement import Entitlement
from projections.lots.tax_item import TaxCredit
from projections.values.figures import Figure
from projections.values.findings import ReviewCode

_ONE = Figure("1", ONE)
# A published credit is rounded, so it may be a little over the exact maximum.
_ROUNDING_ALLOWED = Decimal("1.01")


def franking_on(entitlement: Entitlement, leg: Leg, cash: Figure) -> TaxCredit | None:
    """Return the franking on one lot's dividend, whose value is `cash`."""
    if not (leg.credited_share or leg.tax_credit):
        return None
    context = entitlement.context
    context.used_tax_credits.add(leg)
    rate = Figure("company rate", Decimal(in_force("au", "franking_rate", context.date)))
    franked = cash * Figure("share franked", leg.credited_share or ZERO)
    credit = franked * rate / (_ONE - rate)
    if leg.tax_credit:
        credit = entitlement.units * context.money("credit", leg.tax_credit, leg, entitlement.lot)
    if not leg.credited_share:
        franked = min(credit * (_ONE - rate) / rate, cash, key=lambda figure: figure.value)
    if credit.value * (1 - rate.value) > cash.value * rate.value * _ROUNDING_ALLOWED:
        message = "its Franking Credit is more than a fully franked dividend carries; check it"
        context.note(ReviewCode.NOT_COVERED, message)
    return TaxCredit("franking credit", franked, credit)


def with_the_plans_franking(
    entitlement: Entitlement, dividends: list[tuple[Leg, Figure]]
) -> list[tuple[Leg, Figure]]:
    """Return a reinvested dividend's legs with any franking that was entered on the reinvestment.

    A user may enter the franking on the DRIP row, on the dividend's row, or on both. Each leg comes
    with its amount per unit.
    """
    plan = entitlement.issues[0].leg
    terms = plan.credited_share, plan.tax_credit
    if len(dividends) != 1 or not any(terms):
        return dividends
    ((leg, per_unit),) = dividends
    if (leg.credited_share, leg.tax_credit) not in (terms, (None, None)):
        return dividends
    entitlement.context.used_tax_credits |= {plan, leg}
    return [
        (replace(leg, credited_share=plan.credited_share, tax_credit=plan.tax_credit), per_unit)
    ]


def with_vendors_franking(action: Action, stated: VendorTaxCredit) -> Action:
    """Return the action with the vendor's franking on its cash, or on its issues if it has none."""
    if action.cash:
        cash = tuple(_franked(leg, stated, leg.value, action.date) for leg in action.cash)
        return replace(action, cash=cash)
    issues = tuple(_franked(leg, stated, stated.dividend, action.date) for leg in action.issues)
    return replace(action, issues=issues)


def _franked(leg: Leg, stated: VendorTaxCredit, dividend: Decimal | None, date: dt.date) -> Leg:
    """Return the leg with its franked share, and its credit if the company's rate is unusual."""
    rate = stated.company_rate
    if rate is None or dividend is None or rate == in_force("au", "franking_rate", date):
        return replace(leg, credited_share=stated.share)
    credit = to_working_places(dividend * stated.share * rate / (ONE - rate))
    return replace(leg, credited_share=stated.share, tax_credit=credit)
