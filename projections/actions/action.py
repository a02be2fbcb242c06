"""A corporate action as the replay meets it: its legs, with exact terms in whole currency."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from ledger.domain.events import Source
from ledger.domain.factors import FactorSource
from ledger.domain.records import EventCode, Payout, TaxStatus
from projections.findings import Code, Doubt, Finding
from projections.securities.register import Listing, Security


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
    franked: Decimal | None = None
    franking_credit: Decimal | None = None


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
    fault: Doubt | None  # holds it back under any status
    factor_fault: Doubt | None  # holds it back if its formula uses the factors
    notes: tuple[Doubt, ...]
    derived_from: FactorSource | None
    paid: dt.date | None  # the day of payment, where its source gives one
    dividend: tuple[Leg, ...] = ()  # the cash that a reinvestment takes the place of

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
    def is_in_conflict(self) -> bool:
        """Whether review already says that another record may be this action."""
        return any(note.code is Code.CONFLICTING_RECORDS for note in self.notes)

    def finding(self, doubt: Doubt, account: str | None, verdict: str = "") -> Finding:
        placed = Doubt(doubt.code, f"{self.event}{verdict}: {doubt.message}")
        return Finding(placed, self.date, self.name, self.securities, self.sources[0], account)

    def held_back(self, doubt: Doubt, account: str | None) -> Finding:
        return self.finding(doubt, account, " not applied")


@dataclass(frozen=True, slots=True, eq=False)
class Offer:
    """The choices of one event, lowest first. Exactly one applies to an account."""

    choices: tuple[Action, ...]

    @property
    def default(self) -> Action:
        return self.choices[0]
