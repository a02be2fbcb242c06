"""Reading TOML, and finding the line of a key, which the parser does not keep."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from ledger.domain.errors import InputError, Problem
from ledger.readers.parsing import limits
from ledger.readers.parsing.files import InputFile

KeyPath = Sequence[str | int]

_KEY = r"""(?:"[^"]*"|'[^']*'|[\w-]+)"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_TABLE = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")


class TomlFile:
    def __init__(self, file: InputFile) -> None:
        file.refuse_if_garbled()
        if len(file.text) > limits.TOML_BYTES:
            raise file.refusal(f"is larger than {limits.TOML_BYTES // 2**20} MB", "Shorten it")
        self._file = file
        try:
            self.content: dict[str, Any] = tomllib.loads(file.text, parse_float=_figure)
        except (ValueError, RecursionError) as error:
            at = re.search(r" \(at line (\d+), column (\d+)\)", str(error))
            lines = file.text.rstrip().split("\n")
            line = min(int(at[1]), len(lines)) if at else len(lines)
            cause = str(error).partition(" (at ")[0]
            raise InputError(
                [
                    Problem(
                        file.path,
                        f"is not valid TOML ({cause})",
                        'Write key = "value", with plain quotation marks round text',
                        line,
                        at[2] if at else None,
                        lines[line - 1].strip(),
                    )
                ]
            ) from None

    def problem(self, path: KeyPath, value: object, message: str, remedy: str) -> Problem:
        key = ".".join(part for part in path if isinstance(part, str))
        shown = None if value is None or isinstance(value, dict | list) else str(value)
        return Problem(self._file.path, message, remedy, self.line_of(path), key or None, shown)

    def line_of(self, path: KeyPath) -> int:
        """The line of the key, or of the nearest table that holds it."""
        best, best_depth = 1, 0
        table: list[str | int] = []
        entries: Counter[str] = Counter()
        for number, line in enumerate(self._file.text.split("\n"), 1):
            if found := _TABLE.match(line):
                table = [*_parts(found[2])]
                if found[1] == "[[":
                    table.append(entries[found[2]])
                    entries[found[2]] += 1
                here = table
            elif found := _ASSIGNMENT.match(line):
                here = [*table, *_parts(found[1])]
            else:
                continue
            depth = min(len(here), len(path))
            if depth > best_depth and here[:depth] == list(path[:depth]):
                best, best_depth = number, depth
        return best


def _figure(text: str) -> Decimal | str:
    """What is out of all proportion stays text, and is refused where a number is wanted."""
    figure = Decimal(text) if len(text) < 60 and not re.search(r"[eE][-+]?\d{3}", text) else None
    return figure if figure is not None and figure.is_finite() else f"{text[:20]} (out of range)"


def _parts(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_KEY, dotted)]
