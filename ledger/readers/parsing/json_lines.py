"""A file with one JSON object on each line, read as a table."""

import json
from collections.abc import Iterator
from typing import Any

from ledger.readers.parsing.delimited import Header, Layout, lines_in
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.table import Row, Table


def is_json_lines(file: InputFile) -> bool:
    return file.text[:1000].lstrip().startswith("{")


def flattened(fields: dict[str, Any]) -> dict[str, str]:
    """Return the filled fields as text, with those of inner objects beside the rest."""
    cells: dict[str, str] = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            cells = flattened(value) | cells
        elif value is not None and (text := str(value).strip()):
            cells[name] = text
    return cells


class JsonTable(Table):
    def __init__(self, file: InputFile, layout: Layout) -> None:
        super().__init__(file, layout, Header(0, ",", layout.columns, len(layout.columns)))

    def _rows(self) -> Iterator[Row]:
        for line, text in enumerate(lines_in(self.file), 1):
            if text.strip():
                cells = self._cells(line, text).items()
                named = {self.layout.column_for(name) or name: cell for name, cell in cells}
                yield Row(self, line, named, [], 0)

    def _settle_conventions(self) -> None:
        self.marks = dict.fromkeys(self.layout.numbers, ".")
        self.orders = dict.fromkeys(self.layout.dates)

    def _cells(self, line: int, text: str) -> dict[str, str]:
        try:
            # As text, since a float would lose digits.
            fields = json.loads(text, parse_float=str, parse_int=str, parse_constant=lambda _: None)
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            remedy = "Download it again; each line should hold one whole record"
            raise self.file.refusal("is not a JSON object", remedy, line)
        return flattened(fields)
