"""Corporate actions under UK capital gains tax.

A reorganisation is neither a disposal nor a purchase: the new holding takes the place of the old
one, at the same cost (s 127). Any cash that comes with it is a capital distribution, which
`distributions` decides how to tax. Each function here gives the `Outcome` for one lot, and
`TREATMENTS` selects the function by action type and tax status.
"""

from decimal import Decimal

from ledger.domain.decimals import to_working_places
from ledger.domain.records import EventCode
from ledger.domain.tables import in_force
from projections.actions.action_types import ActionType, missing_input
from projections.lots.entitlements.entitlement import (
    Entitlement,
    EntitlementContext,
    IssuedUnits,
    Outcome,
    TaxedAmount,
)
from projections.lots.entitlements.treatments import (
    NOTHING,
    Treatments,
    allocated,
    basis_left_after,
    cash_paid,
    disposed_of,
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
    """Treat an action's cash as a capital distribution (s 122).

    Pass `stock_survives=False` for a takeover, in which only the new shares count as kept.
    """
    per_unit = total(cash.value for cash in entitlement.cash)

    def share() -> Figure:
        if all(cash.has_factor for cash in entitlement.cash):
            return cash_factor(entitlement)
        issues = worth_of_issues(entitlement, entitlement.issues)
        stock = entitlement.market_value if stock_survives else NOTHING
        if issues is None or stock is None:
            raise missing_input("Value for what is kept, and the book has no close of its ex-date")
        return share_received(per_unit, total(part for part in (stock, issues) if part.value))

    cash, context = cash_paid(entitlement), entitlement.context
    used, is_disposal, rule = distribution(
        cash,
        entitlement.basis,
        context.date,
        total_cash=to_working_places(per_unit.value * context.holding),
        share=share,
        elects=context.elects,
    )
    _flag_divided_distribution(context, per_unit.value)
    paid, year_of = context.action.paid, BritishNetting.year_of
    if is_disposal and paid and year_of(paid) != year_of(context.date):
        message = "its gain was dated on the ex-date, but it is paid in another tax year"
        remedy = "check the year, or enter the action by hand with no Pay Date"
        context.note(ReviewCode.NOT_COVERED, f"{message}; {remedy}")
    if is_disposal:
        return Outcome(
            basis=entitlement.basis - used, taxed=[TaxedAmount("gain", cash, used)], rule=rule
        )
    return Outcome(basis=entitlement.basis - used, returned=used, rule=rule)


def _flag_divided_distribution(context: EntitlementContext, per_unit: Decimal) -> None:
    """Flag two payments of one day that are not small together, if either is small alone.

    They may be a single distribution that was recorded as two actions.
    """
    limit = in_force("uk", "small_distribution", context.date)["cash"]
    for other in context.rest_of_day.actions:
        if other.security is not context.action.security or other.event != EventCode.RCAP:
            continue
        both = [per_unit * context.holding, sum(x.value or 0 for x in other.cash) * context.holding]
        if min(both) <= limit < sum(both):
            message = (
                "it was tested for a small distribution apart from the RCAP in "
                f"{other.sources[0]}; if they are one distribution, enter them as one action"
            )
            context.note(ReviewCode.NOT_COVERED, message)


def taken_over(entitlement: Entitlement) -> Outcome:
    """Treat a takeover or a split-up: the new shares take over the cost (s 135).

    Cash that comes with the new shares is a distribution. A takeover for cash alone is a disposal.
    """
    if not entitlement.issues:
        return disposed_of(entitlement)
    if not entitlement.cash:
        return rolled_over(entitlement)._replace(rule="the new shares stand in for the old (s 135)")
    outcome = distributed(entitlement, stock_survives=False)
    issued = shared_among(entitlement, entitlement.issues, outcome.basis or NOTHING)
    return outcome._replace(units=NOTHING, basis=NOTHING, issued=issued)


def demerged(entitlement: Entitlement) -> Outcome:
    """Treat a demerger: any cash is a distribution, and the rest of the cost is shared by value."""
    if not entitlement.cash:
        return allocated(entitlement)._replace(rule=_BY_VALUE)
    outcome = distributed(entitlement)
    shared = spun_off_from(entitlement, outcome.basis or NOTHING)
    return outcome._replace(basis=shared.basis, issued=shared.issued)


def rights_granted(entitlement: Entitlement) -> Outcome:
    """Treat a grant of rights, which take none of the holding's cost (s 123)."""
    entitlement.context.elects("no-allocate")  # so that such an election counts as used
    rule = "rights are part of the holding, and have no cost of their own (s 123)"
    return rights_not_allocated(entitlement)._replace(rule=rule)


def offer_taken_up(entitlement: Entitlement) -> Outcome:
    """Treat an offer that is taken up: the subscription money is added to the cost (s 128).

    If the new shares are of another class, the total is shared between the classes by market value.
    """
    issues = entitlement.issues_due
    if all(issue.is_the_stock for issue in issues):
        entitlement.context.elects("no-allocate")  # so that such an election counts as used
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
        IssuedUnits(issue, share, paid=price)
        for issue, share, price in zip(issues, shares, paid, strict=True)
    ]
    return Outcome(basis=basis_left_after(cost, shares), issued=issued, rule=_BY_VALUE)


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
