"""Writing a planned action into an account: changed lots, new lots and taxable items.

This is the second of the two steps in applying an action. `Planner` has already done everything
that can fail, so posting never leaves an action half applied.
"""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from ledger.domain.decimals import ZERO
from projections.actions.action import Leg
from projections.lots.entitlements.cash_in_lieu import record_dropped_fractions
from projections.lots.entitlements.entitlement import IssuedUnits, Outcome
from projections.lots.entitlements.plan import Plan
from projections.lots.lot import Bought, Cause, Lot, Working
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.tax_item import TaxCredit
from projections.securities.master import Listing
from projections.values.figures import Figure, pro_rata, summed, total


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
        # The law may treat two lots of one holding under different rules.
        self._cause_by_rule = {
            outcome.rule: plan.cause.with_rule(outcome.rule) for _, outcome in plan.outcomes
        }

    def post(self) -> list[Lot]:
        """Post the plan, and return the new lots."""
        plan, portfolio = self._plan, self._portfolio
        lots_by_leg = self._new_lots()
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
        portfolio, cause = self._portfolio, self._cause_by_rule[outcome.rule]
        for kind, proceeds, relieved, tax_credit in outcome.taxed:
            basis = relieved or Figure("no basis", ZERO, proceeds.currency)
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

    def _new_lots(self) -> dict[Leg, list[Lot]]:
        """Make the new lots for each leg, without adding them to the account yet.

        Issues that descend from one purchase and have the same dates are merged into one lot.
        Otherwise each reinvestment would double the number of lots, and 40 would make 2^40.
        """
        plan, portfolio = self._plan, self._portfolio
        groups: dict[tuple[object, ...], list[IssuedUnits]] = defaultdict(list)
        outcomes: dict[tuple[object, ...], Outcome] = {}
        for lot, outcome in plan.outcomes:
            for issued in outcome.issued:
                if issued.issue.due.value:
                    dates = None if issued.is_at_market_value else (lot.acquired, lot.tacked_days)
                    key = issued.issue.leg, lot.purchase, dates, lot.currency
                    groups[key].append(issued)
                    outcomes.setdefault(key, outcome)
        fees: list[Figure | None] = [None] * len(groups)
        if plan.fees and groups:
            units = [sum((i.issue.due.value for i in group), ZERO) for group in groups.values()]
            fees = [*pro_rata(plan.fees, units, of="units taken up")]
        lots_by_leg: dict[Leg, list[Lot]] = defaultdict(list)
        for group, outcome, fee in zip(groups.values(), outcomes.values(), fees, strict=True):
            lot = self._merged_lot(group, self._cause_by_rule[outcome.rule], fee)
            lots_by_leg[group[0].issue.leg].append(lot)
            portfolio.attach_findings(
                portfolio.findings_by_security.get(plan.action.security, ()), lot.security
            )
            self._record_receipt(lot, group, outcome, fee)
        return lots_by_leg

    def _merged_lot(self, group: list[IssuedUnits], cause: Cause, fee: Figure | None) -> Lot:
        """Return one new lot for a group of issues. The first issue's lot is its parent."""
        first, date = group[0], cause.date
        parent, leg = first.issue.lot, first.issue.leg
        workings: list[Working] = []
        for issued in group:
            origin = f" from {issued.issue.lot.id}" if len(group) > 1 else ""
            workings += [(f"units{origin}", issued.issue.due), (f"basis{origin}", issued.basis)]
        if fee:
            workings.append(("fees added to basis", fee))
        basis = summed("the sum of these", [*(i.basis for i in group), *([fee] if fee else [])])
        if len(group) > 1 or fee:
            workings.append(("basis", basis))
        id_parts = parent.purchase.lot, parent.acquired, date, cause.event, leg.name
        new_id = self._portfolio.new_lot_id(*id_parts)
        # This is None if the new lot keeps its parent's holding period.
        own_start = date if first.is_at_market_value else first.subscribed_on
        return Lot(
            id=new_id,
            account=self._portfolio.account,
            listing=leg.listing.as_received_by(parent.listing) if leg.listing else parent.listing,
            currency=(first.is_at_market_value and first.basis.currency) or parent.currency,
            units=sum((issued.issue.due.value for issued in group), ZERO),
            basis=basis.value,
            acquired=own_start or parent.acquired,
            received=date,
            purchase=parent.purchase,
            parent=parent.id,
            sequence=next(self._sequence),
            cause=cause,
            workings=tuple(workings),
            before=parent,
            traded=basis.traded,
            tacked_days=first.tacked_days if own_start else parent.tacked_days,
            bought=Bought(own_start, new_id) if own_start else parent.bought,
        )

    def _record_receipt(
        self, lot: Lot, group: list[IssuedUnits], outcome: Outcome, fee: Figure | None
    ) -> None:
        """Count the basis that a new lot brings into the account, and record any income on it."""
        portfolio = self._portfolio
        paid = sum((issued.paid.value for issued in group if issued.paid), ZERO)
        portfolio.record_flow(Flow.PAID_IN, lot.currency, paid + (fee.value if fee else ZERO))
        if not group[0].is_at_market_value:
            return
        value = sum((issued.basis.value for issued in group), ZERO)
        portfolio.record_flow(Flow.TAXED_ON_RECEIPT, lot.currency, value - paid)
        if outcome.issues_are_income:
            proceeds = Figure("issue units", lot.units) * group[0].issue.value
            cost = Figure("application money" if paid else "no basis", paid, lot.currency)
            item = portfolio.new_item(lot.cause, "income", lot, lot.units, proceeds, cost)
            portfolio.assess(item._replace(tax_credit=_tax_credit_of(group)))


def _tax_credit_of(group: list[IssuedUnits]) -> TaxCredit | None:
    """Return the sum of the issues' tax credits, or None if they have none."""
    parts = [issued.tax_credit for issued in group if issued.tax_credit]
    if not parts:
        return None
    covered, amount = total(part.covered for part in parts), total(part.amount for part in parts)
    return TaxCredit(parts[0].name, covered, amount)
