"""Reorganisations under the United Kingdom's capital gains tax. None is a purchase (s 127)."""

from decimal import Decimal

from ledger.domain.decimals import settled
from ledger.domain.records import EventCode
from ledger.domain.tables import in_force
from projections.actions.action_types import ActionType, missing
from projections.lots.entitlements.entitlement import (
    Entitlement,
    EntitlementContext,
    Issued,
    Outcome,
    TaxedAmount,
)
from projections.lots.entitlements.treatments import (
    NOTHING,
    Treatments,
    allocated,
    cash_paid,
    disposed_of,
    less,
    offer_not_allocated,
    rights_not_allocated,
    rolled_over,
)
from projections.tax.countries.common import (
    CountryJurisdiction,
    cash_factor,
    shared_among,
    spun_off_from,
    worth_of_issues,
)
from projections.tax.countries.uk.distributions import distribution, share_received
from projections.tax.countries.uk.netting import BritishNetting
from projections.values.figures import Figure, total
from projections.values.findings import ReviewCode

_BY_VALUE = "the cost is shared by market value (ss 129, 130)"


def distributed(entitlement: Entitlement, *, stock_survives: bool = True) -> Outcome:
    each = total(cash.value for cash in entitlement.cash)

    def share() -> Figure:
        if all(cash.has_factor for cash in entitlement.cash):
            return cash_factor(entitlement)
        issues = worth_of_issues(entitlement, entitlement.issues)
        stock = entitlement.market_value if stock_survives else NOTHING
        if issues is None or stock is None:
            raise missing("Value for what is kept, and the book has no close of its ex-date")
        return share_received(each, total(part for part in (stock, issues) if part.value))

    cash, setting = cash_paid(entitlement), entitlement.setting
    used, is_disposal, rule = distribution(
        cash,
        entitlement.basis,
        setting.date,
        in_all=settled(each.value * setting.holding),
        share=share,
        elects=setting.elects,
    )
    _check_is_the_days_only_payment(setting, each.value)
    paid, year_of = setting.action.paid, BritishNetting.year_of
    if is_disposal and paid and year_of(paid) != year_of(setting.date):
        message = "its gain was dated on the ex-date, but it is paid in another tax year"
        setting.note(
            ReviewCode.NOT_COVERED, f"{message}; check the year, or type it with no Pay Date"
        )
    if is_disposal:
        return Outcome(
            basis=entitlement.basis - used, taxed=[TaxedAmount("gain", cash, used)], rule=rule
        )
    return Outcome(basis=entitlement.basis - used, returned=used, rule=rule)


def _check_is_the_days_only_payment(setting: EntitlementContext, each: Decimal) -> None:
    """A payment that is small by itself may be part of one distribution that is not."""
    limit = in_force("uk", "small_distribution", setting.date)["cash"]
    for other in setting.rest_of_day.actions:
        if other.security is not setting.action.security or other.event != EventCode.RCAP:
            continue
        both = [each * setting.holding, sum(x.value or 0 for x in other.cash) * setting.holding]
        if min(both) <= limit < sum(both):
            message = (
                "it was tested for a small distribution apart from the RCAP in "
                f"{other.sources[0]}; if they are one distribution, enter them as one action"
            )
            setting.note(ReviewCode.NOT_COVERED, message)


def taken_over(entitlement: Entitlement) -> Outcome:
    if not entitlement.issues:
        return disposed_of(entitlement)
    if not entitlement.cash:
        return rolled_over(entitlement)._replace(rule="the new shares stand in for the old (s 135)")
    outcome = distributed(entitlement, stock_survives=False)
    issued = shared_among(entitlement, entitlement.issues, outcome.basis or NOTHING)
    return outcome._replace(units=NOTHING, basis=NOTHING, issued=issued)


def demerged(entitlement: Entitlement) -> Outcome:
    if not entitlement.cash:
        return allocated(entitlement)._replace(rule=_BY_VALUE)
    outcome = distributed(entitlement)
    shared = spun_off_from(entitlement, outcome.basis or NOTHING)
    return outcome._replace(basis=shared.basis, issued=shared.issued)


def rights_granted(entitlement: Entitlement) -> Outcome:
    entitlement.setting.elects("no-allocate")
    rule = "rights are part of the holding, and have no cost of their own (s 123)"
    return rights_not_allocated(entitlement)._replace(rule=rule)


def offer_taken_up(entitlement: Entitlement) -> Outcome:
    """For another class, the subscription joins the cost before the two are shared by value."""
    issues = entitlement.issues_due
    if all(issue.is_the_stock for issue in issues):
        entitlement.setting.elects("no-allocate")
        return offer_not_allocated(entitlement)._replace(
            rule="the subscription joins the pool (s 128)"
        )
    paid = [issue.units * issue.price for issue in issues]
    cost = entitlement.basis + total(paid)
    stock, values = entitlement.market_value, [issue.market_value for issue in issues]
    if stock and all(values):
        worths = [i.units * value for i, value in zip(issues, values, strict=True) if value]
        whole = total([entitlement.units * stock, *worths])
        shares = [cost * (worth / whole) for worth in worths]
    else:
        shares = [issue.share_of(cost) for issue in issues]
    issued = [
        Issued(issue, share, paid=price)
        for issue, share, price in zip(issues, shares, paid, strict=True)
    ]
    return Outcome(basis=less(cost, shares), issued=issued, rule=_BY_VALUE)


TREATMENTS: Treatments = {
    **CountryJurisdiction.treatments,
    (ActionType.CAPITAL_RETURN, "F"): distributed,
    (ActionType.CAPITAL_RETURN, "N"): distributed,
    (ActionType.CASH_DIVIDEND, "F"): distributed,
    (ActionType.CASH_DIVIDEND, "N"): distributed,
    (ActionType.OFFER, "F"): offer_taken_up,
    (ActionType.RIGHTS, "F"): rights_granted,
    (ActionType.SPIN_OFF, "F"): demerged,
    (ActionType.SPLIT_UP, "F"): taken_over,
    (ActionType.TAKEOVER, "F"): taken_over,
}
