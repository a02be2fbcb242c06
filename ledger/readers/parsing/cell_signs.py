"""The currency signs that an xlsx workbook shows through its cells' formats.

A cell that displays £10.50 stores only 10.5. The sign matters, because a London price with no sign
is taken to be in pence. The library that reads workbooks does not give formats, so this module
reads them from the workbook's XML, and `workbooks` puts each sign back before its number.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, fromstring
from zipfile import ZipFile

from ledger.domain.currencies import SIGN

Signs = dict[tuple[int, int], str]  # by row and column, from 0

# The parts of a number format that are not displayed. [$-409] names only a locale, [$€-407] also
# shows a sign, and _€ is a space as wide as the sign.
_UNSHOWN = re.compile(r'\[\$(?=[^\]]*\])|-[\w-]+\]|\[[^\]]*\]|[_*].|["\\]')
_SHOWN = re.compile(rf"{SIGN}|(?<![a-zA-Z])p(?![a-zA-Z])")
_CELL = re.compile(
    rb'<(?:\w+:)?c\b(?=[^>]*?\br="([A-Z]{1,9})([0-9]{1,12})")[^>]*?\bs="([0-9]{1,9})"'
)


def signs_by_sheet(archive: ZipFile) -> dict[str, Signs]:
    """Return the signs of each sheet's cells, by the sheet's name.

    Raises `ValueError(message, remedy)` if the workbook is damaged.
    """
    if not (styles := _signed_styles(archive)):
        return {}
    return {
        name: {
            (int(cell[2]) - 1, column_number(cell[1]) - 1): sign
            for cell in _CELL.finditer(xml)
            if (sign := styles.get(int(cell[3])))
        }
        for name, xml in visible_sheets(archive)
    }


def visible_sheets(archive: ZipFile) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the XML of each sheet that is not hidden."""
    relations = _xml_part(archive, "xl/_rels/workbook.xml.rels")
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    for sheet in _xml_part(archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet"):
        relation = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        path = "xl/" + targets.get(relation, "").removeprefix("/").removeprefix("xl/")
        if sheet.get("state", "visible") == "visible" and path in archive.namelist():
            yield sheet.get("name", ""), archive.read(path)


def column_number(letters: bytes) -> int:
    """Return the number of a spreadsheet's column: 1 for A, and 27 for AA."""
    return sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(reversed(letters)))


def _signed_styles(archive: ZipFile) -> dict[int, str]:
    """Return the sign that each cell style shows, by the style's number.

    Only custom formats count. A built-in currency format shows the local sign of whoever opens the
    file, so it says nothing about the figure.
    """
    styles = _xml_part(archive, "xl/styles.xml")
    signs = {
        number_format.get("numFmtId"): "GBX" if shown[0] == "p" else shown[0]
        for number_format in styles.iterfind("{*}numFmts/{*}numFmt")
        if (shown := _SHOWN.search(_UNSHOWN.sub("", number_format.get("formatCode", "")[:255])))
    }
    used = (style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {
        number: signs[number_format]
        for number, number_format in enumerate(used)
        if number_format in signs
    }


def _xml_part(archive: ZipFile, name: str) -> Element:
    """Parse one XML file of the workbook, or return an empty element if it is absent.

    It is always decoded as UTF-8, because `workbooks.check_sheets` would not have found a DOCTYPE
    in another encoding.
    """
    if name not in archive.namelist():
        return Element("absent")
    try:
        return fromstring(archive.read(name).decode("utf-8-sig").replace("\0", " "))
    except (ParseError, UnicodeError):
        raise ValueError("is a workbook that is damaged", "Save it again as xlsx or CSV") from None
