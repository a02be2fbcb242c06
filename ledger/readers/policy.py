"""The policy file, in TOML."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from ledger.domain.currencies import checked_currency, currency_of
from ledger.domain.errors import InputError, Problem
from ledger.domain.loads import Submission
from ledger.domain.names import account_name
from ledger.domain.policy import Policy, Settings
from ledger.domain.records import STATUSES, event_code
from ledger.readers.parsing.check_digits import checked_name
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.toml_file import TomlFile
from ledger.readers.parsing.toml_models import Spellings, tidied, validated
from ledger.readers.tax_settings import faults_in, parse_quarter, parse_taxpayer_type


def _parse_event(text: str) -> str:
    if event_code(text) not in STATUSES:
        raise ValueError("is not an event with a formula", f"Use one of {', '.join(STATUSES)}")
    return event_code(text)


_SPELLINGS = Spellings(
    texts={
        **dict.fromkeys(("rules", "method", "fractions", "prefer", "allocation"), str.lower),
        **dict.fromkeys(("event", "events"), _parse_event),
        "status": str.upper,
        **dict.fromkeys(("account", "taxpayer"), account_name),
        "taxpayer_type": parse_taxpayer_type,
        "security": checked_name,
        "currency": checked_currency,
    },
    names={"accounts": account_name, "securities": checked_name, "cpi": parse_quarter},
    dates=("date", "from"),
)


def read(file: InputFile) -> Submission:
    return Submission("policy", file.name, file.sha256, iter([(1, read_policy(file))]))


def read_policy(file: InputFile) -> Policy:
    if not file.text.strip():
        raise file.refusal("is empty", "To return to the defaults, write [defaults] in it", 1)
    toml = TomlFile(file)
    content = tidied(toml, _SPELLINGS)
    accounts = content.get("accounts")
    for settings in (
        content.get("defaults"),
        *(accounts.values() if isinstance(accounts, dict) else ()),
    ):
        if isinstance(settings, dict):
            _spell_out(settings)
    policy = validated(toml, content, Policy)
    problems = [*_without_formula(toml, policy), *_ties(toml, policy), *_repeats(toml, policy)]
    problems += faults_in(toml, policy)
    if not 0 <= (tolerance := policy.factors.tolerance) < 1:
        remedy = "Write 0.001 for 0.1%"
        problems.append(toml.problem(("factors", "tolerance"), tolerance, "is no share", remedy))
    if problems:
        raise InputError(problems)
    return policy


def _spell_out(settings: dict[str, Any]) -> None:
    if isinstance(settings.get("method"), str):
        settings["method"] = [{"method": settings["method"]}]
    if isinstance(settings.get("rates"), dict):
        settings["rates"] = [settings["rates"]]
    if not isinstance(settings.get("opening_losses", {}), dict):
        settings["opening_losses"] = {"amount": settings["opening_losses"]}
    if isinstance(settings.get("currency"), str):
        settings["currency"] = currency_of(settings["currency"])


def _without_formula(toml: TomlFile, policy: Policy) -> Iterator[Problem]:
    for number, rule in enumerate(policy.status):
        if rule.event is not None and not rule.reaches(rule.event):
            yield toml.problem(
                ("status", number, "status"),
                rule.status,
                f"has no formula for {rule.event}",
                f"Use {' or '.join(STATUSES[rule.event])}",
            )


def _ties(toml: TomlFile, policy: Policy) -> Iterator[Problem]:
    """Pairs of equally specific rules that could give one action two statuses."""
    rules = [(number, rule, rule.conditions) for number, rule in enumerate(policy.status)]
    for (first, one, ones), (second, other, others) in combinations(rules, 2):
        both = ones | others
        if one.status == other.status or len(ones) != len(others) or both != others | ones:
            continue
        events = [event for event in STATUSES if one.reaches(event) and other.reaches(event)]
        arbiters = [r for _, r, keys in rules if len(keys) > len(ones) and both | keys == both]
        if any(not any(arbiter.reaches(event) for arbiter in arbiters) for event in events):
            yield toml.problem(
                ("status", second),
                other.status,
                f"ties with the rule for {one.status} on line {toml.line_of(('status', first))}, "
                "since both name as many keys and can fit one action",
                "Name one more key in the rule that should win, or add one with the keys of both",
            )


def _repeats(toml: TomlFile, policy: Policy) -> Iterator[Problem]:
    """Settings given twice, of which one would silently lose."""
    all_settings: dict[tuple[str, ...], Settings] = {("defaults",): policy.defaults}
    all_settings |= {("accounts", name): own for name, own in policy.accounts.items()}
    for path, settings in all_settings.items():
        if len({method.start for method in settings.method}) < len(settings.method):
            yield toml.problem((*path, "method"), None, "has two entries for one date", "Keep one")
    days = [(order.security, order.date) for order in policy.order]
    for number, order in enumerate(policy.order):
        if days[number] in days[:number] or len(set(order.events)) < len(order.events):
            message = "orders an event or a day twice"
            yield toml.problem(("order", number), order.security, message, "Keep one")
