"""The UK rule for a capital distribution: cash that a holder receives while keeping a holding.

A small distribution is deducted from the holding's cost, and no gain arises (s 122(2)). Any other
is a part disposal, which uses the fraction A / (A + B) of the cost, where A is the cash and B is
the value of what is kept (s 42). For example, shares that cost £30,000 pay £10,000 and are then
worth £40,000. The disposal uses £6,000 of the cost, so the gain is £4,000.

`treatments` applies the rule to capital returns and to cash in a takeover or a demerger. `rules`
applies it to cash for rights and for fractions.
"""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.tables import in_force
from projections.values.figures import Figure


class Distribution(NamedTuple):
    """How a distribution is taxed: the cost that it uses, and whether it is a disposal."""

    cost: Figure
    is_disposal: bool
    rule: str


def distribution(
    cash: Figure,
    cost: Figure,
    date: dt.date,
    *,
    total_cash: Decimal,
    share: Callable[[], Figure],
    elects: Callable[[str], bool],
) -> Distribution:
    """Decide how `cash` is taxed, when it is paid on shares that have this `cost`.

    `total_cash` is the cash on the taxpayer's whole holding, which is what must be small. `share`
    returns A / (A + B). It is called only if that is needed, because B may be unknown. `elects`
    returns whether the taxpayer has made the named election.
    """
    small = in_force("uk", "small_distribution", date)
    is_small = total_cash <= small["cash"] or share().value <= small["share"]
    if not elects("part-disposal") and is_small:
        if (cost - cash).value >= 0:
            return Distribution(cash, False, "a small distribution comes off the cost (s 122(2))")
        if elects("cost-to-nil"):
            return Distribution(cost, True, "by election all the cost is set against it (s 122(4))")
    return Distribution(
        cost * share(), True, "a part disposal, at A / (A + B) of the cost (ss 42, 122)"
    )


def share_received(cash: Figure, kept: Figure) -> Figure:
    """Return A / (A + B), the share of the holding's value that was paid out as cash."""
    received = cash.called("A, the cash")
    share = received / (received + kept.step("B, the value kept"))
    return share.step("share disposed of")
