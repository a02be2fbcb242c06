"""A workbook's sheets as tab-separated text, so that one table reader serves them too."""

import datetime as dt
import io
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from ledger.domain.decimals import plain
from ledger.readers.parsing import limits
from ledger.readers.parsing.cell_signs import Signs, column_number

_PLACE = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,9})([0-9]{1,12})"')
# The library reads both of these as blank, which would drop a figure in silence.
_FAULTY = re.compile(
    rb'<(?:\w+:)?c\b(?=[^>]*?\br="(\w+)")(?:[^>]*?\bt="e"|(?![^>]*?\bt="str")[^>]*>'
    rb"<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)(?!<(?:\w+:)?v>[^<]))"
)
_EITHER_WAY = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_SIGNIFICANT_DIGITS = 15  # all that a spreadsheet keeps


def check_sheets(archive: ZipFile) -> None:
    """Refuses with `ValueError(message, remedy)`."""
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
        # The library makes room for every cell up to the last.
        rows = columns = 0
        for letters, row in (found.groups() for found in _PLACE.finditer(xml)):
            rows, columns = max(rows, int(row)), max(columns, column_number(letters))
        if rows * columns > limits.SHEET_CELLS:
            message = f"has a sheet of more than {limits.SHEET_CELLS:,} cells"
            raise ValueError(message, "Delete its stray cells, or save it as CSV")


def hidden_sheets(content: bytes) -> tuple[str, ...]:
    """Of a workbook that has been read."""
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        return tuple(s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible)


def sheets_as_text(
    content: bytes, signs: Mapping[str, Signs]
) -> Iterator[tuple[str, str, frozenset[str]]]:
    """The name, text and typed cells of those that are visible and hold anything.

    Each row is one line, so lines are row numbers.
    """
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the library is no Exception
        message = "is a workbook that is damaged, or has a password"
        raise ValueError(message, "Save it again as xlsx or CSV") from None
    for name, rows in sheets.items():
        lines, signed = [], signs.get(name, {})
        typed, written = set[str](), set[str]()
        for number, row in enumerate(rows):
            texts = list(map(_as_text, row))
            for place, cell in enumerate(row):
                if isinstance(cell, float) and (number, place) in signed:
                    texts[place] = signed[number, place] + texts[place]
                (written if isinstance(cell, str) else typed).add(texts[place])
            lines.append("\t".join(texts) + "\n")
        if (text := "".join(lines)).strip():
            yield name, text, frozenset(typed - written)


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        text = plain(Decimal(f"{cell:.{_SIGNIFICANT_DIGITS}g}")) if cell - cell == 0 else "#NUM!"
        # A typed 1.234 must not be taken for a thousand, whatever text stands near it.
        return f"{text}E0" if _EITHER_WAY.fullmatch(text) else text
    if isinstance(cell, dt.datetime) and cell.time() == dt.time.min:
        return cell.date().isoformat()
    text = re.sub(r"[\t\r\n]+", " ", str(cell))
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text
