"""Fractions that an action drops, and the cash that is paid for them."""

from decimal import Decimal

from ledger.domain.decimals import ONE, ZERO, spelled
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


def record_dropped_fractions(plan: Plan, portfolio: Portfolio, made: dict[Leg, list[Lot]]) -> None:
    """Cash in lieu may name the stock or the issue, so a remnant is noted under both."""
    dropped_fractions = []
    for leg, allotment in plan.allotments.items():
        # A plan's residue or an offer's odd fraction is not paid out unless the terms say so.
        is_routine = plan.action.event in (EventCode.DRIP, EventCode.ENT) and leg.round != "C"
        if is_routine and plan.outcomes:
            _forget_old_fractions(plan, portfolio)
        if is_routine or not plan.outcomes:
            return
        dropped_fraction = (
            _dropped_fraction(plan, leg, made.get(leg, [])) if allotment.dropped else None
        )
        own = [dropped_fraction] if dropped_fraction else []
        portfolio.dropped_fractions[(leg.listing or plan.action.listing).security] = own
        dropped_fractions += own
        if (
            dropped_fraction
            and not allotment.units
            and leg.round in ("C", None)
            and plan.action_type in _GIVES_UP_THE_STOCK
        ):
            dropped_fraction.awaited = _cash_due(plan, dropped_fraction, portfolio.account)
            portfolio.report(dropped_fraction.awaited)
    if plan.allotments:
        portfolio.dropped_fractions[plan.action.security] = dropped_fractions


def _forget_old_fractions(plan: Plan, portfolio: Portfolio) -> None:
    """Later cash is more likely this action's residue than payment for a fraction long ago."""
    stock, since = plan.action.security, plan.action.date - CASH_IN_LIEU_WITHIN
    noted = portfolio.dropped_fractions.get(stock, [])
    portfolio.dropped_fractions[stock] = [
        dropped_fraction for dropped_fraction in noted if dropped_fraction.cause.date >= since
    ]


def _dropped_fraction(plan: Plan, leg: Leg, made: list[Lot]) -> DroppedFraction:
    whole, dropped = plan.allotments[leg].units, plan.allotments[leg].dropped
    listing, stock = leg.listing or plan.action.listing, plan.action.security
    share: Figure | None = Figure("fraction", dropped) / Figure(
        "units due before rounding", whole + dropped
    )
    kept_in, lots = listing.security, made
    is_rights = plan.action_type in (ActionType.RIGHTS, ActionType.RIGHTS_NOT_ALLOCATED)
    is_free = is_rights and all(outcome.basis is None for _, outcome in plan.outcomes)
    if plan.cause.status == "T" or plan.action.event == EventCode.ENT:
        share = None  # only whole units were given a basis
    elif is_free or (not whole and plan.action_type in _GIVES_UP_THE_STOCK):
        share = None
    elif plan.outcomes[0][1].is_by_units:
        kept_in, lots = stock, [*(lot for lot, _ in plan.outcomes), *made]
        units = sum((lot.units for lot in lots), dropped)
        share = Figure("fraction", dropped) / Figure("units held, with the fraction", units)
    elif plan.action_type is ActionType.RECONSTRUCTION or not whole:
        kept_in, lots = stock, [lot for lot, _ in plan.outcomes]
        if not whole:
            share = Figure("issue factor", (leg.factor or ZERO) / _factor_kept(plan))
    is_income = plan.cause.status == "T" and plan.action_type not in _GIVES_UP_THE_STOCK
    return DroppedFraction(
        cause=plan.cause,
        stock=stock,
        listing=listing,
        units=dropped,
        kind="income" if is_income else "gain",
        held_from=max(lot.held_from for lot, _ in plan.outcomes),
        kept_in=kept_in,
        lots={lot.id for lot in lots},
        share=share,
    )


def _factor_kept(plan: Plan) -> Decimal:
    """The share of its basis that the stock had left after the action."""
    gone = [leg for leg, allotment in plan.allotments.items() if allotment.units]
    kept = ONE - sum((leg.factor or ZERO for leg in (*gone, *plan.action.cash)), ZERO)
    return kept or ONE


def _cash_due(plan: Plan, dropped_fraction: DroppedFraction, account: str) -> ReviewFinding:
    message = (
        f"{plan.action.event}: no whole unit was due, so the holding was disposed of for nothing; "
        f"add a cash-in-lieu row for the {spelled(dropped_fraction.units)} of a unit"
    )
    action = plan.action
    flag = ReviewFlag(ReviewCode.CASH_DUE, message)
    return ReviewFinding(
        flag, action.date, action.name, (action.security,), action.sources[0], account
    )


def pay_for(
    dropped_fraction: DroppedFraction, proceeds: Figure, cause: Cause, portfolio: Portfolio
) -> None:
    """Dispose of the fraction, with its share of the basis of the lots that still carry it."""
    position = portfolio.positions[dropped_fraction.kept_in]
    lots = [lot for lot in position.lots if lot.id in dropped_fraction.lots]
    for lot in lots:
        proceeds.check_currency(lot.cost("lot basis"))
    cause = cause._replace(sources=cause.sources + dropped_fraction.cause.sources)
    _settle(dropped_fraction, portfolio)
    if portfolio.rules.absorbs(proceeds, dropped_fraction, cause, portfolio):
        return
    if dropped_fraction.share is None or not lots:
        why = "the fraction was given no basis, or the lots that had it are gone"
        nothing = Figure("no basis", ZERO, proceeds.currency, note=why)
        item = portfolio.item(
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
    changed = []
    for lot, fraction, paid in zip(
        lots, fractions, pro_rata(proceeds, units, of="units held"), strict=True
    ):
        basis = lot.cost("lot basis")
        relieved = basis * dropped_fraction.share
        portfolio.assess(portfolio.item(cause, "gain", lot, fraction.value, paid, relieved))
        portfolio.count(Flow.RELIEVED, lot.currency, relieved.value)
        left = basis - relieved
        changed.append(lot.changed(cause, lot.units, left, ("basis", left)))
    position.update(changed)


def _settle(dropped_fraction: DroppedFraction, portfolio: Portfolio) -> None:
    for security in (dropped_fraction.listing.security, dropped_fraction.stock):
        noted = portfolio.dropped_fractions.get(security, [])
        portfolio.dropped_fractions[security] = [
            other for other in noted if other is not dropped_fraction
        ]
    if dropped_fraction.awaited:
        portfolio.withdraw(dropped_fraction.awaited)
