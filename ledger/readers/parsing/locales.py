"""The conventions that apply where a file does not show how its dates and numbers are written."""

import codecs
from dataclasses import dataclass
from typing import Literal

from ledger.domain.errors import LotbookError

Order = Literal["dmy", "mdy"]
Mark = Literal[".", ","]
_MARKS: dict[str, Mark] = {".": ".", ",": ",", "point": ".", "comma": ","}
_ORDERS: dict[str, Order] = {"dmy": "dmy", "mdy": "mdy"}


@dataclass(frozen=True, slots=True)
class Locale:
    """A date order, a decimal mark and an encoding, each None if it is not stated.

    An `InputFile` carries the user's, from `--date-order`, `--decimal-mark` and `--encoding`. A
    `Layout` may carry the one that its vendor or broker normally uses.
    """

    date_order: Order | None = None
    decimal_mark: Mark | None = None
    encoding: str | None = None

    @classmethod
    def from_options(
        cls, date_order: str | None, decimal_mark: str | None, encoding: str | None
    ) -> "Locale":
        """Build a locale from the text of the user's options, and refuse an unknown value."""
        if date_order and date_order.lower() not in _ORDERS:
            raise LotbookError(f"{date_order!r} is not an order of dates. Use dmy or mdy.")
        if decimal_mark and decimal_mark.lower() not in _MARKS:
            raise LotbookError(f"{decimal_mark!r} is not a decimal mark. Use point or comma.")
        try:
            "a".encode(encoding or "ascii")
        except (LookupError, ValueError):
            raise LotbookError(
                f"{encoding!r} is not an encoding. Use one such as cp1250."
            ) from None
        order = _ORDERS.get((date_order or "").lower())
        mark = _MARKS.get((decimal_mark or "").lower())
        return cls(order, mark, encoding and codecs.lookup(encoding).name)
