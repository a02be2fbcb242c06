"""The policy file, in TOML."""

import datetime as dt
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from itertools import combinations
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ledger.domain.currencies import currency_of, parse_currency
from ledger.domain.errors import InputError, Problem
from ledger.domain.events import Value
from ledger.domain.loads import Submission
from ledger.domain.names import account_name, parse_name
from ledger.domain.policy import (
    DatedMethod,
    DayOrder,
    FactorSettings,
    Policy,
    SecurityDay,
    SecuritySettings,
    Settings,
    StatusRule,
)
from ledger.domain.records import STATUSES, event_code
from ledger.readers.dates import parse_date
from ledger.readers.files import InputFile
from ledger.readers.toml_file import KeyPath, TomlFile

_TABLES: dict[object, type[Value]] = {
    "defaults": Settings,
    "accounts": Settings,
    "securities": SecuritySettings,
    "status": StatusRule,
    "split_off": SecurityDay,
    "order": DayOrder,
    "factors": FactorSettings,
}


def read(file: InputFile) -> Submission:
    return Submission("policy", file.name, file.sha256, iter([(1, read_policy(file))]))


def read_policy(file: InputFile) -> Policy:
    file.refuse_if_garbled()
    if not file.text.strip():
        raise file.refusal("is empty", "To return to the defaults, write [defaults] in it", 1)
    toml = TomlFile(file)
    problems: list[Problem] = []
    content = _tidied(toml, toml.content, (), problems)
    try:
        policy = Policy.model_validate(content, extra="forbid")
    except ValidationError as error:
        raise InputError(problems or [_problem(toml, fault) for fault in error.errors()]) from None
    problems = problems or [*_without_formula(toml, policy), *_ties(toml, policy)]
    problems += _repeats(toml, policy)
    if not 0 <= (tolerance := policy.factors.tolerance) < 1:
        remedy = "Write 0.001 for 0.1%"
        problems.append(toml.problem(("factors", "tolerance"), tolerance, "is no share", remedy))
    if problems:
        raise InputError(problems)
    return policy


def _parse_event(text: str) -> str:
    if event_code(text) not in STATUSES:
        raise ValueError("is not an event with a formula", f"Use one of {', '.join(STATUSES)}")
    return event_code(text)


def _parse_security(text: str) -> str:
    return str(parse_name(text))


_TEXTS: dict[object, Callable[[str], object]] = {
    **dict.fromkeys(("rules", "method", "fractions", "prefer", "allocation"), str.lower),
    **dict.fromkeys(("date", "from"), lambda text: parse_date(text, None)),
    **dict.fromkeys(("event", "events"), _parse_event),
    "status": str.upper,
    "account": account_name,
    "security": _parse_security,
    "currency": parse_currency,
}


_NAMED_TABLES: dict[object, Callable[[str], str]] = {
    "accounts": account_name,
    "securities": _parse_security,
}


def _tidied(toml: TomlFile, node: Any, path: KeyPath, problems: list[Problem]) -> Any:
    """The content with its codes and names in their one spelling."""
    if isinstance(node, list):
        return [_tidied(toml, item, (*path, n), problems) for n, item in enumerate(node)]
    if isinstance(node, dict):
        return {
            _tidied_key(toml, key, path, problems): _tidied(toml, item, (*path, key), problems)
            for key, item in node.items()
        }
    key = next(part for part in reversed(path) if isinstance(part, str))
    if key in ("date", "from") and not isinstance(node, dt.date):
        node = str(node)  # pydantic would take 20070716 for a count of seconds
    if not isinstance(node, str) or key not in _TEXTS:
        return node
    try:
        value = _TEXTS[key](node.strip())
    except ValueError as error:
        problems.append(toml.problem(path, node, *error.args))
        return node
    if key == "currency" and path[0] != "securities":
        return currency_of(str(value))
    is_undated_method = key == "method" and not any(isinstance(part, int) for part in path)
    return [{"method": value}] if is_undated_method else value


def _tidied_key(toml: TomlFile, key: str, path: KeyPath, problems: list[Problem]) -> object:
    parse = _NAMED_TABLES.get(path[0], str) if len(path) == 1 else str
    try:
        return parse(key)
    except ValueError as error:
        problems.append(toml.problem((*path, key), key, *error.args))
        return key


def _problem(toml: TomlFile, fault: ErrorDetails) -> Problem:
    path = fault["loc"]
    if fault["type"] == "extra_forbidden":
        keys = _keys_allowed_beside(path)
        close = get_close_matches(str(path[-1]), keys, n=1)
        remedy = f"Write {close[0]}, if that was meant" if close else f"Use {', '.join(keys)}"
        return toml.problem(path, path[-1], "is not a known key", remedy)
    if fault["type"] == "missing":
        return toml.problem(path, None, "is missing", "Add it")
    remedy = fault["msg"].replace("Input should be", "It should be")
    if fault["type"] == "tuple_type":
        remedy = f"Write a list, or [[{path[0]}]]" if len(path) == 1 else "Write a list"
    elif fault["type"] in ("model_type", "dict_type"):
        remedy = "Write a table of keys and values"
    if list(path[-3:]) == ["method", 0, "method"]:
        path = path[:-2]
    return toml.problem(path, fault["input"], "is not allowed here", remedy)


def _keys_allowed_beside(path: KeyPath) -> list[str]:
    table = Policy if len(path) == 1 else DatedMethod if "method" in path[:-1] else _TABLES[path[0]]
    return [info.alias or name for name, info in table.model_fields.items()]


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
