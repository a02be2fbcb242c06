"""The handlers of purchases, sales, write-offs and cash in lieu.

A purchase makes a lot. A sale or a write-off removes portions of lots and passes them to the
jurisdiction, which decides what is taxable. `ActivityHandler` calls one of these for each such row.
"""

from collections.abc import Iterable
from decimal import Decimal
from functools import partial

from ledger.domain.activity import Buy, CashInLieu, Opening, Sell, WriteOff
from ledger.domain.decimals import ONE, ZERO
from projections.lots.activity.relief import pick_portions
from projections.lots.activity.row_context import RowContext
from projections.lots.entitlements.cash_in_lieu import pay_for
from projections.lots.jurisdiction import Disposal
from projections.lots.lot import Bought, Lot, Purchase
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import Portion
from projections.lots.relief_order import least_taxed_first
from projections.securities.master import Listing
from projections.values.figures import Figure, per_unit, pro_rata
from projections.values.findings import ReviewCode


def apply_purchase(context: RowContext, row: Buy | Opening) -> None:
    """Make a lot whose basis is the amount plus the fees. An opening keeps its acquired date."""
    listing = context.lookup.for_purchase(row.security)
    cost = context.amounts(row, listing).cost(row.amount)
    new_id = context.portfolio.new_lot_id(context.event.key, row.security)
    acquired = row.acquired if type(row) is Opening else row.date
    lot = Lot(
        id=new_id,
        account=row.account,
        listing=listing,
        currency=cost.currency,
        units=row.units,
        basis=cost.value,
        acquired=acquired,
        received=row.date,
        purchase=Purchase(new_id, row.account, row.id),
        parent=None,
        sequence=next(context.sequence),
        cause=context.cause,
        workings=(("basis", cost),),
        before=None,
        traded=cost.traded,
        bought=Bought(acquired, new_id),
    )
    context.portfolio.record_flow(Flow.PAID_IN, lot.currency, lot.basis)
    context.add_lot(lot)


def apply_sale(context: RowContext, row: Sell) -> None:
    """Relieve lots, and share the proceeds among them in proportion to their units.

    Units sold beyond the holding get their share of the proceeds, in an item with unknown basis.
    """
    listing, portfolio = context.lookup.for_holding(), context.portfolio
    amounts = context.amounts(row, listing)
    proceeds = amounts.proceeds(row.amount)
    ranking = partial(_least_taxed_first, context, row, listing, proceeds)
    portions, shortfall = pick_portions(context, row, listing, ranking)
    units = [portion.units for portion in portions] + ([shortfall] if shortfall else [])
    shares = pro_rata(proceeds, units, of="units sold")
    fees = amounts.fees
    _dispose(
        context,
        listing,
        portions,
        shares[: len(portions)],
        proceeds - shares[-1] if shortfall else proceeds,
        fees.value if fees else ZERO,
    )
    if shortfall:
        item = portfolio.new_item(
            context.taxable_cause, "gain", listing, shortfall, shares[-1], None
        )
        portfolio.assess(item)


def apply_write_off(context: RowContext, row: WriteOff) -> None:
    """Dispose of lapsed rights or worthless shares for nothing."""
    listing = context.lookup.for_holding()
    portions, _ = pick_portions(context, row, listing)
    proceeds = [Figure("nothing", ZERO, portion.lot.currency) for portion in portions]
    total_proceeds = Figure("nothing", ZERO, context.portfolio.currency)
    _dispose(context, listing, portions, proceeds, total_proceeds, ZERO)


def apply_cash_in_lieu(context: RowContext, row: CashInLieu) -> None:
    """Treat the cash as payment for the fraction that an earlier action dropped.

    If there is no such fraction, or more than one, the cash is a gain with unknown basis.
    """
    portfolio = context.portfolio
    with_fractions = [
        listing
        for listing in context.lookup.match.listings
        if portfolio.dropped_fractions.get(listing.security)
    ]
    listing = with_fractions[0] if with_fractions else context.lookup.for_holding()
    proceeds = context.amounts(row, listing).proceeds(row.amount)
    fractions = portfolio.dropped_fractions.get(listing.security, [])
    if len(fractions) == 1:
        pay_for(fractions[0], proceeds, context.taxable_cause, portfolio)
        return
    if fractions:
        reason = "the action dropped fractions of several issues; name the issue"
    else:
        reason = (
            f"no action that was applied to {row.security} has an unpaid fraction; load the "
            "action, resolve its review item, or check this row's date"
        )
    context.report(ReviewCode.UNMATCHED_CASH, f"its basis is unknown, since {reason}")
    portfolio.assess(
        portfolio.new_item(context.taxable_cause, "gain", listing, None, proceeds, None)
    )


def _least_taxed_first(
    context: RowContext, row: Sell, listing: Listing, proceeds: Figure, lots: list[Lot]
) -> Iterable[Lot]:
    """Return the lots, which are given dearest first, in the order of the min-tax method."""
    position, classes = context.portfolio.positions[listing.security], None
    if len(position.currencies) == 1:
        classes = context.portfolio.jurisdiction.tax_classes(row.date, position.first_acquired)
    return least_taxed_first(lots, partial(_tax_per_unit, context, row, proceeds), classes)


def _tax_per_unit(context: RowContext, row: Sell, proceeds: Figure, lot: Lot) -> Decimal:
    """Return the weighted taxable amount from selling one unit of the lot, to rank it by.

    The trial sale is assessed in a scratch portfolio, so that nothing is recorded in the account.
    """
    portfolio, jurisdiction = context.portfolio, context.portfolio.jurisdiction
    price, cost = per_unit("", proceeds, row.units), per_unit("", lot.cost(""), lot.units)
    scratch = Portfolio(row.account, row.date, portfolio.currency, jurisdiction, portfolio.clock)
    items = scratch.assess(scratch.new_item(context.cause, "gain", lot, ONE, price, cost))
    return sum(((item.taxable or ZERO) * jurisdiction.tax_weight_of(item) for item in items), ZERO)


def _dispose(
    context: RowContext,
    listing: Listing,
    portions: list[Portion],
    proceeds: list[Figure],
    total_proceeds: Figure,
    fees: Decimal,
) -> None:
    if not portions:
        return
    context.remove_portions(listing, portions)
    portfolio, cause = context.portfolio, context.taxable_cause
    portfolio.jurisdiction.on_disposal(
        Disposal(portfolio, cause, listing, portions, proceeds, total_proceeds, fees)
    )
