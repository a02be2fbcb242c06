"""The policy: the choices that are the user's to make, such as tax rules and relief method.

The user writes a TOML file, whose tables these classes mirror (see docs/formats.md). The whole
policy is recorded as one event, so a report at an earlier known-at point uses the policy of that
time. Securities are only names here. `projections.reference.resolved_policy` matches those names
with securities and actions.
"""

import datetime as dt
from decimal import Decimal
from typing import ClassVar, Literal, get_args

from pydantic import Field

from ledger.domain.decimals import CONTEXT, ZERO
from ledger.domain.events import Event, Source, Value
from ledger.domain.factors import FactorSource
from ledger.domain.records import STATUSES, TaxStatus

Method = Literal["fifo", "lifo", "hifo", "average", "min-tax"]
# "edi" applies the formulas of EDI's cost basis manual, and no country's law.
RulesName = Literal["edi", "au", "us", "uk"]
TaxpayerType = Literal["individual", "trust", "super-fund", "company", "married-separate"]
CURRENCIES: dict[RulesName, str] = {"au": "AUD", "us": "USD", "uk": "GBP"}
PriceBasis = Literal["close", "open", "mid", "vwap"]


class DatedMethod(Value):
    """A relief method that applies from `start`, or from the beginning if that is None."""

    method: Method
    start: dt.date | None = Field(default=None, alias="from")


class TaxRates(Value):
    """A taxpayer's rates of tax on income and on gains, in force from `start`."""

    income: Decimal
    gain: Decimal
    start: dt.date | None = Field(default=None, alias="from")


class Losses(Value):
    """Unused capital losses. The US keeps them by term, and other countries use `amount`."""

    amount: Decimal = ZERO
    short: Decimal = ZERO
    long: Decimal = ZERO

    @property
    def total(self) -> Decimal:
        return CONTEXT.add(CONTEXT.add(self.amount, self.short), self.long)


class Settings(Value):
    """The keys of `[defaults]`, any of which an account may override. None means "not stated".

    Attributes:
        rules: The tax rules that apply.
        method: The relief methods, each with the date on which it starts.
        fractions: "feed" to round units as each action says, or "keep" to hold fractional units.
        reinvested_lots: "by-purchase" for a taxable reinvestment to make a lot for each purchase
            that earned it, or "single" for it to make one lot.
        currency: The currency in which the account is reported.
        taxpayer: The name of the account's owner. One taxpayer's accounts are taxed together.
        opening_losses: The capital losses that were carried into the book.
        frozen_indexation: Whether to use Australia's indexation, frozen in 1999, for the lots that
            qualify, instead of the CGT discount.
    """

    rules: RulesName | None = None
    method: tuple[DatedMethod, ...] = ()
    fractions: Literal["feed", "keep"] | None = None
    reinvested_lots: Literal["by-purchase", "single"] | None = None
    currency: str | None = None
    taxpayer: str | None = None
    taxpayer_type: TaxpayerType | None = None
    opening_losses: Losses | None = None
    rates: tuple[TaxRates, ...] | None = None
    frozen_indexation: bool | None = None


class SecuritySettings(Value):
    """The quote unit of a security that is not quoted in its exchange's usual unit."""

    currency: str


class StatusRule(Value):
    """A `[[status]]` entry, which sets the tax status of the actions that match its other keys."""

    status: TaxStatus
    event: str | None = None
    security: str | None = None
    date: dt.date | None = None
    account: str | None = None

    @property
    def conditions(self) -> dict[str, object]:
        """The keys that the rule gives, apart from `status`. The rule with the most keys wins."""
        return self.model_dump(exclude={"status"}, exclude_none=True)

    def applies_to_event(self, event: str) -> bool:
        """Return whether the rule can apply to an event with this code.

        A rule that names no event applies only to the events that have a formula for its status.
        """
        return self.event in (None, event) and self.status in STATUSES.get(event, ())

    def __str__(self) -> str:
        named = ", ".join(f"{key} {value}" for key, value in self.conditions.items())
        return f"the policy's rule for {named or 'every action'}"


class SecurityDay(Value):
    """A security's name and a date, which together select that day's actions on the security."""

    security: str
    date: dt.date


class DayOrder(SecurityDay):
    """An `[[order]]` entry: the events that are applied first on that day, in this order."""

    events: tuple[str, ...]


class FactorSettings(Value):
    """The `[factors]` table.

    Attributes:
        prefer: The sources of price factors, most preferred first.
        tolerance: How far two sources' factors may differ before they are flagged.
        allocation: Which loaded price is used to allocate basis, if the user has chosen one.
    """

    prefer: tuple[FactorSource, ...] = ()
    tolerance: Decimal = Decimal("0.001")
    allocation: PriceBasis | None = None

    def rank_of(self, source: str) -> int:
        """Return a sort key for a source. Sources not in `prefer` follow, in their usual order."""
        return (*self.prefer, *get_args(FactorSource)).index(source)


class AccountSettings(Settings):
    """The keys of one `[accounts.NAME]` table."""

    form_1099b: bool = True  # whether a US broker reports the account's sales on Form 1099-B


class Policy(Value):
    """A whole policy. `Policy()` is what a book uses until one is loaded.

    The methods that take an account return the account's setting, or else the default.

    Attributes:
        split_off: The distributions that are an exchange of shares, and not a spin-off.
        cpi: Australia's consumer price index, by the last month of each quarter.
    """

    defaults: Settings = Settings()
    accounts: dict[str, AccountSettings] = Field(default_factory=dict)
    securities: dict[str, SecuritySettings] = Field(default_factory=dict)
    status: tuple[StatusRule, ...] = ()
    split_off: tuple[SecurityDay, ...] = ()
    order: tuple[DayOrder, ...] = ()
    factors: FactorSettings = FactorSettings()
    cpi: dict[str, Decimal] = Field(default_factory=dict)

    @property
    def accounts_named(self) -> set[str]:
        return {*self.accounts, *(rule.account for rule in self.status if rule.account)}

    @property
    def entries(self) -> tuple[StatusRule | SecurityDay, ...]:
        """Every entry that selects corporate actions."""
        return *self.status, *self.split_off, *self.order

    @property
    def securities_named(self) -> set[str]:
        return {*self.securities, *(entry.security for entry in self.entries if entry.security)}

    def method_for(self, account: str, date: dt.date) -> Method:
        """Return the account's relief method on a date, which is FIFO if none is stated."""
        for settings in self._settings_of(account):
            begun = [m for m in settings.method if m.start is None or m.start <= date]
            if begun:
                return max(begun, key=lambda m: m.start or dt.date.min).method
        return "fifo"

    def keeps_fractions(self, account: str) -> bool:
        return next((s.fractions for s in self._settings_of(account) if s.fractions), "") == "keep"

    def reinvests_in_one_lot(self, account: str) -> bool:
        stated = (s.reinvested_lots for s in self._settings_of(account) if s.reinvested_lots)
        return next(stated, "") == "single"

    def currency_of(self, account: str) -> str | None:
        """Return the account's reporting currency. A country's rules imply its currency."""
        rules = self.rules_of(account)
        stated = (
            s.currency or (CURRENCIES.get(rules) if s.rules else None)
            for s in self._settings_of(account)
        )
        return next(filter(None, stated), None)

    def rules_of(self, account: str) -> RulesName:
        return next((s.rules for s in self._settings_of(account) if s.rules), "edi")

    def taxpayer_named_by(self, account: str) -> str | None:
        return next((s.taxpayer for s in self._settings_of(account) if s.taxpayer), None)

    def _settings_of(self, account: str) -> tuple[Settings, ...]:
        """Return the settings that apply to an account, with the account's before the defaults."""
        for_account = self.accounts.get(account)
        return (self.defaults,) if for_account is None else (for_account, self.defaults)


class PolicyAdopted(Event):
    """A new policy. It replaces the whole of the previous one, from the moment it is recorded."""

    TOPIC: ClassVar[str] = "policy.adopted"
    STREAM: ClassVar[str] = "policy"

    source: Source
    policy: Policy
