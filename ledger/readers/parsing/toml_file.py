"""Reading a TOML file, and finding the line on which a key is written.

Policies, baskets and column mappings are written by hand, so a message about one should give a line
number. `tomllib` keeps none, so `TomlFile.line_of` searches the text for the key.
"""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from ledger.domain.errors import InputError, Problem
from ledger.readers.parsing import limits
from ledger.readers.parsing.files import InputFile

# The keys and list positions that lead to a value, such as ("basket", "members", 0, "shares").
KeyPath = Sequence[str | int]

_KEY = r"""(?:"[^"]*"|'[^']*'|[\w-]+)"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_TABLE = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")


class TomlFile:
    """A parsed TOML file. `content` holds its values, with `Decimal` in place of `float`."""

    def __init__(self, file: InputFile) -> None:
        file.refuse_if_garbled()
        if len(file.text) > limits.TOML_BYTES:
            raise file.refusal(f"is larger than {limits.TOML_BYTES // 2**20} MB", "Shorten it")
        self._file = file
        try:
            self.content: dict[str, Any] = tomllib.loads(file.text, parse_float=_parse_float)
        except (ValueError, RecursionError) as error:
            position = re.search(r" \(at line (\d+), column (\d+)\)", str(error))
            lines = file.text.rstrip().split("\n")
            line = min(int(position[1]), len(lines)) if position else len(lines)
            cause = str(error).partition(" (at ")[0]
            raise InputError(
                [
                    Problem(
                        file.path,
                        f"is not valid TOML ({cause})",
                        _remedy_for(cause),
                        line,
                        position[2] if position else None,
                        lines[line - 1].strip(),
                    )
                ]
            ) from None

    def problem(self, path: KeyPath, value: object, message: str, remedy: str) -> Problem:
        """Return a `Problem` at the key's line, quoting `value` unless it is a table or a list."""
        key = ".".join(part for part in path if isinstance(part, str))
        shown = None if value is None or isinstance(value, dict | list) else str(value)
        return Problem(self._file.path, message, remedy, self.line_of(path), key or None, shown)

    def line_of(self, path: KeyPath) -> int:
        """Return the line of the key, or of the nearest table that holds it, or else 1."""
        best, best_depth = 1, 0
        table: list[str | int] = []
        entries: Counter[str] = Counter()  # how many of each [[table]] have been seen
        for number, line in enumerate(self._file.text.split("\n"), 1):
            if found := _TABLE.match(line):
                table = [*_key_parts(found[2])]
                if found[1] == "[[":
                    table.append(entries[found[2]])
                    entries[found[2]] += 1
                key_path = table
            elif found := _ASSIGNMENT.match(line):
                key_path = [*table, *_key_parts(found[1])]
            else:
                continue
            depth = min(len(key_path), len(path))
            if depth > best_depth and key_path[:depth] == list(path[:depth]):
                best, best_depth = number, depth
        return best


def _parse_float(text: str) -> Decimal | str:
    """Parse a TOML float exactly.

    An infinite or absurdly large value is returned as text, so that validation refuses it and gives
    its key.
    """
    figure = Decimal(text) if len(text) < 60 and not re.search(r"[eE][-+]?\d{3}", text) else None
    return figure if figure is not None and figure.is_finite() else f"{text[:20]} (out of range)"


def _key_parts(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_KEY, dotted)]


def _remedy_for(cause: str) -> str:
    """Return the remedy for a syntax error, given its cause in `tomllib`'s words."""
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return "Give each key and each heading only once"
    if cause.startswith(("Unclosed", "Expected ']")):
        return "Close the bracket, and put quotation marks round a name that has a colon or a space"
    return 'Write key = "value", with plain quotation marks round text'
