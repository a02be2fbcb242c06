"""The entries of the schedules, and what a source of them offers."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal, NamedTuple, Protocol

from pydantic import Field

from ledger.domain.events import Value
from ledger.domain.policy import RulesName
from projections.values.rows import Form8949Row, ReturnLine, ReviewItem, TaxRow, TaxYear

Grouping = Literal["lot", "parcel", "security"]
Topic = Literal["holdings", "tax", "review"]


class Owner(NamedTuple):
    account: str
    taxpayer: str | None  # this and the next are None until the account has been opened
    rules: RulesName | None


class LotRow(NamedTuple):
    """A lot, or several summed. Its figures are not yet rounded."""

    account: str
    security: str
    exchange: str | None
    isin: str | None
    lot: str | None
    parent: str | None
    acquired: dt.date | None
    received: dt.date | None
    held_from: dt.date | None
    pre_cgt: bool | None
    units: Decimal
    basis: Decimal
    currency: str | None
    is_converted: bool
    trade_basis: Decimal | None
    trade_currency: str | None
    security_key: str
    review: str | None


class KeyedTaxRow(NamedTuple):
    row: TaxRow
    security_key: str
    stock_key: str | None  # an issue taxed on receipt belongs to its stock's report too


class Impact(Value):
    """A review item, with the figures of one account that it touches."""

    account: str | None
    item: ReviewItem  # which may have come from another account, with a transfer
    name: str | None = None  # of a security that the register does not know
    securities: tuple[str, ...] = ()  # by their keys
    on_holdings: bool = False
    on_tax: Literal["its day", "from its day"] | None = None
    on_rows: dict[str, list[dt.date]] = Field(default_factory=dict)  # of tax, by their securities

    def touches_tax(self, first: dt.date, last: dt.date) -> bool:
        """Beyond the rows that carry it."""
        is_within = self.on_tax == "from its day" or first <= self.item.date
        return self.on_tax is not None and is_within and self.item.date <= last


class YearEnd(Value):
    """One taxpayer's year, with all that the yearly reports say of it."""

    account: str  # the first of the taxpayer's
    rules: RulesName
    row: TaxYear
    starts: int
    is_quiet: bool  # it has nothing in it, and uses up no loss
    lines: list[ReturnLine]
    form_8949: list[Form8949Row]  # only where asked for
    review: list[ReviewItem]
    cautions: list[str]


Days = dict[str, tuple[dt.date, dt.date]]  # the first and the last that are wanted, by account


class RowSource(Protocol):
    """Of some accounts at one date, from a replay or as stored. Each is in order of account."""

    @property
    def owners(self) -> list[Owner]: ...

    def held(self, by: Grouping, keys: frozenset[str] | None) -> Iterable[LotRow]: ...

    def taxed(self, days: Days, keys: frozenset[str] | None) -> Iterable[KeyedTaxRow]: ...

    def impacts(self, topic: Topic | None) -> Iterable[Impact]:
        """At least those that bear on the topic. With none, closed periods' are optional."""

    def year_ends(self) -> Iterable[YearEnd]: ...

    def occasions_met(self) -> Iterable[str]: ...
