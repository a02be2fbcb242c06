"""The input and the output of a treatment, which is the formula for one lot in one action.

`Planner` builds an `Entitlement` for each lot and calls the treatment, which returns an `Outcome`.
A treatment changes no lot. `Posting` carries out the outcomes afterwards.

The terms are read through properties that raise `HeldBack` if the record lacks the figure. So a
missing figure holds the action back only if the formula needs it: a tax-free spin-off needs a
Factor but no Value, and a taxable one needs a Value but no Factor.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple

from ledger.domain.decimals import ZERO
from projections.actions.action import Action, Leg
from projections.actions.action_types import missing_input
from projections.actions.splits import issues_only_its_own_stock
from projections.lots.currency_conversion import CurrencyConverter
from projections.lots.entitlements.later_actions import (
    RestOfDay,
    combined_factor,
    factors_are_by_value,
)
from projections.lots.lot import Lot
from projections.lots.tax_item import ISSUE_UNITS, TaxCredit, TaxKind
from projections.reference.quotes import Quotes
from projections.values.figures import Figure
from projections.values.findings import HeldBack, ReviewCode, ReviewFlag


@dataclass(slots=True)
class EntitlementContext:
    """What all of one account's lots share while one action is planned.

    Attributes:
        date: The ex-date, or the pay date if the jurisdiction waits for payment.
        convert: Converts money into the account's currency.
        holding: The units on which a threshold is tested. See `Jurisdiction.units_for_threshold`.
        taken_up_on: The date of the last take-up row, or `date` if that is later.
        elections: The types of the elections about tax treatment, such as "no-allocate", in order.
        notes: The flags raised so far. This is the same list as `Plan.notes`.
        rest_of_day: The actions that will follow this one on the same day.
        considered: The elections that the formula considered, and "boot" if it considered boot.
            `Planner` flags an election or a boot leg that the formula ignored.
    """

    action: Action
    date: dt.date
    convert: CurrencyConverter
    quotes: Quotes
    holding: Decimal
    taken_up_on: dt.date
    elections: list[str]
    notes: list[ReviewFlag]
    rest_of_day: RestOfDay
    considered: set[str] = field(default_factory=set)
    # These record what the formulas used, so that what they did not use can be flagged.
    used_factors: bool = False
    used_values: bool = False
    used_close: bool = False
    used_tax_credits: set[Leg] = field(default_factory=set)

    def elects(self, election: str) -> bool:
        """Return whether this is the latest election, and record that it was considered."""
        self.considered.add(election)
        return self.elections[-1:] == [election]

    def note(self, code: ReviewCode, message: str) -> None:
        """Raise a flag that is reported with the action, and does not hold it back."""
        self.notes.append(ReviewFlag(code, message))

    def money(self, name: str, figure: Decimal, leg: Leg, lot: Lot) -> Figure:
        """Convert one of a leg's amounts. With no currency, it is in the lot's trade currency."""
        currency = leg.currency or lot.trade_currency
        return self.convert(Figure(name, figure, currency, note=leg.money_note), self.date)

    def market_value(self, name: str, leg: Leg | None, lot: Lot) -> Figure | None:
        """Return the value of one unit: the leg's Value, or else the ex-date's close, or None.

        If `leg` is None, the unit is one of the lot's own security.
        """
        self.used_values = True
        if leg and leg.value:
            return self.money(name, leg.value, leg, lot)
        listing = leg.listing.for_holder_of(lot.listing) if leg and leg.listing else lot.listing
        close = self.quotes.close(name, listing, self.action.date, lot.trade_currency)
        if close is None:
            return None
        self.used_close = True
        close = self.rest_of_day.value_at_close(
            close, listing.security, is_entitled=leg is self.action.stock
        )
        return self.convert(close, self.date)

    def factor_for_the_day(self, factor: Figure) -> Figure:
        """Return one of the action's factors, restated if a later action shares the basis too.

        If the factors cannot be restated, the factor is returned as it is. The action is then
        flagged, unless review already says that one of the two records is in conflict.
        """
        action = self.action
        self.used_factors = True
        competing = self.rest_of_day.competing_shares(is_free_issue=self.is_free_issue)
        if not competing:
            return factor
        if factors_are_by_value(action) and all(share.is_by_value for share in competing):
            factor_sum = sum((leg.factor or ZERO for leg in (*action.issues, *action.cash)), ZERO)
            return combined_factor(competing, factor, factor_sum)
        other = competing[0].action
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
        """Whether the action gives only more of the same stock, and no cash."""
        return issues_only_its_own_stock(self.action) and not self.action.cash


class EntitledLeg(NamedTuple):
    """One lot's share of one leg of an action, which is either an issue or a payment of cash.

    Prices and values are for one unit, in the account's currency.

    Attributes:
        leg_kind: The word that begins the names of this leg's figures in `explain`.
        due: The lot's share of the units issued, after rounding. For cash, it is the lot's units.
        taken_up: If only part of an offer was taken up, the units taken up and the units offered.
        paid: The price of one unit according to the take-up rows, if they give one.
    """

    context: EntitlementContext
    leg: Leg
    leg_kind: Literal["issue", "cash"]
    lot: Lot
    due: Figure
    taken_up: tuple[Figure, Figure] | None = None
    paid: Figure | None = None

    @property
    def units(self) -> Figure:
        return self.due.called(ISSUE_UNITS)

    @property
    def ratio(self) -> Figure:
        """The units issued for each unit of the stock, before any rounding."""
        if not (ratio := self.leg.ratio):
            raise missing_input(f"Ratio for {self.leg.name}")
        return Figure("ratio", Decimal(ratio.numerator) / ratio.denominator)

    @property
    def is_the_stock(self) -> bool:
        """Whether the leg is in the lot's own security, or names no security."""
        return self.leg.listing is None or self.leg.listing.security is self.lot.security

    @property
    def value(self) -> Figure:
        """The Value in the record, which must be there."""
        return self._money(f"{self.leg_kind} value", self.leg.value, "Value")

    @property
    def market_value(self) -> Figure | None:
        """The Value in the record, or else the ex-date's close, or None."""
        return self.context.market_value("issue value", self.leg, self.lot)

    @property
    def price(self) -> Figure:
        """The subscription price: what the holder paid if that is known, or else the Price."""
        return self.paid or self._money("issue price", self.leg.price, "Price")

    @property
    def has_factor(self) -> bool:
        """Whether `factor` can be read without holding the action back."""
        return not self.context.action.factor_fault and self.leg.factor is not None

    @property
    def factor(self) -> Figure:
        """The share of the stock's basis that moves to this leg."""
        if fault := self.context.action.factor_fault:
            raise HeldBack(fault.code, fault.message)
        if self.leg.factor is None:
            raise missing_input("Factor")
        factor = Figure(f"{self.leg_kind} factor", self.leg.factor, note=self.leg.factor_note)
        return self.context.factor_for_the_day(factor)

    def share_of(self, basis: Figure, factor: Figure | None = None) -> Figure:
        """Return the part of the basis that moves to this leg, by its own factor or a given one.

        If only part of an offer was taken up, only that proportion moves.
        """
        share = basis * (factor or self.factor)
        if not self.taken_up:
            return share
        units_taken, units_offered = self.taken_up
        return share * units_taken / units_offered

    def _money(self, name: str, figure: Decimal | None, column: str) -> Figure:
        if figure is None:
            leg_name = "the cash" if self.leg_kind == "cash" else self.leg.name
            raise missing_input(f"{column} for {leg_name}")
        return self.context.money(name, figure, self.leg, self.lot)


class Entitlement(NamedTuple):
    """One lot's part in one action: everything that a treatment needs to know.

    Take a lot of 100 shares with a basis of 5,000, in a 1-for-4 spin-off. Its entitlement has
    `units` of 100, a `basis` of 5,000 and one issue with 25 units due. Every number is a `Figure`,
    which remembers the arithmetic done with it, so a formula is also its own explanation.

    Attributes:
        context: What this lot shares with the account's other lots in the action.
        units: The lot's units on which the action is counted.
        basis: The lot's basis before the action.
        issues: The securities received. For a split, it is the stock itself, in its new units.
        cash: The payments received or, in a capital call, made.
        swapped: In a swap, the lot's share of the units that the holder gives up.
    """

    context: EntitlementContext
    lot: Lot
    units: Figure
    basis: Figure
    issues: Sequence[EntitledLeg]
    cash: Sequence[EntitledLeg]
    swapped: Figure

    @property
    def issues_due(self) -> list[EntitledLeg]:
        """The issues of which some units are due. The stock keeps the basis of any others."""
        return [issue for issue in self.issues if issue.due.value]

    @property
    def market_value(self) -> Figure | None:
        """The value of one unit of the stock after the action, or None if it is not known."""
        return self.context.market_value("stock value", self.context.action.stock, self.lot)


class IssuedUnits(NamedTuple):
    """The units of one issue that a lot receives, with their basis. They become a new lot.

    By default the new lot keeps the stock's acquired date.

    Attributes:
        issue: The leg that is issued, which gives the units and the parent lot.
        basis: The whole basis of the new units, including anything paid for them.
        paid: The application money, which is the part of the basis that the holder paid.
        is_at_market_value: Whether the units are received at market value. They then take none of
            the stock's basis, and their holding period starts on the day of the action.
        subscribed_on: The day on which the units were bought under an offer, if the holding period
            starts then.
        tacked_days: The days added to a holding period that starts afresh.
        tax_credit: The credit on an issue that is taxed as a dividend.
    """

    issue: EntitledLeg
    basis: Figure
    paid: Figure | None = None
    is_at_market_value: bool = False
    subscribed_on: dt.date | None = None
    tacked_days: int = 0
    tax_credit: TaxCredit | None = None


class TaxedAmount(NamedTuple):
    """Income or a gain that the action gives on the stock's lot, with any basis relieved."""

    kind: TaxKind
    proceeds: Figure
    basis: Figure | None = None
    tax_credit: TaxCredit | None = None


class Outcome(NamedTuple):
    """What a treatment decides for one lot. The default for each field is that nothing happens.

    The figures must balance: basis that leaves the stock must be in `issued`, in `taxed` or in
    `returned`, and basis that is added must be in `called` or `uplift`. Otherwise
    `Portfolio.check_conservation` fails.

    Attributes:
        units: The stock's units after the action. Zero ends the lot.
        basis: The stock's basis after the action.
        issued: The new units that the lot receives.
        taxed: The income and the gains on the stock's lot.
        issues_are_income: Whether issues received at value are income, less anything paid.
        called: The capital that the holder paid in, which is added to the basis.
        returned: The capital that was paid back, which comes off the basis untaxed.
        uplift: The basis that the law adds, with nothing paid or taxed.
        rule: The provision of law that was applied, in words for `explain`.
        is_by_units: Whether the basis was spread evenly over the old units and the new.
    """

    units: Figure | None = None
    basis: Figure | None = None
    issued: Sequence[IssuedUnits] = ()
    taxed: Sequence[TaxedAmount] = ()
    issues_are_income: bool = False
    called: Figure | None = None
    returned: Figure | None = None
    uplift: Figure | None = None
    rule: str | None = None
    is_by_units: bool = False
