"""A capital distribution: small cash comes off the cost, and other cash is a part disposal."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.tables import in_force
from projections.values.figures import Figure


class Distribution(NamedTuple):
    cost: Figure  # that it uses up
    is_disposal: bool
    rule: str


def distribution(
    cash: Figure,
    cost: Figure,
    date: dt.date,
    *,
    in_all: Decimal,
    share: Callable[[], Figure],
    elects: Callable[[str], bool],
) -> Distribution:
    """`in_all` is the taxpayer's cash. `share` is A / (A + B), asked for only if it is needed."""
    small = in_force("uk", "small_distribution", date)
    is_small = in_all <= small["cash"] or share().value <= small["share"]
    if not elects("part-disposal") and is_small:
        if (cost - cash).value >= 0:
            return Distribution(cash, False, "a small distribution comes off the cost (s 122(2))")
        if elects("cost-to-nil"):
            return Distribution(cost, True, "by election all the cost is set against it (s 122(4))")
    return Distribution(
        cost * share(), True, "a part disposal, at A / (A + B) of the cost (ss 42, 122)"
    )


def share_received(cash: Figure, kept: Figure) -> Figure:
    received = cash.called("A, the cash")
    share = received / (received + kept.step("B, the value kept"))
    return share.step("share disposed of")
