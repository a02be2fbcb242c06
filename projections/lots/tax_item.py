"""A taxable item: value received, less any basis set against it."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Literal, NamedTuple

from ledger.domain.decimals import ZERO
from projections.lots.lot import Cause, Lot, digest
from projections.securities.master import Listing, Security
from projections.values.figures import Figure
from projections.values.findings import ReviewFinding

Kind = Literal["income", "gain"]
Match = Literal["same-day", "30-day", "section-104"]


class TaxCredit(NamedTuple):
    """A credit for company tax that a dividend carries. A country's treatments work it out."""

    name: str  # what the country calls it, for `explain`
    covered: Figure  # the part of the dividend that carries the credit
    amount: Figure


class TaxItem(NamedTuple):
    """A figure that is not known is None."""

    account: str
    cause: Cause
    kind: Kind
    listing: Listing
    lot: Lot | None
    units: Decimal | None
    proceeds: Figure
    basis: Figure | None
    flags: tuple[ReviewFinding, ...] = ()
    held_from: dt.date | None = None
    fees: Decimal | None = None  # that have come off the proceeds
    # What a country's rules add:
    rules: tuple[str, ...] = ()
    term: Literal["short", "long"] | None = None
    discountable: bool | None = None
    match: Match | None = None
    disallowed: Figure | None = None
    indexation: Figure | None = None
    disregarded: Figure | None = None
    tax_credit: TaxCredit | None = None

    @property
    def date(self) -> dt.date:
        return self.cause.date

    @property
    def stock(self) -> Security | None:
        """For an issue that was taxed on receipt, what brought it."""
        lot = self.lot
        return lot.before.security if lot and lot.cause is self.cause and lot.before else None

    @property
    def currency(self) -> str | None:
        return self.proceeds.currency or (self.basis.currency if self.basis else None)

    @property
    def taxable(self) -> Decimal | None:
        if self.basis is None:
            return None
        amount = self.proceeds.value - self.basis.value
        for _, sign, figure in self.adjustments():
            amount += sign * figure.value
        return amount

    def adjustments(self) -> Iterator[tuple[str, int, Figure]]:
        if self.disallowed:
            yield "disallowed", 1, self.disallowed
        if self.indexation:
            yield "indexation", -1, self.indexation
        if self.disregarded:
            yield "disregarded", -1, self.disregarded

    def parted(self, share: Figure) -> tuple["TaxItem", "TaxItem"]:
        """That share of it, and the rest."""
        units, fees = self.units or ZERO, self.fees or ZERO
        proceeds, basis = self.proceeds * share, self.basis and self.basis * share
        part = self._replace(
            units=units * share.value, fees=fees * share.value, proceeds=proceeds, basis=basis
        )
        return part, self._replace(
            units=units - units * share.value,
            fees=fees - fees * share.value,
            proceeds=self.proceeds - proceeds.called("proceeds of units matched later"),
            basis=self.basis
            and basis
            and self.basis - basis.called("its share for units matched later"),
        )

    def under(self, rule: str) -> "TaxItem":
        return self if rule in self.rules else self._replace(rules=(*self.rules, rule))


def is_tax_id(name: str) -> bool:
    return bool(re.fullmatch("T[0-9a-f]{12}", name.capitalize()))


def with_ids(items: Iterable[TaxItem]) -> Iterator[tuple[str, TaxItem]]:
    """All of one account's items. An id is made from facts, and outlives a restatement."""
    seen: Counter[tuple[object, ...]] = Counter()
    for item in items:
        facts = item.account, item.date, item.cause.event, item.kind, item.lot and item.lot.id
        seen[facts] += 1
        yield "T" + digest((*facts, seen[facts])), item
