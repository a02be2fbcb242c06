"""What a treatment is given and what it gives back: one lot's part in one action.

A figure that the records lack holds the action back when, and only when, a formula asks for it.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple

from ledger.domain.decimals import ZERO
from projections.actions.action import Action, Leg
from projections.actions.action_types import missing
from projections.actions.splits import issues_only_its_own_stock
from projections.lots.currency_conversion import Converter
from projections.lots.entitlements.later_actions import RestOfDay, factors_are_by_value, shared_with
from projections.lots.lot import Lot
from projections.lots.tax_item import Kind, TaxCredit
from projections.reference.quotes import Quotes
from projections.values.figures import Figure
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag


@dataclass(slots=True)
class EntitlementContext:
    """What all of one account's lots share in an action."""

    action: Action
    date: dt.date  # the ex-date, or the day of payment if the rules wait for that
    convert: Converter
    quotes: Quotes
    holding: Decimal  # the units on which a threshold is tested
    taken_up_on: dt.date
    elections: list[str]
    notes: list[ReviewFlag]
    rest_of_day: RestOfDay
    heeded: set[str] = field(default_factory=set)
    # These record what the formulas used, so that what they did not use can be flagged.
    used_factors: bool = False
    used_values: bool = False
    used_close: bool = False
    used_tax_credits: set[Leg] = field(default_factory=set)

    def elects(self, election: str) -> bool:
        """The last election counts."""
        self.heeded.add(election)
        return self.elections[-1:] == [election]

    def note(self, code: ReviewCode, message: str) -> None:
        self.notes.append(ReviewFlag(code, message))

    def money(self, name: str, figure: Decimal, leg: Leg, lot: Lot) -> Figure:
        currency = leg.currency or lot.trade_currency
        return self.convert(Figure(name, figure, currency, note=leg.money_note), self.date)

    def market_value(self, name: str, leg: Leg | None, lot: Lot) -> Figure | None:
        """Of one unit: the record's Value, or else a loaded close of the ex-date."""
        self.used_values = True
        if leg and leg.value:
            return self.money(name, leg.value, leg, lot)
        listing = leg.listing.beside(lot.listing) if leg and leg.listing else lot.listing
        close = self.quotes.close(name, listing, self.action.date, lot.trade_currency)
        if close is None:
            return None
        self.used_close = True
        close = self.rest_of_day.value_at_close(
            close, listing.security, is_entitled=leg is self.action.stock
        )
        return self.convert(close, self.date)

    def for_the_day(self, factor: Figure) -> Figure:
        """Return one of the action's factors, restated if a later action shares the basis too."""
        action = self.action
        self.used_factors = True
        rivals = self.rest_of_day.rivals_of(is_free_issue=self.is_free_issue)
        if not rivals:
            return factor
        if factors_are_by_value(action) and all(rival.is_by_value for rival in rivals):
            in_all = sum((leg.factor or ZERO for leg in (*action.issues, *action.cash)), ZERO)
            return shared_with(rivals, factor, in_all)
        other = rivals[0].action
        if action.is_in_conflict or other.is_in_conflict:
            return factor
        self.note(
            ReviewCode.CONFLICTING_RECORDS,
            f"the {other.event} in {other.sources[0]} also shares the basis that day, and its "
            "factor was applied to what this action left; if that is right, give the day an "
            "order in the policy, and otherwise enter both actions with their Values",
        )
        return factor

    @property
    def is_free_issue(self) -> bool:
        return issues_only_its_own_stock(self.action) and not self.action.cash


@dataclass(frozen=True, slots=True)
class EntitledLeg:
    """One issue or payment, as it falls to one lot."""

    setting: EntitlementContext
    leg: Leg
    called: Literal["issue", "cash"]
    lot: Lot
    due: Figure  # the lot's share of the units issued; for cash, its units
    taken_up: tuple[Figure, Figure] | None = None  # so many, of so many offered
    paid: Figure | None = None  # the price on the election, where it gives one

    @property
    def units(self) -> Figure:
        return self.due.called("issue units")

    @property
    def ratio(self) -> Figure:
        if not (ratio := self.leg.ratio):
            raise missing(f"Ratio for {self.leg.name}")
        return Figure("ratio", Decimal(ratio.numerator) / ratio.denominator)

    @property
    def is_the_stock(self) -> bool:
        return self.leg.listing is None or self.leg.listing.security is self.lot.security

    @property
    def value(self) -> Figure:
        return self._money(f"{self.called} value", self.leg.value, "Value")

    @property
    def market_value(self) -> Figure | None:
        return self.setting.market_value("issue value", self.leg, self.lot)

    @property
    def price(self) -> Figure:
        return self.paid or self._money("issue price", self.leg.price, "Price")

    @property
    def has_factor(self) -> bool:
        return not self.setting.action.factor_fault and self.leg.factor is not None

    @property
    def factor(self) -> Figure:
        if fault := self.setting.action.factor_fault:
            raise HeldBack(fault.code, fault.message)
        if self.leg.factor is None:
            raise missing("Factor")
        factor = Figure(f"{self.called} factor", self.leg.factor, note=self.leg.factor_note)
        return self.setting.for_the_day(factor)

    def share_of(self, basis: Figure, factor: Figure | None = None) -> Figure:
        """A partial take-up moves only its share of the issue's factor."""
        share = basis * (factor or self.factor)
        return share * self.taken_up[0] / self.taken_up[1] if self.taken_up else share

    def _money(self, name: str, figure: Decimal | None, column: str) -> Figure:
        if figure is None:
            raise missing(f"{column} for {'the cash' if self.called == 'cash' else self.leg.name}")
        return self.setting.money(name, figure, self.leg, self.lot)


@dataclass(frozen=True, slots=True)
class Entitlement:
    setting: EntitlementContext
    lot: Lot
    units: Figure
    basis: Figure
    issues: Sequence[EntitledLeg]  # for a split, the stock itself in its new units
    cash: Sequence[EntitledLeg]
    swapped: Figure

    @property
    def issues_due(self) -> list[EntitledLeg]:
        """If no whole unit of an issue is due, the stock keeps the basis."""
        return [issue for issue in self.issues if issue.due.value]

    @property
    def market_value(self) -> Figure | None:
        """Of one unit of the stock, after the action."""
        return self.setting.market_value("stock value", self.setting.action.stock, self.lot)


class Issued(NamedTuple):
    part: EntitledLeg
    basis: Figure
    paid: Figure | None = None  # the application money
    # Received at market value on the ex-date, not carried over with the stock's date.
    at_value: bool = False
    # Bought under an offer on this day, for which the stock's date does not count.
    subscribed: dt.date | None = None
    tacked: int = 0
    tax_credit: TaxCredit | None = None  # on an issue that is taxed as a dividend


class TaxedAmount(NamedTuple):
    kind: Kind
    proceeds: Figure
    basis: Figure | None = None
    tax_credit: TaxCredit | None = None


class Outcome(NamedTuple):
    """The stock's `units` and `basis` are None for no change."""

    units: Figure | None = None
    basis: Figure | None = None
    issued: Sequence[Issued] = ()
    taxed: Sequence[TaxedAmount] = ()
    issues_are_income: bool = False
    called: Figure | None = None
    returned: Figure | None = None
    uplift: Figure | None = None  # basis that the law adds, with nothing paid or taxed
    rule: str | None = None  # of the law
    is_by_units: bool = False  # the basis is spread evenly over the old units and the new
