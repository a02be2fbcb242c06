"""Share matching: the same day, then the next 30 days, then the section 104 pool.

During a day units move as in any account. At its end the cost of the taxpayer's holding is settled
here. A disposal takes its cost from the pool for the time being, and a purchase within 30 days
gives that cost back and puts its own in its place.
"""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain

from ledger.domain.decimals import ZERO, settled, spelled
from ledger.domain.errors import BrokenInvariant
from ledger.domain.tables import in_force
from projections.lots.jurisdiction import Disposal, Gift, Jurisdiction
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import DUST, Portion
from projections.lots.tax_item import Match, TaxItem
from projections.securities.master import Security
from projections.values.figures import Figure, pro_rata, summed
from projections.values.findings import ReviewCode, ReviewFinding

WINDOW = dt.timedelta(days=in_force("uk", "matching_days", dt.date.max))
_RULES: dict[Match, str] = {
    "same-day": "matched with the same day's purchases (s 105)",
    "30-day": f"matched with a purchase in the next {WINDOW.days} days (s 106A)",
    "section-104": "at the pool's average cost (s 104)",
}
_LEAVE_THE_COST = ("SD", "CONSD", "CAPRD", "BON", "LCC", "DIV", "DRIP", "RTS")


@dataclass(slots=True)
class Unmatched:
    """The part of one sale that has only the pool's cost so far."""

    portfolio: Portfolio
    item: TaxItem
    gift: Gift | None = None  # whose item is no tax row, and only records its cost

    def reassess(self, *items: TaxItem) -> None:
        if self.gift:
            self.gift.parts = [*(x for x in self.gift.parts if x is not self.item), *items]
        else:
            self.portfolio.reassess(self.item, *items)

    def flag(self, findings: tuple[ReviewFinding, ...]) -> None:
        """A doubt about a gift's cost is a doubt about the taker's shares."""
        if self.gift:
            self.gift.taker.add_flags(findings, self.item.listing.security)


@dataclass(slots=True)
class _Stock:
    """So many units, at such a cost."""

    units: Decimal
    cost: Figure
    name: str

    def take(self, units: Decimal) -> Figure:
        name = f"{self.name} cost"
        cost = whole = self.cost.step(name) if self.cost.operands else self.cost.called(name)
        if self.units - units >= DUST:
            cost = cost * Figure("units matched", units) / Figure(f"{self.name} units", self.units)
        self.units -= units
        self.cost = whole - cost.called(f"cost of {spelled(units)} matched")
        return cost

    def add(self, units: Decimal, cost: Figure) -> None:
        self.units += units
        self.cost = self.cost + cost


@dataclass(slots=True, eq=False)
class Pool:
    """One taxpayer's holding of one security, in all their accounts."""

    security: Security
    rules: Jurisdiction
    purchases: list[Lot] = field(default_factory=list)  # of the day in hand
    sales: list[Disposal] = field(default_factory=list)
    unmatched: list[list[Unmatched]] = field(default_factory=list)  # by day, earliest first
    _relieved: dict[Portfolio, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    _given: dict[Portfolio, Decimal] = field(default_factory=lambda: defaultdict(Decimal))

    @property
    def portfolios(self) -> list[Portfolio]:
        return self.rules.portfolios

    @property
    def lots(self) -> list[Lot]:
        holders = [p for p in self.portfolios if p.holds(self.security)]
        return [lot for portfolio in holders for lot in portfolio.positions[self.security].lots]

    def open_on(self, date: dt.date) -> list[list[Unmatched]]:
        return [day for day in self.unmatched if day and date - day[0].item.date <= WINDOW]

    def settle(self, date: dt.date) -> None:
        self.unmatched = self.open_on(date)
        lots, gone = self.lots, [portion for sale in self.sales for portion in sale.portions]
        self._share_flags()
        if {lot.currency for lot in (*lots, *(portion.lot for portion in gone))} - {"GBP"}:
            self._give_up()
        elif gone or (self.purchases and self.unmatched) or not _is_settled(lots):
            units = sum([*(lot.units for lot in lots), *(portion.units for portion in gone)], ZERO)
            cost = summed("cost", [*(lot.cost("") for lot in lots), *(p.basis for p in gone)])
            parts = self._parts(lots, gone)
            self._spread(self._match(_Stock(units, cost, "pool"), parts, date), date)
        self.purchases, self.sales = [], []
        self._relieved.clear()
        self._given.clear()

    def _parts(self, lots: list[Lot], gone: list[Portion]) -> dict[str, Decimal]:
        """What each lot brings to the pool, before the day's purchases and sales."""
        parts: dict[str, Decimal] = defaultdict(Decimal)
        for lot, cost in (*((x, x.basis) for x in lots), *((p.lot, p.basis.value) for p in gone)):
            parts[lot.id] += cost
        for lot in self.purchases:
            parts.pop(lot.id, None)
        return parts

    def _match(self, pool: _Stock, parts: dict[str, Decimal], date: dt.date) -> _Stock:
        """`pool` comes with the day's purchases in it, and none of its sales out."""
        bought = _Stock(
            sum((lot.units for lot in self.purchases), ZERO),
            summed("purchase cost", (lot.cost("") for lot in self.purchases)),
            "purchase",
        )
        if bought.units > pool.units:  # an action has since taken some away
            bought.take(bought.units - pool.units)
        pool.units -= bought.units
        pool.cost = _made_up_of(parts, (pool.cost - bought.cost).called("pool cost"))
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

    def _assess(self, match: Match, units: Decimal, cost: Figure, sold: Decimal) -> list[Unmatched]:
        """A day's sales are one disposal, so each has its share of every match."""
        assessed = []
        costs = pro_rata(cost, [sale.units for sale in self.sales], of="units sold that day")
        for sale, own in zip(self.sales, costs, strict=True):
            portfolio, proceeds = sale.portfolio, sale.whole
            if units != sold:
                proceeds = proceeds * Figure("units matched", units) / Figure("units sold", sold)
            lot = self.purchases[0] if match == "same-day" else sale.portions[0].lot
            item = portfolio.item(sale.cause, "gain", lot, sale.units * units / sold, proceeds, own)
            item = item._replace(listing=sale.listing, fees=sale.fees * units / sold, match=match)
            item = item.under(_RULES[match])
            if sale.gift:
                sale.gift.parts.append(item)
            else:
                item = portfolio.assess(item)[0]
            assessed.append(Unmatched(portfolio, item, sale.gift))
            self._take_out(assessed[-1], own.value)
        return [each for each in assessed if each.item.basis]

    def _take_out(self, sale: Unmatched, cost: Decimal) -> None:
        self._relieved[sale.portfolio] += cost
        if sale.gift:
            self._given[sale.portfolio] += cost

    def _rematch(self, day: list[Unmatched], bought: _Stock, pool: _Stock, date: dt.date) -> None:
        first, sizes = day[0].item, [each.item.units or ZERO for each in day]
        scale = self.rules.units_become(first.listing, first.date, date)
        wanted = settled(sum(sizes, ZERO) * scale)
        is_all = wanted - bought.units < DUST
        units = min(wanted, bought.units)
        share = (
            None if is_all else Figure("units matched", units) / Figure("units unmatched", wanted)
        )
        costs = pro_rata(bought.take(units), sizes, of="units sold that day")
        given_back = [
            self._split(each, cost, share, date) for each, cost in zip(day, costs, strict=True)
        ]
        pool.add(units, summed("cost back from the matched sale", given_back))
        if is_all:
            day.clear()

    def _split(self, sale: Unmatched, cost: Figure, share: Figure | None, date: dt.date) -> Figure:
        """Give a share of a sale the purchase's cost. Returns the pool's cost that it had."""
        portfolio, item = sale.portfolio, sale.item
        had = item.basis or Figure("nothing", ZERO)
        matched, rest = item.parted(share) if share else (item, None)
        rules = (f"{_RULES['30-day']}, on {date}",)
        matched = matched._replace(basis=cost, match="30-day", lot=self.purchases[0], rules=rules)
        between = self.rules.reference_data.actions_between(item.listing, item.date, date)
        if moved := [a.event for a in between if a.event not in _LEAVE_THE_COST]:
            message = f"a {moved[0]} came between it and the purchase that it is matched with"
            matched = portfolio.flagged(
                matched, ReviewCode.NOT_COVERED, f"{message}; check both costs"
            )
        sale.reassess(matched, *([rest] if rest else []))
        sale.flag((*matched.flags, *portfolio.flags.get(self.security, ())))
        sale.item = rest or matched
        given_back = had - rest.basis if rest and rest.basis else had
        self._take_out(sale, cost.value - given_back.value)
        return given_back

    def _spread(self, pool: _Stock, date: dt.date) -> None:
        """Each account is left with one lot, at the pool's average cost."""
        holders = [p for p in self.portfolios if p.holds(self.security)]
        units = [portfolio.positions[self.security].units for portfolio in holders]
        cost = pool.cost.step("pool cost") if holders[1:] and pool.cost.operands else pool.cost
        shares = dict(
            zip(holders, pro_rata(cost, units, of="pool units") if units else (), strict=True)
        )
        cause, unbalanced = self._cause(date), ZERO
        for portfolio in dict.fromkeys([*holders, *self._relieved]):
            position, relieved = portfolio.positions[self.security], self._relieved[portfolio]
            sales = [sale for sale in self.sales if sale.portfolio is portfolio]
            gone = [portion for sale in sales if not sale.gift for portion in sale.portions]
            # The transfer itself has already counted these out, at the cost of their lots.
            moved = sum((p.basis.value for sale in sales if sale.gift for p in sale.portions), ZERO)
            had = sum((lot.basis for lot in position), sum((p.basis.value for p in gone), moved))
            has = shares[portfolio].value if portfolio in shares else ZERO
            if portfolio in shares:
                lots = [*position.lots, *(portion.lot for portion in gone)]
                position.become(*_merged(lots, position.lots, shares[portfolio], cause))
            given = self._given[portfolio]
            portfolio.count(Flow.RELIEVED, "GBP", relieved - given)
            portfolio.count(Flow.TRANSFERRED_OUT, "GBP", given - moved)
            portfolio.count(Flow.POOLED, "GBP", has + relieved - had)
            unbalanced += has + relieved - had
        if abs(unbalanced) > DUST:
            raise BrokenInvariant(f"a pool's cost is out by {unbalanced} on {date}")

    def _cause(self, date: dt.date) -> Cause:
        causes = [*(sale.cause for sale in self.sales), *(lot.cause for lot in self.lots)]
        today = [cause for cause in causes if cause.date == date] or causes
        sources = tuple(dict.fromkeys(chain.from_iterable(cause.sources for cause in today)))
        return Cause(date, "pool", sources, rule="the taxpayer's shares are one pool (s 104)")

    def _share_flags(self) -> None:
        """One account's missing purchase changes the cost of another's sale."""
        flags = tuple(chain.from_iterable(p.flags.get(self.security, ()) for p in self.portfolios))
        for portfolio in self.portfolios if self.portfolios[1:] else ():
            portfolio.add_flags(flags, self.security)

    def _give_up(self) -> None:
        """A cost that is not in pounds cannot be pooled. Its missing rate is in review."""
        for sale in (sale for sale in self.sales if not sale.gift):
            for (lot, units, basis), proceeds in zip(sale.portions, sale.proceeds, strict=True):
                sale.portfolio.count(Flow.RELIEVED, lot.currency, basis.value)
                sale.portfolio.assess(
                    sale.portfolio.item(sale.cause, "gain", lot, units, proceeds, None)
                )
        for sale_of_day in chain.from_iterable(self.unmatched) if self.purchases else ():
            item = sale_of_day.item
            flags = sale_of_day.portfolio.flags.get(self.security, ())
            sale_of_day.flag(flags)
            if not sale_of_day.gift:
                sale_of_day.reassess(item._replace(basis=None, flags=flags))
        if self.purchases:
            self.unmatched = []


def _made_up_of(parts: dict[str, Decimal], cost: Figure) -> Figure:
    """Names the lots, since the steps of an explanation follow only one of them."""
    if len(parts) < 2 or sum(parts.values()) != cost.value:
        return cost
    lots = " + ".join(f"lot {lot}" for lot in parts)
    costs = " + ".join(map(spelled, parts.values()))
    note = f"{cost.label} = {lots} = {costs} = {spelled(cost.value)}"
    return Figure(cost.label, cost.value, cost.currency, note=note, traded=cost.traded)


def _is_settled(lots: list[Lot]) -> bool:
    costs = [lot.basis / lot.units for lot in lots]
    is_level = not costs or max(costs) - min(costs) < DUST * DUST.sqrt()
    return is_level and len({lot.account for lot in lots}) == len(lots)


def _merged(
    all_today: list[Lot], held: list[Lot], cost: Figure, cause: Cause
) -> tuple[Lot, list[Lot]]:
    """The oldest lot carries on as the pool, and the others end in it."""
    oldest = min(all_today, key=lambda lot: (lot.received, lot.sequence))
    # The day's sales took their units first come first served, which says nothing about cost.
    oldest = next(
        s for s in oldest.states() if (s.cause.date, s.cause.event) != (cause.date, "sell")
    )
    units = Figure("units held", sum((lot.units for lot in held), ZERO))
    pool = oldest.changed(cause, units.value, cost, ("units", units), ("basis", cost))
    nothing = Figure(f"none, as they are now in lot {pool.id}", ZERO)
    return pool, [
        x.changed(cause, ZERO, nothing, ("units", nothing)) for x in held if x.id != pool.id
    ]
