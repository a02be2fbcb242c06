"""A price adjustment factor, from any vendor. It scales prices, and never moves basis."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from ledger.domain.events import Value
from ledger.domain.names import Identifiers

FactorSource = Literal["af", "aj", "databento", "asx"]

# Every vendor's reasons are put in the numbers of EDI's AF feed: each one's event, and its name.
REASONS = {
    "014": ("DIV", "cash dividend"),
    "015": ("DIV", "scrip dividend"),
    "016": ("DIV", "scrip dividend in another security"),
    "017": ("DIV", "dividend in cash and scrip"),
    "025": ("BON", "bonus"),
    "026": ("BON", "bonus in another security"),
    "035": ("RTS", "rights"),
    "036": ("RTS", "rights to another security"),
    "045": ("ENT", "offer"),
    "046": ("ENT", "offer of another security"),
    "051": ("CAPRD", "capital reduction"),
    "053": ("CALL", "capital call"),
    "054": ("RCAP", "capital return"),
    "061": ("SD", "subdivision"),
    "062": ("CONSD", "consolidation"),
    "066": ("SCSWP", "security swap"),
    "067": ("SECRC", "reclassification"),
    "076": ("DMRGR", "demerger"),
    "086": ("DIST", "distribution"),
}
CASH_DIVIDEND = "014"
CASH_AND_SCRIP = "017"
IN_ANOTHER_SECURITY = ("016", "026", "036", "046", "066", "067", "076", "086")


def reason_for(event: str, *, in_another_security: bool = False) -> str | None:
    """For a dividend, the scrip's."""
    reasons = [r for r, (own, _) in REASONS.items() if own == event and r != CASH_DIVIDEND]
    return reasons[in_another_security and len(reasons) > 1] if reasons else None


def may_still_change(published: dt.datetime, newest: dt.datetime) -> bool:
    """Return whether Databento could still drop or re-issue a factor with no rescind.

    It can on the day of publication only. `newest` is the latest time known to have passed.
    """
    return newest - published < dt.timedelta(days=1)


class FactorRecord(Value):
    vendor: FactorSource
    date: dt.date
    status: Literal["A", "P", "R", "I"]  # I, for inactive, cancels as R does
    security: Identifiers
    events: tuple[str, ...]  # several in one of ASX's compound factors; none if it does not say
    reasons: tuple[str, ...]
    factor: Decimal | None = None
    event_id: str | None = None
    choice: int | None = None
    period: str | None = None  # of a dividend
    market: str | None = None  # this listing's exchange and the primary one, in EDI's codes
    primary: str | None = None
    detail: str | None = None
    comment: str | None = None
    errors: int = 0
    close: Decimal | None = None
    sentiment: Decimal | None = None
    published: dt.datetime | None = None
    # The action's terms, where the record states them.
    cash: Decimal | None = None
    currency: str | None = None
    new_units: Decimal | None = None
    old_units: Decimal | None = None
    resultant: Identifiers | None = None
    paid: dt.date | None = None
    other_columns: dict[str, str] | None = None  # those that the vendor's layout does not have
    # Only AF has these, and release 0.1 did not store them.
    trading_currency: str | None = None
    payment_type: str | None = None
    unused_columns: dict[str, str] | None = None

    @property
    def is_cash_dividend(self) -> bool:
        return self.reasons == (CASH_DIVIDEND,)

    @property
    def is_ordinary_dividend(self) -> bool:
        """ASX gives a factor only to special ones."""
        return self.is_cash_dividend and self.vendor != "asx"

    @property
    def is_home(self) -> bool:
        return self.primary is not None and self.market == self.primary
