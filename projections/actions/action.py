"""A corporate action, in the one shape that lots and baskets use whatever its source.

An action is made of legs. A takeover that pays half a share of BID and $3.00 for each share of AAA
has an issue leg (BID, ratio 1/2) and a cash leg (value 3.00), and may have a stock leg (AAA).
Ratios are exact fractions, and money is in whole currency: pounds, and never pence.

`ActionBuilder` makes actions from records, and `ReferenceData` hands them out as `EventOptions`.
"""

import datetime as dt
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from ledger.domain.decimals import ONE, figure_text, plain, to_working_places
from ledger.domain.events import Source
from ledger.domain.factors import FactorSource
from ledger.domain.records import EventCode, Payout, TaxStatus
from projections.securities.master import Listing, Security
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

# The usual remedy in a review item about a vendor's action.
BY_HAND = "enter the action by hand"


@dataclass(frozen=True, slots=True, eq=False)
class Leg:
    """One part of an action: the stock that is held, a security that is issued, or a cash payment.

    A figure that the record does not give is None.

    Attributes:
        name: The leg's code or other identifier, for messages.
        listing: The security issued, or else the stock. It is None if the issue's name is
            ambiguous.
        ratio: The units of this leg for each unit of the stock.
        round: The code for fractions: D (down), U (up), C (cash in lieu) or F (keep the fraction).
        factor: The allocation factor, which is the share of the stock's basis that this leg takes.
        price: What the holder pays for one new unit.
        value: The market price of one unit or, for cash, the amount for each unit held.
        factor_note: How the factor was worked out, if it is not the record's.
        money_note: How the price or value was converted or calculated, if it was.
        is_boot: Whether the issue is taxed like cash in a tax-free takeover under US rules.
        credited_share: The part of a dividend that carries a tax credit, such as a franking credit.
        tax_credit: That credit for each unit, if the record states it.
    """

    name: str
    listing: Listing | None
    ratio: Fraction | None
    round: str | None
    factor: Decimal | None
    price: Decimal | None
    value: Decimal | None
    currency: str | None
    source: Source
    factor_note: str | None = None
    money_note: str | None = None
    is_boot: bool = False
    credited_share: Decimal | None = None
    tax_credit: Decimal | None = None


class TaxTopic(Enum):
    """The feature that a jurisdiction must have for a `TaxNote` to matter there."""

    NATIONAL_LAW = auto()  # It applies a country's law, and not only EDI's methodology.
    TAX_CREDITS = auto()  # It counts the credit that a dividend carries for company tax.
    NO_RECLASSIFICATION = auto()  # It ignores a US issuer's reclassification of a dividend.


class TaxNote(NamedTuple):
    """A flag about how an action is taxed. Accounts may raise it, and baskets never do."""

    flag: ReviewFlag
    topic: TaxTopic | None = None  # With no topic, the note matters under every jurisdiction.


class VendorTaxCredit(NamedTuple):
    """A vendor's statement of the credit for company tax that a dividend carries."""

    share: Decimal  # the part of the dividend that carries a credit
    company_rate: Decimal | None
    dividend: Decimal | None  # the whole dividend for each unit held


class CapitalPart(NamedTuple):
    """The share of a cash dividend that was later reclassified as a return of capital."""

    share: Decimal
    source: Source

    def split_from(self, dividend: "Action") -> list["Action"]:
        """Return the dividend as a return of capital, followed by any dividend that remains."""
        capital = replace(self._part(dividend, self.share), event=EventCode.RCAP, tax_status=None)
        if self.share == ONE:
            return [capital]
        return [replace(capital, notes=()), self._part(dividend, ONE - self.share)]

    def _part(self, dividend: "Action", share: Decimal) -> "Action":
        """Return the dividend with its cash scaled to `share`, and a note of the working."""
        cash = []
        for leg in dividend.cash:
            if leg.value:
                note = f"by {self.source} this is {figure_text(share)} of a dividend of"
                notes = filter(None, (leg.money_note, f"{note} {figure_text(leg.value)}"))
                leg = replace(
                    leg, value=to_working_places(leg.value * share), money_note="\n".join(notes)
                )
            cash.append(leg)
        return replace(dividend, cash=tuple(cash))


@dataclass(frozen=True, slots=True, eq=False)
class Action:
    """One choice of one event, as one source reports it for one listing.

    An action is applied whole or not at all. One that is not applied is "held back", and review
    lists it. Actions are compared by identity.

    Attributes:
        name: The stock's name as the record gives it.
        date: The ex-date.
        event: The event code, such as SD or DIV. It may be a code that lotbook does not know.
        ref: The source's reference for the event, which is the `Action` column of a record.
        choice: The number of this alternative, if holders can choose.
        feed: The vendor's feed, or None for a manual action or one made from a broker's row.
        tax_status: The status that the records give. The policy may override it.
        payout: The class of dividend (ordinary, special or pid), if the source gives one.
        moves_to: The exchange of the new listing, if the action moves the stock.
        sources: The file and line of each record that the action was built from.
        fault: The reason why the action is held back under every tax status.
        factor_fault: The reason why it is held back if its formula needs allocation factors.
        notes: Flags that are raised when the action is applied.
        derived_from: The vendor, if the action comes from AF or Databento.
        paid: The day of payment, if the source gives one.
        dividend: The cash dividend that a reinvestment replaces.
        tax_notes: Flags about tax, which only some jurisdictions raise.
        vendor_credit: The dividend's franking, according to a vendor.
        capital_part: The part of the dividend that a vendor says was a return of capital.
        pid_share: The part of the dividend that a vendor says is UK property income.
        is_default: Whether the source says that a holder who makes no election gets this choice.
        rank: The action's place in its source's same-day order, lowest first.
        is_on_new_units: Whether the terms are for the units after that day's split or bonus.
    """

    listing: Listing
    name: str
    date: dt.date
    event: str
    ref: str | None
    choice: int | None
    feed: str | None
    description: str | None
    tax_status: TaxStatus | None
    payout: Payout | None
    moves_to: str | None
    stock: Leg | None
    issues: tuple[Leg, ...]
    cash: tuple[Leg, ...]
    sources: tuple[Source, ...]
    fault: ReviewFlag | None
    factor_fault: ReviewFlag | None
    notes: tuple[ReviewFlag, ...]
    derived_from: FactorSource | None
    paid: dt.date | None
    dividend: tuple[Leg, ...] = ()
    tax_notes: tuple[TaxNote, ...] = ()
    vendor_credit: VendorTaxCredit | None = None
    capital_part: CapitalPart | None = None
    pid_share: Decimal | None = None
    is_default: bool = False
    rank: int | None = None
    is_on_new_units: bool = False

    @property
    def security(self) -> Security:
        return self.listing.security

    @property
    def securities(self) -> tuple[Security, ...]:
        """The stock, followed by each security that the action issues."""
        issued = [leg.listing.security for leg in self.issues if leg.listing]
        return self.listing.security, *issued

    @property
    def is_cash_only(self) -> bool:
        return bool(self.cash) and not self.issues

    @property
    def is_cash_dividend(self) -> bool:
        return self.event == EventCode.DIV and not self.issues

    @property
    def is_split_up(self) -> bool:
        """Whether the action is a distribution that leaves none of the stock."""
        return self.event == EventCode.DIST and self.stock is not None and self.stock.ratio == 0

    @property
    def is_in_conflict(self) -> bool:
        """Whether the action already carries a `conflicting-records` flag."""
        return any(note.code is ReviewCode.CONFLICTING_RECORDS for note in self.notes)

    def finding(self, flag: ReviewFlag, account: str | None, verdict: str = "") -> ReviewFinding:
        """Return a finding about this action. Its message starts with the event and `verdict`."""
        prefixed = ReviewFlag(flag.code, f"{self.event}{verdict}: {flag.message}")
        return ReviewFinding(
            prefixed,
            self.date,
            self.name,
            self.securities,
            self.sources[0],
            account,
            terms=self._terms(),
        )

    def _terms(self) -> str:
        """Return the terms as text. Review items' ids depend on this, so it must never change."""
        cells: list[object] = [self.listing.exchange, self.ref, self.choice, self.paid]
        for leg in filter(None, (self.stock, *self.issues, *self.cash)):
            figures = (x and plain(x) for x in (leg.factor, leg.price, leg.value))
            cells += [leg.name, leg.ratio, *figures, leg.currency]
        return " ".join(str(cell or "-") for cell in cells)

    def held_back(self, flag: ReviewFlag, account: str | None) -> ReviewFinding:
        """Return a finding that says that this action was not applied, and why."""
        return replace(self.finding(flag, account, " not applied"), is_held_back=True)


class EventOptions:
    """The alternative choices of one event, lowest number first. Exactly one applies to an account.

    Most events have one choice. A dividend that may be taken in cash or in shares has two.
    """

    __slots__ = ("choices", "default")

    def __init__(self, choices: tuple[Action, ...]) -> None:
        self.choices = choices
        # The choice that the source marks as the default, or else the lowest.
        self.default = next((action for action in choices if action.is_default), choices[0])
