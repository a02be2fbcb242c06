"""The rows of a custodian's statement, which `reconcile` compares with the book.

A statement is not recorded.
"""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple


class StatedPosition(NamedTuple):
    """What the custodian says that one account held of one security on a date."""

    line: int
    account: str
    date: dt.date
    security: str
    units: Decimal
    basis: Decimal | None  # the position's total, in the whole currency (pounds, not pence)
    currency: str | None
