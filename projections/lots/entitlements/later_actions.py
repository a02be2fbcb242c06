"""How the later actions of an ex-date bear on an earlier one.

A day's actions are applied one after another, but the market sees them all at once. The day's
close is a price of the shares that are left after all of them, and two spin-offs share one basis.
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
class LaterShare:
    """A later action of the day that also takes a share of the stock's basis."""

    action: Action
    ratio: Decimal  # the basis that it takes, over the basis that it leaves
    is_free_issue: bool  # it issues more of the stock, tax-free
    is_by_value: bool


@dataclass(frozen=True, slots=True)
class RestOfDay:
    """The actions that will reach an account after the one in hand, on the same ex-date."""

    actions: Sequence[Action] = ()
    shares: Sequence[LaterShare] = ()
    # Set if the policy orders the day. Each action then takes its own factor of what is left.
    is_ordered: bool = False

    def value_at_close(self, close: Figure, security: Security, *, is_entitled: bool) -> Figure:
        """Return the value of one unit as it is now, from a close that follows the later actions.

        A unit that `is_entitled` was held at the previous close, so the later issues are due on it.
        """
        own = [action for action in self.actions if action.security is security]
        if not is_entitled:
            own = [action for action in own if action.event in RECONSTRUCTIONS]
        if not own:
            return close
        value, date = close, own[0].date
        units = units_become(own, date, date, issues_only_its_own_stock)
        if units != 1:
            ratio = Decimal(units.numerator) / units.denominator
            value *= Figure("units that one becomes that day", ratio)
        if is_entitled and (given := _sum_of(self.distributions)):
            value *= Figure("value with the day's other issues, over the stock's", ONE + given)
        return close if value is close else value.step(f"{close.label} before the day's actions")

    @property
    def distributions(self) -> list[LaterShare]:
        return [share for share in self.shares if not share.is_free_issue]

    def rivals_of(self, *, is_free_issue: bool) -> list[LaterShare]:
        """Return the later actions that must share the basis with an action of this kind."""
        if self.is_ordered:
            return []
        return [share for share in self.shares if share.is_free_issue == is_free_issue]


def shared_with(rivals: Sequence[LaterShare], factor: Figure, in_all: Decimal) -> Figure:
    """Return a factor that was worked out for one action alone, as a share of the whole day.

    `in_all` is the sum of the factors that leave the stock in that action.
    """
    if not rivals:
        return factor
    later = Figure("the day's later issues, as a share of the stock", _sum_of(rivals))
    whole = Figure("1", ONE) + Figure("stock factor", ONE - in_all) * later
    return (factor / whole).step(f"{factor.label} for the day")


def factors_are_by_value(action: Action) -> bool:
    """Return whether the action's own Values give its factors.

    If they do, the factors can be restated beside another action's. If they do not, nothing says
    whether they are shares of the whole basis or of what the other action leaves.
    """
    stock = action.stock.value if action.stock else None
    is_free_issue = issues_only_its_own_stock(action) and not action.cash
    worths = [leg.value or ZERO for leg in action.cash]
    for leg in action.issues:
        ratio = Decimal(leg.ratio.numerator) / leg.ratio.denominator if leg.ratio else ZERO
        worths.append(ratio if is_free_issue else ratio * (leg.value or ZERO))
    if is_free_issue:
        stock = ONE
    if not stock:
        return False
    whole = stock + sum(worths, ZERO)
    legs = zip((*action.cash, *action.issues), worths, strict=True)
    return all(abs((leg.factor or ZERO) - worth / whole) <= _SAME_FACTOR for leg, worth in legs)


def _sum_of(shares: Sequence[LaterShare]) -> Decimal:
    return sum((share.ratio for share in shares), ZERO)
