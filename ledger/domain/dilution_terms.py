"""An action's terms, from which factors are calculated. They are not recorded."""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

ACCELERATED = ("jumbo", "rapids", "areo", "sareo", "paitreo")
OFFERS = ("rights", "entitlement", *ACCELERATED)

# What each event cannot do without.
NEEDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("split", "consolidation", "bonus", "spin-off", "in-specie"), ("ratio",)),
    **dict.fromkeys((*OFFERS, "offer-of-other"), ("ratio", "price")),
    **dict.fromkeys(("options", "attaching-options"), ("ratio", "exercise")),
    **dict.fromkeys(("capital-return", "special-dividend", "dividend"), ("value",)),
    **dict.fromkeys(("back-door", "buy-back", "call", "convertible-notes", "employee-issue"), ()),
    **dict.fromkeys(("option-holders-offer", "placement", "preference-shares"), ()),
    **dict.fromkeys(("priority-issue", "share-purchase-plan", "stapling", "unapproved"), ()),
}


class DilutionTerms(NamedTuple):
    """Money is for one share, and all in one unit."""

    line: int
    date: dt.date
    security: str
    event: str
    name: str | None
    issue: str | None  # the security that is spun off
    new_units: Decimal | None
    old_units: Decimal | None
    cum: Decimal | None
    price: Decimal | None  # the application money
    value: Decimal | None  # what is paid, or what a spun-off share is worth
    dividend: Decimal | None  # that the new shares forgo
    exercise: Decimal | None
    vwap: Decimal | None
    announced: dt.date | None

    @property
    def ratio(self) -> Decimal:
        return (self.new_units or Decimal(1)) / (self.old_units or Decimal(1))
