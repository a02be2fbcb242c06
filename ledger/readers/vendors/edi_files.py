"""What EDI's daily feeds (SE, AF and AJ) have in common.

A file's name says what it is: AU_XASX_SE120601_02.txt belongs to the feed AU_XASX, is an SE file,
and is the second edition for 1 June 2012. The content is tab-separated. It may be empty, and its
header may be missing or unfamiliar, in which case the columns are taken by position.
"""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

from ledger.domain.loads import Edition, Kind
from ledger.domain.names import Identifiers
from ledger.readers.parsing.delimited import Header, Layout, find_header, lines_of_cells
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import TRAILER, Table

T = TypeVar("T")

_NAME = re.compile(r"([A-Z]{2}_[A-Z0-9]+)_(SE|AF|AJ)(\d{6})(?:_(\d\d?))?(?!\d)", re.IGNORECASE)
_KINDS: dict[str, Kind] = {"SE": "se", "AF": "af", "AJ": "aj"}
# The oldest files lack up to this many of the last columns.
_COLUMNS_ADDED_SINCE = 2


def feed_of(file_name: str) -> str | None:
    """Return the feed in a file's name, such as AU_XASX, or None if the name is not EDI's."""
    name_parts = _NAME.match(file_name)
    return name_parts[1].upper() if name_parts else None


def kind_of(file_name: str) -> Kind:
    """Return "se", "af" or "aj" for a name that `feed_of` recognises."""
    return _KINDS[file_name.split("_")[2][:2].upper()]


def edition_of(file: InputFile) -> Edition:
    """Return the feed, kind, date and sequence number that the file's name gives."""
    name_parts = _NAME.match(file.name)
    try:
        feed, _, day, sequence = name_parts.groups("1") if name_parts else ()
        date = dt.datetime.strptime(day, "%y%m%d").date()
    except ValueError:
        raise file.refusal(
            "has no date in its name", "Name it as the vendor does, such as AU_XASX_SE120601.txt"
        ) from None
    return Edition(feed=feed.upper(), kind=kind_of(file.name), date=date, sequence=int(sequence))


def records_in(
    file: InputFile,
    layout: Layout,
    column_orders: Sequence[tuple[str, ...]],
    parse: Callable[[Row], T],
) -> Iterator[tuple[int, T]]:
    """Yield each row's line number and the result of `parse` for that row.

    `column_orders` lists the sequences of columns to try if the file has no usable header.
    """
    if file.text.strip().upper() in ("", TRAILER):
        return
    header = find_header(file, layout)
    if not layout.matches(header):
        header = _header_by_position(file, column_orders, layout.dates[0]) or header
    if not header.headings:
        raise file.refusal(
            f"has no header, and its values do not fit the columns of an {layout.name}",
            f"Download it again; it should be tab-separated, and start with {column_orders[0][0]}",
            1,
        )
    yield from Table(file, layout, header).read(parse)


def parse_error_flags(text: str) -> int:
    """Parse EDI's Errors column, a set of bit flags in hexadecimal."""
    found = re.fullmatch(r"(?:\$|0x)?([0-9a-f]{1,8})", text, re.IGNORECASE)
    if not found:
        raise ValueError("is not a set of error flags", "Write hexadecimal digits, such as 0008")
    return int(found[1], 16)


def identifiers_in(
    row: Row, exchange: str | None, code: str, secid: str, isin: str, sedol: str | None = None
) -> Identifiers:
    """Return a security's identifiers from the named columns. A SecID of 0 means none."""
    number = row.reference(secid)
    return Identifiers(
        exchange=exchange,
        code=local_code(row.upper(code), exchange),
        secid=None if number == "0" else number,
        isin=row.identifier(isin),
        sedol=row.identifier(sedol, is_sedol=True) if sedol else None,
    )


def local_code(code: str | None, exchange: str | None) -> str | None:
    """Return an exchange's code for a security, without the four zeros that pad Tokyo's codes."""
    is_padded = exchange == "XJPX" and code is not None and len(code) > 4
    return code.removeprefix("0000") if code and is_padded else code


def _header_by_position(
    file: InputFile, column_orders: Sequence[tuple[str, ...]], date_column: str
) -> Header | None:
    """Return a header from the first column order that suits the opening rows, or else None."""
    opening = [
        (line, cells)
        for line, cells in islice(lines_of_cells(file, "\t", 0), 3)
        if cells[0].upper() != TRAILER
    ]
    width = max((len(cells) for _, cells in opening), default=0)
    for columns in column_orders:
        rows = (dict(zip(columns, cells, strict=False)) for _, cells in opening)
        are_records = [_is_record(row.get(date_column, ""), row.get("Status", "")) for row in rows]
        # Only the first line may be something other than a record, and it is then the header.
        if width >= len(columns) - _COLUMNS_ADDED_SINCE and all(are_records[1:]):
            header_line = 0 if are_records[0] else opening[0][0]
            return Header(header_line, "\t", columns[:width], matched_columns=0)
    return None


def _is_record(date: str, status: str) -> bool:
    """Return whether the cells under the date and the status look like those of a record."""
    return bool(re.fullmatch(r"\d{8}", date)) and status in set("APRI")
