"""The reader of the policy file, in TOML.

The policy holds the choices that the facts do not settle, such as each account's tax rules and
relief method, and the tax status to give an action. `load` records it with `read`. A report's
`--policy` option uses `read_policy` to try one without recording it. Besides checking each value,
the reader refuses settings that contradict each other; `tax_settings` has the checks on taxpayers.
"""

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
from ledger.readers.parsing.toml_models import Spellings, normalised_content, validated
from ledger.readers.tax_settings import faults_in, parse_quarter, parse_taxpayer_type


def _parse_event(text: str) -> str:
    if event_code(text) not in STATUSES:
        raise ValueError("is not an event with a formula", f"Use one of {', '.join(STATUSES)}")
    return event_code(text)


_SPELLINGS = Spellings(
    texts={
        **dict.fromkeys(("rules", "method", "fractions", "prefer", "allocation"), str.lower),
        **dict.fromkeys(("event", "events"), _parse_event),
        "reinvested_lots": str.lower,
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
    """Parse and check a policy file, or raise `InputError` with its faults."""
    if not file.text.strip():
        raise file.refusal("is empty", "To return to the defaults, write [defaults] in it", 1)
    toml = TomlFile(file)
    content = normalised_content(toml, _SPELLINGS)
    accounts = content.get("accounts")
    for settings in (
        content.get("defaults"),
        *(accounts.values() if isinstance(accounts, dict) else ()),
    ):
        if isinstance(settings, dict):
            _expand_shorthand(settings)
    policy = validated(toml, content, Policy)
    problems = [
        *_statuses_without_formula(toml, policy),
        *_conflicting_rules(toml, policy),
        *_repeated_settings(toml, policy),
    ]
    problems += faults_in(toml, policy)
    if not 0 <= (tolerance := policy.factors.tolerance) < 1:
        remedy = "Write 0.001 for 0.1%"
        problems.append(
            toml.problem(
                ("factors", "tolerance"), tolerance, "is not at least 0 and below 1", remedy
            )
        )
    if problems:
        raise InputError(problems)
    return policy


def _expand_shorthand(settings: dict[str, Any]) -> None:
    """Rewrite an account's short forms, such as `method = "fifo"`, as the model expects them."""
    if isinstance(settings.get("method"), str):
        settings["method"] = [{"method": settings["method"]}]
    if isinstance(settings.get("rates"), dict):
        settings["rates"] = [settings["rates"]]
    if not isinstance(settings.get("opening_losses", {}), dict):
        settings["opening_losses"] = {"amount": settings["opening_losses"]}
    if isinstance(settings.get("currency"), str):
        settings["currency"] = currency_of(settings["currency"])


def _statuses_without_formula(toml: TomlFile, policy: Policy) -> Iterator[Problem]:
    """Yield a problem for each rule that gives an event a tax status that it cannot have."""
    for number, rule in enumerate(policy.status):
        if rule.event is not None and not rule.applies_to_event(rule.event):
            yield toml.problem(
                ("status", number, "status"),
                rule.status,
                f"has no formula for {rule.event}",
                f"Use {' or '.join(STATUSES[rule.event])}",
            )


def _conflicting_rules(toml: TomlFile, policy: Policy) -> Iterator[Problem]:
    """Yield a problem for each pair of status rules that could give one action two statuses.

    The rule with more keys wins, so only rules with equally many can conflict. For example, a rule
    for one security conflicts with a rule for one event, unless a third rule names both.
    """
    rules = [(number, rule, rule.conditions) for number, rule in enumerate(policy.status)]
    for (first, one, one_keys), (second, other, other_keys) in combinations(rules, 2):
        both = one_keys | other_keys
        can_both_apply = both == other_keys | one_keys  # no key has two different values
        if one.status == other.status or len(one_keys) != len(other_keys) or not can_both_apply:
            continue
        events = [
            event
            for event in STATUSES
            if one.applies_to_event(event) and other.applies_to_event(event)
        ]
        # The more specific rules that apply wherever both of these do.
        overriding = [
            rule for _, rule, keys in rules if len(keys) > len(one_keys) and both | keys == both
        ]
        if not all(any(rule.applies_to_event(event) for rule in overriding) for event in events):
            yield toml.problem(
                ("status", second),
                other.status,
                f"ties with the rule for {one.status} on line {toml.line_of(('status', first))}, "
                "since both have the same number of keys and can apply to the same action",
                "Name one more key in the rule that should win, or add one with the keys of both",
            )


def _repeated_settings(toml: TomlFile, policy: Policy) -> Iterator[Problem]:
    """Yield a problem for each setting that is given twice, since one would be ignored."""
    all_settings: dict[tuple[str, ...], Settings] = {("defaults",): policy.defaults}
    all_settings |= {("accounts", name): settings for name, settings in policy.accounts.items()}
    for path, settings in all_settings.items():
        if len({method.start for method in settings.method}) < len(settings.method):
            yield toml.problem((*path, "method"), None, "has two entries for one date", "Keep one")
    days = [(order.security, order.date) for order in policy.order]
    for number, order in enumerate(policy.order):
        if days[number] in days[:number] or len(set(order.events)) < len(order.events):
            message = "orders an event or a day twice"
            yield toml.problem(("order", number), order.security, message, "Keep one")
