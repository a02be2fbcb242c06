"""The input of a basket's treatments: one action on one constituent.

`Composition` makes an `ActionContext` for each action and passes it to the treatment. Its methods
give the action's terms as `Figure`s, with money in the constituent's currency. They raise
`HeldBack` if a term is missing, so a treatment can be written as a plain formula.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce
from operator import add

from ledger.domain.baskets import Return
from ledger.domain.decimals import ONE, ZERO
from projections.actions.action import Action, Leg
from projections.actions.action_types import missing_input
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
    """One action on one constituent, with everything that a treatment may need to look up.

    Attributes:
        returns: The return that is being calculated: price, gross or net.
        previous_day: The previous business day, whose exchange rates convert the action's terms.
        position_of: Gives the position in a security that the action issues, or None if the
            basket's definition lists that security as `unlisted`.
        flags: The flags that the treatment has raised.
    """

    action: Action
    position: BasketPosition
    returns: Return
    previous_day: dt.date
    market: Market
    payouts: Payouts
    factors: FactorTable
    position_of: Callable[[Security], BasketPosition | None]
    flags: list[ReviewFlag] = field(default_factory=list)

    @property
    def price(self) -> Figure:
        """The constituent's price before this action, after any earlier ones of the day."""
        return Figure("previous price", self.position.price, self.position.currency)

    @property
    def multiple(self) -> Figure:
        """The shares that each entitled share has become through the day's earlier actions."""
        return Figure("shares for one", self.position.multiple)

    @property
    def own_issues(self) -> list[Leg]:
        """The action's issues of more of the same stock."""
        return [leg for leg in self.action.issues if self._security(leg) is self.position.security]

    @property
    def other_issues(self) -> list[tuple[Leg, BasketPosition | None]]:
        """The action's issues of other securities, each with its position or None if unlisted."""
        others = [leg for leg in self.action.issues if leg not in self.own_issues]
        return [(leg, self.position_of(self._security(leg))) for leg in others]

    @property
    def cash(self) -> Figure | None:
        """The action's total cash for each entitled share, or None if it pays none."""
        paid = [self.money("cash", leg, leg.value, "Value") for leg in self.action.cash]
        return reduce(add, paid) if paid else None

    def ratio(self, leg: Leg) -> Figure:
        """Return the leg's Ratio, or hold the action back if it is missing or implausible."""
        if not leg.ratio:
            raise missing_input(f"Ratio for {leg.name}")
        if is_absurd(leg.ratio):
            message = f"its Ratio for {leg.name} {BEYOND_ANY_ACTION}; enter a corrected action"
            raise HeldBack(ReviewCode.BASKET, message)
        return Figure("ratio", Decimal(leg.ratio.numerator) / leg.ratio.denominator)

    def money(self, name: str, leg: Leg, figure: Decimal | None, column: str) -> Figure:
        """Return one of the leg's amounts in the constituent's currency.

        `column` names the amount in the message if it is missing.
        """
        if figure is None:
            raise missing_input(
                f"{column} for {'the cash' if leg in self.action.cash else leg.name}"
            )
        return self.in_own_currency(Figure(name, figure, leg.currency, note=leg.money_note))

    def in_own_currency(self, money: Figure) -> Figure:
        """Return the money in the constituent's currency, at the previous day's rate."""
        return self.market.converted(money, self.position.currency, self.previous_day)

    def less(self, paid: Figure) -> Figure:
        """Return the price less a payment that is made on each entitled share."""
        return self.price - (paid if self.position.multiple == ONE else paid / self.multiple)

    def price_factor(self) -> Figure | None:
        """Return a vendor's price factor for this spin-off alone, if there is one."""
        kinds = {group_of(self.action.event), self.action.event}
        for factor in self.factors.factors_for(*self.position.listing):
            record = factor.event.record
            is_candidate = factor.date == self.action.date and not record.is_cash_dividend
            is_same_kind = len(record.events) == 1 and group_of(record.events[0]) in kinds
            if is_candidate and is_same_kind and ZERO < factor.value < ONE:
                note = f"the price factor is in {factor.event.source}"
                return Figure("price factor", factor.value, note=note)
        return None

    def swap_factor(self) -> Decimal | None:
        """Return a vendor's price factor for a swap on this day, if there is one."""
        for factor in self.factors.factors_for(*self.position.listing):
            is_swap = factor.event.record.events in (("SCSWP",), ("SECRC",))
            if is_swap and factor.date == self.action.date and factor.value != ONE:
                return factor.value
        return None

    def actions_from_today(self, position: BasketPosition) -> list[Action]:
        """Return every source's actions on a position's security, from this ex-date on."""
        actions = self.market.reference_data.actions.get(position.security, ())
        return [action for action in actions if action.date >= self.action.date]

    def _security(self, leg: Leg) -> Security:
        return (leg.listing or self.action.listing).security
