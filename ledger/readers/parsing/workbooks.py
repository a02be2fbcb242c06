"""Converting a workbook's sheets to tab-separated text, so that `Table` can read them too.

`containers` calls this module for xlsx and xls files. Dates are written in ISO form and numbers
with a decimal point. The text of those cells is returned separately as well, so that it is not
taken as evidence of how the workbook's text cells are written.
"""

import datetime as dt
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from math import isfinite
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from ledger.domain.decimals import plain
from ledger.readers.parsing.cell_signs import Signs, visible_sheets
from ledger.readers.parsing.sheet_size import SheetSize, check_sizes, size_of

# A cell with an error, or with a formula that has no saved value. The library reads both as blank,
# which would silently drop a figure.
_FAULTY = re.compile(
    rb'<(?:\w+:)?c\b(?=[^>]*?\br="(\w+)")(?:[^>]*?\bt="e"|(?![^>]*?\bt="str")[^>]*>'
    rb"<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)(?!<(?:\w+:)?v>[^<]))"
)
_AMBIGUOUS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_SIGNIFICANT_DIGITS = 15  # all that a spreadsheet keeps


def check_sheets(archive: ZipFile) -> None:
    """Raise `ValueError(message, remedy)` for an xlsx workbook that cannot be read safely.

    That is one with XML entities, a cell in error, a formula with no value, or an enormous sheet.
    """
    for name in archive.namelist():
        xml = archive.read(name) if name.endswith((".xml", ".rels")) else b""
        if b"<!DOCTYPE" in xml:
            raise ValueError("declares XML entities, which no workbook needs", "Save it again")
        if not name.startswith("xl/worksheets/"):
            continue
        if faulty := _FAULTY.search(xml):
            cell = f"{faulty[1].decode()} of {name.rpartition('/')[2].removesuffix('.xml')}"
            raise ValueError(
                f"has an error, or a formula with no value, in cell {cell}",
                "Mend or clear it, and save the workbook from a spreadsheet",
            )
    check_sizes([size_of(name, xml) for name, xml in visible_sheets(archive)])


def hidden_sheets(content: bytes) -> tuple[str, ...]:
    """Return the names of the hidden sheets. The workbook must already have been read once."""
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        return tuple(s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible)


def sheets_as_text(
    content: bytes, signs: Mapping[str, Signs]
) -> Iterator[tuple[str, str, frozenset[str]]]:
    """Yield the name, the text and the native cells of each visible sheet that is not empty.

    Native cells are those stored as numbers or dates. Each row becomes one line, so a line number
    in a message is the spreadsheet's row number.
    """
    with _explaining_damage(), CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    # An xls workbook has no XML to measure, so its size in bytes stands for its number of values.
    ends = {name: sheet.end for name, sheet in sheets.items() if sheet.end}
    filled = len(content) // max(len(ends), 1)
    check_sizes([SheetSize(n, row + 1, column + 1, filled) for n, (row, column) in ends.items()])
    for name, sheet in sheets.items():
        with _explaining_damage():
            rows = sheet.to_python(skip_empty_area=False)
        lines, sheet_signs = [], signs.get(name, {})
        native_cells, text_cells = set[str](), set[str]()
        for number, row in enumerate(rows):
            if row.count("") == len(row):  # For speed, since a stray cell makes many such rows.
                lines.append("\t" * (len(row) - 1) + "\n")
                continue
            texts = ["" if cell == "" else _as_text(cell) for cell in row]
            for place, cell in enumerate(row):
                if isinstance(cell, float) and (number, place) in sheet_signs:
                    texts[place] = sheet_signs[number, place] + texts[place]
                (text_cells if isinstance(cell, str) else native_cells).add(texts[place])
            lines.append("\t".join(texts) + "\n")
        if (text := "".join(lines)).strip():
            yield name, text, frozenset(native_cells - text_cells)


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the library's Rust code is not an Exception
        message = "is a workbook that is damaged, or has a password"
        raise ValueError(message, "Save it again as xlsx or CSV") from None


def _as_text(cell: object) -> str:
    """Return a cell as text on one line, with a number rounded as the spreadsheet keeps it."""
    if isinstance(cell, float):
        text = plain(Decimal(f"{cell:.{_SIGNIFICANT_DIGITS}g}")) if isfinite(cell) else "#NUM!"
        # The exponent stops a stored 1.234 from being read as 1234, whatever its column uses.
        return f"{text}E0" if _AMBIGUOUS.fullmatch(text) else text
    if isinstance(cell, dt.datetime) and cell.time() == dt.time.min:
        return cell.date().isoformat()
    text = re.sub(r"[\t\r\n]+", " ", str(cell))
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text
