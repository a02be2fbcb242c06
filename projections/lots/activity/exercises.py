"""The handler of an exercise row, which turns rights into shares.

A tradeable rights issue (RTS-T) gives the account lots of rights. Exercising them ends those lots
and makes one share for each right. The shares' basis is the rights' basis plus the price and the
fees. The row may leave out the new security and the price, which then come from the RTS-T.
"""

from ledger.domain.activity import Exercise
from ledger.domain.decimals import ZERO
from ledger.domain.records import ENDINGS, RECONSTRUCTIONS
from projections.actions.action import Action
from projections.lots.activity.relief import pick_portions
from projections.lots.activity.row_context import RowContext
from projections.lots.entitlements.cross_checks import flags_about_price_paid
from projections.lots.lot import Bought, Working
from projections.lots.portfolio import Flow
from projections.securities.master import Listing
from projections.values.figures import Figure, per_unit, pro_rata
from projections.values.findings import HeldBack, ReviewCode


def apply_exercise(context: RowContext, row: Exercise) -> None:
    """Replace each portion of rights with a lot of shares, which the jurisdiction may adjust."""
    rights, portfolio = context.lookup.for_holding(), context.portfolio
    into, price = _terms_of_exercise(context, row, rights)
    portions, shortfall = pick_portions(context, row, rights)
    if not portions:
        return
    amounts, units = context.amounts(row, rights), [portion.units for portion in portions]
    if price is None:
        paid = amounts.figure("amount", row.amount or ZERO)
        price = per_unit("price paid", paid, sum(units) + shortfall)
    if grant := context.reference_data.rights_issue_of(rights.security, row.date, rights.exchange):
        _, rights_leg = grant
        for flag in flags_about_price_paid(price, rights_leg):
            context.report(flag.code, flag.message)
    costs = [price * Figure("rights units", part) for part in units]
    if amounts.fees:
        fees = pro_rata(amounts.fees, units, of="units exercised")
        costs = [cost + fee for cost, fee in zip(costs, fees, strict=True)]
    # These sums raise `HeldBack` if the currencies differ, so they come before any change.
    bases = [p.basis.called("rights basis") + c for p, c in zip(portions, costs, strict=True)]
    context.remove_portions(rights, portions)
    portfolio.attach_findings(
        portfolio.findings_by_security.get(rights.security, ()), into.security
    )
    for portion, cost, basis in zip(portions, costs, bases, strict=True):
        lot = portion.lot
        workings: list[Working] = [
            ("units", Figure("rights exercised", portion.units)),
            ("rights basis", portion.basis),
            ("basis", basis),
        ]
        new_id = portfolio.new_lot_id(lot.id, context.event.key, row.into)
        shares = lot.next_state(context.cause, portion.units, basis, *workings)._replace(
            id=new_id,
            listing=into,
            parent=lot.id,
            sequence=next(context.sequence),
            bought=Bought(row.date, new_id),
        )
        portfolio.record_flow(Flow.PAID_IN, lot.currency, cost.value)
        context.add_lot(portfolio.jurisdiction.on_exercise(portfolio, portion, shares))


def _terms_of_exercise(
    context: RowContext, row: Exercise, rights: Listing
) -> tuple[Listing, Figure | None]:
    """Return the security that the rights buy, and the price of one share.

    The price is None if the row gives the whole amount, from which the caller derives it.
    """
    grant = context.reference_data.rights_issue_of(rights.security, row.date, rights.exchange)
    action, leg = grant or (None, None)
    if row.into:
        into = context.lookup.for_purchase(row.into)
    elif action:
        _check_stock_is_unchanged(context, row, action)
        into = Listing(action.security, rights.exchange or action.listing.exchange)
    else:
        message = f"no RTS-T made {row.security}; load one, or give into and price on the row"
        raise HeldBack(ReviewCode.MISSING_INPUT, message)
    if row.amount is not None:
        return into, None
    if row.price is not None:
        return into, context.amounts(row, rights).figure("price paid", row.price)
    if leg is None or leg.price is None:
        raise HeldBack(ReviewCode.MISSING_INPUT, "the rights have no Price; give price on the row")
    context.cause = context.cause._replace(sources=(*context.cause.sources, leg.source))
    amounts = context.amounts(row, rights)
    price = Figure("rights price", leg.price, leg.currency or amounts.currency)
    return into, amounts.converted(price)


def _check_stock_is_unchanged(context: RowContext, row: Exercise, grant: Action) -> None:
    """Hold the row back if a split or a merger has changed the stock since the rights' ex-date.

    One right would no longer buy one share. A split on the ex-date itself is only flagged.
    """
    for action in context.reference_data.actions[grant.security]:
        if action.date == grant.date and action.event in RECONSTRUCTIONS:
            message = (
                f"each right was taken to buy one share as it is after the {action.event} of "
                "the same day; if that is right, name the stock under into, and otherwise "
                "correct the terms of the rights with a manual action"
            )
            context.report(ReviewCode.NOT_COVERED, message)
        is_since_grant = grant.date < action.date <= row.date
        if is_since_grant and action.event in ENDINGS | RECONSTRUCTIONS:
            raise HeldBack(
                ReviewCode.MISSING_INPUT,
                f"the {action.event} of {action.date} has changed the stock since the rights "
                "were granted; name the security that they buy under into, or enter what became "
                "of the rights as a manual action",
            )
