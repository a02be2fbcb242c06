"""One account during a replay: its positions, its taxable items and its review findings.

`Accounts` opens a `Portfolio` for each account. The handlers of activity and of corporate actions
change it day by day, and the reports read it when the replay has finished.
"""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from itertools import chain
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

from ledger.domain.decimals import ZERO
from ledger.domain.errors import BrokenInvariant
from projections.actions.action import Action
from projections.lots.history import Clock, History, lots_held_on
from projections.lots.lot import Cause, Lot, lot_id
from projections.lots.position import Position
from projections.lots.tax_item import TaxItem, TaxKind
from projections.securities.master import Listing, Security
from projections.values.figures import Figure
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

if TYPE_CHECKING:  # An account and its jurisdiction call each other.
    from projections.lots.jurisdiction import Jurisdiction


class Flow(StrEnum):
    """The ways in which basis enters and leaves an account."""

    PAID_IN = "paid in"
    TAXED_ON_RECEIPT = "taxed on receipt"
    CALLED = "called"  # paid on partly paid shares
    TRANSFERRED_IN = "transferred in"
    UPLIFTED = "added by law"  # a wash sale's loss, or a market value in place of a cost
    POOLED = "pooled from other accounts"
    RELIEVED = "relieved"  # set against the proceeds of a disposal
    RETURNED = "returned"  # taken off by a return of capital
    TRANSFERRED_OUT = "transferred out"


OUTFLOWS = (Flow.RELIEVED, Flow.RETURNED, Flow.TRANSFERRED_OUT)


@dataclass(slots=True, eq=False)
class DroppedFraction:
    """A fraction of a unit that was lost to rounding, and for which cash in lieu may be paid.

    After a 1-for-10 consolidation of 105 shares, rounded down, the account has 10 shares and a
    dropped fraction of 0.5. The 10 shares keep the whole basis until a cash-in-lieu row arrives.
    Then 0.5 / 10.5 of that basis is set against the cash.

    Attributes:
        cause: The action that dropped the fraction.
        stock: The security on which the action took place.
        listing: The security that this is a fraction of, which is the stock or an issue.
        kind: Whether cash for the fraction is income or a gain, if it has no basis.
        held_from: The start of the holding period of the newest lot that took part in the action.
        basis_held_in: The security whose lots hold the fraction's basis for now.
        lot_ids: The ids of those lots.
        basis_share: The fraction's share of those lots' basis, or None if it was given no basis.
        cash_due_finding: The finding that asks for the cash-in-lieu row, if the action left no
            whole unit. It is withdrawn when the row arrives.
    """

    cause: Cause
    stock: Security
    listing: Listing
    units: Decimal
    kind: TaxKind
    held_from: dt.date
    basis_held_in: Security
    lot_ids: set[str]
    basis_share: Figure | None
    cash_due_finding: ReviewFinding | None = None


class SkippedAction(NamedTuple):
    """An action on a security that the account held, which was not applied to the account.

    Reconciliation offers these as likely causes when the units differ from the broker's.
    """

    action: Action
    units: Decimal  # held at the time
    reason: str


class _Positions(dict[Security, Position]):
    """An account's positions by security. Looking up a new security adds an empty position."""

    def __init__(self, histories: dict[Security, History], clock: Clock) -> None:
        self._histories = histories
        self._clock = clock

    def __missing__(self, security: Security) -> Position:
        self[security] = Position(self._histories.setdefault(security, []), self._clock)
        return self[security]


@dataclass(slots=True, weakref_slot=True, eq=False)
class Portfolio:
    """The state of one account, which the replay changes in place.

    To record something taxable, build it with `Portfolio.new_item` and pass it to
    `Portfolio.assess`. Whenever basis enters or leaves the account, call `Portfolio.record_flow`,
    or the check at the end of the replay will fail.

    There are three ways to ask for review, from the widest effect to the narrowest.
    `Portfolio.report` flags a security's lots and all its later taxable items. `Portfolio.suspect`
    flags holdings that may or may not be affected. `Portfolio.flag_item` flags one taxable item.

    Attributes:
        opened: The date of the first row or finding that named the account.
        currency: The currency in which the account is kept, if the policy gives one.
        jurisdiction: The taxpayer's jurisdiction, which all of that taxpayer's accounts share.
        clock: The day that the replay has reached.
        histories: Every change to the lots in each security.
        positions: The lots in each security. Looking up a new security adds an empty position.
        reinvestment_plans: The securities whose dividend reinvestment plan the account is now in.
        dropped_fractions: The fractions for which cash in lieu may still be paid, by security.
        tax_items: The taxable items, in the order in which they were recorded. A dividend may be
            one item for a whole holding, which `by_lot` divides.
        revisions: Each day on which a recorded item was replaced, with the old item and the new.
        findings: The open findings, other than those about a single taxable item.
        item_findings: The findings that each affect one taxable item and no lot.
        backdated_findings: The findings that were made later than the date that they carry. At the
            end of the replay they are spread to the lots and sales in between.
        skipped_actions: The actions that were not applied to a holding, each with the reason.
        findings_by_security: The findings that affect each security, including those inherited from
            a security that it was issued on.
        suspected: The findings about an issue whose parent stock is not known, under each security
            that could be the parent.
        flows: The total basis that has entered or left, by currency and kind of flow.
        flagged_since: The earliest date of a finding on the lots, even one that was withdrawn, or
            of a `Gift` received at a matched cost. A report as of that date or later may need its
            own replay.
    """

    account: str
    opened: dt.date
    currency: str | None
    jurisdiction: "Jurisdiction"
    clock: Clock
    histories: dict[Security, History] = field(default_factory=dict)
    positions: dict[Security, Position] = field(init=False)
    reinvestment_plans: set[Security] = field(default_factory=set)
    dropped_fractions: dict[Security, list[DroppedFraction]] = field(default_factory=dict)
    tax_items: list[TaxItem] = field(default_factory=list)
    revisions: list[tuple[dt.date, TaxItem, tuple[TaxItem, ...]]] = field(default_factory=list)
    findings: list[ReviewFinding] = field(default_factory=list)
    item_findings: list[ReviewFinding] = field(default_factory=list)
    backdated_findings: list[ReviewFinding] = field(default_factory=list)
    skipped_actions: list[SkippedAction] = field(default_factory=list)
    findings_by_security: dict[Security, tuple[ReviewFinding, ...]] = field(default_factory=dict)
    suspected: dict[Security, tuple[ReviewFinding, ...]] = field(default_factory=dict)
    flows: dict[tuple[str | None, Flow], Decimal] = field(default_factory=dict)
    flagged_since: dt.date = dt.date.max
    _latest_lot_ids: dict[str, str] = field(default_factory=dict)  # by the first from their parts

    def __post_init__(self) -> None:
        self.positions = _Positions(self.histories, self.clock)

    def holds(self, security: Security) -> bool:
        return bool(self.positions.get(security))

    def lots(self) -> Iterator[Lot]:
        """Yield the lots that are held, security by security and oldest first."""
        for position in self.positions.values():
            yield from position.lots

    def every_lot(self) -> Iterator[Lot]:
        """Yield the latest state of every lot, including the lots that have ended."""
        for position in self.positions.values():
            yield from position.ended
            yield from position.lots

    def lots_held_on(self, date: dt.date) -> Iterator[Lot]:
        """Yield the lots as they were at the end of an earlier day."""
        for history in self.histories.values():
            yield from lots_held_on(date, history)

    def record_skipped(self, action: Action, reason: str) -> None:
        """Record that an action was not applied to this account, and why."""
        units = self.positions[action.security].units
        self.skipped_actions.append(SkippedAction(action, units, reason))

    def new_lot_id(self, *parts: object) -> str:
        """Return an id made from the parts, hashing again each time that they are repeated."""
        first = lot_id(self.account, *parts)
        latest = self._latest_lot_ids.get(first)
        new_id = self._latest_lot_ids[first] = lot_id(latest) if latest else first
        return new_id

    def record_flow(self, flow: Flow, currency: str | None, amount: Decimal) -> None:
        """Record that basis has entered or left the account, for `check_conservation`."""
        self.flows[currency, flow] = self.flows.get((currency, flow), ZERO) + amount

    def report(self, finding: ReviewFinding) -> None:
        """Add a finding, and flag each of the securities that it names."""
        self.findings.append(finding)
        self.flagged_since = min(self.flagged_since, finding.date)
        for security in finding.securities:
            self.attach_findings((finding,), security)

    def withdraw(self, finding: ReviewFinding) -> None:
        """Remove a finding that has been resolved. The reports drop the flags that it left."""
        self.findings.remove(finding)

    def attach_findings(self, findings: tuple[ReviewFinding, ...], security: Security) -> None:
        """Attach findings to a security, so that its lots and later taxable items show them."""
        if findings:
            self.findings_by_security[security] = tuple(
                dict.fromkeys((*self.findings_by_security.get(security, ()), *findings))
            )

    def suspect(self, finding: ReviewFinding, securities: Iterable[Security]) -> None:
        """Flag the holdings and later gains of securities, one of which may have lost basis."""
        for security in dict.fromkeys(securities):
            self.suspected[security] = (*self.suspected.get(security, ()), finding)
            self.flagged_since = min(self.flagged_since, finding.date)

    def new_item(
        self,
        cause: Cause,
        kind: TaxKind,
        subject: Lot | Listing,
        units: Decimal | None,
        proceeds: Figure,
        basis: Figure | None,
    ) -> TaxItem:
        """Build a taxable item without recording it. `subject` is a listing if there is no lot."""
        lot, listing = (subject, subject.listing) if isinstance(subject, Lot) else (None, subject)
        start = lot.held_from if lot else None
        return TaxItem(self.account, cause, kind, listing, lot, units, proceeds, basis, (), start)

    def assess(self, item: TaxItem) -> list[TaxItem]:
        """Apply the jurisdiction's rules to an item, and record and return the result.

        The rules may divide one item into several. Each carries the flags on its security.
        """
        items = self.jurisdiction.assess(self.without_foreign_basis(item), self)
        flags = self.findings_by_security.get(item.listing.security, ())
        if self.suspected and item.kind == "gain":
            flags += self.suspected.get(item.listing.security, ())
        if flags:
            items = [each._replace(findings=(*flags, *each.findings)) for each in items]
        self.tax_items += items
        return items

    def without_foreign_basis(self, item: TaxItem) -> TaxItem:
        """Return the item, with its basis unknown if a figure is not in the account's currency.

        A gain that is measured in another currency is not the gain on which the account is taxed.
        """
        if self.currency and item.basis:
            is_converted = {item.proceeds.currency, item.basis.currency} <= {self.currency, None}
            return item if is_converted else item._replace(basis=None)
        return item

    def reassess(self, item: TaxItem, *items: TaxItem) -> None:
        """Replace a recorded item, as when a later purchase changes a recent disposal."""
        # The items are nearly in order of date, so the search starts at the item's day.
        start = bisect_left(self.tax_items, item.date, key=attrgetter("cause.date"))
        places = chain(range(start, len(self.tax_items)), range(start))
        index = next(place for place in places if self.tax_items[place] is item)
        self.tax_items[index : index + 1] = items
        self.revisions.append((self.clock.today, item, items))

    def new_finding(self, flag: ReviewFlag, cause: Cause, listing: Listing) -> ReviewFinding:
        """Build a finding about a security in this account, without recording it."""
        name = listing.security.name_on(cause.date, listing.exchange)
        prefixed = ReviewFlag(flag.code, f"{cause.event}: {flag.message}")
        return ReviewFinding(
            prefixed, cause.date, name, (listing.security,), cause.sources[0], self.account
        )

    def flag_item(self, item: TaxItem, code: ReviewCode, message: str) -> TaxItem:
        """Record a finding about one item's tax, and return the item with that flag added.

        The lots are not flagged. The caller must record the item that is returned.
        """
        self.item_findings.append(
            self.new_finding(ReviewFlag(code, message), item.cause, item.listing)
        )
        return item._replace(findings=(*item.findings, self.item_findings[-1]))

    def note(self, code: ReviewCode, message: str, cause: Cause, listing: Listing) -> None:
        """Build a finding about a security and report it."""
        self.report(self.new_finding(ReviewFlag(code, message), cause, listing))

    def check_conservation(self) -> None:
        """Raise `BrokenInvariant` unless all the basis that entered is still held or has left.

        In each currency the inflows must equal the basis held plus the outflows, to the last digit.
        A difference is a fault in lotbook, and not in the user's data.
        """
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
