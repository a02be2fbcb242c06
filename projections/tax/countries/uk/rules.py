"""The UK's jurisdiction: what its law does at each step of the replay.

A taxpayer's shares of one security are one pool across all their accounts (s 104), so a sale's cost
cannot be read from the lots that it took. `UnitedKingdom` collects each day's purchases and sales
in a `Pool`, and settles the pool when the day ends.

Rights that are granted to a holder are part of the holding that earned them, and are not pooled
separately. Selling them is a capital distribution on that holding (s 123), and taking them up adds
to its cost (s 128). Cash for a fraction of a share is a capital distribution too.
"""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

from ledger.domain.decimals import ZERO
from ledger.domain.tables import table
from ledger.domain.taxpayers import Taxpayer
from projections.actions.reference_data import ReferenceData
from projections.lots.currency_conversion import CurrencyConverter
from projections.lots.evidence import ActivityEvidence
from projections.lots.jurisdiction import Disposal
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import DroppedFraction, Flow, Portfolio
from projections.lots.position import Portion
from projections.lots.tax_item import TaxItem
from projections.securities.master import Listing, Security
from projections.tax.countries.common import CountryJurisdiction, free_grant_of
from projections.tax.countries.uk.distributions import Distribution, distribution, share_received
from projections.tax.countries.uk.pool import WINDOW, Pool
from projections.tax.countries.uk.treatments import TREATMENTS
from projections.values.figures import Figure, per_unit, pro_rata, summed
from projections.values.findings import HeldBack, ReviewCode

_DATES: dict[str, dt.date] = table("uk")["dates"]


class UnitedKingdom(CountryJurisdiction):
    """One UK taxpayer during a replay. `Jurisdiction` says when each method is called."""

    treatments = TREATMENTS
    window = WINDOW
    methods = ()
    pools_accounts = True
    follows_reclassification = False
    has_due_bills = False

    def __init__(
        self, taxpayer: Taxpayer, reference_data: ReferenceData, evidence: ActivityEvidence
    ) -> None:
        super().__init__(taxpayer, reference_data, evidence)
        self._pools: dict[Security, Pool] = {}
        self._changed: dict[Security, None] = {}  # an ordered set of the pools to settle today
        self._nil_paid: dict[Security, list[Disposal]] = {}  # today's sales of granted rights
        self._entitled: dict[Security, Decimal] = {}  # today's results of `units_for_threshold`

    def units_for_threshold(self, security: Security, account_units: Decimal) -> Decimal:
        """Return the units in all the taxpayer's accounts, on which "small" cash is tested.

        The total is remembered for the day, because a takeover empties the accounts one by one.
        """
        if security not in self._entitled:
            self._entitled[security] = sum((lot.units for lot in self._pool(security).lots), ZERO)
        return max(account_units, self._entitled[security])

    def on_lots_changed(self, securities: Sequence[Security]) -> None:
        """Mark the securities' pools to be settled at the end of the day."""
        self._changed |= dict.fromkeys(securities)

    def on_acquisition(self, portfolio: Portfolio, lot: Lot) -> None:
        """Add a purchase to the day's matching. An opening lot is not a purchase."""
        if lot.cause.event == "opening":
            return
        if lot.acquired < _DATES["rebasing"]:
            message = (
                "the cost of shares this old is their value at 31 March 1982; "
                "enter them instead as an opening row at that value"
            )
            portfolio.note(ReviewCode.NOT_COVERED, message, lot.cause, lot.listing)
        if not self._is_rights(lot.security):
            self._pool(lot.security).purchases.append(lot)

    def on_disposal(self, disposal: Disposal) -> list[TaxItem]:
        """Keep a sale of shares, or of granted rights, to be assessed when the day ends.

        Only a sale of rights that were bought is assessed at once, at the cost of its own lots.
        """
        if not self._is_rights(disposal.listing.security):
            self._pool(disposal.listing.security).sales.append(disposal)
            return []
        pairs = list(zip(disposal.portions, disposal.proceeds, strict=True))
        granted = _part_of(disposal, [pair for pair in pairs if free_grant_of(pair[0].lot)])
        bought = _part_of(disposal, [pair for pair in pairs if not free_grant_of(pair[0].lot)])
        if granted.total_proceeds.value:
            self._nil_paid.setdefault(disposal.listing.security, []).append(granted)
        lots = [*self._pool(disposal.listing.security).lots, *(p.lot for p in bought.portions)]
        if bought.portions and len({lot.id for lot in lots if not free_grant_of(lot)}) > 1:
            message = (
                "the rights were bought in several lots, which were used in order and not pooled; "
                "check the cost"
            )
            disposal.portfolio.note(
                ReviewCode.NOT_COVERED, message, disposal.cause, disposal.listing
            )
        return super().on_disposal(bought)

    def on_gift_made(self, disposal: Disposal) -> None:
        """Match a transfer like a sale. Between spouses it makes no gain or loss (s 58)."""
        if not self._is_rights(disposal.listing.security):
            self._pool(disposal.listing.security).sales.append(disposal)
            self.gifts.append(disposal)

    def on_gift_received(self, lot: Lot) -> None:
        """Match a transfer from another taxpayer like a purchase."""
        if not self._is_rights(lot.security):
            self._pool(lot.security).purchases.append(lot)

    def may_be_matched(self, item: TaxItem) -> bool:
        """Return whether the item came from share matching, which a purchase could change."""
        return item.match is not None

    def on_exercise(self, portfolio: Portfolio, rights: Portion, shares: Lot) -> Lot:
        """Return the lot of shares that results from exercising rights.

        Shares from granted rights join the pool without being matched (s 128). Shares from rights
        that were bought are an ordinary purchase on the day of exercise.
        """
        grant, date = free_grant_of(rights.lot), shares.cause.date
        if grant is None or grant.before is None:
            return shares._replace(acquired=date, received=date)
        cause = shares.cause.with_rule("rights taken up are no purchase, and join the pool (s 128)")
        shares = shares._replace(cause=cause, bought=None)
        if grant.before.security is shares.security:
            return shares
        return self._shared_between_classes(portfolio, shares, grant.before.listing)

    def handle_cash_in_lieu(
        self, cash: Figure, dropped_fraction: DroppedFraction, cause: Cause, portfolio: Portfolio
    ) -> bool:
        """Treat cash for a fraction as a capital distribution, which is nearly always small.

        Return False, so that the general rule applies, if the action was taxable or if no shares
        are left whose cost the cash could reduce.
        """
        if dropped_fraction.cash_due_finding:
            return self._added_to_disposal(cash, dropped_fraction, cause, portfolio)
        is_rights = self._is_rights(dropped_fraction.basis_held_in)
        pool = self._pool(dropped_fraction.stock if is_rights else dropped_fraction.basis_held_in)
        is_taxable = dropped_fraction.kind == "income" or dropped_fraction.cause.status == "T"
        if is_taxable or not pool.lots:
            return False

        def share(cash: Figure) -> Figure:
            units = Figure("units held", sum((lot.units for lot in pool.lots), ZERO))
            return share_received(
                cash, units * per_unit("fraction's price", cash, dropped_fraction.units)
            )

        taxed_as = self._distribute(portfolio, cause, pool, [cash], share)
        if taxed_as is None or taxed_as.is_disposal:
            item_cause, cost = (
                cause.with_rule(taxed_as and taxed_as.rule),
                taxed_as and taxed_as.cost,
            )
            portfolio.assess(
                portfolio.new_item(
                    item_cause, "gain", pool.lots[0], dropped_fraction.units, cash, cost
                )
            )
        return True

    def assess(self, item: TaxItem, portfolio: Portfolio) -> list[TaxItem]:
        """Flag a disposal that was made before the present matching rules began."""
        if item.kind == "gain" and item.date < _DATES["pooling"]:
            message = (
                f"disposals before {_DATES['pooling']} had other matching rules; check its cost"
            )
            return [portfolio.flag_item(item, ReviewCode.NOT_COVERED, message)]
        return [item]

    def end_day(self, date: dt.date) -> None:
        """Assess the day's sales of granted rights, and then settle each pool that changed."""
        while self._nil_paid:
            self._assess_rights_sold(self._nil_paid.popitem()[1])
        for security in self._changed:
            if not self._is_rights(security):
                self._pool(security).settle(date)
        self._changed.clear()
        self._entitled.clear()

    def provisional_disposals(self, as_of: dt.date) -> Iterator[tuple[Portfolio, TaxItem]]:
        for pool in self._pools.values():
            for day in pool.open_on(as_of):
                yield from ((sale.portfolio, sale.item) for sale in day if not sale.gift)

    def _pool(self, security: Security) -> Pool:
        if security not in self._pools:
            self._pools[security] = Pool(security, self)
        return self._pools[security]

    def _is_rights(self, security: Security) -> bool:
        """Return whether the security is a line of rights, which is never pooled."""
        return self.reference_data.rights_issue_of(security, dt.date.max, None) is not None

    def _added_to_disposal(
        self, cash: Figure, dropped_fraction: DroppedFraction, cause: Cause, portfolio: Portfolio
    ) -> bool:
        """Make the cash the proceeds of the disposal in which an action gave no whole unit.

        The action recorded that disposal with proceeds of 0. Return whether it was found.
        """
        stock, date = dropped_fraction.stock, dropped_fraction.cause.date
        for item in reversed(portfolio.tax_items):
            is_from_action = item.listing.security is stock and item.date == date
            if is_from_action and item.kind == "gain" and not item.proceeds.value:
                paid = item._replace(
                    proceeds=cash, cause=item.cause._replace(sources=cause.sources)
                )
                portfolio.reassess(item, portfolio.without_foreign_basis(paid))
                return True
        return False

    def _assess_rights_sold(self, sales: list[Disposal]) -> None:
        """Treat a day's sales of granted rights as one distribution on the stock (s 123)."""
        first = sales[0]
        portfolio, cause, listing = first.portfolio, first.cause, first.listing
        grant = free_grant_of(first.portions[0].lot)
        stock = (grant and grant.before) or first.portions[0].lot
        pool, units = self._pool(stock.security), [sale.units for sale in sales]

        def share(cash: Figure) -> Figure:
            price = self._price(stock.listing, cause, portfolio, rights=listing.security)
            held = Figure("units held", sum((lot.units for lot in pool.lots), ZERO))
            kept = sum((lot.units for lot in self._pool(listing.security).lots), ZERO)
            rights = Figure("rights kept", kept) * per_unit("rights price", cash, sum(units, ZERO))
            return share_received(cash, held * price + rights if kept else held * price)

        taxed_as = self._distribute(
            portfolio, cause, pool, [sale.total_proceeds for sale in sales], share
        )
        if taxed_as and not taxed_as.is_disposal:
            return
        costs = (
            pro_rata(taxed_as.cost, units, of="rights sold") if taxed_as else [None] * len(sales)
        )
        for sale, cost in zip(sales, costs, strict=True):
            item_cause, lot = sale.cause.with_rule(taxed_as and taxed_as.rule), sale.portions[0].lot
            item = sale.portfolio.new_item(
                item_cause, "gain", lot, sale.units, sale.total_proceeds, cost
            )
            sale.portfolio.assess(item._replace(fees=sale.fees))

    def _distribute(
        self,
        portfolio: Portfolio,
        cause: Cause,
        pool: Pool,
        payments: list[Figure],
        share: Callable[[Figure], Figure],
    ) -> Distribution | None:
        """Deduct from the pool the cost that a distribution uses, and return how it is taxed.

        The cost comes off one lot, and the end of the day spreads that over the pool. `share` gives
        A / (A + B) for the cash. If a price or a rate is missing, the holding is flagged and the
        result is None.
        """
        if not pool.lots:
            return Distribution(Figure("no cost", ZERO), True, "the shares are no longer held")
        # Prefer a lot in the account that received the cash.
        lot = min(pool.lots, key=lambda lot: lot.account != portfolio.account)
        try:
            cash = summed("cash", payments)
            cost = summed("pool cost", (each.cost("") for each in pool.lots))
            cost.check_currency(cash)
            taxed_as = distribution(
                cash,
                cost,
                cause.date,
                total_cash=cash.value,
                share=lambda: share(cash),
                elects=lambda _: False,
            )
        except HeldBack as held_back:
            portfolio.note(held_back.flag.code, held_back.flag.message, cause, lot.listing)
            return None
        holder = next(p for p in self.portfolios if p.account == lot.account)
        left = lot.cost("lot basis") - taxed_as.cost
        changed = lot.next_state(cause.with_rule(taxed_as.rule), lot.units, left, ("basis", left))
        holder.positions[lot.security].update([changed])
        flow = Flow.RELIEVED if taxed_as.is_disposal else Flow.RETURNED
        holder.record_flow(flow, lot.currency, taxed_as.cost.value)
        self.on_lots_changed([lot.security])
        return taxed_as

    def _shared_between_classes(self, portfolio: Portfolio, shares: Lot, stock: Listing) -> Lot:
        """Return the new lot when rights are exercised for shares of another class (s 130).

        The account's cost of the stock and the subscription money are added together, and shared
        between the two classes by market value.
        """
        position, cause = portfolio.positions[stock.security], shares.cause
        try:
            new = Figure("new units", shares.units) * self._price(shares.listing, cause, portfolio)
            old = Figure("units held", position.units) * self._price(stock, cause, portfolio)
            cost = summed("cost", [*(lot.cost("") for lot in position), shares.cost("")])
        except HeldBack as held_back:
            message = f"the new class's cost is only the subscription, as {held_back.flag.message}"
            portfolio.note(ReviewCode.MISSING_INPUT, message, cause, shares.listing)
            return shares
        if not position:
            return shares
        basis, first = cost * (new / (old + new)), position.lots[0]
        left = first.cost("lot basis") + shares.cost("subscription") - basis.step("new class")
        position.update([first.next_state(cause, first.units, left, ("basis", left))])
        self.on_lots_changed([stock.security])
        workings = *shares.workings, ("cost, shared by value", basis)
        return shares._replace(basis=basis.value, traded=basis.traded, workings=workings)

    def _price(
        self,
        listing: Listing,
        cause: Cause,
        portfolio: Portfolio,
        rights: Security | None = None,
    ) -> Figure:
        """Return the listing's close on the cause's date, in the account's currency.

        If there is no close and `rights` is given, the stock's Value in the record of that rights
        issue is used. Raises `HeldBack` if there is no price at all.
        """
        price = self.reference_data.quotes.close("price", listing, cause.date, portfolio.currency)
        grant = rights and self.reference_data.rights_issue_of(rights, cause.date, listing.exchange)
        leg = grant[0].stock if grant else None
        if price is None and leg and leg.value:
            note = f"the price is the Value in {leg.source}, for want of that day's close"
            price = Figure("price", leg.value, leg.currency or portfolio.currency, note=note)
        if price is None:
            name = listing.security.name_on(cause.date, listing.exchange)
            raise HeldBack(
                ReviewCode.MISSING_INPUT, f"the value of {name} is needed; load that day's close"
            )
        convert = CurrencyConverter(
            portfolio,
            self.reference_data.rates,
            lambda flag: portfolio.note(flag.code, flag.message, cause, listing),
        )
        return convert(price, cause.date)


def _part_of(disposal: Disposal, pairs: list[tuple[Portion, Figure]]) -> Disposal:
    """Return the part of a disposal made up of these portions, each given with its proceeds."""
    portions, proceeds = [portion for portion, _ in pairs], [cash for _, cash in pairs]
    fees = disposal.fees * sum((portion.units for portion in portions), ZERO) / disposal.units
    whole = (
        disposal.total_proceeds
        if len(pairs) == len(disposal.portions)
        else summed("proceeds", proceeds)
    )
    return disposal._replace(portions=portions, proceeds=proceeds, total_proceeds=whole, fees=fees)
