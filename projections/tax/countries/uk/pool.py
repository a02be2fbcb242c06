"""UK share matching, and the section 104 pool.

The law does not let a taxpayer choose which shares are sold. A day's sales of a security are one
disposal, which is matched first with shares bought on the same day (s 105), then with shares bought
in the next 30 days (s 106A), and last with the pool of all other shares, at their average cost
(s 104).

During a day the replay moves units as it does in any account. At the end of the day `UnitedKingdom`
calls `Pool.settle`, which works out the costs. The replay cannot see later purchases, so a sale
takes its cost from the pool for the time being. A purchase within 30 days then replaces that cost
with its own, and the provisional cost goes back to the pool.

For example, a pool has 1,000 shares that cost £2,000.

1. On 1 March the taxpayer buys 100 for £350 and sells 400. Of those sold, 100 are matched with that
   day's purchase, at £350. The other 300 take £600 from the pool, which is left with 700 shares and
   £1,400.
2. On 15 March the taxpayer buys 200 for £640. They are matched with 200 of those 300, so the £400
   that these took goes back. The pool now has 900 shares and £1,800.

The sale ends as three taxable items: 100 shares at £350, 200 at £640, and 100 at £200.
"""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain

from ledger.domain.decimals import ZERO, figure_text, to_working_places
from ledger.domain.errors import BrokenInvariant
from ledger.domain.tables import in_force
from projections.lots.jurisdiction import Disposal, Gift, Jurisdiction
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import DUST, Portion
from projections.lots.tax_item import MatchingRule, TaxItem
from projections.securities.master import Security
from projections.values.figures import Figure, pro_rata, summed
from projections.values.findings import ReviewCode, ReviewFinding

WINDOW = dt.timedelta(days=in_force("uk", "matching_days", dt.date.max))
_RULES: dict[MatchingRule, str] = {
    "same-day": "matched with the same day's purchases (s 105)",
    "30-day": f"matched with a purchase in the next {WINDOW.days} days (s 106A)",
    "section-104": "at the pool's average cost (s 104)",
}
# A 30-day match is flagged if any event other than these falls between the sale and the purchase.
_HARMLESS_TO_A_MATCH = ("SD", "CONSD", "CAPRD", "BON", "LCC", "DIV", "DRIP", "RTS")


@dataclass(slots=True)
class UnmatchedSale:
    """The part of a sale that has its cost from the pool, and that a purchase may yet match.

    If `gift` is set, the "sale" is a transfer to another taxpayer. Its item is then not a row of
    the tax report, and only records the cost that the receiver takes over.
    """

    portfolio: Portfolio
    item: TaxItem
    gift: Gift | None = None

    def reassess(self, *items: TaxItem) -> None:
        """Replace the item with these items, in the account's taxable items or in the gift."""
        if self.gift:
            self.gift.parts = [*(x for x in self.gift.parts if x is not self.item), *items]
        else:
            self.portfolio.reassess(self.item, *items)

    def flag(self, findings: tuple[ReviewFinding, ...]) -> None:
        """If this is a gift, flag the receiver's shares, because they take over its cost."""
        if self.gift:
            self.gift.recipient.attach_findings(findings, self.item.listing.security)


@dataclass(slots=True)
class _Parcel:
    """A number of units with their total cost: either the pool or one day's purchases."""

    units: Decimal
    cost: Figure
    name: str

    def take(self, units: Decimal) -> Figure:
        """Remove some units, and return their share of the cost."""
        name = f"{self.name} cost"
        cost = whole = self.cost.step(name) if self.cost.operands else self.cost.called(name)
        if self.units - units >= DUST:
            cost = cost * Figure("units matched", units) / Figure(f"{self.name} units", self.units)
        self.units -= units
        self.cost = whole - cost.called(f"cost of {figure_text(units)} matched")
        return cost

    def add(self, units: Decimal, cost: Figure) -> None:
        self.units += units
        self.cost = self.cost + cost


@dataclass(slots=True, eq=False)
class Pool:
    """One taxpayer's holding of one security, across all their accounts.

    The units and the cost are kept in the accounts' lots. The pool keeps only what is waiting to be
    matched.

    Attributes:
        purchases: The lots bought on the current day.
        sales: The current day's sales, and its transfers to other taxpayers.
        unmatched: For each recent day, earliest first, the sales that a purchase could still match.
    """

    security: Security
    jurisdiction: Jurisdiction
    purchases: list[Lot] = field(default_factory=list)
    sales: list[Disposal] = field(default_factory=list)
    unmatched: list[list[UnmatchedSale]] = field(default_factory=list)
    # The cost that left the pool today through each account, and the part of it that was gifted.
    _relieved: dict[Portfolio, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    _gifted: dict[Portfolio, Decimal] = field(default_factory=lambda: defaultdict(Decimal))

    @property
    def portfolios(self) -> list[Portfolio]:
        return self.jurisdiction.portfolios

    @property
    def lots(self) -> list[Lot]:
        """The taxpayer's current lots of the security, in all accounts."""
        holders = [p for p in self.portfolios if p.holds(self.security)]
        return [lot for portfolio in holders for lot in portfolio.positions[self.security].lots]

    def open_on(self, date: dt.date) -> list[list[UnmatchedSale]]:
        """Return the unmatched sales, grouped by day, that a purchase on `date` could match."""
        return [day for day in self.unmatched if day and date - day[0].item.date <= WINDOW]

    def settle(self, date: dt.date) -> None:
        """Match the day's sales and purchases, and leave each account one lot at average cost."""
        self.unmatched = self.open_on(date)
        lots = self.lots
        sold_portions = [portion for sale in self.sales for portion in sale.portions]
        self._share_flags()
        currencies = {lot.currency for lot in (*lots, *(portion.lot for portion in sold_portions))}
        if currencies - {"GBP"}:
            self._leave_costs_unknown()
        elif sold_portions or (self.purchases and self.unmatched) or not _is_pooled(lots):
            # Start from the holding as it would be with none of the day's sales.
            units = sum((lot.units for lot in lots), ZERO)
            units = sum((portion.units for portion in sold_portions), units)
            costs = [lot.cost("") for lot in lots] + [portion.basis for portion in sold_portions]
            cost = summed("cost", costs)
            lot_costs = self._costs_by_lot(lots, sold_portions)
            self._spread(self._match(_Parcel(units, cost, "pool"), lot_costs, date), date)
        self.purchases, self.sales = [], []
        self._relieved.clear()
        self._gifted.clear()

    def _costs_by_lot(self, lots: list[Lot], sold_portions: list[Portion]) -> dict[str, Decimal]:
        """Return the cost that each lot had before the day's purchases and sales, by lot id."""
        lot_costs: dict[str, Decimal] = defaultdict(Decimal)
        for lot in lots:
            lot_costs[lot.id] += lot.basis
        for portion in sold_portions:
            lot_costs[portion.lot.id] += portion.basis.value
        for lot in self.purchases:
            lot_costs.pop(lot.id, None)
        return lot_costs

    def _match(self, pool: _Parcel, lot_costs: dict[str, Decimal], date: dt.date) -> _Parcel:
        """Apply the three matching rules in order, and return what is left in the pool.

        On entry `pool` includes the day's purchases, and the day's sales have not been taken out.
        """
        bought = _Parcel(
            sum((lot.units for lot in self.purchases), ZERO),
            summed("purchase cost", (lot.cost("") for lot in self.purchases)),
            "purchase",
        )
        if bought.units > pool.units:  # a corporate action has removed units since the purchase
            bought.take(bought.units - pool.units)
        pool.units -= bought.units
        pool.cost = _with_lots_noted(lot_costs, (pool.cost - bought.cost).called("pool cost"))
        sold = sum((sale.units for sale in self.sales), ZERO)
        same_day = min(sold, bought.units)
        if same_day:
            self._assess("same-day", same_day, bought.take(same_day), sold)
        for day in self.unmatched:
            if bought.units >= DUST:
                self._rematch(day, bought, pool, date)
        if bought.units or bought.cost.value:
            pool.add(bought.units, bought.cost)
        if sold > same_day:
            items = self._assess("section-104", sold - same_day, pool.take(sold - same_day), sold)
            self.unmatched.append(items)
        return pool

    def _assess(
        self, match: MatchingRule, units: Decimal, cost: Figure, sold: Decimal
    ) -> list[UnmatchedSale]:
        """Record taxable items for the `units` that one rule matched, out of `sold` that day.

        A day's sales are one disposal, so each sale takes a pro rata share of every match. The
        items whose cost is known are returned.
        """
        assessed = []
        costs = pro_rata(cost, [sale.units for sale in self.sales], of="units sold that day")
        for sale, sale_cost in zip(self.sales, costs, strict=True):
            portfolio, proceeds = sale.portfolio, sale.total_proceeds
            if units != sold:
                proceeds = proceeds * Figure("units matched", units) / Figure("units sold", sold)
            lot = self.purchases[0] if match == "same-day" else sale.portions[0].lot
            item = portfolio.new_item(
                sale.cause, "gain", lot, sale.units * units / sold, proceeds, sale_cost
            )
            item = item._replace(listing=sale.listing, fees=sale.fees * units / sold, match=match)
            item = item.with_rule(_RULES[match])
            if sale.gift:
                sale.gift.parts.append(item)
            else:
                item = portfolio.assess(item)[0]
            assessed.append(UnmatchedSale(portfolio, item, sale.gift))
            self._take_out(assessed[-1], sale_cost.value)
        return [each for each in assessed if each.item.basis]

    def _take_out(self, sale: UnmatchedSale, cost: Decimal) -> None:
        """Record cost that leaves the pool through a sale, for the account's conservation check."""
        self._relieved[sale.portfolio] += cost
        if sale.gift:
            self._gifted[sale.portfolio] += cost

    def _rematch(
        self, day: list[UnmatchedSale], bought: _Parcel, pool: _Parcel, date: dt.date
    ) -> None:
        """Match today's purchases with the sales of an earlier day, under the 30-day rule.

        The cost that those sales took from the pool goes back to it. Units sold are restated for
        any split in between.
        """
        first, sizes = day[0].item, [each.item.units or ZERO for each in day]
        scale = self.jurisdiction.units_become(first.listing, first.date, date)
        unmatched_units = to_working_places(sum(sizes, ZERO) * scale)
        is_all = unmatched_units - bought.units < DUST
        units = min(unmatched_units, bought.units)
        share = None
        if not is_all:
            share = Figure("units matched", units) / Figure("units unmatched", unmatched_units)
        costs = pro_rata(bought.take(units), sizes, of="units sold that day")
        given_back = [
            self._rematch_sale(each, cost, share, date)
            for each, cost in zip(day, costs, strict=True)
        ]
        pool.add(units, summed("cost back from the matched sale", given_back))
        if is_all:
            day.clear()

    def _rematch_sale(
        self, sale: UnmatchedSale, cost: Figure, share: Figure | None, date: dt.date
    ) -> Figure:
        """Give a share of a sale the purchase's `cost`, and return the pool cost that it replaces.

        A `share` of None is the whole sale. Otherwise the sale's item is split in two, and the rest
        stays unmatched.
        """
        portfolio, item = sale.portfolio, sale.item
        pool_cost = item.basis or Figure("nothing", ZERO)
        matched, rest = item.divided(share) if share else (item, None)
        rules = (f"{_RULES['30-day']}, on {date}",)
        matched = matched._replace(basis=cost, match="30-day", lot=self.purchases[0], rules=rules)
        between = self.jurisdiction.reference_data.actions_between(item.listing, item.date, date)
        if cost_events := [a.event for a in between if a.event not in _HARMLESS_TO_A_MATCH]:
            message = f"a {cost_events[0]} came between this sale and its matching purchase"
            matched = portfolio.flag_item(
                matched, ReviewCode.NOT_COVERED, f"{message}; check both costs"
            )
        sale.reassess(matched, *([rest] if rest else []))
        sale.flag((*matched.findings, *portfolio.findings_by_security.get(self.security, ())))
        sale.item = rest or matched
        given_back = pool_cost - rest.basis if rest and rest.basis else pool_cost
        self._take_out(sale, cost.value - given_back.value)
        return given_back

    def _spread(self, pool: _Parcel, date: dt.date) -> None:
        """Leave each account with one lot at the pool's average cost.

        This moves cost between the taxpayer's accounts. Each account records the movement as
        `Flow.POOLED`, and those movements must sum to zero.
        """
        holders = [p for p in self.portfolios if p.holds(self.security)]
        units = [portfolio.positions[self.security].units for portfolio in holders]
        cost = pool.cost.step("pool cost") if len(holders) > 1 and pool.cost.operands else pool.cost
        costs = pro_rata(cost, units, of="pool units") if holders else []
        shares = dict(zip(holders, costs, strict=True))
        cause, unbalanced = self._cause(date), ZERO
        for portfolio in dict.fromkeys([*holders, *self._relieved]):
            position, relieved = portfolio.positions[self.security], self._relieved[portfolio]
            sales = [sale for sale in self.sales if sale.portfolio is portfolio]
            sold_portions = [p for sale in sales if not sale.gift for p in sale.portions]
            gifted_portions = [p for sale in sales if sale.gift for p in sale.portions]
            # A transfer has already recorded its units as transferred out, at their lots' cost.
            transferred = sum((portion.basis.value for portion in gifted_portions), ZERO)
            taken_out = sum((portion.basis.value for portion in sold_portions), transferred)
            cost_before = sum((lot.basis for lot in position), taken_out)
            cost_after = shares[portfolio].value if portfolio in shares else ZERO
            if portfolio in shares:
                lots = [*position.lots, *(portion.lot for portion in sold_portions)]
                position.replace_with_pool(*_merged(lots, position.lots, shares[portfolio], cause))
            gifted = self._gifted[portfolio]
            portfolio.record_flow(Flow.RELIEVED, "GBP", relieved - gifted)
            portfolio.record_flow(Flow.TRANSFERRED_OUT, "GBP", gifted - transferred)
            portfolio.record_flow(Flow.POOLED, "GBP", cost_after + relieved - cost_before)
            unbalanced += cost_after + relieved - cost_before
        if abs(unbalanced) > DUST:
            raise BrokenInvariant(f"a pool's cost is out by {unbalanced} on {date}")

    def _cause(self, date: dt.date) -> Cause:
        """Return the cause of the day's pooling, which cites the day's rows and actions."""
        causes = [*(sale.cause for sale in self.sales), *(lot.cause for lot in self.lots)]
        today = [cause for cause in causes if cause.date == date] or causes
        sources = tuple(dict.fromkeys(chain.from_iterable(cause.sources for cause in today)))
        return Cause(date, "pool", sources, rule="the taxpayer's shares are one pool (s 104)")

    def _share_flags(self) -> None:
        """Copy each account's flags on the security to the taxpayer's other accounts.

        A purchase that is missing from one account changes the cost of a sale in another.
        """
        if len(self.portfolios) < 2:
            return
        flags = tuple(
            chain.from_iterable(
                p.findings_by_security.get(self.security, ()) for p in self.portfolios
            )
        )
        for portfolio in self.portfolios:
            portfolio.attach_findings(flags, self.security)

    def _leave_costs_unknown(self) -> None:
        """Record the day's sales with an unknown cost, because some cost is not in pounds.

        If there is a purchase today, the earlier sales that it could match get an unknown cost too.
        The missing exchange rate is already a review item.
        """
        for sale in (sale for sale in self.sales if not sale.gift):
            for (lot, units, basis), proceeds in zip(sale.portions, sale.proceeds, strict=True):
                sale.portfolio.record_flow(Flow.RELIEVED, lot.currency, basis.value)
                sale.portfolio.assess(
                    sale.portfolio.new_item(sale.cause, "gain", lot, units, proceeds, None)
                )
        if not self.purchases:
            return
        for earlier in chain.from_iterable(self.unmatched):
            flags = earlier.portfolio.findings_by_security.get(self.security, ())
            earlier.flag(flags)
            if not earlier.gift:
                earlier.reassess(earlier.item._replace(basis=None, findings=flags))
        self.unmatched = []


def _with_lots_noted(lot_costs: dict[str, Decimal], cost: Figure) -> Figure:
    """Return the pool's cost with a note of the lots that make it up.

    `explain` follows the history of only one lot, so the note accounts for the others.
    """
    if len(lot_costs) < 2 or sum(lot_costs.values()) != cost.value:
        return cost
    lots = " + ".join(f"lot {lot}" for lot in lot_costs)
    costs = " + ".join(map(figure_text, lot_costs.values()))
    note = f"{cost.label} = {lots} = {costs} = {figure_text(cost.value)}"
    return Figure(cost.label, cost.value, cost.currency, note=note, traded=cost.traded)


def _is_pooled(lots: list[Lot]) -> bool:
    """Return whether each account has only one lot, and all have the same cost per unit."""
    costs = [lot.basis / lot.units for lot in lots]
    is_level = not costs or max(costs) - min(costs) < DUST * DUST.sqrt()
    return is_level and len({lot.account for lot in lots}) == len(lots)


def _merged(
    all_today: list[Lot], held: list[Lot], cost: Figure, cause: Cause
) -> tuple[Lot, list[Lot]]:
    """Merge an account's lots into the oldest, and return that lot and the emptied others.

    `all_today` is the lots in `held` together with those that were sold during the day.
    """
    oldest = min(all_today, key=lambda lot: (lot.received, lot.sequence))
    # Skip the states left by today's sales, whose choice of lots has no effect on the cost.
    oldest = next(
        s for s in oldest.states() if (s.cause.date, s.cause.event) != (cause.date, "sell")
    )
    units = Figure("units held", sum((lot.units for lot in held), ZERO))
    pool = oldest.next_state(cause, units.value, cost, ("units", units), ("basis", cost))
    nothing = Figure(f"none, as they are now in lot {pool.id}", ZERO)
    return pool, [
        x.next_state(cause, ZERO, nothing, ("units", nothing)) for x in held if x.id != pool.id
    ]
