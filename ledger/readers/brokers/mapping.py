"""Column mappings, which describe a broker's export that has no reader of its own.

A mapping is a TOML file that says which heading holds each of lotbook's columns, and what the
broker's words for transactions mean. The user gives one with `--mapping`, and those in the
`mappings` folder are built in. This module loads and checks a mapping; `mapped` applies it.
"""

import re
from difflib import get_close_matches
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ledger.domain.currencies import checked_currency
from ledger.domain.edi_exchanges import edi_exchange
from ledger.domain.errors import InputError, LotbookError, Problem
from ledger.domain.events import Value
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.names import in_capitals
from ledger.readers.parsing.delimited import Header, letters_and_digits
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Mark, Order
from ledger.readers.parsing.toml_file import TomlFile
from ledger.readers.parsing.toml_models import Spellings, normalised_content, validated

_BUILT_IN_FOLDER = Path(__file__).parent / "mappings"
_REQUIRED_COLUMNS = ("date", "type", "security")

# One heading, or a list of them.
Headings = Annotated[tuple[str, ...], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]
RowType = Literal[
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


class MappedColumns(Value):
    """The `[columns]` table: the file's headings for each of lotbook's columns.

    Where there are several headings, a row uses the first that it has filled in, except that `fees`
    are summed. `net` is the cash after fees, and `inverse_fx` is `fx` quoted the other way round.
    """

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


class ColumnMapping(Value):
    """The content of a mapping file.

    - `types` gives the meaning of each word in the type column, where `*` matches any text.
    - `patterns` gives, by heading, a regular expression whose named groups supply columns.
    - `expected` gives, by heading, the text that a row must have. Other rows go to review.
    - `exchanges` gives the MIC for each of the broker's names for a market.
    - `exchange` and `currency` apply to rows that give none.
    - `fx_to` is the currency into which the file's exchange rates convert.
    - `date_order` and `decimal_mark` apply if the file does not show them.
    - `recognised_by` lists the headings by which a built-in mapping recognises its export.
    """

    columns: MappedColumns
    types: dict[str, RowType]
    patterns: dict[str, str] = Field(default_factory=dict)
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
        """The headings that supply each mapped column, either whole or through a pattern."""
        sources: dict[str, tuple[str, ...]] = dict(self.columns)
        for heading, pattern in self.patterns.items():
            for column in re.compile(pattern).groupindex:
                sources[column] += (heading,)
        return {column: headings for column, headings in sources.items() if headings}

    def missing_headings(self, header: Header) -> list[str]:
        """Return the headings that the mapping needs and the header does not have."""
        present = set(map(letters_and_digits, header.headings))
        # A built-in mapping covers several versions of an export, so fewer columns are required.
        optional = self.sources.keys() - {*_REQUIRED_COLUMNS, "units"} if self.recognised_by else ()
        wanted = [headings for column, headings in self.sources.items() if column not in optional]
        # Fees are summed, so one heading that was mistyped would silently drop its part.
        individually_required = (*self.expected, *(() if self.recognised_by else self.columns.fees))
        wanted += [(heading,) for heading in individually_required]
        absent = (
            headings for headings in wanted if present.isdisjoint(map(letters_and_digits, headings))
        )
        return sorted({headings[0] for headings in absent})

    def recognises(self, header: Header) -> bool:
        """Return whether the header is that of the export which this built-in mapping describes."""
        present = set(map(letters_and_digits, header.headings))
        has_signature = present.issuperset(map(letters_and_digits, self.recognised_by))
        return has_signature and not self.missing_headings(header)


def mapping_named(name: str) -> ColumnMapping:
    """Return the built-in mapping of this name, or else read the file at this path."""
    if name.lower() in built_in_mappings():
        return built_in_mappings()[name.lower()]
    if not Path(name).suffix and not Path(name).exists():
        names = get_close_matches(name.lower(), built_in_mappings(), n=1) or built_in_mappings()
        raise LotbookError(f"there is no mapping {name}. Give {', '.join(names)} or a TOML file.")
    return _read(Path(name))


@cache
def built_in_mappings() -> dict[str, ColumnMapping]:
    """Return the built-in mappings by name."""
    return {path.stem: _read(path) for path in sorted(_BUILT_IN_FOLDER.glob("*.toml"))}


def is_mapping(file: InputFile) -> bool:
    """Return whether a TOML file is a column mapping, and so not a policy or a basket."""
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
    if not groups or groups.keys() - MappedColumns.model_fields.keys():
        raise ValueError("does not name its groups as columns", "Write one as (?P<units>[0-9]+)")
    return text


_SPELLINGS = Spellings(
    texts={"exchanges": _parse_exchange, "patterns": _parse_pattern},
    names={"exchanges": in_capitals, "patterns": str, "types": str, "expected": str},
    dates=(),
)


def _read(path: Path) -> ColumnMapping:
    toml = TomlFile(InputFile.open_one(path))
    mapping = validated(toml, normalised_content(toml, _SPELLINGS), ColumnMapping)
    problems: list[Problem] = [
        toml.problem(("columns", column), None, "is missing", "Add it")
        for column in _REQUIRED_COLUMNS
        if column not in mapping.sources
    ]
    # `_SPELLINGS` cannot parse these: exchange and currency are also keys of [columns], where their
    # values are headings.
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
