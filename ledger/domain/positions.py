"""A custodian's statement. It is compared with the book, and is not recorded."""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple


class StatedPosition(NamedTuple):
    line: int
    account: str
    date: dt.date
    security: str
    units: Decimal
    basis: Decimal | None  # in total, in whole currency
    currency: str | None
