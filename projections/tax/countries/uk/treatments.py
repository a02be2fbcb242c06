"""Reorganisations under the United Kingdom's capital gains tax. None is a purchase (s 127)."""

from decimal import Decimal

from ledger.domain.decimals import settled
from ledger.domain.records import EventCode
from ledger.domain.tables import in_force
from projections.actions.action_types import Form, missing
from projections.lots.entitlements.entitlement import Issued, Outcome, Setting, Stake, Taxed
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
    CountryRules,
    cash_factor,
    shared_among,
    spun_off_from,
    worth_of_issues,
)
from projections.tax.countries.uk.distributions import distribution, share_received
from projections.tax.countries.uk.netting import BritishNetting
from projections.values.figures import Figure, total
from projections.values.findings import Code

_BY_VALUE = "the cost is shared by market value (ss 129, 130)"


def distributed(stake: Stake, *, stock_survives: bool = True) -> Outcome:
    each = total(cash.value for cash in stake.cash)

    def share() -> Figure:
        if all(cash.has_factor for cash in stake.cash):
            return cash_factor(stake)
        issues = worth_of_issues(stake, stake.issues)
        stock = stake.market_value if stock_survives else NOTHING
        if issues is None or stock is None:
            raise missing("Value for what is kept, and the book has no close of its ex-date")
        return share_received(each, total(part for part in (stock, issues) if part.value))

    cash, setting = cash_paid(stake), stake.setting
    used, is_disposal, rule = distribution(
        cash,
        stake.basis,
        setting.date,
        in_all=settled(each.value * setting.holding),
        share=share,
        elects=setting.elects,
    )
    _check_is_the_days_only_payment(setting, each.value)
    paid, year_of = setting.action.paid, BritishNetting.year_of
    if is_disposal and paid and year_of(paid) != year_of(setting.date):
        message = "its gain was dated on the ex-date, but it is paid in another tax year"
        setting.note(Code.NOT_COVERED, f"{message}; check the year, or type it with no Pay Date")
    if is_disposal:
        return Outcome(basis=stake.basis - used, taxed=[Taxed("gain", cash, used)], rule=rule)
    return Outcome(basis=stake.basis - used, returned=used, rule=rule)


def _check_is_the_days_only_payment(setting: Setting, each: Decimal) -> None:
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
            setting.note(Code.NOT_COVERED, message)


def taken_over(stake: Stake) -> Outcome:
    if not stake.issues:
        return disposed_of(stake)
    if not stake.cash:
        return rolled_over(stake)._replace(rule="the new shares stand in for the old (s 135)")
    outcome = distributed(stake, stock_survives=False)
    issued = shared_among(stake, stake.issues, outcome.basis or NOTHING)
    return outcome._replace(units=NOTHING, basis=NOTHING, issued=issued)


def demerged(stake: Stake) -> Outcome:
    if not stake.cash:
        return allocated(stake)._replace(rule=_BY_VALUE)
    outcome = distributed(stake)
    shared = spun_off_from(stake, outcome.basis or NOTHING)
    return outcome._replace(basis=shared.basis, issued=shared.issued)


def rights_granted(stake: Stake) -> Outcome:
    stake.setting.elects("no-allocate")
    rule = "rights are part of the holding, and have no cost of their own (s 123)"
    return rights_not_allocated(stake)._replace(rule=rule)


def offer_taken_up(stake: Stake) -> Outcome:
    """For another class, the subscription joins the cost before the two are shared by value."""
    issues = stake.issues_due
    if all(issue.is_the_stock for issue in issues):
        stake.setting.elects("no-allocate")
        return offer_not_allocated(stake)._replace(rule="the subscription joins the pool (s 128)")
    paid = [issue.units * issue.price for issue in issues]
    cost = stake.basis + total(paid)
    stock, values = stake.market_value, [issue.market_value for issue in issues]
    if stock and all(values):
        worths = [i.units * value for i, value in zip(issues, values, strict=True) if value]
        whole = total([stake.units * stock, *worths])
        shares = [cost * (worth / whole) for worth in worths]
    else:
        shares = [issue.share_of(cost) for issue in issues]
    issued = [
        Issued(issue, share, paid=price)
        for issue, share, price in zip(issues, shares, paid, strict=True)
    ]
    return Outcome(basis=less(cost, shares), issued=issued, rule=_BY_VALUE)


TREATMENTS: Treatments = {
    **CountryRules.treatments,
    (Form.CAPITAL_RETURN, "F"): distributed,
    (Form.CAPITAL_RETURN, "N"): distributed,
    (Form.CASH_DIVIDEND, "F"): distributed,
    (Form.CASH_DIVIDEND, "N"): distributed,
    (Form.OFFER, "F"): offer_taken_up,
    (Form.RIGHTS, "F"): rights_granted,
    (Form.SPIN_OFF, "F"): demerged,
    (Form.SPLIT_UP, "F"): taken_over,
    (Form.TAKEOVER, "F"): taken_over,
}
