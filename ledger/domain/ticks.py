"""Intraday quotes, from which `basket --quotes` calculates a level during a day.

They are not recorded.
"""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

from ledger.domain.names import Identifiers
from ledger.domain.rates import Pair


class Tick(NamedTuple):
    """One quote: a security's price or a currency pair's rate, with its line in the file."""

    line: int
    date: dt.date | None
    time: dt.time | None
    subject: Identifiers | Pair
    price: Decimal
    currency: str | None
