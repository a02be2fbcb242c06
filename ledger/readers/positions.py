"""The reader of a custodian's positions, which `reconcile` compares with the book.

A row gives the units of one security that an account held on a date, and perhaps their cost basis.
The file is not recorded in the book.
"""

import datetime as dt
from functools import partial

from ledger.domain.currencies import (
    checked_currency,
    currency_of,
    in_whole_currency,
    unit_shown_by_sign,
)
from ledger.domain.names import account_name
from ledger.domain.positions import StatedPosition
from ledger.readers.parsing.delimited import SYNONYMS, Header, Layout, find_header
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table

LAYOUT = Layout(
    name="positions file",
    columns=("account", "date", "security", "units", "basis", "currency"),
    required=("security", "units"),
    numbers=("units", "basis"),
    dates=("date",),
    synonyms={
        **SYNONYMS,
        **dict.fromkeys(("cost", "cost basis", "cost base", "book cost"), "basis"),
    },
)


def is_header(header: Header) -> bool:
    """Return whether the header has the columns of a positions file, and no others."""
    return LAYOUT.matches(header) and all(map(LAYOUT.column_for, header.headings))


def read_positions(
    file: InputFile, account: str | None, date: dt.date | None
) -> list[StatedPosition]:
    """Return the positions to compare.

    `account` and `date` come from `--account` and `--as-of`. Each supplies the value for a file
    that has no such column, and selects rows from a file that has one.
    """
    file.refuse_if_garbled()
    header = find_header(file, LAYOUT)
    table = Table(file, LAYOUT, header)
    table.refuse_mistyped_headings()
    for column, given, option in (("account", account, "--account"), ("date", date, "--as-of")):
        if given is None and column not in table.columns:
            raise file.refusal(f"has no {column} column", f"Add one, or give {option}", header.line)
    rows = [row for _, row in table.read(partial(_position, account=account, date=date))]
    wanted = [row for row in rows if account in (None, row.account) and date in (None, row.date)]
    if not wanted:
        remedy = "Check --account and --as-of" if rows else "An empty holding is a row of 0 units"
        raise file.refusal("has no positions to compare", remedy)
    return wanted


def _position(row: Row, account: str | None, date: dt.date | None) -> StatedPosition:
    row.refuse_surplus()
    row.require(*(c for c in ("account", "date", "security", "units") if c in row.table.columns))
    unit, basis = row.parsed("currency", checked_currency), row.number("basis")
    unit = row.parsed("basis", partial(unit_shown_by_sign, usual=unit)) or unit
    return StatedPosition(
        line=row.line,
        account=row.required("account", row.parsed("account", account_name) or account),
        date=row.required("date", row.date("date") or date),
        security=row.required("security", row.security("security")),
        units=row.required("units", row.number("units")),
        basis=basis and in_whole_currency(basis, unit),
        currency=unit and currency_of(unit),
    )
