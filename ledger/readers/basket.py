"""A basket's definition, in TOML."""

import re
from collections.abc import Iterator

from ledger.domain.baskets import Basket, about_eligibility, basket_name
from ledger.domain.errors import InputError, Problem
from ledger.domain.events import Value
from ledger.domain.loads import Submission
from ledger.domain.names import in_capitals, parse_name
from ledger.readers.parsing.check_digits import checked_name
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.toml_file import TomlFile
from ledger.readers.parsing.toml_models import Spellings, tidied, validated
from ledger.readers.rates import parse_whole_currency

_LARGEST = 10**18


class _Definition(Value):
    basket: Basket


def _parse_country(text: str) -> str:
    code = text.upper()
    if not re.fullmatch("[A-Z]{2}|PID", code):
        raise ValueError("is not a country's code", "Write two letters, such as SE")
    return "GB" if code == "UK" else code


_SPELLINGS = Spellings(
    texts={
        **dict.fromkeys(("security", "unlisted"), checked_name),
        "name": basket_name,
        "currency": parse_whole_currency,
        "country": _parse_country,
        "capital_returns": str.lower,
    },
    names={"closed": in_capitals},
    dates=("start", "date", "from", "holidays", "closed"),
)


def is_definition(file: InputFile) -> bool:
    return bool(file.text.strip()) and "basket" in map(str.lower, TomlFile(file).content)


def read(file: InputFile) -> Submission:
    toml = TomlFile(file)
    basket = validated(toml, tidied(toml, _SPELLINGS), _Definition).basket
    if problems := [*_faults(toml, basket), *_faults_of_members(toml, basket)]:
        raise InputError(problems)
    for name in map(parse_name, (member.security for member in basket.members)):
        if warning := about_eligibility(name.code or "", name.exchange):
            file.warnings.append(warning)
    line = toml.line_of(("basket",))
    return Submission("basket", file.name, file.sha256, iter([(line, basket)]))


def _faults(toml: TomlFile, basket: Basket) -> Iterator[Problem]:
    if not 0 < basket.level < _LARGEST:
        yield toml.problem(("basket", "level"), basket.level, "is not a level", "Write 100, say")
    for number, removal in enumerate(basket.removals):
        if removal.date <= basket.start:
            path = "basket", "removals", number, "date"
            yield toml.problem(path, removal.date, "is not after the start", "Leave the member out")
    seen = set()
    for number, entry in enumerate(basket.withholding):
        path = "basket", "withholding", number, "rate"
        if not 0 <= entry.rate <= 1:
            yield toml.problem(path, entry.rate, "is no share", "Write 0.15 for 15%")
        if (entry.country, entry.start) in seen:
            yield toml.problem(path, entry.rate, "is a second rate for that date", "Keep one")
        seen.add((entry.country, entry.start))


def _faults_of_members(toml: TomlFile, basket: Basket) -> Iterator[Problem]:
    if not any(member.shares for member in basket.members):
        yield toml.problem(("basket", "members"), None, "has no shares", "Give a member some")
    seen = set()
    for number, member in enumerate(basket.members):
        path = "basket", "members", number
        if not 0 <= member.shares < _LARGEST:
            remedy = "Write the number held, with no sign"
            yield toml.problem((*path, "shares"), member.shares, "is not a holding", remedy)
        if member.security in seen:
            yield toml.problem((*path, "security"), member.security, "is there twice", "Keep one")
        seen.add(member.security)
