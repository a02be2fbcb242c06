"""The checks on what a policy says about taxpayers."""

import re
from collections.abc import Iterator

from ledger.domain.errors import Problem
from ledger.domain.policy import CURRENCIES, Policy, Settings
from ledger.domain.taxpayers import SHARED, TYPES, identity_of, taxpayer_of
from ledger.readers.parsing.toml_file import TomlFile

_OTHER_SPELLINGS = dict.fromkeys(("super", "superfund", "smsf"), "super-fund")


def parse_taxpayer_type(text: str) -> str:
    name = re.sub(r"[\s_]+", "-", text.lower())
    return _OTHER_SPELLINGS.get(name, name)


def parse_quarter(text: str) -> str:
    if not re.fullmatch(r"\d{4}-(03|06|09|12)", text):
        raise ValueError("is not a quarter", "Write its last month, such as 2027-09")
    return text


def faults_in(toml: TomlFile, policy: Policy) -> Iterator[Problem]:
    # A name that no account can have stands for those that the policy does not name.
    for account, settings in {"": policy.defaults, **policy.accounts}.items():
        path = ("accounts", account) if account else ("defaults",)
        yield from _in_figures(toml, path, settings)
        yield from _against_the_rules(toml, path, account, policy)
    yield from _between_accounts(toml, policy)
    for quarter, index in policy.cpi.items():
        if index <= 0:
            yield toml.problem(("cpi", quarter), index, "is not an index number", "Correct it")


def _in_figures(toml: TomlFile, path: tuple[str, ...], settings: Settings) -> Iterator[Problem]:
    rates = settings.rates or ()
    for rate in (rate for entry in rates for rate in (entry.income, entry.gain)):
        if not 0 <= rate <= 1:
            yield toml.problem((*path, "rates"), rate, "is no share", "Write 0.30 for 30%")
    if len({entry.start for entry in rates}) < len(rates):
        yield toml.problem((*path, "rates"), None, "has two entries for one date", "Keep one")
    losses = settings.opening_losses
    if losses and (least := min(losses.amount, losses.short, losses.long)) < 0:
        yield toml.problem((*path, "opening_losses"), least, "is negative", "Drop the sign")


def _against_the_rules(
    toml: TomlFile, path: tuple[str, ...], account: str, policy: Policy
) -> Iterator[Problem]:
    taxpayer, currency = taxpayer_of(account, policy), policy.currency_of(account)
    if taxpayer.rules not in TYPES:
        return
    rules, types = f"the {taxpayer.rules} rules", TYPES[taxpayer.rules]
    if currency != CURRENCIES[taxpayer.rules]:
        remedy = f"Write {CURRENCIES[taxpayer.rules]}, or leave it out"
        yield toml.problem((*path, "currency"), currency, f"is not the currency of {rules}", remedy)
    if taxpayer.type not in types:
        message, remedy = f"is not covered by {rules}", f"Use one of {', '.join(types)}"
        yield toml.problem((*path, "taxpayer_type"), taxpayer.type, message, remedy)


def _between_accounts(toml: TomlFile, policy: Policy) -> Iterator[Problem]:
    first: dict[tuple[object, str], tuple[str, object]] = {}
    for account, settings in policy.accounts.items():
        identity = identity_of(account, policy)
        stated = {key: getattr(settings, key) for key in SHARED}
        for key, value in (stated | {"currency": policy.currency_of(account) or ""}).items():
            if value is None:
                continue
            other, theirs = first.setdefault((identity, key), (account, value))
            if theirs != value:
                message = f"differs from that of {other}, and both accounts are {identity[0]}'s"
                yield toml.problem(("accounts", account, key), None, message, "Make them agree")
