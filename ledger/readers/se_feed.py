"""EDI's daily security evolution files, such as AU_XASX_SE120601.txt."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.loads import Edition, Submission
from ledger.domain.records import ActionRecord
from ledger.readers.action_rows import COLUMNS, NUMBERS, SYNONYMS, side_of, terms_of
from ledger.readers.delimited import Header, Layout, find_header, lines_of_cells
from ledger.readers.files import InputFile
from ledger.readers.table import TRAILER, Row, Table

LAYOUT = Layout(
    name="SE file",
    columns=COLUMNS,
    required=("Event", "Old Local", "New Local", "Date", *NUMBERS, "Status"),
    numbers=NUMBERS,
    dates=("Date",),
    synonyms=SYNONYMS,
)

FILE_NAME = re.compile(r"([A-Z]{2}_[A-Z0-9]+)_SE(\d{6})(?:_(\d\d?))?(?!\d)", re.IGNORECASE)

_WITHOUT_SEDOL = tuple(column for column in COLUMNS if "SEDOL" not in column)
_ADDED_IN_2015 = 2  # Choice, then Parcel


def read(file: InputFile) -> Submission:
    edition = _edition_of(file)
    return Submission("se", file.name, file.sha256, _records(file, edition), edition)


def _edition_of(file: InputFile) -> Edition:
    named = FILE_NAME.match(file.name)
    try:
        feed, day, sequence = named.groups("1") if named else ()
        date = dt.datetime.strptime(day, "%y%m%d").date()
    except ValueError:
        raise file.refusal(
            "has no date in its name", "Name it as the vendor does, such as AU_XASX_SE120601.txt"
        ) from None
    return Edition(feed=feed.upper(), date=date, sequence=int(sequence))


def _records(file: InputFile, edition: Edition) -> Iterator[tuple[int, ActionRecord]]:
    if file.text.strip().upper() in ("", TRAILER):
        return
    header = find_header(file, LAYOUT)
    named = set(map(LAYOUT.column_for, header.headings))
    if not named.issuperset(LAYOUT.required):
        header = _by_position(file) or header
    if not header.headings:
        raise file.refusal(
            "has no SE header, and its values do not fit the SE columns",
            "Download it again; it should be tab-separated, with Event as its first column",
            1,
        )
    yield from Table(file, LAYOUT, header).read(partial(_record, edition=edition))


def _by_position(file: InputFile) -> Header | None:
    """A header for a file whose own headings are unknown or absent, if its values fit one."""
    opening = [
        (line, cells)
        for line, cells in islice(lines_of_cells(file, "\t", 0), 3)
        if cells[0].upper() != TRAILER
    ]
    for columns in (COLUMNS, _WITHOUT_SEDOL):
        fits = [_fits(cells, columns) for _, cells in opening]
        width = max((len(cells) for _, cells in opening), default=0)
        if width >= len(columns) - _ADDED_IN_2015 and all(fits[1:]):
            return Header(0 if fits[0] else opening[0][0], "\t", columns[:width], known=0)
    return None


def _fits(cells: list[str], columns: tuple[str, ...]) -> bool:
    row = dict(zip(columns, cells, strict=False))
    return bool(re.fullmatch(r"\d{8}", row.get("Date", ""))) and row.get("Status") in set("APR")


def _record(row: Row, edition: Edition) -> ActionRecord:
    row.require("Event", "Date", "Status")
    listed = row.upper("Exch")
    # Exch may hold the vendor's own code for the exchange; the file's name always has the MIC.
    exchange = listed if listed in QUOTE_UNITS else edition.exchange
    old = side_of(row, "Old", exchange)
    if old.is_blank:
        raise row.refusal("Old Local", "is blank, as are Old SecID and Old ISIN", "Fill in one")
    return ActionRecord(
        status=row.one_of("Status", ("A", "P", "R")),
        old=old,
        new=side_of(row, "New", exchange),
        **terms_of(row),
    )
