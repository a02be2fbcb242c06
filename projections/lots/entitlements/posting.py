"""Writing a planned action into an account: changed lots, new lots and taxable items.

This is the second of the two steps in applying an action. `Planner` has already done everything
that can fail, so posting never leaves an action half applied.
"""

from collections.abc import Iterator
from decimal import Decimal

from ledger.domain.decimals import ZERO
from projections.lots.entitlements.cash_in_lieu import record_dropped_fractions
from projections.lots.entitlements.entitlement import Outcome
from projections.lots.entitlements.new_lots import NewLots
from projections.lots.entitlements.plan import Plan
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Flow, Portfolio
from projections.securities.master import Listing
from projections.values.figures import Figure


class Posting:
    """Carries out one `Plan` in one account. Make one for the plan, and call `post` once.

    It works in this order:

    1. It makes the new lots from each outcome's issues, and taxes any that are income.
    2. It records the fractions that rounding dropped, for cash in lieu.
    3. It records the taxable items on the stock's lots, and gives those lots their new states.
    4. It adds the new lots to their positions, and notifies the jurisdiction.

    Each step counts the basis that enters or leaves the account, for the check of conservation.
    Calling `Jurisdiction.on_acquisition` is left to the caller, since a later action that day may
    change the new lots.
    """

    def __init__(self, plan: Plan, portfolio: Portfolio, sequence: Iterator[int]) -> None:
        self._plan = plan
        self._portfolio = portfolio
        self._sequence = sequence

    def post(self) -> list[Lot]:
        """Post the plan, and return the new lots."""
        plan, portfolio = self._plan, self._portfolio
        lots_by_leg = NewLots(plan, portfolio, self._sequence).by_leg() if plan.allotments else {}
        record_dropped_fractions(plan, portfolio, lots_by_leg)
        changed = [self._post_stock(lot, outcome) for lot, outcome in plan.outcomes]
        portfolio.positions[plan.action.security].update(lot for lot in changed if lot is not None)
        lots = [lot for lots in lots_by_leg.values() for lot in lots]
        for lot in lots:
            portfolio.positions[lot.security].add(lot)
        portfolio.jurisdiction.on_lots_changed(plan.action.securities)
        return lots

    def _post_stock(self, lot: Lot, outcome: Outcome) -> Lot | None:
        """Record a lot's taxable items and flows, and return its next state if it changes."""
        portfolio, cause = self._portfolio, self._plan.cause_of(outcome)
        for kind, proceeds, relieved, tax_credit in outcome.taxed:
            basis = relieved or Figure("no basis", ZERO, proceeds.currency)
            if holding := self._plan.holding:
                item = portfolio.new_item(cause, kind, lot.listing, holding.units, proceeds, basis)
                item = item._replace(holding=holding)
            else:
                item = portfolio.new_item(cause, kind, lot, lot.units, proceeds, basis)
            portfolio.assess(item._replace(tax_credit=tax_credit) if tax_credit else item)
            portfolio.record_flow(Flow.RELIEVED, lot.currency, basis.value)
        for flow, amount in (
            (Flow.CALLED, outcome.called),
            (Flow.RETURNED, outcome.returned),
            (Flow.UPLIFTED, outcome.uplift),
        ):
            if amount:
                portfolio.record_flow(flow, lot.currency, amount.value)
        for issued in outcome.issued:
            if not issued.issue.due.value:
                given_up = lot.units - (outcome.units.value if outcome.units else ZERO)
                self._dispose_for_nothing(cause, lot, given_up, issued.basis)
        figures = ("units", outcome.units), ("basis", outcome.basis)
        workings = [(name, figure) for name, figure in figures if figure]
        if not workings:
            return None
        units = outcome.units.value if outcome.units else lot.units
        basis = outcome.basis or lot.cost("stock basis")
        if not units and outcome.basis is None:
            self._dispose_for_nothing(cause, lot, lot.units, basis)
        changed = lot.next_state(cause, units, basis if units else Figure("", ZERO), *workings)
        exchange = self._plan.action.moves_to
        return changed._replace(listing=Listing(lot.security, exchange)) if exchange else changed

    def _dispose_for_nothing(self, cause: Cause, lot: Lot, units: Decimal, basis: Figure) -> None:
        """Record a loss of the basis of units that were given up for no whole unit in return."""
        portfolio, nothing = self._portfolio, Figure("nothing", ZERO, lot.currency)
        portfolio.assess(portfolio.new_item(cause, "gain", lot, units, nothing, basis))
        portfolio.record_flow(Flow.RELIEVED, lot.currency, basis.value)
