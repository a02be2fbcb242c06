"""A custodian's positions."""

import datetime as dt
from functools import partial

from ledger.domain.currencies import checked_currency, currency_of, in_whole_currency, unit_signed
from ledger.domain.names import account_name
from ledger.domain.positions import StatedPosition
from ledger.readers.parsing.delimited import SYNONYMS, Header, Layout, find_header
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.table import Row, Table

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
    return LAYOUT.fits(header) and all(map(LAYOUT.column_for, header.headings))


def read_positions(
    file: InputFile, account: str | None, date: dt.date | None
) -> list[StatedPosition]:
    """`account` and `date` are for a file with no such column, and pick rows from one with it."""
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
    unit = row.parsed("basis", partial(unit_signed, usual=unit)) or unit
    return StatedPosition(
        line=row.line,
        account=row.needed("account", row.parsed("account", account_name) or account),
        date=row.needed("date", row.date("date") or date),
        security=row.needed("security", row.security("security")),
        units=row.needed("units", row.number("units")),
        basis=basis and in_whole_currency(basis, unit),
        currency=unit and currency_of(unit),
    )
