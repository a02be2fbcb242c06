"""A column mapping: how to read a layout that has no reader of its own."""

import re
from difflib import get_close_matches
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ledger.domain.currencies import checked_currency
from ledger.domain.errors import InputError, LotbookError, Problem
from ledger.domain.events import Value
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.markets import edi_exchange
from ledger.domain.names import in_capitals
from ledger.readers.parsing.delimited import Header, squashed
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Mark, Order
from ledger.readers.parsing.toml_file import TomlFile
from ledger.readers.parsing.toml_models import Spellings, tidied, validated

_SHIPPED = Path(__file__).parent / "mappings"
_NEEDED = ("date", "type", "security")

Headings = Annotated[tuple[str, ...], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]
Type = Literal[
    "buy",
    "sell",
    "reinvest",
    "dividend",
    "capital-return",
    "cash-in-lieu",
    "split",
    "cancel-buy",
    "cancel-sell",
    "not-relevant",
    "review",
]


class Columns(Value):
    """For each, the first of its headings that is filled in. Fees are the sum of theirs."""

    date: Headings = ()
    type: Headings = ()
    security: Headings = ()
    account: Headings = ()
    id: Headings = ()
    isin: Headings = ()
    exchange: Headings = ()
    currency: Headings = ()
    units: Headings = ()
    price: Headings = ()
    net: Headings = ()
    fees: Headings = ()
    fees_currency: Headings = ()
    fx: Headings = ()
    inverse_fx: Headings = ()


class Mapping(Value):
    columns: Columns
    types: dict[str, Type]
    # By heading. Each named group of a pattern is a column.
    patterns: dict[str, str] = Field(default_factory=dict)
    # By heading. A row that has anything else there is for review.
    expected: dict[str, str] = Field(default_factory=dict)
    exchanges: dict[str, str] = Field(default_factory=dict)
    exchange: str | None = None
    currency: str | None = None
    fx_to: str | None = None
    date_order: Order | None = None
    decimal_mark: Mark | None = None
    recognised_by: Headings = ()

    @cached_property
    def sources(self) -> dict[str, tuple[str, ...]]:
        """The headings that give each column, whole or by a pattern."""
        sources: dict[str, tuple[str, ...]] = dict(self.columns)
        for heading, pattern in self.patterns.items():
            for column in re.compile(pattern).groupindex:
                sources[column] += (heading,)
        return {column: headings for column, headings in sources.items() if headings}

    def lacking(self, header: Header) -> list[str]:
        """The headings that are wanted, and are not there."""
        present = set(map(squashed, header.headings))
        optional = self.sources.keys() - {*_NEEDED, "units"} if self.recognised_by else ()
        wanted = [headings for column, headings in self.sources.items() if column not in optional]
        # Fees are summed, so one heading that was mistyped would silently drop its part.
        each = (*self.expected, *(() if self.recognised_by else self.columns.fees))
        wanted += [(heading,) for heading in each]
        return sorted({own[0] for own in wanted if present.isdisjoint(map(squashed, own))})

    def recognises(self, header: Header) -> bool:
        present = set(map(squashed, header.headings))
        return present.issuperset(map(squashed, self.recognised_by)) and not self.lacking(header)


def mapping_named(name: str) -> Mapping:
    """One that is shipped, or else a file."""
    if name.lower() in shipped():
        return shipped()[name.lower()]
    if not Path(name).suffix and not Path(name).exists():
        names = get_close_matches(name.lower(), shipped(), n=1) or shipped()
        raise LotbookError(f"there is no mapping {name}. Give {', '.join(names)} or a TOML file.")
    return _read(Path(name))


@cache
def shipped() -> dict[str, Mapping]:
    return {path.stem: _read(path) for path in sorted(_SHIPPED.glob("*.toml"))}


def is_mapping(file: InputFile) -> bool:
    return {"columns", "types"} <= TomlFile(file).content.keys()


def _parse_exchange(text: str) -> str:
    if (mic := in_capitals(text)) not in QUOTE_UNITS and edi_exchange(mic) == mic:
        raise ValueError("is not a known MIC", "Write one such as XASX")
    return mic


def _parse_pattern(text: str) -> str:
    try:
        groups = re.compile(text).groupindex
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"is not a regular expression ({error})", "Correct it") from None
    if not groups or groups.keys() - Columns.model_fields.keys():
        raise ValueError("does not name its groups as columns", "Write one as (?P<units>[0-9]+)")
    return text


_SPELLINGS = Spellings(
    texts={"exchanges": _parse_exchange, "patterns": _parse_pattern},
    names={"exchanges": in_capitals, "patterns": str, "types": str, "expected": str},
    dates=(),
)


def _read(path: Path) -> Mapping:
    toml = TomlFile(InputFile.at(path))
    mapping = validated(toml, tidied(toml, _SPELLINGS), Mapping)
    problems: list[Problem] = [
        toml.problem(("columns", column), None, "is missing", "Add it")
        for column in _NEEDED
        if column not in mapping.sources
    ]
    # These are keys of [columns] too, where they are headings, so they are parsed only now.
    parsers = {"exchange": _parse_exchange, "currency": checked_currency, "fx_to": checked_currency}
    codes = {}
    for key, parse in parsers.items():
        try:
            codes[key] = (text := getattr(mapping, key)) and parse(text)
        except ValueError as error:
            problems.append(toml.problem((key,), text, *error.args))
    if problems:
        raise InputError(problems)
    return mapping.model_copy(update=codes)
