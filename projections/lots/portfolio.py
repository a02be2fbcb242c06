"""One account during the replay: its positions, its taxable items and its doubts."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ledger.domain.decimals import ZERO
from ledger.domain.errors import BrokenInvariant
from projections.actions.action import Action
from projections.lots.lot import Cause, Lot, lot_id
from projections.lots.position import Position
from projections.lots.tax_item import Kind, TaxItem
from projections.securities.master import Listing, Security
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

if TYPE_CHECKING:  # An account and its jurisdiction call each other.
    from projections.lots.jurisdiction import Jurisdiction


class Flow(StrEnum):
    """The ways in which basis enters and leaves an account."""

    PAID_IN = "paid in"
    TAXED_ON_RECEIPT = "taxed on receipt"
    CALLED = "called"
    TRANSFERRED_IN = "transferred in"
    UPLIFTED = "added by law"  # a wash sale's loss, or a market value in place of a cost
    POOLED = "pooled from other accounts"
    RELIEVED = "relieved"
    RETURNED = "returned"
    TRANSFERRED_OUT = "transferred out"


OUTFLOWS = (Flow.RELIEVED, Flow.RETURNED, Flow.TRANSFERRED_OUT)


@dataclass(slots=True, eq=False)
class DroppedFraction:
    """A fraction that an action dropped. Its basis stays in some lots until cash is paid for it."""

    cause: Cause
    stock: Security
    listing: Listing
    units: Decimal
    kind: Kind
    held_from: dt.date
    kept_in: Security
    lots: set[str]
    share: Figure | None  # of those lots' basis
    awaited: ReviewFinding | None = None


class PassedOver(NamedTuple):
    """An action that met a holding and was not applied to it."""

    action: Action
    units: Decimal  # then held
    reason: str


@dataclass(slots=True, eq=False)
class Portfolio:
    account: str
    opened: dt.date
    currency: str | None
    rules: "Jurisdiction"
    changes: list[Lot] = field(default_factory=list)  # each state that a lot has had, in turn
    positions: dict[Security, Position] = field(init=False)
    plans: set[Security] = field(default_factory=set)  # dividend reinvestment
    dropped_fractions: dict[Security, list[DroppedFraction]] = field(default_factory=dict)
    tax: list[TaxItem] = field(default_factory=list)
    findings: list[ReviewFinding] = field(default_factory=list)
    of_items: list[ReviewFinding] = field(
        default_factory=list
    )  # that touch one tax row, and no lot
    backdated: list[ReviewFinding] = field(
        default_factory=list
    )  # made after the day that they bear
    passed_over: list[PassedOver] = field(default_factory=list)
    # The findings that touch each security, its ancestors' among them.
    flags: dict[Security, tuple[ReviewFinding, ...]] = field(default_factory=dict)
    # The findings about an issue whose parent is not named, by each security that it might be.
    suspected: dict[Security, tuple[ReviewFinding, ...]] = field(default_factory=dict)
    flows: dict[tuple[str | None, Flow], Decimal] = field(default_factory=dict)
    flagged_since: dt.date = dt.date.max  # even by a finding that was later withdrawn
    _made: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.positions = defaultdict(partial(Position, self.changes))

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

    def report(self, finding: ReviewFinding) -> None:
        self.findings.append(finding)
        self.flagged_since = min(self.flagged_since, finding.date)
        for security in finding.securities:
            self.add_flags((finding,), security)

    def withdraw(self, finding: ReviewFinding) -> None:
        """Flags that it has cast are dropped when the reports are made."""
        self.findings.remove(finding)

    def add_flags(self, findings: tuple[ReviewFinding, ...], on: Security) -> None:
        if findings:
            self.flags[on] = tuple(dict.fromkeys((*self.flags.get(on, ()), *findings)))

    def suspect(self, finding: ReviewFinding, securities: Iterable[Security]) -> None:
        """One of these may have lost basis, so their reports and later disposals are flagged."""
        for security in dict.fromkeys(securities):
            self.suspected[security] = (*self.suspected.get(security, ()), finding)
            self.flagged_since = min(self.flagged_since, finding.date)

    def item(
        self,
        cause: Cause,
        kind: Kind,
        of: Lot | Listing,
        units: Decimal | None,
        proceeds: Figure,
        basis: Figure | None,
    ) -> TaxItem:
        lot, listing = (of, of.listing) if isinstance(of, Lot) else (None, of)
        start = lot.held_from if lot else None
        return TaxItem(
            account=self.account,
            cause=cause,
            kind=kind,
            listing=listing,
            lot=lot,
            units=units,
            proceeds=proceeds,
            basis=basis,
            held_from=start,
        )

    def assess(self, item: TaxItem) -> list[TaxItem]:
        """Record it as the account's rules have it, which may be as several."""
        items = self.rules.assessed(self.known_if_converted(item), self)
        flags = self.flags.get(item.listing.security, ())
        if self.suspected and item.kind == "gain":
            flags += self.suspected.get(item.listing.security, ())
        if flags:
            items = [each._replace(flags=(*flags, *each.flags)) for each in items]
        self.tax += items
        return items

    def known_if_converted(self, item: TaxItem) -> TaxItem:
        """A gain in another currency is not the account's gain."""
        if self.currency and item.basis:
            is_own = {item.proceeds.currency, item.basis.currency} <= {self.currency, None}
            return item if is_own else item._replace(basis=None)
        return item

    def reassess(self, item: TaxItem, *items: TaxItem) -> None:
        """A later purchase has changed a recent disposal."""
        place = next(n for n in reversed(range(len(self.tax))) if self.tax[n] is item)
        self.tax[place : place + 1] = items

    def flag(self, flag: ReviewFlag, cause: Cause, listing: Listing) -> ReviewFinding:
        name = listing.security.name_on(cause.date, listing.exchange)
        placed = ReviewFlag(flag.code, f"{cause.event}: {flag.message}")
        return ReviewFinding(
            placed, cause.date, name, (listing.security,), cause.sources[0], self.account
        )

    def flagged(self, item: TaxItem, code: ReviewCode, message: str) -> TaxItem:
        """For a doubt about one item's tax that leaves the lots as they are."""
        self.of_items.append(self.flag(ReviewFlag(code, message), item.cause, item.listing))
        return item._replace(flags=(*item.flags, self.of_items[-1]))

    def note(self, code: ReviewCode, message: str, cause: Cause, listing: Listing) -> None:
        self.report(self.flag(ReviewFlag(code, message), cause, listing))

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
