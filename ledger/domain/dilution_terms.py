"""The terms of a corporate action, as the `dilution` command takes them.

The command calculates price factors from a file of such terms (see docs/dilution.md). The terms are
input to that one report, and are not recorded in the book.
"""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

# The kinds of accelerated entitlement offer.
ACCELERATED = ("jumbo", "rapids", "areo", "sareo", "paitreo")
OFFERS = ("rights", "entitlement", *ACCELERATED)

# Every event that a file of terms may name, with the columns that its row must fill.
REQUIRED_TERMS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("split", "consolidation", "bonus", "spin-off", "in-specie"), ("ratio",)),
    **dict.fromkeys((*OFFERS, "offer-of-other"), ("ratio", "price")),
    **dict.fromkeys(("options", "attaching-options"), ("ratio", "exercise")),
    **dict.fromkeys(("capital-return", "special-dividend", "dividend"), ("value",)),
    **dict.fromkeys(("back-door", "buy-back", "call", "convertible-notes", "employee-issue"), ()),
    **dict.fromkeys(("option-holders-offer", "placement", "preference-shares"), ()),
    **dict.fromkeys(("priority-issue", "share-purchase-plan", "stapling", "unapproved"), ()),
}


class DilutionTerms(NamedTuple):
    """One row of a file of terms. All its money is for one share, and is in one unit.

    Attributes:
        name: The company's short name.
        issue: The security that is spun off.
        cum: The last price before the ex-date.
        price: The application money for a new share or option.
        value: The amount that is paid, or the value of a spun-off share.
        dividend: The dividend that the new shares do not receive.
        exercise: An option's exercise price.
        vwap: The five-day volume-weighted average price.
    """

    line: int
    date: dt.date
    security: str
    event: str
    name: str | None
    issue: str | None
    new_units: Decimal | None
    old_units: Decimal | None
    cum: Decimal | None
    price: Decimal | None
    value: Decimal | None
    dividend: Decimal | None
    exercise: Decimal | None
    vwap: Decimal | None
    announced: dt.date | None

    @property
    def ratio(self) -> Decimal:
        """The new units for each old unit, which is 1 if the row gives no ratio."""
        return (self.new_units or Decimal(1)) / (self.old_units or Decimal(1))
