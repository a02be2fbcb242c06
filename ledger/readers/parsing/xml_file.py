"""Reading XML, with no entities and no deep nesting, and its elements as the rows of a table."""

import re
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ledger.readers.parsing import limits
from ledger.readers.parsing.delimited import Header, Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.table import Row, Table

Cells = dict[str, str]

_OPENING = 4096


def has_root(file: InputFile, name: str) -> bool:
    opening = file.text[:_OPENING].lstrip()
    return opening.startswith("<") and bool(re.search(rf"<(\w+:|!DOCTYPE\s+)?{name}\b", opening))


def refuse_entities(file: InputFile) -> None:
    """Only a DOCTYPE can declare one, and a few of them can expand to gigabytes."""
    if (at := file.text.find("<!DOCTYPE")) >= 0:
        remedy = "Remove it, or download the file again"
        line = file.text.count("\n", 0, at) + 1
        raise file.refusal("has a DOCTYPE, and XML entities are not expanded", remedy, line)


class Tree:
    """Elements with their lines, as a parser meets them."""

    def __init__(self, file: InputFile) -> None:
        self.lines: dict[Element, int] = {}
        self.open: list[str] = []
        self._file = file
        self._builder = TreeBuilder()

    def start(self, tag: str, attributes: Cells, line: int) -> Element:
        self.open.append(tag)
        if len(self.open) > limits.XML_DEPTH:
            message = f"has elements nested more than {limits.XML_DEPTH} deep"
            raise self._file.refusal(message, "Download it again", line)
        element = self._builder.start(tag, attributes)
        self.lines[element] = line
        return element

    def end(self, tag: str) -> None:
        self._builder.end(self.open.pop())

    @property
    def root(self) -> Element:
        return next(iter(self.lines))


def parse_xml(file: InputFile) -> Tree:
    """Attributes are kept, and text is not: no format that is read here has any use for it."""
    refuse_entities(file)
    tree, parser, text = Tree(file), expat.ParserCreate(), file.text.lstrip()
    above = file.text.count("\n", 0, len(file.text) - len(text))
    parser.StartElementHandler = lambda tag, attributes: tree.start(
        tag, attributes, above + parser.CurrentLineNumber
    )
    parser.EndElementHandler = tree.end
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        message = f"is not whole XML ({expat.ErrorString(error.code)})"
        raise file.refusal(message, "Download it again", above + error.lineno) from None
    return tree


class ElementTable(Table):
    """Gives elements a table's dates, numbers and located faults."""

    def __init__(self, file: InputFile, layout: Layout, rows: Iterable[tuple[int, Cells]]) -> None:
        super().__init__(file, layout, Header(0, ",", layout.columns, len(layout.columns)))
        self._elements = [
            (line, {name: cells[name].strip() for name in layout.columns if _has(cells, name)})
            for line, cells in rows
        ]

    def _rows(self) -> Iterator[Row]:
        return (Row(self, line, cells, [], 0) for line, cells in self._elements)

    def _is_total(self, row: Row) -> bool:
        return False


def _has(cells: Cells, name: str) -> bool:
    return name in cells and cells[name].strip() not in ("", "--")
