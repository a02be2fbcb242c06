"""Making the lots that a planned action issues.

Issues that descend from one purchase and have the same dates are merged into one lot. Otherwise
each reinvestment would double the number of lots, and 40 would make 2^40. A taxable reinvestment
makes just one lot if the policy's `reinvested_lots` is "single".
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal

from ledger.domain.decimals import ZERO
from projections.actions.action import Leg
from projections.actions.action_types import ActionType
from projections.lots.entitlements.entitlement import IssuedUnits, Outcome
from projections.lots.entitlements.plan import Plan
from projections.lots.held_lots import WholeHolding
from projections.lots.lot import Bought, Cause, Lot, Purchase, Working
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.tax_item import ISSUE_UNITS, STOCK_UNITS, TaxCredit
from projections.values.figures import Figure, adding_up_to, pro_rata, summed, total


class NewLots:
    """Makes one plan's new lots, counts the basis that they bring in, and taxes any income."""

    def __init__(self, plan: Plan, portfolio: Portfolio, sequence: Iterator[int]) -> None:
        self._plan = plan
        self._portfolio = portfolio
        self._sequence = sequence
        policy = portfolio.jurisdiction.reference_data.resolved_policy.policy
        self._is_single = (
            plan.action_type is ActionType.REINVESTMENT
            and plan.cause.status == "T"
            and policy.reinvests_in_one_lot(portfolio.account)
        )

    def by_leg(self) -> dict[Leg, list[Lot]]:
        """Return the new lots of each leg. The caller must add them to their positions."""
        plan, portfolio = self._plan, self._portfolio
        groups: dict[tuple[object, ...], list[IssuedUnits]] = defaultdict(list)
        outcomes: dict[tuple[object, ...], Outcome] = {}
        flags = portfolio.findings_by_security.get(plan.action.security, ())
        for lot, outcome in plan.outcomes:
            for issued in outcome.issued:
                if issued.issue.due.value:
                    dates = None if issued.is_at_market_value else (lot.acquired, lot.tacked_days)
                    purchase = None if self._is_single else lot.purchase
                    key = issued.issue.leg, purchase, dates, lot.currency
                    groups[key].append(issued)
                    outcomes.setdefault(key, outcome)
                    portfolio.attach_findings(flags, (issued.issue.leg.listing or lot).security)
        fees: Sequence[Figure | None] = [None] * len(groups)
        if plan.fees and groups:
            units = [sum((i.issue.due.value for i in group), ZERO) for group in groups.values()]
            fees = pro_rata(plan.fees, units, of="units taken up")
        lots_by_leg: dict[Leg, list[Lot]] = defaultdict(list)
        for group, outcome, fee in zip(groups.values(), outcomes.values(), fees, strict=True):
            lots = lots_by_leg[group[0].issue.leg]
            if plan.holding and not self._is_single:
                lots += self._divided_by_purchase(group[0], outcome, plan.holding)
            else:
                lots.append(self._merged(group, outcome, fee))
        return lots_by_leg

    def _merged(self, group: list[IssuedUnits], outcome: Outcome, fee: Figure | None) -> Lot:
        """Return one new lot for a group of issues. The first issue's lot is its parent."""
        first, workings = group[0], list[Working]()
        for issued in group:
            origin = f" from {issued.issue.lot.id}" if len(group) > 1 else ""
            workings += [(f"units{origin}", issued.issue.due), (f"basis{origin}", issued.basis)]
        if fee:
            workings.append(("fees added to basis", fee))
        basis = summed("the sum of these", [*(i.basis for i in group), *([fee] if fee else [])])
        if len(group) > 1 or fee:
            workings.append(("basis", basis))
        units = sum((issued.issue.due.value for issued in group), ZERO)
        cause = self._plan.cause_of(outcome)
        lot = self._lot(first, first.issue.lot, cause, units, basis, tuple(workings))
        paid = sum((issued.paid.value for issued in group if issued.paid), ZERO)
        self._portfolio.record_flow(Flow.PAID_IN, lot.currency, paid + (fee.value if fee else ZERO))
        if first.is_at_market_value:
            value = sum((issued.basis.value for issued in group), ZERO)
            self._portfolio.record_flow(Flow.TAXED_ON_RECEIPT, lot.currency, value - paid)
            if outcome.issues_are_income:
                self._tax(lot, first.issue.value, paid, _tax_credit_of(group))
        return lot

    def _divided_by_purchase(
        self, issued: IssuedUnits, outcome: Outcome, holding: WholeHolding
    ) -> list[Lot]:
        """Return a lot for each purchase, from an issue at market value on the whole holding."""
        cause, credit, lots = self._plan.cause_of(outcome), issued.tax_credit, []
        value = issued.issue.value if outcome.issues_are_income else None
        paid = ZERO
        for purchase, due in zip(holding.purchases, _shares_of(issued, holding), strict=True):
            if not due.value:
                continue
            values = {STOCK_UNITS: purchase.units, ISSUE_UNITS: due.value}
            basis = issued.basis.restated(values)
            workings = ("units", due), ("basis", basis)
            lots.append(
                lot := self._lot(issued, purchase.oldest, cause, due.value, basis, workings)
            )
            cost = issued.paid.restated(values).value if issued.paid else ZERO
            paid += cost
            if value:
                self._tax(lot, value, cost, credit and credit.restated(values))
        currency, received = lots[0].currency, sum([lot.basis for lot in lots], ZERO)
        self._portfolio.record_flow(Flow.PAID_IN, currency, paid)
        self._portfolio.record_flow(Flow.TAXED_ON_RECEIPT, currency, received - paid)
        return lots

    def _lot(
        self,
        issued: IssuedUnits,
        parent: Lot,
        cause: Cause,
        units: Decimal,
        basis: Figure,
        workings: tuple[Working, ...],
    ) -> Lot:
        """Return a new lot of an issue, which has been issued on `parent`."""
        leg, date, portfolio = issued.issue.leg, cause.date, self._portfolio
        purchase = parent.purchase
        if self._is_single:
            new_id = portfolio.new_lot_id(date, cause.event, leg.name)
            purchase = Purchase(new_id, portfolio.account, None)
        else:
            new_id = portfolio.new_lot_id(
                purchase.lot, parent.acquired, date, cause.event, leg.name
            )
        # This is None if the new lot keeps its parent's holding period.
        own_start = date if issued.is_at_market_value else issued.subscribed_on
        return Lot(
            id=new_id,
            account=portfolio.account,
            listing=leg.listing.as_received_by(parent.listing) if leg.listing else parent.listing,
            currency=(issued.is_at_market_value and issued.basis.currency) or parent.currency,
            units=units,
            basis=basis.value,
            acquired=own_start or parent.acquired,
            received=date,
            purchase=purchase,
            parent=parent.id,
            sequence=next(self._sequence),
            cause=cause,
            workings=workings,
            before=parent,
            traded=basis.traded,
            tacked_days=issued.tacked_days if own_start else parent.tacked_days,
            bought=Bought(own_start, new_id) if own_start else parent.bought,
        )

    def _tax(self, lot: Lot, value: Figure, paid: Decimal, credit: TaxCredit | None) -> None:
        """Record a new lot as income at `value` for each unit, less what was paid for it."""
        proceeds = Figure(ISSUE_UNITS, lot.units) * value
        cost = Figure("application money" if paid else "no basis", paid, lot.currency)
        item = self._portfolio.new_item(lot.cause, "income", lot, lot.units, proceeds, cost)
        self._portfolio.assess(item._replace(tax_credit=credit) if credit else item)


def _shares_of(issued: IssuedUnits, holding: WholeHolding) -> list[Figure]:
    """Share the units that are due on a holding among its purchases."""
    due, held = issued.issue.due, Figure("units held", holding.units)
    if len(holding.purchases) == 1:
        return [due]
    shares = [
        due * Figure("lot units" if lot_count == 1 else "units from its purchase", units) / held
        for _, lot_count, units in holding.purchases
    ]
    return adding_up_to(due, shares)


def _tax_credit_of(group: list[IssuedUnits]) -> TaxCredit | None:
    """Return the sum of the issues' tax credits, or None if they have none."""
    parts = [issued.tax_credit for issued in group if issued.tax_credit]
    if not parts:
        return None
    covered, amount = total(part.covered for part in parts), total(part.amount for part in parts)
    return TaxCredit(parts[0].name, covered, amount)
