"""Price adjustment factors, in one form for every vendor.

Prices before an ex-date are multiplied by the factor, to make them comparable with later prices.
The factor of a two-for-one split is 0.5. A factor itself never moves basis, but some records also
state the action's terms, and `projections.actions.golden_copy.other_vendors` makes actions of
those.
"""

import datetime as dt
from decimal import Decimal
from typing import Literal

from ledger.domain.events import Value
from ledger.domain.names import Identifiers

FactorSource = Literal["af", "aj", "databento", "asx"]

# Every vendor's reason for a factor is translated to a reason code of EDI's AF feed. This gives the
# event and the description of each code.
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
    """Return the AF reason code for an event, or None if it has none.

    For DIV this is the code of a scrip dividend. A cash dividend's code is `CASH_DIVIDEND`.
    """
    reasons = [
        reason
        for reason, (reason_event, _) in REASONS.items()
        if reason_event == event and reason != CASH_DIVIDEND
    ]
    if in_another_security and len(reasons) > 1:
        return reasons[1]
    return reasons[0] if reasons else None


def may_still_change(published: dt.datetime, newest: dt.datetime) -> bool:
    """Return whether Databento could still drop or re-issue a factor without rescinding it.

    It can do so only within a day of publication. `newest` approximates the time of the download,
    and is the time of publication of the newest record that the caller is considering.
    """
    return newest - published < dt.timedelta(days=1)


class FactorRecord(Value):
    """One vendor's record of a price factor for one listing and ex-date.

    Attributes:
        status: A (active), P (pending), R (rescinded) or I (inactive). I cancels a factor as R
            does.
        events: The event codes. One of ASX's compound factors has several, and a record that does
            not name its event has none.
        reasons: The reason codes, from `REASONS`.
        period: The period for which a dividend is paid.
        market: This listing's exchange, in EDI's codes.
        primary: The security's primary exchange, in EDI's codes.
        errors: The vendor's error flags, or 0 for none.
        sentiment: The vendor's measure of how the market price moved, used to check the factor.
        published: When Databento published the record. EDI dates whole files instead.
        cash, currency, new_units, old_units, resultant, paid: The action's terms, where the record
            states them. `resultant` is the security that the holder receives.
        other_columns: Any columns that are not in the vendor's layout.
        trading_currency, payment_type, unused_columns: Fields that only AF has. Release 0.1 did not
            store them.
    """

    vendor: FactorSource
    date: dt.date
    status: Literal["A", "P", "R", "I"]
    security: Identifiers
    events: tuple[str, ...]
    reasons: tuple[str, ...]
    factor: Decimal | None = None
    event_id: str | None = None
    choice: int | None = None
    period: str | None = None
    market: str | None = None
    primary: str | None = None
    detail: str | None = None
    comment: str | None = None
    errors: int = 0
    close: Decimal | None = None
    sentiment: Decimal | None = None
    published: dt.datetime | None = None
    cash: Decimal | None = None
    currency: str | None = None
    new_units: Decimal | None = None
    old_units: Decimal | None = None
    resultant: Identifiers | None = None
    paid: dt.date | None = None
    other_columns: dict[str, str] | None = None
    trading_currency: str | None = None
    payment_type: str | None = None
    unused_columns: dict[str, str] | None = None

    @property
    def is_cash_dividend(self) -> bool:
        return self.reasons == (CASH_DIVIDEND,)

    @property
    def is_ordinary_dividend(self) -> bool:
        """Whether this is an ordinary cash dividend. ASX has factors only for special ones."""
        return self.is_cash_dividend and self.vendor != "asx"

    @property
    def is_home(self) -> bool:
        """Whether this listing is on the security's primary exchange."""
        return self.primary is not None and self.market == self.primary
