"""A lot, and the trail of how it came to be as it is."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from hashlib import sha256
from typing import Literal, NamedTuple

from ledger.domain.events import Source
from ledger.domain.records import TaxStatus
from projections.figures import Figure
from projections.findings import Finding
from projections.securities.register import Listing, Security

# What a figure is called, and how it was worked out.
Working = tuple[str, Figure]


class Cause(NamedTuple):
    """An action or a row of activity."""

    date: dt.date
    event: str
    sources: tuple[Source, ...]
    status: TaxStatus | None = None
    rule: str | None = None  # what chose the status, or the lots
    rounding: str | None = None


class Purchase(NamedTuple):
    """The buy or the opening row to which a lot traces."""

    lot: str
    account: str
    row_id: str | None


class Lot(NamedTuple):
    """One state of a lot. `before` is its last, or for a new lot its parent's."""

    id: str
    account: str
    listing: Listing
    currency: str | None
    units: Decimal
    basis: Decimal  # in total; the basis per unit is derived
    acquired: dt.date  # starts the holding period
    received: dt.date
    purchase: Purchase
    parent: str | None
    sequence: int  # the order of making, which settles ties
    cause: Cause
    workings: tuple[Working, ...]
    before: "Lot | None"

    @property
    def security(self) -> Security:
        return self.listing.security

    def changed(self, cause: Cause, units: Decimal, basis: Decimal, *workings: Working) -> "Lot":
        return self._replace(units=units, basis=basis, cause=cause, workings=workings, before=self)

    def __repr__(self) -> str:
        return f"<Lot {self.id}: {self.units} units, basis {self.basis}>"


def lot_id(*parts: object) -> str:
    """Made from facts, not from a count, so it is the same in any order of loading."""
    return "L" + _digest(parts)


def _digest(parts: Iterable[object]) -> str:
    return sha256("\x1f".join(map(str, parts)).encode()).hexdigest()[:12]


class TaxItem(NamedTuple):
    """Value received, less any basis set against it. A figure that is not known is None."""

    account: str
    cause: Cause
    kind: Literal["income", "gain"]
    listing: Listing
    lot: Lot | None
    units: Decimal | None
    proceeds: Figure
    basis: Figure | None
    doubts: tuple[Finding, ...]

    @property
    def currency(self) -> str | None:
        return self.proceeds.currency or (self.basis.currency if self.basis else None)

    @property
    def taxable(self) -> Decimal | None:
        return None if self.basis is None else self.proceeds.value - self.basis.value


def is_tax_id(name: str) -> bool:
    return bool(re.fullmatch("T[0-9a-f]{12}", name.capitalize()))


def with_ids(items: Iterable[TaxItem]) -> Iterator[tuple[str, TaxItem]]:
    """All of one account's items. An id is made from facts, and outlives a restatement."""
    seen: Counter[tuple[object, ...]] = Counter()
    for item in items:
        facts = item.account, item.cause.date, item.cause.event, item.kind, item.lot and item.lot.id
        seen[facts] += 1
        yield "T" + _digest((*facts, seen[facts])), item
