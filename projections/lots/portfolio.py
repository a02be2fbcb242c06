"""One account during the replay: its positions, its taxable items and its doubts."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum
from typing import Literal, NamedTuple

from ledger.domain.decimals import ZERO
from ledger.domain.errors import BrokenInvariant
from projections.actions.action import Action
from projections.figures import Figure
from projections.findings import Finding
from projections.lots.lot import Cause, Lot, TaxItem, lot_id
from projections.lots.position import Position
from projections.securities.register import Listing, Security


class Flow(Enum):
    """The ways in which basis enters and leaves an account."""

    PAID_IN = "paid in"
    TAXED_ON_RECEIPT = "taxed on receipt"
    CALLED = "called"
    TRANSFERRED_IN = "transferred in"
    RELIEVED = "relieved"
    RETURNED = "returned"
    TRANSFERRED_OUT = "transferred out"


OUTFLOWS = (Flow.RELIEVED, Flow.RETURNED, Flow.TRANSFERRED_OUT)


@dataclass(slots=True, eq=False)
class Remnant:
    """A fraction that an action dropped. Its basis stays in some lots until cash is paid for it."""

    cause: Cause
    stock: Security
    listing: Listing
    units: Decimal
    kind: Literal["income", "gain"]
    kept_in: Security
    lots: set[str]
    share: Figure | None  # of those lots' basis
    awaited: Finding | None = None


class PassedOver(NamedTuple):
    """An action that met a holding and was not applied to it."""

    action: Action
    units: Decimal  # then held
    reason: str


@dataclass(slots=True, eq=False)
class Portfolio:
    account: str
    opened: dt.date
    positions: dict[Security, Position] = field(default_factory=lambda: defaultdict(Position))
    plans: set[Security] = field(default_factory=set)  # dividend reinvestment
    remnants: dict[Security, list[Remnant]] = field(default_factory=dict)
    tax: list[TaxItem] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    passed_over: list[PassedOver] = field(default_factory=list)
    # The findings that touch each security, its ancestors' among them.
    doubts: dict[Security, tuple[Finding, ...]] = field(default_factory=dict)
    flows: dict[tuple[str | None, Flow], Decimal] = field(default_factory=dict)
    _made: set[str] = field(default_factory=set)

    def holds(self, security: Security) -> bool:
        return bool(self.positions.get(security))

    def lots(self) -> Iterator[Lot]:
        for position in self.positions.values():
            yield from position.lots

    def every_lot(self) -> Iterator[Lot]:
        """Those that are gone too."""
        for position in self.positions.values():
            yield from position.ended
            yield from position.lots

    def pass_over(self, action: Action, reason: str) -> None:
        units = self.positions[action.security].units
        self.passed_over.append(PassedOver(action, units, reason))

    def new_lot_id(self, *parts: object) -> str:
        made = lot_id(self.account, *parts)
        while made in self._made:
            made = lot_id(made)
        self._made.add(made)
        return made

    def count(self, flow: Flow, currency: str | None, amount: Decimal) -> None:
        self.flows[currency, flow] = self.flows.get((currency, flow), ZERO) + amount

    def report(self, finding: Finding) -> None:
        self.findings.append(finding)
        for security in finding.securities:
            self.cast_doubts((finding,), security)

    def withdraw(self, finding: Finding) -> None:
        """Flags that it has cast are dropped when the reports are made."""
        self.findings.remove(finding)

    def cast_doubts(self, findings: tuple[Finding, ...], on: Security) -> None:
        if findings:
            self.doubts[on] = tuple(dict.fromkeys((*self.doubts.get(on, ()), *findings)))

    def assess(
        self,
        cause: Cause,
        kind: Literal["income", "gain"],
        of: Lot | Listing,
        units: Decimal | None,
        proceeds: Figure,
        basis: Figure | None,
    ) -> None:
        lot, listing = (of, of.listing) if isinstance(of, Lot) else (None, of)
        doubts = self.doubts.get(listing.security, ())
        item = TaxItem(self.account, cause, kind, listing, lot, units, proceeds, basis, doubts)
        self.tax.append(item)

    def check_conservation(self) -> None:
        """Paid in + taxed on receipt + calls = held + relieved + returned, to the last digit."""
        unexplained: dict[str | None, Decimal] = defaultdict(Decimal)
        for (currency, flow), amount in self.flows.items():
            unexplained[currency] += -amount if flow in OUTFLOWS else amount
        for lot in self.lots():
            unexplained[lot.currency] -= lot.basis
        for currency, amount in unexplained.items():
            if amount:
                raise BrokenInvariant(
                    f"basis is not conserved in account {self.account}: {amount} {currency or ''}"
                )
