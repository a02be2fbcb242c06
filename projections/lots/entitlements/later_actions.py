"""Adjustments to one action for the actions that follow it on the same ex-date.

lotbook applies a day's actions one after another, but the market sees them all at once. That
matters in two ways.

The day's close is the price of a share after all of them. If a dividend is followed by a 2-for-1
split and the close is 10, a share was worth 20 when the dividend was applied.

Two spin-offs share one basis. Suppose that the stock is left worth 60 and the issues are worth 20
each. Each record gives a factor of 20 / 80, as if it were alone. Applied in turn, they would move
25% and then 18.75% of the basis. Restating the first as 20% makes the second 20% too.

`ExDate` builds a `RestOfDay` for each action, and `EntitlementContext` consults it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from ledger.domain.decimals import ONE, ZERO
from ledger.domain.records import RECONSTRUCTIONS
from projections.actions.action import Action
from projections.actions.splits import issues_only_its_own_stock, units_become
from projections.securities.master import Security
from projections.values.figures import Figure

# Vendors print factors to a few places, so one this near to the share by value is that share.
_SAME_FACTOR = Decimal("0.001")


@dataclass(frozen=True, slots=True)
class LaterAllocation:
    """A later action of the day that also takes a share of the stock's basis."""

    action: Action
    ratio: Decimal  # the basis that it takes, over the basis that it leaves
    is_free_issue: bool  # whether it gives only more of the same stock
    is_by_value: bool  # whether its share is in proportion to market values


@dataclass(frozen=True, slots=True)
class RestOfDay:
    """The actions that will be applied to an account after the current one, on the same ex-date.

    `shares` has an entry for each of those actions that takes a share of the same stock's basis.
    """

    actions: Sequence[Action] = ()
    shares: Sequence[LaterAllocation] = ()
    # Set if the policy orders the day. Each action then takes its own factor of what is left.
    is_ordered: bool = False

    def value_at_close(self, close: Figure, security: Security, *, is_entitled: bool) -> Figure:
        """Return the value of one unit before the later actions, given the close after them.

        `is_entitled` says that the unit was held overnight, so that the later issues are due on it.
        A unit that was issued today is affected only by a later split or consolidation.
        """
        on_security = [action for action in self.actions if action.security is security]
        if not is_entitled:
            on_security = [action for action in on_security if action.event in RECONSTRUCTIONS]
        if not on_security:
            return close
        value, date = close, on_security[0].date
        units = units_become(on_security, date, date, issues_only_its_own_stock)
        if units != 1:
            ratio = Decimal(units.numerator) / units.denominator
            value *= Figure("units that one becomes that day", ratio)
        if is_entitled and (distributed := _total_ratio(self.distributions)):
            value *= Figure(
                "value with the day's other issues, over the stock's", ONE + distributed
            )
        return close if value is close else value.step(f"{close.label} before the day's actions")

    @property
    def distributions(self) -> list[LaterAllocation]:
        """The later actions that move basis to anything other than more of the same stock."""
        return [share for share in self.shares if not share.is_free_issue]

    def competing_shares(self, *, is_free_issue: bool) -> list[LaterAllocation]:
        """Return the later actions whose factors must be combined with the current action's.

        Free issues of the stock are combined only with each other, and so are distributions.
        """
        if self.is_ordered:
            return []
        return [share for share in self.shares if share.is_free_issue == is_free_issue]


def combined_factor(
    competing: Sequence[LaterAllocation], factor: Figure, factor_sum: Decimal
) -> Figure:
    """Return a factor that was worked out for one action alone, as a share of the whole day.

    `factor_sum` is the total share of the basis that this action alone would take from the stock.
    """
    if not competing:
        return factor
    later = Figure("the day's later issues, as a share of the stock", _total_ratio(competing))
    whole = Figure("1", ONE) + Figure("stock factor", ONE - factor_sum) * later
    return (factor / whole).step(f"{factor.label} for the day")


def factors_are_by_value(action: Action) -> bool:
    """Return whether the action's own Values give its factors.

    If they do, the factors can be restated beside another action's. If they do not, nothing says
    whether they are shares of the whole basis or of what the other action leaves.
    """
    stock_value = action.stock.value if action.stock else None
    is_free_issue = issues_only_its_own_stock(action) and not action.cash
    worths = [leg.value or ZERO for leg in action.cash]
    for leg in action.issues:
        ratio = Decimal(leg.ratio.numerator) / leg.ratio.denominator if leg.ratio else ZERO
        worths.append(ratio if is_free_issue else ratio * (leg.value or ZERO))
    if is_free_issue:
        stock_value = ONE
    if not stock_value:
        return False
    whole = stock_value + sum(worths, ZERO)
    legs = zip((*action.cash, *action.issues), worths, strict=True)
    return all(abs((leg.factor or ZERO) - worth / whole) <= _SAME_FACTOR for leg, worth in legs)


def _total_ratio(shares: Sequence[LaterAllocation]) -> Decimal:
    return sum((share.ratio for share in shares), ZERO)
