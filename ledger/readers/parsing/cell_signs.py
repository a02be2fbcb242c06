"""The currency signs that a workbook shows by a cell's format, and keeps out of its value."""

import re
from xml.etree.ElementTree import Element, ParseError, fromstring
from zipfile import ZipFile

from ledger.domain.currencies import SIGN

Signs = dict[tuple[int, int], str]  # by row and column, from 0

# [$-409] names a locale alone, [$€-407] a sign too, and _€ is a space as wide as the sign.
_UNSHOWN = re.compile(r'\[\$(?=[^\]]*\])|-[\w-]+\]|\[[^\]]*\]|[_*].|["\\]')
_SHOWN = re.compile(rf"{SIGN}|(?<![a-zA-Z])p(?![a-zA-Z])")
_CELL = re.compile(
    rb'<(?:\w+:)?c\b(?=[^>]*?\br="([A-Z]{1,9})([0-9]{1,12})")[^>]*?\bs="([0-9]{1,9})"'
)


def signs_by_sheet(archive: ZipFile) -> dict[str, Signs]:
    """Refuses with `ValueError(message, remedy)`."""
    if not (styles := _signed_styles(archive)):
        return {}
    links = _parsed(archive, "xl/_rels/workbook.xml.rels")
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    signs = {}
    for sheet in _parsed(archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        path = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
        cells = _CELL.finditer(archive.read(path) if path in archive.namelist() else b"")
        signs[sheet.get("name", "")] = {
            (int(cell[2]) - 1, column_number(cell[1]) - 1): sign
            for cell in cells
            if (sign := styles.get(int(cell[3])))
        }
    return signs


def column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(reversed(letters)))


def _signed_styles(archive: ZipFile) -> dict[int, str]:
    """A built-in format shows the sign of whoever opens the file, so it says nothing."""
    styles = _parsed(archive, "xl/styles.xml")
    signs = {
        shape.get("numFmtId"): "GBX" if shown[0] == "p" else shown[0]
        for shape in styles.iterfind("{*}numFmts/{*}numFmt")
        if (shown := _SHOWN.search(_UNSHOWN.sub("", shape.get("formatCode", "")[:255])))
    }
    used = (style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {number: signs[shape] for number, shape in enumerate(used) if shape in signs}


def _parsed(archive: ZipFile, name: str) -> Element:
    """Read as UTF-8, in which the workbook has been searched for a DOCTYPE."""
    if name not in archive.namelist():
        return Element("absent")
    try:
        return fromstring(archive.read(name).decode("utf-8-sig").replace("\0", " "))
    except (ParseError, UnicodeError):
        raise ValueError("is a workbook that is damaged", "Save it again as xlsx or CSV") from None
