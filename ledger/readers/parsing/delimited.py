"""Splitting delimited text into cells, and finding a table's header.

Exports often have a title or an account number above the header, and may be separated by tabs,
commas, semicolons or bars. So each of the first 30 lines is tried with each delimiter, and the
header is the one that matches the most columns of the reader's `Layout`. `kinds` uses the same
search to decide what kind of table a file is.
"""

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

# Common alternative headings for the columns that users' own tables share.
SYNONYMS = {
    **dict.fromkeys(("quantity", "qty", "shares", "no of shares", "number of shares"), "units"),
    **dict.fromkeys(("symbol", "ticker", "code", "stock", "instrument"), "security"),
    **dict.fromkeys(("portfolio", "account name", "account id", "account number"), "account"),
    "ccy": "currency",
}


@lru_cache(maxsize=4096)
def letters_and_digits(heading: str) -> str:
    """Return the text in lower case with only its letters and digits: "Ex-Date" gives "exdate"."""
    return re.sub("[^a-z0-9]", "", heading.lower())


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table. Headings match whatever their case and punctuation.

    - `name` is what messages call the file, such as "activity file".
    - `columns` are all the columns that the reader knows, and `required` those that the header must
      have.
    - `numbers` and `dates` are the columns whose decimal mark or date order must be worked out. The
      first of `dates` is the row's main date.
    - `synonyms` maps other headings to columns.
    - `default_locale` is how the vendor or broker writes dates and numbers, which applies unless
      the file shows that it was saved otherwise. It is None for users' own tables.
    """

    name: str
    columns: tuple[str, ...]
    required: tuple[str, ...]
    numbers: tuple[str, ...]
    dates: tuple[str, ...]
    synonyms: Mapping[str, str] = field(default_factory=dict)
    default_locale: Locale | None = None

    def column_for(self, heading: str) -> str | None:
        """Return the column that a heading names, or None if it names none."""
        return self._by_heading.get(letters_and_digits(heading))

    def closest_column(self, heading: str) -> str | None:
        """Return the column that a mistyped heading most resembles, or None if none is close."""
        unqualified = re.sub(r"[(\[].*", "", heading)  # "Fees (AUD)"
        close = get_close_matches(
            letters_and_digits(unqualified), self._by_heading, n=1, cutoff=0.75
        )
        return self._by_heading[close[0]] if close else None

    def matches(self, header: "Header") -> bool:
        """Return whether the header has all of the required columns."""
        return set(map(self.column_for, header.headings)).issuperset(self.required)

    @cached_property
    def _by_heading(self) -> dict[str, str]:
        names = {column: column for column in self.columns} | dict(self.synonyms)
        return {letters_and_digits(heading): column for heading, column in names.items()}


@dataclass(frozen=True, slots=True)
class Header:
    """A table's header line, or a line that is being tried as one."""

    line: int  # 0 if the table has none
    delimiter: str
    headings: tuple[str, ...]
    matched_columns: int  # how many of the layout's columns the headings match


def find_header(file: InputFile, layout: Layout) -> Header:
    """Return the first of the opening lines that matches the most columns of the layout.

    If no line matches any, the result has line 0 and no headings.
    """
    best = Header(0, "\t", (), 0)
    for row in opening_rows(file):
        known = len(set(map(layout.column_for, row.headings)) - {None})
        if known > best.matched_columns:
            best = replace(row, matched_columns=known)
    return best


def opening_rows(file: InputFile) -> Iterator[Header]:
    """Yield each line that could be the header, once for each delimiter that could split it."""
    for number, line in enumerate(islice(lines_in(file), _MOST_TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            yield Header(number, delimiter, tuple(_trimmed(_split(line, delimiter))) or ("",), 0)


def lines_of_cells(file: InputFile, delimiter: str, after: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the first line number and the cells of each non-blank row below line `after`."""
    lines = islice(lines_in(file), after, None)
    rows: Iterator[tuple[int, list[str]]]
    if delimiter == "\t":
        # Vendors do not quote, so a stray quotation mark must not swallow the lines after it.
        rows = ((n, _split(line, delimiter)) for n, line in enumerate(lines, after + 1))
    else:
        rows = _quoted_rows(file, lines, delimiter, after)
    # For speed, cells are not trimmed in a file that has nothing to trim.
    is_padded = delimiter == "\t" or any(mark in file.text for mark in ' \t"\u00a0\u200b')
    for number, row in rows:
        cells = _trimmed(row) if is_padded else row
        if any(cells):
            yield number, cells


def _quoted_rows(
    file: InputFile, lines: Iterator[str], delimiter: str, after: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield rows by the rules of CSV, in which a quoted cell may run over several lines."""
    # The csv module refuses spaces between a closing quotation mark and the delimiter.
    padding = re.compile(rf'(?<=[^"{delimiter}])" +(?=[{delimiter}\n])')
    if '" ' in file.text:
        lines = (padding.sub('"', line) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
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
    """Split one line into cells, respecting quotation marks if they are well formed."""
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, strict=True, skipinitialspace=True))
        except csv.Error:
            pass  # the quotation mark is part of the text
    return line.split(delimiter)


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip(_INVISIBLE) for cell in cells]


def lines_in(file: InputFile) -> Iterator[str]:
    """Yield the file's lines with their line feeds, and refuse a line that is too long."""
    for number, found in enumerate(re.finditer(r"[^\n]*\n|[^\n]+", file.text), 1):
        if found.end() - found.start() > limits.LINE_CHARACTERS:
            message = f"is longer than {limits.LINE_CHARACTERS:,} characters"
            raise file.refusal(message, "Save the table with one row on each line", number)
        yield found[0]
