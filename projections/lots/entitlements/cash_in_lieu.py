"""Fractions of a unit that an action drops, and the cash that is later paid for them.

An action's record seldom says what a fraction was sold for. That arrives later, on a cash-in-lieu
row. So `Posting` calls `record_dropped_fractions` to note each fraction and where its basis is, and
the handler of the row calls `pay_for` to set that basis against the cash.
"""

from decimal import Decimal

from ledger.domain.decimals import ONE, ZERO, figure_text
from ledger.domain.records import EventCode
from projections.actions.action import Leg
from projections.actions.action_types import ActionType
from projections.lots.entitlements.plan import Plan
from projections.lots.evidence import CASH_IN_LIEU_WITHIN
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import DroppedFraction, Flow, Portfolio
from projections.values.figures import Figure, pro_rata
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

_GIVES_UP_THE_STOCK = (
    ActionType.RECONSTRUCTION,
    ActionType.SPLIT_UP,
    ActionType.SWAP,
    ActionType.TAKEOVER,
)


def record_dropped_fractions(
    plan: Plan, portfolio: Portfolio, new_lots: dict[Leg, list[Lot]]
) -> None:
    """Record the fractions that the plan drops, in place of earlier ones of those securities.

    A cash-in-lieu row may name the stock or the issue, so each fraction is recorded under both. If
    the holding ends with no whole unit in return, a finding asks for that row.
    """
    dropped_fractions = []
    for leg, allotment in plan.allotments.items():
        # A reinvestment plan or an offer pays nothing for a fraction, unless its Round is C.
        is_unpaid = plan.action.event in (EventCode.DRIP, EventCode.ENT) and leg.round != "C"
        if is_unpaid and plan.outcomes:
            _forget_old_fractions(plan, portfolio)
        if is_unpaid or not plan.outcomes:
            return
        issue = (leg.listing or plan.action.listing).security
        if not allotment.dropped:
            portfolio.dropped_fractions[issue] = []
            continue
        dropped_fraction = _dropped_fraction(plan, leg, new_lots.get(leg, []))
        portfolio.dropped_fractions[issue] = [dropped_fraction]
        dropped_fractions.append(dropped_fraction)
        is_holding_lost = not allotment.units and plan.action_type in _GIVES_UP_THE_STOCK
        if is_holding_lost and leg.round in ("C", None):
            dropped_fraction.cash_due_finding = _cash_due_finding(
                plan, dropped_fraction, portfolio.account
            )
            portfolio.report(dropped_fraction.cash_due_finding)
    if plan.allotments:
        portfolio.dropped_fractions[plan.action.security] = dropped_fractions


def _forget_old_fractions(plan: Plan, portfolio: Portfolio) -> None:
    """Forget old fractions, since later cash is more likely to be this action's residue."""
    stock, since = plan.action.security, plan.action.date - CASH_IN_LIEU_WITHIN
    recorded = portfolio.dropped_fractions.get(stock, [])
    portfolio.dropped_fractions[stock] = [
        dropped_fraction for dropped_fraction in recorded if dropped_fraction.cause.date >= since
    ]


def _dropped_fraction(plan: Plan, leg: Leg, new_lots: list[Lot]) -> DroppedFraction:
    """Describe one leg's dropped fraction: which lots hold its basis, and what share it is.

    Usually the issue's new lots hold it. The branches below are the exceptions.
    """
    whole, dropped = plan.allotments[leg].units, plan.allotments[leg].dropped
    listing, stock = leg.listing or plan.action.listing, plan.action.security
    unrounded = Figure("units due before rounding", whole + dropped)
    share: Figure | None = Figure("fraction", dropped) / unrounded
    _, first_outcome = plan.outcomes[0]
    kept_in, lots = listing.security, new_lots
    is_rights = plan.action_type in (ActionType.RIGHTS, ActionType.RIGHTS_NOT_ALLOCATED)
    has_no_basis = is_rights and all(outcome.basis is None for _, outcome in plan.outcomes)
    if plan.cause.status == "T" or plan.action.event == EventCode.ENT:
        share = None  # Only whole units were given a basis.
    elif has_no_basis or (not whole and plan.action_type in _GIVES_UP_THE_STOCK):
        share = None  # The rights took no basis, or the action has already relieved all of it.
    elif first_outcome.is_by_units:  # The old units and the new all have the same cost.
        kept_in, lots = stock, [*(lot for lot, _ in plan.outcomes), *new_lots]
        units = sum((lot.units for lot in lots), dropped)
        share = Figure("fraction", dropped) / Figure("units held, with the fraction", units)
    elif plan.action_type is ActionType.RECONSTRUCTION or not whole:  # There is no new lot.
        kept_in, lots = stock, [lot for lot, _ in plan.outcomes]
        if not whole:
            share = Figure("issue factor", (leg.factor or ZERO) / _factor_kept(plan))
    is_income = plan.cause.status == "T" and plan.action_type not in _GIVES_UP_THE_STOCK
    entitled = plan.holding.lots if plan.holding else [lot for lot, _ in plan.outcomes]
    return DroppedFraction(
        cause=plan.cause,
        stock=stock,
        listing=listing,
        units=dropped,
        kind="income" if is_income else "gain",
        held_from=max(lot.held_from for lot in entitled),
        basis_held_in=kept_in,
        lot_ids={lot.id for lot in lots},
        basis_share=share,
    )


def _factor_kept(plan: Plan) -> Decimal:
    """Return the share of its basis that the stock had left after the action."""
    issued = [leg for leg, allotment in plan.allotments.items() if allotment.units]
    kept = ONE - sum((leg.factor or ZERO for leg in (*issued, *plan.action.cash)), ZERO)
    return kept or ONE


def _cash_due_finding(plan: Plan, dropped_fraction: DroppedFraction, account: str) -> ReviewFinding:
    """Return the finding that asks for a cash-in-lieu row, when no whole unit was due."""
    message = (
        f"{plan.action.event}: no whole unit was due, so the holding was disposed of for nothing; "
        f"add a cash-in-lieu row for the {figure_text(dropped_fraction.units)} of a unit"
    )
    action = plan.action
    flag = ReviewFlag(ReviewCode.CASH_DUE, message)
    return ReviewFinding(
        flag, action.date, action.name, (action.security,), action.sources[0], account
    )


def pay_for(
    dropped_fraction: DroppedFraction, proceeds: Figure, cause: Cause, portfolio: Portfolio
) -> None:
    """Dispose of a fraction for the cash, relieving its share of the basis of its lots.

    The jurisdiction may account for the cash in another way first. See
    `Jurisdiction.handle_cash_in_lieu`.
    """
    position = portfolio.positions[dropped_fraction.basis_held_in]
    lots = [lot for lot in position.lots if lot.id in dropped_fraction.lot_ids]
    for lot in lots:
        proceeds.check_currency(lot.cost("lot basis"))
    cause = cause._replace(sources=cause.sources + dropped_fraction.cause.sources)
    _mark_as_paid(dropped_fraction, portfolio)
    if portfolio.jurisdiction.handle_cash_in_lieu(proceeds, dropped_fraction, cause, portfolio):
        return
    if dropped_fraction.basis_share is None or not lots:
        why = "the fraction was given no basis, or the lots that had it are gone"
        nothing = Figure("no basis", ZERO, proceeds.currency, note=why)
        item = portfolio.new_item(
            cause,
            dropped_fraction.kind,
            dropped_fraction.listing,
            dropped_fraction.units,
            proceeds,
            nothing,
        )
        portfolio.assess(item._replace(held_from=dropped_fraction.held_from))
        return
    units = [lot.units for lot in lots]
    fractions = pro_rata(Figure("fraction", dropped_fraction.units), units, of="units held")
    payments = pro_rata(proceeds, units, of="units held")
    changed = []
    for lot, fraction, paid in zip(lots, fractions, payments, strict=True):
        basis = lot.cost("lot basis")
        relieved = basis * dropped_fraction.basis_share
        portfolio.assess(portfolio.new_item(cause, "gain", lot, fraction.value, paid, relieved))
        portfolio.record_flow(Flow.RELIEVED, lot.currency, relieved.value)
        left = basis - relieved
        changed.append(lot.next_state(cause, lot.units, left, ("basis", left)))
    position.update(changed)


def _mark_as_paid(dropped_fraction: DroppedFraction, portfolio: Portfolio) -> None:
    """Remove a fraction that has been paid for, and withdraw any finding that asked for it."""
    for security in (dropped_fraction.listing.security, dropped_fraction.stock):
        recorded = portfolio.dropped_fractions.get(security, [])
        portfolio.dropped_fractions[security] = [
            other for other in recorded if other is not dropped_fraction
        ]
    if dropped_fraction.cash_due_finding:
        portfolio.withdraw(dropped_fraction.cash_due_finding)
