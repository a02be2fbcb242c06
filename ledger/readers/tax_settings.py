"""The checks on a policy's tax settings, which `policy.read_policy` runs.

Several accounts may belong to one taxpayer, and each country's rules allow only one currency and
certain types of taxpayer. These checks refuse a policy that contradicts either fact.
"""

import re
from collections.abc import Iterator

from ledger.domain.errors import Problem
from ledger.domain.policy import CURRENCIES, Policy, Settings
from ledger.domain.taxpayers import TAXPAYER_SETTINGS, TAXPAYER_TYPES, taxpayer_key, taxpayer_of
from ledger.readers.parsing.toml_file import TomlFile

_OTHER_SPELLINGS = dict.fromkeys(("super", "superfund", "smsf"), "super-fund")


def parse_taxpayer_type(text: str) -> str:
    """Return a taxpayer type in its standard spelling, such as super-fund for SMSF."""
    name = re.sub(r"[\s_]+", "-", text.lower())
    return _OTHER_SPELLINGS.get(name, name)


def parse_quarter(text: str) -> str:
    """Check a key of the `[cpi]` table, which names a quarter by its last month."""
    if not re.fullmatch(r"\d{4}-(03|06|09|12)", text):
        raise ValueError("is not a quarter", "Write its last month, such as 2027-09")
    return text


def faults_in(toml: TomlFile, policy: Policy) -> Iterator[Problem]:
    """Yield every problem in the policy's tax settings."""
    # No account has an empty name, so it represents the accounts that use the defaults.
    for account, settings in {"": policy.defaults, **policy.accounts}.items():
        path = ("accounts", account) if account else ("defaults",)
        yield from _faults_in_figures(toml, path, settings)
        yield from _faults_under_tax_rules(toml, path, account, policy)
    yield from _conflicts_between_accounts(toml, policy)
    for quarter, index in policy.cpi.items():
        if index <= 0:
            yield toml.problem(("cpi", quarter), index, "is not an index number", "Correct it")


def _faults_in_figures(
    toml: TomlFile, path: tuple[str, ...], settings: Settings
) -> Iterator[Problem]:
    """Yield the problems in one account's tax rates and opening losses."""
    rates = settings.rates or ()
    for rate in (rate for entry in rates for rate in (entry.income, entry.gain)):
        if not 0 <= rate <= 1:
            yield toml.problem(
                (*path, "rates"), rate, "is not between 0 and 1", "Write 0.30 for 30%"
            )
    if len({entry.start for entry in rates}) < len(rates):
        yield toml.problem((*path, "rates"), None, "has two entries for one date", "Keep one")
    losses = settings.opening_losses
    if losses and (lowest := min(losses.amount, losses.short, losses.long)) < 0:
        yield toml.problem((*path, "opening_losses"), lowest, "is negative", "Drop the sign")


def _faults_under_tax_rules(
    toml: TomlFile, path: tuple[str, ...], account: str, policy: Policy
) -> Iterator[Problem]:
    """Yield a problem if the account's tax rules do not allow its currency or taxpayer type."""
    taxpayer, currency = taxpayer_of(account, policy), policy.currency_of(account)
    if taxpayer.rules not in TAXPAYER_TYPES:
        return
    rules, types = f"the {taxpayer.rules} rules", TAXPAYER_TYPES[taxpayer.rules]
    if currency != CURRENCIES[taxpayer.rules]:
        remedy = f"Write {CURRENCIES[taxpayer.rules]}, or leave it out"
        yield toml.problem((*path, "currency"), currency, f"is not the currency of {rules}", remedy)
    if taxpayer.type not in types:
        message, remedy = f"is not covered by {rules}", f"Use one of {', '.join(types)}"
        yield toml.problem((*path, "taxpayer_type"), taxpayer.type, message, remedy)


def _conflicts_between_accounts(toml: TomlFile, policy: Policy) -> Iterator[Problem]:
    """Yield a problem where two accounts of one taxpayer disagree on a setting that they share."""
    first: dict[tuple[object, str], tuple[str, object]] = {}
    for account, settings in policy.accounts.items():
        identity = taxpayer_key(account, policy)
        stated = {key: getattr(settings, key) for key in TAXPAYER_SETTINGS}
        for key, value in (stated | {"currency": policy.currency_of(account) or ""}).items():
            if value is None:
                continue
            other, other_value = first.setdefault((identity, key), (account, value))
            if other_value != value:
                message = f"differs from that of {other}, and both accounts are {identity[0]}'s"
                yield toml.problem(("accounts", account, key), None, message, "Make them agree")
