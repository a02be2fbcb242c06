"""Reading a file with one JSON object on each line as a table. Databento's files take this form."""

import json
from collections.abc import Iterator
from typing import Any

from ledger.readers.parsing.delimited import Header, Layout, lines_in
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table


def is_json_lines(file: InputFile) -> bool:
    return file.text[:1000].lstrip().startswith("{")


def flattened(fields: dict[str, Any]) -> dict[str, str]:
    """Return the filled fields as text, with the fields of nested objects at the top level.

    If a nested field has the same name as an outer one, the outer one is kept.
    """
    cells: dict[str, str] = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            cells = flattened(value) | cells
        elif value is not None and (text := str(value).strip()):
            cells[name] = text
    return cells


class JsonTable(Table):
    """A `Table` with a row for each JSON object, and a cell for each of the object's fields."""

    def __init__(self, file: InputFile, layout: Layout) -> None:
        super().__init__(file, layout, Header(0, ",", layout.columns, len(layout.columns)))

    def _rows(self) -> Iterator[Row]:
        for line, text in enumerate(lines_in(self.file), 1):
            if text.strip():
                cells = self._cells(line, text).items()
                named = {self.layout.column_for(name) or name: cell for name, cell in cells}
                yield Row(self, line, named, [], 0)

    def _infer_conventions(self) -> None:
        """Set the conventions without reading the file, since JSON always uses a decimal point."""
        self.marks = dict.fromkeys(self.layout.numbers, ".")
        self.orders = dict.fromkeys(self.layout.dates)

    def _cells(self, line: int, text: str) -> dict[str, str]:
        try:
            # Numbers are kept as text, since a float would lose digits.
            fields = json.loads(text, parse_float=str, parse_int=str, parse_constant=lambda _: None)
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            remedy = "Download it again; each line should hold one whole record"
            raise self.file.refusal("is not a JSON object", remedy, line)
        return flattened(fields)
