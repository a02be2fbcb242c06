"""One record of Databento's corporate actions: one listing's leg of one option of an event."""

import datetime as dt
from decimal import Decimal

from ledger.domain.events import Value
from ledger.domain.names import Identifiers

TRUE = ("T", "TRUE", "Y", "YES", "1", "1.0")
FALSE = ("F", "FALSE", "N", "NO", "0", "0.0")


class Announcement(Value):
    """The latest record with a `unique_id` replaces every earlier one."""

    unique_id: str
    published: dt.datetime
    is_withdrawn: bool
    event_id: str
    event: str
    subtype: str | None = None
    date: dt.date | None = None  # the ex-date, or else the effective date
    other_date: dt.date | None = None  # whichever the vendor files it under
    paid: dt.date | None = None
    security: Identifiers
    is_primary_listing: bool = False
    option: int | None = None
    serial: int | None = None
    payment_type: str | None = None
    period: str | None = None  # of a dividend
    is_provisional: bool = False
    cash: Decimal | None = None
    currency: str | None = None
    new_units: Decimal | None = None
    old_units: Decimal | None = None
    outturn_style: str | None = None  # ADEX is in addition to the old units; NEWO, in their place
    fraction: str | None = None
    outturn: Identifiers | None = None
    # Every filled field as it was written, by name. Release 0.1 did not store them.
    fields: dict[str, str] | None = None
    # The fields that are numbers or dates, parsed by the conventions of their file.
    figures: dict[str, Decimal] | None = None
    dates: dict[str, dt.date] | None = None

    def code(self, name: str) -> str | None:
        """Return a field's text in capitals, or None if it is blank."""
        text = (self.fields or {}).get(name)
        return text.upper() if text else None

    def is_set(self, *flags: str) -> bool:
        """Return whether any of these true-or-false fields is true."""
        return any(self.code(flag) in TRUE for flag in flags)

    def figure(self, name: str) -> Decimal | None:
        return (self.figures or {}).get(name)

    def day(self, name: str) -> dt.date | None:
        return (self.dates or {}).get(name)
