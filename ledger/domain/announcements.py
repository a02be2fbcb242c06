"""The records of Databento's corporate actions, as they are stored.

Databento divides an event into options, each option into legs (cash, or one security), and repeats
these for every listing. One record is one leg of one option for one listing.
`projections.actions.golden_copy.other_vendors` assembles the records into actions.
"""

import datetime as dt
from decimal import Decimal

from ledger.domain.events import Value
from ledger.domain.names import Identifiers

# The ways in which a file may write a true-or-false field, in capitals.
TRUE = ("T", "TRUE", "Y", "YES", "1", "1.0")
FALSE = ("F", "FALSE", "N", "NO", "0", "0.0")


class Announcement(Value):
    """One version of one record of Databento's corporate actions.

    Attributes:
        unique_id: The record's identity. The latest version with this id replaces every earlier
            one.
        published: When Databento published this version.
        event_id: The id that all the records of one event share.
        date: The ex-date, or else the effective date.
        other_date: The date under which the vendor files the event.
        paid: The date of payment.
        option: The number of the option to which this leg belongs.
        serial: The number of this leg within its option.
        period: The period for which a dividend is paid.
        outturn_style: ADEX if the new units are in addition to the old, or NEWO if they replace
            them.
        fraction: The code for how a fraction of a unit is rounded.
        outturn: The security that the holder receives.
        fields: The text of every filled field, by name. Release 0.1 did not store these.
        figures: The fields that are numbers, parsed by the conventions of their file.
        dates: The fields that are dates, parsed in the same way.
    """

    unique_id: str
    published: dt.datetime
    is_withdrawn: bool
    event_id: str
    event: str
    subtype: str | None = None
    date: dt.date | None = None
    other_date: dt.date | None = None
    paid: dt.date | None = None
    security: Identifiers
    is_primary_listing: bool = False
    option: int | None = None
    serial: int | None = None
    payment_type: str | None = None
    period: str | None = None
    is_provisional: bool = False
    cash: Decimal | None = None
    currency: str | None = None
    new_units: Decimal | None = None
    old_units: Decimal | None = None
    outturn_style: str | None = None
    fraction: str | None = None
    outturn: Identifiers | None = None
    fields: dict[str, str] | None = None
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
        """Return a numeric field, or None if it is blank."""
        return (self.figures or {}).get(name)

    def day(self, name: str) -> dt.date | None:
        """Return a date field, or None if it is blank."""
        return (self.dates or {}).get(name)
