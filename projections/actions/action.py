"""A corporate action as the replay meets it: its legs, with exact terms in whole currency."""

import datetime as dt
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from ledger.domain.decimals import ONE, settled, spelled
from ledger.domain.events import Source
from ledger.domain.factors import FactorSource
from ledger.domain.records import EventCode, Payout, TaxStatus
from projections.securities.master import Listing, Security
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag


@dataclass(frozen=True, slots=True, eq=False)
class Leg:
    """The stock, one issue or one payment. None is a figure that the record does not give."""

    name: str
    listing: Listing | None
    ratio: Fraction | None
    round: str | None
    factor: Decimal | None
    price: Decimal | None
    value: Decimal | None
    currency: str | None
    source: Source
    factor_note: str | None = None  # how the factor was got, if it is not the record's
    money_note: str | None = None
    is_boot: bool = False
    credited_share: Decimal | None = None  # the part of a dividend that carries a tax credit
    tax_credit: Decimal | None = None  # that credit for each unit, if the record states it


class TaxTopic(Enum):
    """A feature of a jurisdiction on which it depends whether a `TaxNote` matters."""

    NATIONAL_LAW = auto()  # It applies a country's law, and not only EDI's methodology.
    TAX_CREDITS = auto()  # It counts the credit that a dividend carries for company tax.
    NO_RECLASSIFICATION = auto()  # It ignores a US issuer's reclassification of a dividend.


class TaxNote(NamedTuple):
    """A flag about how an action is taxed. Accounts may raise it, and baskets never do."""

    flag: ReviewFlag
    topic: TaxTopic | None = None  # With no topic, the note matters under every jurisdiction.


class VendorTaxCredit(NamedTuple):
    """What a vendor says of the credit for company tax that a dividend carries."""

    share: Decimal  # the part of the dividend that carries a credit
    company_rate: Decimal | None
    dividend: Decimal | None  # for each unit held


class CapitalPart(NamedTuple):
    """The share of a cash dividend that was later reclassified as a return of capital."""

    share: Decimal
    source: Source

    def split_from(self, dividend: "Action") -> list["Action"]:
        capital = replace(self._part(dividend, self.share), event=EventCode.RCAP, tax_status=None)
        if self.share == ONE:
            return [capital]
        return [replace(capital, notes=()), self._part(dividend, ONE - self.share)]

    def _part(self, dividend: "Action", share: Decimal) -> "Action":
        cash = []
        for leg in dividend.cash:
            if leg.value:
                note = f"by {self.source} this is {spelled(share)} of a dividend of"
                notes = filter(None, (leg.money_note, f"{note} {spelled(leg.value)}"))
                leg = replace(leg, value=settled(leg.value * share), money_note="\n".join(notes))
            cash.append(leg)
        return replace(dividend, cash=tuple(cash))


@dataclass(frozen=True, slots=True, eq=False)
class Action:
    """One choice of one event, as one listing tells it. It applies whole or not at all."""

    listing: Listing
    name: str
    date: dt.date
    event: str
    ref: str | None
    choice: int | None
    feed: str | None  # None if typed by hand
    description: str | None
    tax_status: TaxStatus | None
    payout: Payout | None
    moves_to: str | None  # the exchange of a new listing
    stock: Leg | None
    issues: tuple[Leg, ...]
    cash: tuple[Leg, ...]
    sources: tuple[Source, ...]
    fault: ReviewFlag | None  # holds it back under any status
    factor_fault: ReviewFlag | None  # holds it back if its formula uses the factors
    notes: tuple[ReviewFlag, ...]
    derived_from: FactorSource | None
    paid: dt.date | None  # the day of payment, where its source gives one
    dividend: tuple[Leg, ...] = ()  # the cash that a reinvestment takes the place of
    tax_notes: tuple[TaxNote, ...] = ()
    vendor_credit: VendorTaxCredit | None = None
    capital_part: CapitalPart | None = None
    pid_share: Decimal | None = None  # how much of a dividend a vendor says is property income
    is_default: bool = False  # its source says that a holder who makes no election gets this choice
    rank: int | None = None  # its place in the source's order of the day, lowest first
    is_on_new_units: bool = False  # its terms are for the units after that day's split or bonus

    @property
    def security(self) -> Security:
        return self.listing.security

    @property
    def securities(self) -> tuple[Security, ...]:
        """The stock, then what it issues."""
        return (self.security, *(leg.listing.security for leg in self.issues if leg.listing))

    @property
    def is_cash_only(self) -> bool:
        return bool(self.cash) and not self.issues

    @property
    def is_cash_dividend(self) -> bool:
        return self.event == EventCode.DIV and not self.issues

    @property
    def is_split_up(self) -> bool:
        """Whether it is a distribution that leaves none of the stock."""
        return self.event == EventCode.DIST and self.stock is not None and self.stock.ratio == 0

    @property
    def is_in_conflict(self) -> bool:
        """Whether review already says that another record may be this action."""
        return any(note.code is ReviewCode.CONFLICTING_RECORDS for note in self.notes)

    def finding(self, flag: ReviewFlag, account: str | None, verdict: str = "") -> ReviewFinding:
        placed = ReviewFlag(flag.code, f"{self.event}{verdict}: {flag.message}")
        return ReviewFinding(
            placed, self.date, self.name, self.securities, self.sources[0], account
        )

    def held_back(self, flag: ReviewFlag, account: str | None) -> ReviewFinding:
        return self.finding(flag, account, " not applied")


@dataclass(frozen=True, slots=True, eq=False)
class EventOptions:
    """The choices of one event, lowest first. Exactly one applies to an account."""

    choices: tuple[Action, ...]

    @property
    def default(self) -> Action:
        """The choice that its source marks as the default, or else the lowest."""
        if len(self.choices) == 1:
            return self.choices[0]
        return next((action for action in self.choices if action.is_default), self.choices[0])
