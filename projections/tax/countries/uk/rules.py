"""The United Kingdom's steps in the replay: pools, and the cash for rights and fractions."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

from ledger.domain.decimals import ZERO
from ledger.domain.tables import table
from ledger.domain.taxpayers import Taxpayer
from projections.actions.reference_data import ReferenceData
from projections.lots.currency_conversion import Converter
from projections.lots.evidence import Evidence
from projections.lots.jurisdiction import Disposal
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import DroppedFraction, Flow, Portfolio
from projections.lots.position import Portion
from projections.lots.tax_item import TaxItem
from projections.securities.master import Listing, Security
from projections.tax.countries.common import CountryJurisdiction, grant_behind
from projections.tax.countries.uk.distributions import Distribution, distribution, share_received
from projections.tax.countries.uk.pool import WINDOW, Pool
from projections.tax.countries.uk.treatments import TREATMENTS
from projections.values.figures import Figure, per_unit, pro_rata, summed
from projections.values.findings import HeldBack, ReviewCode

_DATES: dict[str, dt.date] = table("uk")["dates"]


class UnitedKingdom(CountryJurisdiction):
    treatments = TREATMENTS
    window = WINDOW
    methods = ()
    pools_accounts = True
    follows_reclassification = False
    has_due_bills = False

    def __init__(
        self, taxpayer: Taxpayer, reference_data: ReferenceData, evidence: Evidence
    ) -> None:
        super().__init__(taxpayer, reference_data, evidence)
        self._pools: dict[Security, Pool] = {}
        self._changed: dict[Security, None] = {}
        self._nil_paid: dict[Security, list[Disposal]] = {}
        self._entitled: dict[Security, Decimal] = {}

    def units_entitled(self, security: Security, own: Decimal) -> Decimal:
        """As it was when the day's first account asked, since a takeover empties each in turn."""
        if security not in self._entitled:
            self._entitled[security] = sum((lot.units for lot in self._pool(security).lots), ZERO)
        return max(own, self._entitled[security])

    def changed(self, securities: Sequence[Security]) -> None:
        self._changed |= dict.fromkeys(securities)

    def acquired(self, portfolio: Portfolio, lot: Lot) -> None:
        if lot.cause.event == "opening":
            return
        if lot.acquired < _DATES["rebasing"]:
            message = (
                "its cost should be its value at 31 March 1982; bring it in as an opening at that"
            )
            portfolio.note(ReviewCode.NOT_COVERED, message, lot.cause, lot.listing)
        if not self._is_rights(lot.security):
            self._pool(lot.security).purchases.append(lot)

    def disposed(self, disposal: Disposal) -> list[TaxItem]:
        if not self._is_rights(disposal.listing.security):
            self._pool(disposal.listing.security).sales.append(disposal)
            return []
        pairs = list(zip(disposal.portions, disposal.proceeds, strict=True))
        granted = _part_of(disposal, [pair for pair in pairs if grant_behind(pair[0].lot)])
        bought = _part_of(disposal, [pair for pair in pairs if not grant_behind(pair[0].lot)])
        if granted.whole.value:
            self._nil_paid.setdefault(disposal.listing.security, []).append(granted)
        lots = [*self._pool(disposal.listing.security).lots, *(p.lot for p in bought.portions)]
        if bought.portions and len({lot.id for lot in lots if not grant_behind(lot)}) > 1:
            message = "rights that were bought are not pooled, but taken in order; check the cost"
            disposal.portfolio.note(
                ReviewCode.NOT_COVERED, message, disposal.cause, disposal.listing
            )
        return super().disposed(bought)

    def given_to_another(self, disposal: Disposal) -> None:
        """A transfer to a spouse is a disposal at no gain or loss (s 58), matched as any other."""
        if not self._is_rights(disposal.listing.security):
            self._pool(disposal.listing.security).sales.append(disposal)
            self.gifts.append(disposal)

    def received_from_another(self, lot: Lot) -> None:
        if not self._is_rights(lot.security):
            self._pool(lot.security).purchases.append(lot)

    def may_be_matched(self, item: TaxItem) -> bool:
        return item.match is not None

    def exercised(self, portfolio: Portfolio, rights: Portion, shares: Lot) -> Lot:
        grant, date = grant_behind(rights.lot), shares.cause.date
        if grant is None or grant.before is None:
            return shares._replace(acquired=date, received=date)
        cause = shares.cause.under("rights taken up are no purchase, and join the pool (s 128)")
        shares = shares._replace(cause=cause, bought=None)
        if grant.before.security is shares.security:
            return shares
        return self._of_another_class(portfolio, shares, grant.before.listing)

    def absorbs(
        self, cash: Figure, dropped_fraction: DroppedFraction, cause: Cause, portfolio: Portfolio
    ) -> bool:
        """Cash for a fraction is a distribution, and nearly always a small one."""
        if dropped_fraction.awaited:
            return self._was_all_there_was(cash, dropped_fraction, cause, portfolio)
        is_rights = self._is_rights(dropped_fraction.kept_in)
        pool = self._pool(dropped_fraction.stock if is_rights else dropped_fraction.kept_in)
        if (
            dropped_fraction.kind == "income"
            or dropped_fraction.cause.status == "T"
            or not pool.lots
        ):
            return False

        def share(cash: Figure) -> Figure:
            units = Figure("units held", sum((lot.units for lot in pool.lots), ZERO))
            return share_received(
                cash, units * per_unit("fraction's price", cash, dropped_fraction.units)
            )

        done = self._distribute(portfolio, cause, pool, [cash], share)
        if done is None or done.is_disposal:
            own, cost = cause.under(done and done.rule), done and done.cost
            portfolio.assess(
                portfolio.item(own, "gain", pool.lots[0], dropped_fraction.units, cash, cost)
            )
        return True

    def assessed(self, item: TaxItem, portfolio: Portfolio) -> list[TaxItem]:
        if item.kind == "gain" and item.date < _DATES["pooling"]:
            message = f"disposals before {_DATES['pooling']} had other rules; check its cost"
            return [portfolio.flagged(item, ReviewCode.NOT_COVERED, message)]
        return [item]

    def end_day(self, date: dt.date) -> None:
        while self._nil_paid:
            self._sold_nil_paid(self._nil_paid.popitem()[1])
        for security in self._changed:
            if not self._is_rights(security):
                self._pool(security).settle(date)
        self._changed.clear()
        self._entitled.clear()

    def still_open(self, as_of: dt.date) -> Iterator[tuple[Portfolio, TaxItem]]:
        for pool in self._pools.values():
            for day in pool.open_on(as_of):
                yield from ((sale.portfolio, sale.item) for sale in day if not sale.gift)

    def _pool(self, security: Security) -> Pool:
        if security not in self._pools:
            self._pools[security] = Pool(security, self)
        return self._pools[security]

    def _is_rights(self, security: Security) -> bool:
        """Rights that were granted belong with their stock, so a line of rights is not pooled."""
        return self.reference_data.grant_of(security, dt.date.max, None) is not None

    def _was_all_there_was(
        self, cash: Figure, dropped_fraction: DroppedFraction, cause: Cause, portfolio: Portfolio
    ) -> bool:
        """No whole unit was due, so the cash is the proceeds of the action's own disposal."""
        for item in reversed(portfolio.tax):
            is_own = (item.listing.security, item.date) == (
                dropped_fraction.stock,
                dropped_fraction.cause.date,
            )
            if is_own and item.kind == "gain" and not item.proceeds.value:
                paid = item._replace(
                    proceeds=cash, cause=item.cause._replace(sources=cause.sources)
                )
                portfolio.reassess(item, portfolio.known_if_converted(paid))
                return True
        return False

    def _sold_nil_paid(self, sales: list[Disposal]) -> None:
        """A day's sales of rights are one distribution on the shares that brought them (s 123)."""
        first = sales[0]
        portfolio, cause, listing = first.portfolio, first.cause, first.listing
        grant = grant_behind(first.portions[0].lot)
        stock = (grant and grant.before) or first.portions[0].lot
        pool, units = self._pool(stock.security), [sale.units for sale in sales]

        def share(cash: Figure) -> Figure:
            price = self._price(stock.listing, cause, portfolio, on_ex_date=listing.security)
            held = Figure("units held", sum((lot.units for lot in pool.lots), ZERO))
            kept = sum((lot.units for lot in self._pool(listing.security).lots), ZERO)
            rights = Figure("rights kept", kept) * per_unit("rights price", cash, sum(units, ZERO))
            return share_received(cash, held * price + rights if kept else held * price)

        done = self._distribute(portfolio, cause, pool, [sale.whole for sale in sales], share)
        if done and not done.is_disposal:
            return
        costs = pro_rata(done.cost, units, of="rights sold") if done else [None] * len(sales)
        for sale, cost in zip(sales, costs, strict=True):
            own, lot = sale.cause.under(done and done.rule), sale.portions[0].lot
            item = sale.portfolio.item(own, "gain", lot, sale.units, sale.whole, cost)
            sale.portfolio.assess(item._replace(fees=sale.fees))

    def _distribute(
        self,
        portfolio: Portfolio,
        cause: Cause,
        pool: Pool,
        payments: list[Figure],
        share: Callable[[Figure], Figure],
    ) -> Distribution | None:
        """The cost comes off one lot, and the day's end spreads that over the pool."""
        if not pool.lots:
            return Distribution(Figure("no cost", ZERO), True, "the shares are no longer held")
        lot = min(pool.lots, key=lambda lot: lot.account != portfolio.account)
        try:
            cash = summed("cash", payments)
            cost = summed("pool cost", (each.cost("") for each in pool.lots))
            cost.check_currency(cash)
            done = distribution(
                cash,
                cost,
                cause.date,
                in_all=cash.value,
                share=lambda: share(cash),
                elects=lambda _: False,
            )
        except HeldBack as lacking:
            portfolio.note(lacking.flag.code, lacking.flag.message, cause, lot.listing)
            return None
        holder = next(p for p in self.portfolios if p.account == lot.account)
        left = lot.cost("lot basis") - done.cost
        changed = lot.changed(cause.under(done.rule), lot.units, left, ("basis", left))
        holder.positions[lot.security].update([changed])
        flow = Flow.RELIEVED if done.is_disposal else Flow.RETURNED
        holder.count(flow, lot.currency, done.cost.value)
        self.changed([lot.security])
        return done

    def _of_another_class(self, portfolio: Portfolio, shares: Lot, stock: Listing) -> Lot:
        """The account's cost of the stock, with the subscription, is shared by value (s 130)."""
        position, cause = portfolio.positions[stock.security], shares.cause
        try:
            new = Figure("new units", shares.units) * self._price(shares.listing, cause, portfolio)
            old = Figure("units held", position.units) * self._price(stock, cause, portfolio)
            cost = summed("cost", [*(lot.cost("") for lot in position), shares.cost("")])
        except HeldBack as lacking:
            message = f"the new class has only its subscription, as {lacking.flag.message}"
            portfolio.note(ReviewCode.MISSING_INPUT, message, cause, shares.listing)
            return shares
        if not position:
            return shares
        basis, first = cost * (new / (old + new)), position.lots[0]
        left = first.cost("lot basis") + shares.cost("subscription") - basis.step("new class")
        position.update([first.changed(cause, first.units, left, ("basis", left))])
        self.changed([stock.security])
        workings = *shares.workings, ("cost, shared by value", basis)
        return shares._replace(basis=basis.value, traded=basis.traded, workings=workings)

    def _price(
        self,
        listing: Listing,
        cause: Cause,
        portfolio: Portfolio,
        on_ex_date: Security | None = None,
    ) -> Figure:
        """That day's close; failing that, the stock's Value in the issue of these rights."""
        price = self.reference_data.quotes.close("price", listing, cause.date, portfolio.currency)
        grant = on_ex_date and self.reference_data.grant_of(
            on_ex_date, cause.date, listing.exchange
        )
        leg = grant[0].stock if grant else None
        if price is None and leg and leg.value:
            note = f"the price is the Value in {leg.source}, for want of that day's close"
            price = Figure("price", leg.value, leg.currency or portfolio.currency, note=note)
        if price is None:
            name = listing.security.name_on(cause.date, listing.exchange)
            raise HeldBack(
                ReviewCode.MISSING_INPUT, f"the value of {name} is needed; load that day's close"
            )
        convert = Converter(
            portfolio.currency,
            self.reference_data.rates,
            lambda d: portfolio.note(d.code, d.message, cause, listing),
        )
        return convert(price, cause.date)


def _part_of(disposal: Disposal, pairs: list[tuple[Portion, Figure]]) -> Disposal:
    portions, proceeds = [portion for portion, _ in pairs], [cash for _, cash in pairs]
    fees = disposal.fees * sum((portion.units for portion in portions), ZERO) / disposal.units
    whole = disposal.whole if len(pairs) == len(disposal.portions) else summed("proceeds", proceeds)
    return disposal._replace(portions=portions, proceeds=proceeds, whole=whole, fees=fees)
