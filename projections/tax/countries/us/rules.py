"""The United States' steps in the replay: terms, wash sales, and rights that are used or lapse."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal

from ledger.domain.decimals import ONE, ZERO
from ledger.domain.taxpayers import Taxpayer
from projections.actions.action import Action
from projections.actions.action_types import ActionType
from projections.actions.reference_data import ReferenceData
from projections.lots.evidence import Evidence
from projections.lots.jurisdiction import Disposal
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Portfolio
from projections.lots.position import Portion
from projections.lots.tax_item import TaxItem
from projections.reference.resolved_policy import StatusDecision
from projections.securities.master import Security
from projections.tax.countries.common import (
    PAID_IN_CASH,
    CountryJurisdiction,
    grant_behind,
    is_long_term,
)
from projections.tax.countries.us.treatments import EXERCISE_DAY_COUNTS, TREATMENTS
from projections.tax.countries.us.wash_sales import WINDOW, WashSales
from projections.values.figures import pro_rata
from projections.values.findings import ReviewCode, ReviewFlag

# With no rates in the policy, a long-term gain weighs as 20% does against 37%.
_USUAL_WEIGHT = Decimal(20) / 37


def sold_on(item: TaxItem) -> dt.date:
    """A worthless security is sold on the last day of its year (§ 165(g))."""
    return dt.date(item.date.year, 12, 31) if item.cause.event == "worthless" else item.date


class UnitedStates(CountryJurisdiction):
    treatments = TREATMENTS
    window = WINDOW
    taxes_rights_to_payment = False
    disallows_losses = True
    methods = ("fifo", "lifo", "hifo", "average", "min-tax")

    def __init__(
        self, taxpayer: Taxpayer, reference_data: ReferenceData, evidence: Evidence
    ) -> None:
        super().__init__(taxpayer, reference_data, evidence)
        self._wash_sales = WashSales(self)

    def status_of(self, action: Action, account: str) -> StatusDecision:
        """The feed calls every dividend taxable, so only the policy can make this one so."""
        ruling = super().status_of(action, account)
        if action.cash or not self._pays_stock_with_no_choice(action, ruling):
            return ruling
        return StatusDecision(
            "F", "a stock dividend with no choice of cash is not income (§ 305(a))"
        )

    def _pays_stock_with_no_choice(self, action: Action, ruling: StatusDecision) -> bool:
        is_stock = action.event == "DIV" and action.issues
        if not is_stock or ruling.is_the_policys or (action.tax_status and not action.feed):
            return False
        offers = self.reference_data.offers_on(action.date, *action.listing)
        has_choice = any(offer.choices[1:] for offer in offers if offer.default.event == "DIV")
        return not has_choice and set(action.securities) == {action.security}

    def waits_for_payment(self, action: Action, action_type: ActionType, status: str) -> bool:
        return action_type in PAID_IN_CASH or super().waits_for_payment(action, action_type, status)

    def before_action(self, action: Action, portfolio: Portfolio) -> None:
        """Under average basis, a distribution or boot meets the average of the lots."""
        self._wash_sales.before_action(action)
        if action.cash and action.issues and not action.fault:
            self._query_stock_beside_cash(action, portfolio)
        method = self.reference_data.resolved_policy.policy.method_for(
            portfolio.account, action.date
        )
        if (
            method == "average"
            and action.cash
            and self.status_of(action, portfolio.account).status != "T"
        ):
            cause = Cause(
                action.date, "average", action.sources, rule="average basis (Reg. 1.1012-1(e))"
            )
            portfolio.positions[action.security].level(cause)

    def _query_stock_beside_cash(self, action: Action, portfolio: Portfolio) -> None:
        """A record of cash and stock may be a prorated election, which is taxable (§ 305(b)(1))."""
        if self._pays_stock_with_no_choice(action, self.status_of(action, portfolio.account)):
            message = (
                "its stock was counted as income, as it is only if holders could choose cash; "
                "if they could, type it with Tax Status T, and if not, type two dividends"
            )
            portfolio.report(
                action.finding(ReviewFlag(ReviewCode.NOT_COVERED, message), portfolio.account)
            )

    def changed(self, securities: Sequence[Security]) -> None:
        self._wash_sales.after_action(securities[0], securities[1:])

    def end_day(self, date: dt.date) -> None:
        self._wash_sales.end_day()

    def acquired(self, portfolio: Portfolio, lot: Lot) -> None:
        self._wash_sales.after_purchase(portfolio, lot)

    def disposed(self, disposal: Disposal) -> list[TaxItem]:
        if disposal.cause.event == "lapse":
            pairs = zip(disposal.portions, disposal.proceeds, strict=True)
            lost = [pair for pair in pairs if not self._gives_back(pair[0], disposal)]
            disposal = disposal._replace(
                portions=[p for p, _ in lost], proceeds=[p for _, p in lost]
            )
        items = super().disposed(disposal)
        for item in items if disposal.cause.event == "sell" else ():
            self._wash_sales.after_sale(disposal.portfolio, item)
        return items

    def exercised(self, portfolio: Portfolio, rights: Portion, shares: Lot) -> Lot:
        cause = shares.cause.under("shares from rights are held from their exercise (§ 1223(5))")
        date = cause.date
        return shares._replace(
            acquired=date, received=date, tacked=EXERCISE_DAY_COUNTS, cause=cause
        )

    def assessed(self, item: TaxItem, portfolio: Portfolio) -> list[TaxItem]:
        if item.kind == "income" or (held_from := item.held_from) is None:
            return [item]
        is_long = is_long_term(held_from, sold_on(item))
        rule = f"held from {held_from}, so {'long' if is_long else 'short'} term (§ 1222)"
        item = item._replace(term="long" if is_long else "short", rules=(*item.rules, rule))
        twice = item.lot.bought.days_counted_twice if item.lot and item.lot.bought else 0
        if is_long and not is_long_term(held_from + dt.timedelta(days=twice), sold_on(item)):
            message = (
                f"it is long-term only because wash sales count twice the {twice} days on which "
                "both lots were held, which the law does not settle; have its term checked"
            )
            return [portfolio.flagged(item, ReviewCode.NOT_COVERED, message)]
        return [item]

    def may_be_matched(self, item: TaxItem) -> bool:
        is_loss = item.basis is not None and item.proceeds.value < item.basis.value
        return is_loss and item.cause.event == "sell"

    def weight_of(self, item: TaxItem) -> Decimal:
        rates = self.taxpayer.rates_on(item.date)
        long = rates.gain / rates.income if rates and rates.income else _USUAL_WEIGHT
        return long if item.term == "long" else ONE

    def still_open(self, as_of: dt.date) -> Iterator[tuple[Portfolio, TaxItem]]:
        return self._wash_sales.still_open(as_of)

    def _gives_back(self, rights: Portion, disposal: Disposal) -> bool:
        """Rights that lapse never took any basis, so the stock has it back (Reg. 1.307-1(a))."""
        portfolio, grant = disposal.portfolio, grant_behind(rights.lot)
        if grant is None or grant.before is None:
            return False
        if not rights.basis.value:
            return True
        position = portfolio.positions[grant.before.security]
        origin = grant.purchase, grant.held_from
        lots = [
            x
            for x in position.lots
            if (x.purchase, x.held_from) == origin and x.received <= grant.received
        ]
        lots = [lot for lot in lots if lot.currency == rights.lot.currency]
        if sum((lot.units for lot in lots), ZERO) < grant.before.units:
            taken = "went back to what is left of it" if lots else "is shown as a loss"
            message = f"the rights' basis belongs to stock that has since gone, and {taken}"
            portfolio.note(
                ReviewCode.NOT_COVERED,
                f"{message}; correct that disposal",
                disposal.cause,
                disposal.listing,
            )
        cause = disposal.cause._replace(
            status=None, rule="lapsed rights take no basis (Reg. 1.307-1(a))"
        )
        units = [lot.units for lot in lots]
        shares = (
            pro_rata(rights.basis.called("rights basis"), units, of="units held") if lots else []
        )
        bases = [lot.cost("lot basis") + share for lot, share in zip(lots, shares, strict=True)]
        position.update(
            x.changed(cause, x.units, b, ("basis", b)) for x, b in zip(lots, bases, strict=True)
        )
        return bool(lots)
