"""Taxpayers, as the policy defines them.

Tax is owed by a person and not by an account. Accounts that the policy gives to one taxpayer are
matched and netted together, so a purchase in one can make a sale in another a wash sale. An account
that names no taxpayer has a taxpayer of the same name as the account. The replay calls
`taxpayer_of` when it opens a taxpayer's first account.
"""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from ledger.domain.policy import Losses, Policy, RulesName, TaxpayerType, TaxRates

# The settings that belong to a taxpayer. Any one of the taxpayer's accounts may state them.
TAXPAYER_SETTINGS = ("taxpayer_type", "opening_losses", "rates", "frozen_indexation")
# The types of taxpayer that each country's rules allow.
TAXPAYER_TYPES: dict[RulesName, tuple[TaxpayerType, ...]] = {
    "au": ("individual", "trust", "super-fund", "company"),
    "us": ("individual", "married-separate", "trust"),
    "uk": ("individual", "trust"),
}


@dataclass(frozen=True, slots=True)
class Taxpayer:
    """One person or entity under one set of tax rules, with the policy's defaults filled in."""

    name: str
    rules: RulesName
    type: TaxpayerType
    opening_losses: Losses
    rates: tuple[TaxRates, ...]
    frozen_indexation: bool
    without_1099b: frozenset[str]  # the policy's accounts whose sales no US broker reports

    def rates_on(self, date: dt.date) -> TaxRates | None:
        """Return the rates of tax in force on a date, or None if the policy gives none."""
        begun = [rates for rates in self.rates if (rates.start or dt.date.min) <= date]
        return max(begun, key=lambda rates: rates.start or dt.date.min, default=None)


def taxpayer_key(account: str, policy: Policy) -> tuple[str, RulesName]:
    """Return the name and the rules that identify an account's taxpayer.

    One person's accounts under two countries' rules belong to two taxpayers.
    """
    return policy.taxpayer_named_by(account) or account, policy.rules_of(account)


def taxpayer_of(account: str, policy: Policy) -> Taxpayer:
    """Return an account's taxpayer, with the settings that any of its accounts state."""
    name, rules = identity = taxpayer_key(account, policy)
    account_settings = [
        settings
        for other, settings in policy.accounts.items()
        if taxpayer_key(other, policy) == identity
    ]

    def setting(key: str, otherwise: object) -> Any:
        stated = (getattr(settings, key) for settings in (*account_settings, policy.defaults))
        return next((value for value in stated if value is not None), otherwise)

    return Taxpayer(
        name=name,
        rules=rules,
        type=setting("taxpayer_type", "individual"),
        opening_losses=setting("opening_losses", Losses()),
        rates=setting("rates", ()),
        frozen_indexation=setting("frozen_indexation", False),
        without_1099b=frozenset(
            other for other, settings in policy.accounts.items() if not settings.form_1099b
        ),
    )
