"""What a treatment is given: one action on one line, with its terms in that line's currency."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce
from operator import add

from ledger.domain.baskets import Return
from ledger.domain.decimals import ONE, ZERO
from projections.actions.action import Action, Leg
from projections.actions.action_types import missing
from projections.baskets.constituent import BasketPosition
from projections.baskets.market import Market
from projections.baskets.payouts import Payouts
from projections.price_factors.table import FactorTable
from projections.securities.master import Security
from projections.values.event_groups import group_of
from projections.values.figures import Figure
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag
from projections.values.ratio_limits import BEYOND_ANY_ACTION, is_absurd


@dataclass(slots=True)
class ActionContext:
    action: Action
    line: BasketPosition
    returns: Return
    eve: dt.date  # the business day before, whose rates convert its terms
    market: Market
    payouts: Payouts
    factors: FactorTable
    line_of: Callable[[Security], BasketPosition | None]  # None for one that is not listed
    flags: list[ReviewFlag] = field(default_factory=list)

    @property
    def price(self) -> Figure:
        return Figure("previous price", self.line.price, self.line.currency)

    @property
    def multiple(self) -> Figure:
        return Figure("shares for one", self.line.multiple)

    @property
    def own_issues(self) -> list[Leg]:
        return [leg for leg in self.action.issues if self._security(leg) is self.line.security]

    @property
    def other_issues(self) -> list[tuple[Leg, BasketPosition | None]]:
        others = [leg for leg in self.action.issues if leg not in self.own_issues]
        return [(leg, self.line_of(self._security(leg))) for leg in others]

    @property
    def cash(self) -> Figure | None:
        paid = [self.money("cash", leg, leg.value, "Value") for leg in self.action.cash]
        return reduce(add, paid) if paid else None

    def ratio(self, leg: Leg) -> Figure:
        if not leg.ratio:
            raise missing(f"Ratio for {leg.name}")
        if is_absurd(leg.ratio):
            message = f"its Ratio for {leg.name} {BEYOND_ANY_ACTION}; type the action, corrected"
            raise HeldBack(ReviewCode.BASKET, message)
        return Figure("ratio", Decimal(leg.ratio.numerator) / leg.ratio.denominator)

    def money(self, name: str, leg: Leg, figure: Decimal | None, column: str) -> Figure:
        if figure is None:
            raise missing(f"{column} for {'the cash' if leg in self.action.cash else leg.name}")
        return self.in_own_currency(Figure(name, figure, leg.currency, note=leg.money_note))

    def in_own_currency(self, money: Figure) -> Figure:
        return self.market.converted(money, self.line.currency, self.eve)

    def less(self, paid: Figure) -> Figure:
        """The price after a payment on each entitled share."""
        return self.price - (paid if self.line.multiple == ONE else paid / self.multiple)

    def price_factor(self) -> Figure | None:
        """The vendor's, if it has one for this spin-off."""
        kinds = {group_of(self.action.event), self.action.event}
        for factor in self.factors.on(*self.line.listing):
            record = factor.event.record
            is_own = factor.date == self.action.date and not record.is_cash_dividend
            fits = len(record.events) == 1 and group_of(record.events[0]) in kinds
            if is_own and fits and ZERO < factor.value < ONE:
                note = f"the price factor is in {factor.event.source}"
                return Figure("price factor", factor.value, note=note)
        return None

    def swap_factor(self) -> Decimal | None:
        """The vendor's price factor for a swap on this day, if it has one."""
        for factor in self.factors.on(*self.line.listing):
            is_swap = factor.event.record.events in (("SCSWP",), ("SECRC",))
            if is_swap and factor.date == self.action.date and factor.value != ONE:
                return factor.value
        return None

    def actions_from_today(self, line: BasketPosition) -> list[Action]:
        actions = self.market.reference_data.actions.get(line.security, ())
        return [action for action in actions if action.date >= self.action.date]

    def _security(self, leg: Leg) -> Security:
        return (leg.listing or self.action.listing).security
