"""What one unit has become through splits, consolidations and free issues of the same stock.

A price or a number of units from one date cannot be compared with one from another until the splits
in between are allowed for. After a 1-for-10 consolidation and a 1-for-4 bonus, one unit has become
1/10 × 5/4 = 1/8. Valuation, the tax rules and baskets all need this figure.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction

from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import Action

# The replay holds back any action that would take a holding outside this range.
MOST_UNITS = 10**18
FEWEST_UNITS = Fraction(1, 10**12)


def issues_only_its_own_stock(action: Action) -> bool:
    """Return whether the action gives holders more of the stock, and asks no price for it."""
    is_unpaid = action.event in (EventCode.BON, EventCode.DIV, EventCode.DRIP)
    return is_unpaid and bool(action.issues) and set(action.securities) == {action.security}


def _is_bonus(action: Action) -> bool:
    return action.event == EventCode.BON


def units_become(
    actions: Iterable[Action],
    first: dt.date,
    last: dt.date,
    is_free: Callable[[Action], bool] = _is_bonus,
) -> Fraction:
    """Return what one unit becomes through one listing's actions from `first` to `last` inclusive.

    `is_free` says which issues of the stock count. One day's issues are all counted on the previous
    close's holding, so their ratios add, unless their source puts one after another. Actions that
    have a fault are left out. The result is kept between 1 / `MOST_UNITS` and `MOST_UNITS`.
    """
    units = Fraction(1)
    issued: dict[object, Fraction] = defaultdict(Fraction)
    for action in actions:
        if action.fault or not first <= action.date <= last:
            continue
        if action.event in RECONSTRUCTIONS:
            units *= (action.stock and action.stock.ratio) or 1
        elif issues_only_its_own_stock(action) and is_free(action):
            # Issues that are counted on the same holding share a key.
            holding = action.date, action.is_on_new_units and (action.rank or -1)
            issued[holding] += sum(issue.ratio or 0 for issue in action.issues)
    for ratio in issued.values():
        units *= 1 + ratio
    return min(max(units, Fraction(1, MOST_UNITS)), Fraction(MOST_UNITS))
