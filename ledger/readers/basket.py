"""The reader of a basket's definition, in TOML.

A basket is an index of securities that the user chooses. Its file gives the start date, the
starting level, the members and their shares, and settings such as withholding tax rates. The whole
definition is recorded as one fact.
"""

import re
from collections.abc import Iterator

from ledger.domain.baskets import Basket, basket_name, eligibility_warning
from ledger.domain.errors import InputError, Problem
from ledger.domain.events import Value
from ledger.domain.loads import Submission
from ledger.domain.names import in_capitals, parse_name
from ledger.readers.parsing.check_digits import checked_name
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.toml_file import TomlFile
from ledger.readers.parsing.toml_models import Spellings, normalised_content, validated
from ledger.readers.rates import parse_whole_currency

_LARGEST = 10**18


class _Definition(Value):
    """The whole file, which has only a `[basket]` table."""

    basket: Basket


def _parse_country(text: str) -> str:
    """Return a two-letter country code, or PID for the rate on property income distributions."""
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
    """Return whether a TOML file defines a basket. Any other is read as a policy."""
    return bool(file.text.strip()) and "basket" in map(str.lower, TomlFile(file).content)


def read(file: InputFile) -> Submission:
    toml = TomlFile(file)
    basket = validated(toml, normalised_content(toml, _SPELLINGS), _Definition).basket
    if problems := [*_faults(toml, basket), *_faults_of_members(toml, basket)]:
        raise InputError(problems)
    for name in map(parse_name, (member.security for member in basket.members)):
        if warning := eligibility_warning(name.code or "", name.exchange):
            file.warnings.append(warning)
    line = toml.line_of(("basket",))
    return Submission("basket", file.name, file.sha256, iter([(line, basket)]))


def _faults(toml: TomlFile, basket: Basket) -> Iterator[Problem]:
    """Yield the faults in the starting level, the removals and the withholding rates."""
    if not 0 < basket.level < _LARGEST:
        yield toml.problem(
            ("basket", "level"),
            basket.level,
            "is not a valid starting level",
            "Write a positive number, such as 100",
        )
    for number, removal in enumerate(basket.removals):
        if removal.date <= basket.start:
            path = "basket", "removals", number, "date"
            yield toml.problem(
                path,
                removal.date,
                "is not after the basket's start",
                "Correct the date, or leave the member out",
            )
    seen = set()
    for number, withholding in enumerate(basket.withholding):
        path = "basket", "withholding", number, "rate"
        if not 0 <= withholding.rate <= 1:
            yield toml.problem(
                path, withholding.rate, "is not between 0 and 1", "Write 0.15 for 15%"
            )
        if (withholding.country, withholding.start) in seen:
            yield toml.problem(path, withholding.rate, "is a second rate for that date", "Keep one")
        seen.add((withholding.country, withholding.start))


def _faults_of_members(toml: TomlFile, basket: Basket) -> Iterator[Problem]:
    if not any(member.shares for member in basket.members):
        yield toml.problem(
            ("basket", "members"),
            None,
            "has no shares",
            "Give at least one member a number of shares",
        )
    seen = set()
    for number, member in enumerate(basket.members):
        path = "basket", "members", number
        if not 0 <= member.shares < _LARGEST:
            remedy = "Write the number held, with no sign"
            yield toml.problem(
                (*path, "shares"), member.shares, "is not a valid number of shares", remedy
            )
        if member.security in seen:
            yield toml.problem((*path, "security"), member.security, "is there twice", "Keep one")
        seen.add(member.security)
