"""The report rows that a close records, and the `RowSource` that gives them back.

Each account has these tables. The first three are CSV with a header, in which a blank means null.

- `lots` has a `LotRow` for each lot held at the period's end.
- `tax` has each tax row up to that day, and `totals` has the amounts of each tax year.
- `years` has a `YearEnd` on each line, as JSON.
- `holdings review` and `tax review` have an `Impact` on each line, as JSON.
- `owner` has one line, with the account's taxpayer and rules.

Books keep these tables for ever. So a field may be added to those classes only with a default, and
none may be renamed.
"""

import csv
import datetime as dt
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal

from pydantic import TypeAdapter

from ledger.domain.closed_figures import Tables
from ledger.domain.decimals import plain
from projections.audit.closed_amounts import (
    YearAmounts,
    first_account,
    tax_date,
    tax_of,
    years_of_account,
)
from projections.audit.digests import digest_lines
from projections.lots.portfolio import Portfolio
from projections.reports.from_replay import ReplayRowSource
from projections.reports.lot_rows import current_lot_rows, summed_by
from projections.reports.source import (
    DateRanges,
    Grouping,
    Impact,
    KeyedTaxRow,
    LotRow,
    Owner,
    Reach,
    Topic,
    YearEnd,
)
from projections.reports.tax_rows import tax_rows_of
from projections.reports.year_rows import YearEndBuilder
from projections.securities.master import identifier_in_key
from projections.values.rows import TaxRow

_TAX_COLUMNS = (*TaxRow.model_fields, "security_key", "stock_key")


class ClosingFigures:
    """Makes the figures of a period that ends on a replay's date, for each of its accounts.

    The tax rows are those of a report made `today`, so they reflect what followed the period, such
    as a purchase that makes a wash sale. That is how they are filed.
    """

    def __init__(self, at_end: ReplayRowSource, today: dt.date) -> None:
        self._at_end = at_end
        self._end = at_end.replay.as_of
        self._today = today
        self._sources = {self._end: at_end}

    def tables(self) -> Iterator[tuple[str, Tables]]:
        """Yield each account that had been opened by the period's end, with its tables."""
        for portfolio in self._at_end.portfolios:
            yield portfolio.account, self._holdings(portfolio) | self._tax(portfolio)

    def digest_lines(self) -> Iterator[str]:
        """Yield the accounts' part of what the period's digest covers."""
        for portfolio in self._at_end.portfolios:
            settled = self._tax_source(portfolio).replay
            yield from digest_lines(self._at_end.replay, settled, [portfolio.account])

    def _holdings(self, portfolio: Portfolio) -> dict[str, list[str]]:
        finder, taxpayer = self._at_end.impact_finder, portfolio.jurisdiction.taxpayer
        lots = current_lot_rows(portfolio, self._end, finder.holding_review_codes)
        impacts = finder.of_account(portfolio.account, None)
        return {
            "owner": [json.dumps([taxpayer.name, taxpayer.rules])],
            "lots": _as_csv(LotRow._fields[1:], (lot[1:] for lot in lots)),
            "holdings review": [each.model_dump_json() for each in impacts if each.on_holdings],
        }

    def _tax(self, at_end: Portfolio) -> dict[str, list[str]]:
        source, account = self._tax_source_today(at_end), at_end.account
        finder, portfolio = source.impact_finder, source.replay.portfolios[account]
        rows = (
            (*vars(row).values(), *keys)[1:]
            for row, *keys in tax_rows_of(portfolio, finder, dt.date.min, self._end)
        )
        years: Iterable[YearEnd] = ()
        if account == first_account(portfolio.jurisdiction, self._end):
            years = YearEndBuilder(portfolio.jurisdiction, self._end, finder, in_full=False)
        return {
            "tax": _as_csv(_TAX_COLUMNS[1:], rows),
            "totals": _as_csv(YearAmounts._fields, years_of_account(portfolio, self._end)),
            "years": [year.model_dump_json() for year in years],
            "tax review": [each.model_dump_json() for each in finder.of_account(account, "tax")],
        }

    def _tax_source(self, portfolio: Portfolio) -> ReplayRowSource:
        return self._source_at(tax_date(portfolio, self._end, self._today))

    def _tax_source_today(self, portfolio: Portfolio) -> ReplayRowSource:
        """Return the source of today's tax rows, which flags the sales that are still provisional.

        If something dated after today is known to change those rows, return the later source.
        """
        settled, today = self._tax_source(portfolio), self._source_at(max(self._end, self._today))
        if settled is today:
            return today
        now, later = (
            tax_of(source.replay.portfolios[portfolio.account], self._end)
            for source in (today, settled)
        )
        return today if now == later else settled

    def _source_at(self, date: dt.date) -> ReplayRowSource:
        at_end = self._at_end
        if date not in self._sources:
            self._sources[date] = ReplayRowSource(at_end.known_log, date, at_end.accounts)
        return self._sources[date]


class ClosedRowSource:
    """A `RowSource` that gives the rows which a close recorded. `RowSource` has the contract."""

    def __init__(self, tables: Mapping[str, Tables]) -> None:
        self._tables = {account: tables[account] for account in sorted(tables)}
        self.owners = [
            Owner(account, *json.loads(tables["owner"][0]))
            for account, tables in self._tables.items()
        ]

    def lot_rows(self, by: Grouping, keys: frozenset[str] | None) -> Iterator[LotRow]:
        lots = TypeAdapter(list[LotRow]).validate_python(list(self._rows("lots")))
        keys = _as_recorded(keys, {lot.security_key for lot in lots})
        return summed_by(by, (lot for lot in lots if keys is None or lot.security_key in keys))

    def tax_rows(self, days: DateRanges, keys: frozenset[str] | None) -> Iterator[KeyedTaxRow]:
        rows = [
            KeyedTaxRow(TaxRow.model_validate(row), str(row["security_key"]), row["stock_key"])
            for row in self._rows("tax")
        ]
        keys = _as_recorded(keys, {key for _, *row_keys in rows for key in row_keys if key})
        for keyed in rows:
            first, last = days[keyed.row.account]
            is_wanted = keys is None or keyed.security_key in keys or keyed.stock_key in keys
            if is_wanted and first <= keyed.row.date <= last:
                yield keyed

    def impacts(self, topic: Topic | None) -> Iterator[Impact]:
        name = "holdings review" if topic == "holdings" else "tax review"
        return map(Impact.model_validate_json, self._lines(name))

    def year_ends(self) -> Iterator[YearEnd]:
        return map(YearEnd.model_validate_json, self._lines("years"))

    def actions_and_notices_reached(self) -> Iterable[Reach]:
        return ()  # Only `review` needs these, and it always shows what this version finds.

    def _lines(self, name: str) -> Iterator[str]:
        return (line for tables in self._tables.values() for line in tables.get(name, ()))

    def _rows(self, name: str) -> Iterator[dict[str, str | None]]:
        for account, tables in self._tables.items():
            for row in csv.DictReader(tables.get(name, ())):
                yield {"account": account} | {column: cell or None for column, cell in row.items()}


def _as_recorded(keys: frozenset[str] | None, recorded: set[str]) -> frozenset[str] | None:
    """Return the recorded keys of the selected securities.

    An upgrade may change a security's symbol history, and so all of its key but the identifier.
    """
    if keys is None or not keys.isdisjoint(recorded):
        return keys
    identifiers = set(map(identifier_in_key, keys))
    return frozenset(key for key in recorded if identifier_in_key(key) in identifiers)


def _as_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Return a header and a line for each row."""
    lines = []
    for row in (columns, *rows):
        line = io.StringIO()
        csv.writer(line).writerow(map(_as_text, row))
        lines.append(line.getvalue().removesuffix("\r\n"))
    return lines


def _as_text(cell: object) -> str:
    if isinstance(cell, Decimal):
        return plain(cell)
    return "" if cell is None else cell.isoformat() if isinstance(cell, dt.date) else str(cell)
