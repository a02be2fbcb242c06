"""What EDI's daily feeds share: their names, their empty files, and files with no header."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

from ledger.domain.loads import Edition, Kind
from ledger.domain.names import Identifiers
from ledger.readers.parsing.delimited import Header, Layout, find_header, lines_of_cells
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.table import TRAILER, Row, Table

T = TypeVar("T")

_NAME = re.compile(r"([A-Z]{2}_[A-Z0-9]+)_(SE|AF|AJ)(\d{6})(?:_(\d\d?))?(?!\d)", re.IGNORECASE)
_KINDS: dict[str, Kind] = {"SE": "se", "AF": "af", "AJ": "aj"}
# The oldest files lack up to this many of the last columns.
_COLUMNS_ADDED_SINCE = 2


def feed_of(file_name: str) -> str | None:
    """AU_XASX for AU_XASX_SE120601_02.txt; None if it is not named as EDI's files are."""
    named = _NAME.match(file_name)
    return named[1].upper() if named else None


def kind_of(file_name: str) -> Kind:
    return _KINDS[file_name.split("_")[2][:2].upper()]


def edition_of(file: InputFile) -> Edition:
    named = _NAME.match(file.name)
    try:
        feed, _, day, sequence = named.groups("1") if named else ()
        date = dt.datetime.strptime(day, "%y%m%d").date()
    except ValueError:
        raise file.refusal(
            "has no date in its name", "Name it as the vendor does, such as AU_XASX_SE120601.txt"
        ) from None
    return Edition(feed=feed.upper(), kind=kind_of(file.name), date=date, sequence=int(sequence))


def records_in(
    file: InputFile, layout: Layout, orders: Sequence[tuple[str, ...]], parse: Callable[[Row], T]
) -> Iterator[tuple[int, T]]:
    """`orders` are the columns that the file may have, if its headings do not say."""
    if file.text.strip().upper() in ("", TRAILER):
        return
    header = find_header(file, layout)
    if not layout.fits(header):
        header = _by_position(file, orders, layout.dates[0]) or header
    if not header.headings:
        raise file.refusal(
            f"has no header, and its values do not fit the columns of an {layout.name}",
            f"Download it again; it should be tab-separated, and start with {orders[0][0]}",
            1,
        )
    yield from Table(file, layout, header).read(parse)


def parse_flags(text: str) -> int:
    found = re.fullmatch(r"(?:\$|0x)?([0-9a-f]{1,8})", text, re.IGNORECASE)
    if not found:
        raise ValueError("is not a set of error flags", "Write hexadecimal digits, such as 0008")
    return int(found[1], 16)


def identifiers_in(
    row: Row, exchange: str | None, code: str, secid: str, isin: str, sedol: str | None = None
) -> Identifiers:
    """From the columns of these names. A SecID of 0 is none."""
    number = row.reference(secid)
    return Identifiers(
        exchange=exchange,
        code=local_code(row.upper(code), exchange),
        secid=None if number == "0" else number,
        isin=row.identifier(isin),
        sedol=row.identifier(sedol, is_sedol=True) if sedol else None,
    )


def local_code(code: str | None, exchange: str | None) -> str | None:
    """Tokyo's codes are given four leading zeros."""
    is_padded = exchange == "XJPX" and code is not None and len(code) > 4
    return code.removeprefix("0000") if code and is_padded else code


def _by_position(file: InputFile, orders: Sequence[tuple[str, ...]], date: str) -> Header | None:
    """A header for a file whose own headings are unknown or absent, if its values fit one."""
    opening = [
        (line, cells)
        for line, cells in islice(lines_of_cells(file, "\t", 0), 3)
        if cells[0].upper() != TRAILER
    ]
    width = max((len(cells) for _, cells in opening), default=0)
    for columns in orders:
        rows = (dict(zip(columns, cells, strict=False)) for _, cells in opening)
        fits = [_fits(row.get(date, ""), row.get("Status", "")) for row in rows]
        if width >= len(columns) - _COLUMNS_ADDED_SINCE and all(fits[1:]):
            return Header(0 if fits[0] else opening[0][0], "\t", columns[:width], known=0)
    return None


def _fits(date: str, status: str) -> bool:
    return bool(re.fullmatch(r"\d{8}", date)) and status in set("APRI")
