"""Reading XML safely, and presenting its elements as the rows of a table.

Interactive Brokers' Flex statements, OFX and the European Central Bank's rates are read through
this module. Entities and deep nesting are refused, and each element's line is kept for messages.
"""

import re
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ledger.readers.parsing import limits
from ledger.readers.parsing.delimited import Header, Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table

Cells = dict[str, str]

_OPENING_CHARACTERS = 4096


def has_root(file: InputFile, name: str) -> bool:
    """Return whether the file begins as markup and has an element of this name near its start."""
    opening = file.text[:_OPENING_CHARACTERS].lstrip()
    return opening.startswith("<") and bool(re.search(rf"<(\w+:|!DOCTYPE\s+)?{name}\b", opening))


def refuse_entities(file: InputFile) -> None:
    """Refuse a file with a DOCTYPE, since entities declared there can expand to gigabytes."""
    if (position := file.text.find("<!DOCTYPE")) >= 0:
        remedy = "Remove it, or download the file again"
        line = file.text.count("\n", 0, position) + 1
        raise file.refusal("has a DOCTYPE, and XML entities are not expanded", remedy, line)


class XmlTree:
    """An element tree that records the line on which each element starts, in `lines`.

    A parser builds it by calling `start` and `end` for each tag.
    """

    def __init__(self, file: InputFile) -> None:
        self.lines: dict[Element, int] = {}
        self.open: list[str] = []  # the tags that have started and not yet ended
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


def parse_xml(file: InputFile) -> XmlTree:
    """Parse the file into an `XmlTree`, keeping attributes but not text, which no caller needs."""
    refuse_entities(file)
    tree, parser, text = XmlTree(file), expat.ParserCreate(), file.text.lstrip()
    lines_above = file.text.count("\n", 0, len(file.text) - len(text))
    parser.StartElementHandler = lambda tag, attributes: tree.start(
        tag, attributes, lines_above + parser.CurrentLineNumber
    )
    parser.EndElementHandler = tree.end
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        message = f"is not well-formed XML ({expat.ErrorString(error.code)})"
        raise file.refusal(message, "Download it again", lines_above + error.lineno) from None
    return tree


class ElementTable(Table):
    """A `Table` whose rows are XML elements, so that they share its parsing and its messages.

    The reader supplies each element's line and its values by name. Names that are not in the layout
    are dropped, and "--" counts as blank.
    """

    def __init__(self, file: InputFile, layout: Layout, rows: Iterable[tuple[int, Cells]]) -> None:
        super().__init__(file, layout, Header(0, ",", layout.columns, len(layout.columns)))
        self._elements = [
            (
                line,
                {name: cells[name].strip() for name in layout.columns if _is_filled(cells, name)},
            )
            for line, cells in rows
        ]

    def _rows(self) -> Iterator[Row]:
        return (Row(self, line, cells, [], 0) for line, cells in self._elements)

    def _is_total(self, row: Row) -> bool:
        return False


def _is_filled(cells: Cells, name: str) -> bool:
    return name in cells and cells[name].strip() not in ("", "--")
