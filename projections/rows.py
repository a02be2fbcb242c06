"""The rows of the reports. A figure that is not known is None."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from ledger.domain.events import Value
from ledger.domain.records import TaxStatus


class Holding(Value):
    """A lot, a parcel or a whole position. Fields finer than the grouping are None."""

    account: str
    security: str
    exchange: str | None
    isin: str | None
    lot: str | None
    parent: str | None
    acquired: dt.date | None
    received: dt.date | None
    units: Decimal
    basis: Decimal
    unit_basis: Decimal
    currency: str | None
    review: str | None  # the codes of the review items that touch it


class TaxRow(Value):
    """One taxable item on one lot. `taxable` is `proceeds` less `basis`."""

    account: str
    date: dt.date
    security: str
    event: str
    kind: Literal["income", "gain"]
    status: TaxStatus | None
    lot: str | None
    units: Decimal | None
    acquired: dt.date | None
    proceeds: Decimal
    basis: Decimal | None
    taxable: Decimal | None
    currency: str | None
    review: str | None


class ReviewItem(Value):
    """Something that needs a person. It has no account if nobody holds the security."""

    account: str | None
    date: dt.date
    security: str | None
    code: str
    message: str
    file: str | None
    line: int | None


class LogEntry(Value):
    load: int
    recorded: dt.datetime
    kind: str
    file: str
    sha256: str
    records: int
