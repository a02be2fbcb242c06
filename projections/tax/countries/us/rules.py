"""The US jurisdiction: what its law does at each step of the replay.

A gain or loss is long-term if the lot was held for more than a year (§ 1222), and a loss may be
disallowed as a wash sale (§ 1091). A stock dividend is not income unless holders could choose cash
(§ 305). Rights keep their share of the basis only if they are sold or exercised (Reg. 1.307-1).

`UnitedStates` gives each disposal its term, and passes sales and purchases to `WashSales`. It also
decides the tax status of stock dividends, and returns the basis of lapsed rights to the stock.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal

from ledger.domain.decimals import ONE, ZERO
from ledger.domain.taxpayers import Taxpayer
from projections.actions.action import Action
from projections.actions.action_types import ActionType
from projections.actions.reference_data import ReferenceData
from projections.lots.evidence import ActivityEvidence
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
    free_grant_of,
    is_long_term,
)
from projections.tax.countries.us.treatments import EXERCISE_DAY_COUNTS, TREATMENTS
from projections.tax.countries.us.wash_sales import DAYS_COUNTED_TWICE, WINDOW, WashSales
from projections.values.figures import pro_rata
from projections.values.findings import ReviewCode, ReviewFlag

# If the policy has no rates, assume 20% on a long-term gain and 37% on a short-term gain.
_USUAL_WEIGHT = Decimal(20) / 37


def sold_on(item: TaxItem) -> dt.date:
    """Return the date of a disposal, which for a worthless security is 31 December (§ 165(g))."""
    return dt.date(item.date.year, 12, 31) if item.cause.event == "worthless" else item.date


class UnitedStates(CountryJurisdiction):
    """One US taxpayer during a replay. `Jurisdiction` says when each method is called."""

    treatments = TREATMENTS
    window = WINDOW
    taxes_rights_to_payment = False
    disallows_losses = True
    methods = ("fifo", "lifo", "hifo", "average", "min-tax")

    def __init__(
        self, taxpayer: Taxpayer, reference_data: ReferenceData, evidence: ActivityEvidence
    ) -> None:
        super().__init__(taxpayer, reference_data, evidence)
        self._wash_sales = WashSales(self)

    def status_of(self, action: Action, account: str) -> StatusDecision:
        """Return the action's tax status, which is F for a stock dividend with no cash choice.

        The vendor's feed marks every dividend as taxable, so its status is ignored for such a
        dividend. A status from the policy or from a manual action is respected.
        """
        decision = super().status_of(action, account)
        if action.cash or not self._pays_stock_with_no_choice(action, decision):
            return decision
        return StatusDecision(
            "F", "a stock dividend with no choice of cash is not income (§ 305(a))"
        )

    def _pays_stock_with_no_choice(self, action: Action, decision: StatusDecision) -> bool:
        """Return whether this is a dividend in the same stock, with no choice of cash.

        The result is False if the policy or a manual action has set the dividend's tax status.
        """
        is_stock = action.event == "DIV" and action.issues
        has_manual_status = action.tax_status and not action.feed
        if not is_stock or decision.is_from_policy or has_manual_status:
            return False
        events = self.reference_data.events_on(action.date, *action.listing)
        has_choice = any(
            len(options.choices) > 1 for options in events if options.default.event == "DIV"
        )
        return not has_choice and set(action.securities) == {action.security}

    def waits_for_payment(self, action: Action, action_type: ActionType, status: str) -> bool:
        """Return True for income, and also for a distribution of capital in cash."""
        return action_type in PAID_IN_CASH or super().waits_for_payment(action, action_type, status)

    def before_action(self, action: Action, portfolio: Portfolio) -> None:
        """Prepare the account for an action, and pass the action to the wash sale matching.

        Under the average basis method the lots are averaged first, so that a distribution or boot
        is measured against the average basis and not against each lot's own.
        """
        self._wash_sales.before_action(action)
        if action.cash and action.issues and not action.fault:
            self._flag_stock_with_cash(action, portfolio)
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
            portfolio.positions[action.security].average_costs(cause)

    def _flag_stock_with_cash(self, action: Action, portfolio: Portfolio) -> None:
        """Flag a dividend that pays both cash and stock in one record.

        It may be a prorated election, whose stock is taxable (§ 305(b)(1)), and is treated as one.
        """
        if self._pays_stock_with_no_choice(action, self.status_of(action, portfolio.account)):
            message = (
                "its stock was counted as income, which is right only if holders could choose "
                "cash; if they could, enter it by hand with Tax Status T, and if not, enter the "
                "cash and the stock as two dividends"
            )
            portfolio.report(
                action.finding(ReviewFlag(ReviewCode.NOT_COVERED, message), portfolio.account)
            )

    def on_lots_changed(self, securities: Sequence[Security]) -> None:
        self._wash_sales.after_action(securities[0], securities[1:])

    def end_day(self, date: dt.date) -> None:
        self._wash_sales.end_day()

    def on_acquisition(self, portfolio: Portfolio, lot: Lot) -> None:
        self._wash_sales.after_purchase(portfolio, lot)

    def on_disposal(self, disposal: Disposal) -> list[TaxItem]:
        """Assess a disposal, and pass a sale to the wash sale matching.

        Lapsed rights whose basis goes back to the stock produce no taxable item.
        """
        if disposal.cause.event == "lapse":
            pairs = zip(disposal.portions, disposal.proceeds, strict=True)
            lost = [
                (lapsed, cash)
                for lapsed, cash in pairs
                if not self._return_basis_to_stock(lapsed, disposal)
            ]
            disposal = disposal._replace(
                portions=[lapsed for lapsed, _ in lost], proceeds=[cash for _, cash in lost]
            )
        items = super().on_disposal(disposal)
        if disposal.cause.event == "sell":
            for item in items:
                self._wash_sales.after_sale(disposal.portfolio, item)
        return items

    def on_exercise(self, portfolio: Portfolio, rights: Portion, shares: Lot) -> Lot:
        """Start the new shares' holding period on the day of exercise (§ 1223(5))."""
        cause = shares.cause.with_rule(
            "shares from rights are held from their exercise (§ 1223(5))"
        )
        date = cause.date
        return shares._replace(
            acquired=date, received=date, tacked_days=EXERCISE_DAY_COUNTS, cause=cause
        )

    def assess(self, item: TaxItem, portfolio: Portfolio) -> list[TaxItem]:
        """Mark a gain or loss as short-term or long-term (§ 1222)."""
        if item.kind == "income" or (held_from := item.held_from) is None:
            return [item]
        is_long = is_long_term(held_from, sold_on(item))
        rule = f"held from {held_from}, so {'long' if is_long else 'short'} term (§ 1222)"
        item = item._replace(term="long" if is_long else "short", rules=(*item.rules, rule))
        twice = item.lot.bought.days_counted_twice if item.lot and item.lot.bought else 0
        if is_long and not is_long_term(held_from + dt.timedelta(days=twice), sold_on(item)):
            message = (
                f"{DAYS_COUNTED_TWICE} the {twice} days on which "
                "both lots were held, which the law does not settle; have its term checked"
            )
            return [portfolio.flag_item(item, ReviewCode.NOT_COVERED, message)]
        return [item]

    def may_be_matched(self, item: TaxItem) -> bool:
        """Return whether the item is a sale at a loss, which a purchase could disallow."""
        is_loss = item.basis is not None and item.proceeds.value < item.basis.value
        return is_loss and item.cause.event == "sell"

    def tax_weight_of(self, item: TaxItem) -> Decimal:
        """Return the item's tax rate as a share of the short-term rate, for `min-tax`."""
        rates = self.taxpayer.rates_on(item.date)
        long = rates.gain / rates.income if rates and rates.income else _USUAL_WEIGHT
        return long if item.term == "long" else ONE

    def provisional_disposals(self, as_of: dt.date) -> Iterator[tuple[Portfolio, TaxItem]]:
        return self._wash_sales.still_open(as_of)

    def _return_basis_to_stock(self, rights: Portion, disposal: Disposal) -> bool:
        """Move the basis of lapsed rights back to the stock that earned them (Reg. 1.307-1(a)).

        The result is False if the lapse is a loss instead, because the rights were not granted
        tax-free or because none of that stock is left.
        """
        portfolio, grant = disposal.portfolio, free_grant_of(rights.lot)
        if grant is None or grant.before is None:
            return False
        if not rights.basis.value:
            return True
        position = portfolio.positions[grant.before.security]
        origin = grant.purchase, grant.held_from
        lots = [
            lot
            for lot in position.lots
            if (lot.purchase, lot.held_from) == origin and lot.received <= grant.received
        ]
        lots = [lot for lot in lots if lot.currency == rights.lot.currency]
        if sum((lot.units for lot in lots), ZERO) < grant.before.units:
            taken = "went back to the stock that is left" if lots else "is shown as a loss"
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
            lot.next_state(cause, lot.units, basis, ("basis", basis))
            for lot, basis in zip(lots, bases, strict=True)
        )
        return bool(lots)
