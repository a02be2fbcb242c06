"""Splitting delimited text into cells, and finding its header."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property, lru_cache
from itertools import islice

from ledger.readers.parsing import limits
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale

_DELIMITERS = "\t,;|"
_MOST_TITLE_LINES = 30
_INVISIBLE = " \t\n\u00a0\u200b"

# The usual other names of the columns that people's own tables share.
SYNONYMS = {
    **dict.fromkeys(("quantity", "qty", "shares", "no of shares", "number of shares"), "units"),
    **dict.fromkeys(("symbol", "ticker", "code", "stock", "instrument"), "security"),
    **dict.fromkeys(("portfolio", "account name", "account id", "account number"), "account"),
    "ccy": "currency",
}


@lru_cache(maxsize=4096)
def squashed(heading: str) -> str:
    return re.sub("[^a-z0-9]", "", heading.lower())


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table. Headings match whatever their case and punctuation."""

    name: str
    columns: tuple[str, ...]
    required: tuple[str, ...]
    numbers: tuple[str, ...]
    dates: tuple[str, ...]
    synonyms: Mapping[str, str] = field(default_factory=dict)
    # What a vendor or a broker writes, unless the file shows that it was saved otherwise.
    usual: Locale | None = None

    def column_for(self, heading: str) -> str | None:
        return self._by_heading.get(squashed(heading))

    def nearly(self, heading: str) -> str | None:
        """The column that a mistyped heading was meant to be."""
        unqualified = re.sub(r"[(\[].*", "", heading)  # "Fees (AUD)"
        close = get_close_matches(squashed(unqualified), self._by_heading, n=1, cutoff=0.75)
        return self._by_heading[close[0]] if close else None

    def fits(self, header: "Header") -> bool:
        return set(map(self.column_for, header.headings)).issuperset(self.required)

    @cached_property
    def _by_heading(self) -> dict[str, str]:
        names = {column: column for column in self.columns} | dict(self.synonyms)
        return {squashed(heading): column for heading, column in names.items()}


@dataclass(frozen=True, slots=True)
class Header:
    line: int  # 0 if the table has none
    delimiter: str
    headings: tuple[str, ...]
    known: int  # how many of them the layout knows


def find_header(file: InputFile, layout: Layout) -> Header:
    """The first of the opening lines that names the most columns. Titles may stand above it."""
    best = Header(0, "\t", (), 0)
    for row in opening_rows(file):
        known = len(set(map(layout.column_for, row.headings)) - {None})
        if known > best.known:
            best = replace(row, known=known)
    return best


def opening_rows(file: InputFile) -> Iterator[Header]:
    """Each line that could be the header, split in each way that it could be."""
    for number, line in enumerate(islice(lines_in(file), _MOST_TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            yield Header(number, delimiter, tuple(_trimmed(_split(line, delimiter))) or ("",), 0)


def lines_of_cells(file: InputFile, delimiter: str, after: int) -> Iterator[tuple[int, list[str]]]:
    """The rows below a line that hold anything, each with the line on which it starts."""
    lines = islice(lines_in(file), after, None)
    rows: Iterator[tuple[int, list[str]]]
    if delimiter == "\t":
        # Vendors do not quote, so a stray quotation mark must not swallow the lines after it.
        rows = ((n, _split(line, delimiter)) for n, line in enumerate(lines, after + 1))
    else:
        rows = _quoted_rows(file, lines, delimiter, after)
    # Many files have nothing to trim.
    is_padded = delimiter == "\t" or any(mark in file.text for mark in ' \t"\u00a0\u200b')
    for number, row in rows:
        cells = _trimmed(row) if is_padded else row
        if any(cells):
            yield number, cells


def _quoted_rows(
    file: InputFile, lines: Iterator[str], delimiter: str, after: int
) -> Iterator[tuple[int, list[str]]]:
    padding = re.compile(rf'(?<=[^"{delimiter}])" +(?=[{delimiter}\n])')
    unpadded = (padding.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(unpadded, delimiter=delimiter, strict=True, skipinitialspace=True)
    number = after + 1
    try:
        for row in reader:
            yield number, row
            number = after + reader.line_num + 1
    except csv.Error as error:
        raise file.refusal(
            f"cannot be split into cells ({error})",
            'Close each quotation mark, and write one inside a cell as ""',
            number,
        ) from None


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, strict=True, skipinitialspace=True))
        except csv.Error:
            pass  # not quoting after all
    return line.split(delimiter)


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip(_INVISIBLE) for cell in cells]


def lines_in(file: InputFile) -> Iterator[str]:
    for number, found in enumerate(re.finditer(r"[^\n]*\n|[^\n]+", file.text), 1):
        if found.end() - found.start() > limits.LINE_CHARACTERS:
            message = f"is longer than {limits.LINE_CHARACTERS:,} characters"
            raise file.refusal(message, "Save the table with one row on each line", number)
        yield found[0]
