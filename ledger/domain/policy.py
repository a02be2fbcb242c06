"""The choices that are the user's to make: tax status, relief method, fractions."""

import datetime as dt
from decimal import Decimal
from typing import ClassVar, Literal, get_args

from pydantic import Field

from ledger.domain.events import Event, Source, Value
from ledger.domain.factors import FactorSource
from ledger.domain.records import STATUSES, TaxStatus

Method = Literal["fifo", "lifo", "hifo", "average"]
PriceBasis = Literal["close", "open", "mid", "vwap"]


class DatedMethod(Value):
    method: Method
    start: dt.date | None = Field(default=None, alias="from")


class Settings(Value):
    rules: Literal["edi"] | None = None
    method: tuple[DatedMethod, ...] = ()
    fractions: Literal["feed", "keep"] | None = None
    currency: str | None = None


class SecuritySettings(Value):
    currency: str


class StatusRule(Value):
    status: TaxStatus
    event: str | None = None
    security: str | None = None
    date: dt.date | None = None
    account: str | None = None

    @property
    def conditions(self) -> dict[str, object]:
        return self.model_dump(exclude={"status"}, exclude_none=True)

    def reaches(self, event: str) -> bool:
        """A rule that names no event passes over those with no formula for its status."""
        return self.event in (None, event) and self.status in STATUSES.get(event, ())

    def __str__(self) -> str:
        named = ", ".join(f"{key} {value}" for key, value in self.conditions.items())
        return f"the policy's rule for {named or 'every action'}"


class SecurityDay(Value):
    security: str
    date: dt.date


class DayOrder(SecurityDay):
    events: tuple[str, ...]


class FactorSettings(Value):
    prefer: tuple[FactorSource, ...] = ()
    tolerance: Decimal = Decimal("0.001")
    allocation: PriceBasis | None = None

    def rank_of(self, source: str) -> int:
        """Those that the policy leaves out follow, in their usual order."""
        return (*self.prefer, *get_args(FactorSource)).index(source)


class Policy(Value):
    defaults: Settings = Settings()
    accounts: dict[str, Settings] = Field(default_factory=dict)
    securities: dict[str, SecuritySettings] = Field(default_factory=dict)
    status: tuple[StatusRule, ...] = ()
    split_off: tuple[SecurityDay, ...] = ()
    order: tuple[DayOrder, ...] = ()
    factors: FactorSettings = FactorSettings()

    def method_for(self, account: str, date: dt.date) -> Method:
        for settings in self._settings_of(account):
            begun = [m for m in settings.method if m.start is None or m.start <= date]
            if begun:
                return max(begun, key=lambda m: m.start or dt.date.min).method
        return "fifo"

    def keeps_fractions(self, account: str) -> bool:
        return next((s.fractions for s in self._settings_of(account) if s.fractions), "") == "keep"

    def currency_of(self, account: str) -> str | None:
        return next((s.currency for s in self._settings_of(account) if s.currency), None)

    def _settings_of(self, account: str) -> tuple[Settings, ...]:
        own = self.accounts.get(account)
        return (self.defaults,) if own is None else (own, self.defaults)


class PolicyAdopted(Event):
    """Replaces the policy before it, from the moment that it is recorded."""

    TOPIC: ClassVar[str] = "policy.adopted"
    STREAM: ClassVar[str] = "policy"

    source: Source
    policy: Policy
