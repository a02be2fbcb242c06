"""Reading the rows of a report from the read models' tables.

This is the stored counterpart of `projections.reports.from_replay`, and gives the same rows in the
same order. `lotbook.queries.row_sources` uses it for the accounts whose `Coverage` includes the
query's date. For the web pages it can also search, sort and page in SQL.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from typing import Any

from sqlalchemy import (
    Column,
    ColumnElement,
    Float,
    Select,
    Table,
    Text,
    and_,
    cast,
    false,
    func,
    null,
    or_,
    select,
    true,
)

from ledger.store.recorder import key_batches
from ledger.store.schema import Exact
from lotbook.paging import Page
from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql, DamagedRows, decoding_rows
from projections.reports.lot_rows import summed_by
from projections.reports.source import (
    DateRanges,
    Grouping,
    Impact,
    KeyedTaxRow,
    LotRow,
    Owner,
    Topic,
    YearEnd,
)
from projections.values.rows import TaxRow

_TAX_FIELDS = tuple(TaxRow.model_fields)


class StoredRowSource:
    """A `RowSource` that reads some accounts' rows from the tables. `RowSource` has the contract.

    With no `past_date` it gives the current rows. With one, it gives the lots held on that date and
    the tax rows up to it. `is_everyone` says that `owners` are all the accounts in the book, so
    that the SQL need not list them.
    """

    def __init__(
        self, sql: BulkSql, owners: list[Owner], past_date: dt.date | None, *, is_everyone: bool
    ) -> None:
        self._sql = sql
        self._past_date = past_date
        self.owners = owners
        # The accounts to select in each statement. None selects every account.
        self._batches = [None] if is_everyone else list(key_batches(o.account for o in owners))

    def lot_rows(self, by: Grouping, keys: frozenset[str] | None) -> Iterator[LotRow]:
        for accounts in self._batches:
            lots = self._as_lot_rows(self._sql.rows(self._lots_query(by, keys, accounts)))
            yield from lots if self._reads_positions(by) else summed_by(by, lots)

    def tax_rows(self, days: DateRanges, keys: frozenset[str] | None) -> Iterator[KeyedTaxRow]:
        for accounts in self._batches:
            yield from self._as_tax_rows(self._sql.rows(self._tax_query(days, keys, accounts)))

    def page_of_lot_rows(
        self, by: Grouping, keys: frozenset[str] | None, page: Page, shown: Collection[str]
    ) -> tuple[list[LotRow], int] | None:
        """Return one page of `lot_rows` and the number of rows on all pages.

        A search looks in the `shown` columns. Return None if the page cannot be selected in SQL, in
        which case the caller must page the whole report.
        """
        if len(self._batches) > 1 or not (by == "lot" or self._reads_positions(by)):
            return None
        found = self._page(self._lots_query(by, keys, self._batches[0]), page, shown)
        if found is None:
            return None
        rows, total = found
        return self._as_lot_rows(rows), total

    def page_of_tax_rows(
        self, days: DateRanges, keys: frozenset[str] | None, page: Page
    ) -> tuple[list[KeyedTaxRow], int] | None:
        """Return one page of `tax_rows` and the number on all pages, or None if SQL cannot."""
        if len(self._batches) > 1:
            return None
        found = self._page(self._tax_query(days, keys, self._batches[0]), page, TaxRow.model_fields)
        if found is None:
            return None
        rows, total = found
        return self._as_tax_rows(rows), total

    def impacts(self, topic: Topic | None) -> list[Impact]:
        # Stored rows are used for a past date only if there was no review item by then.
        details = () if self._past_date else self._column_values(tables.review_items.c.detail)
        return self._sql.models(Impact, details)

    def year_ends(self) -> list[YearEnd]:
        columns = tables.tax_years.c
        return self._sql.models(YearEnd, self._column_values(columns.detail, columns.place))

    def actions_and_notices_reached(self) -> Iterator[str]:
        return self._column_values(tables.reached.c.occasion)

    def _as_lot_rows(self, rows: list[Any]) -> list[LotRow]:
        lots = list(map(LotRow._make, rows))
        if not all(lot.units for lot in lots):  # A report divides by the units.
            raise DamagedRows(self._sql.database)
        return lots

    def _as_tax_rows(self, rows: list[Any]) -> list[KeyedTaxRow]:
        with decoding_rows(self._sql.database):
            return list(map(_keyed_tax_row, rows))

    def _column_values(self, column: Column[Any], *order: Column[Any]) -> Iterator[Any]:
        """Yield one column of the rows whose `holder` is one of these accounts."""
        holder = column.table.c.holder
        for accounts in self._batches:
            query = _where_in(select(column), holder, accounts).order_by(holder, *order)
            yield from (cell for (cell,) in self._sql.rows(query))

    def _reads_positions(self, by: Grouping) -> bool:
        """Return whether `positions` already has the totals. It has only the current ones."""
        return by == "security" and not self._past_date

    def _lots_query(
        self, by: Grouping, keys: frozenset[str] | None, accounts: list[str] | None
    ) -> Select[Any]:
        table = tables.positions if self._reads_positions(by) else tables.lots
        query = _where_in(select(*self._columns(table, LotRow._fields)), table.c.account, accounts)
        if self._past_date:
            has_not_ended = or_(table.c.valid_to.is_(None), table.c.valid_to > self._past_date)
            query = query.where(table.c.valid_from <= self._past_date, has_not_ended)
        elif table is tables.lots:
            query = query.where(table.c.valid_to.is_(None))
        query = _where_in(query, table.c.security_key, keys)
        return query.order_by(*_report_order(table))

    def _tax_query(
        self, days: DateRanges, keys: frozenset[str] | None, accounts: list[str] | None
    ) -> Select[Any]:
        columns, owners = tables.tax_rows.c, tables.accounts.c
        cells = self._columns(tables.tax_rows, (*TaxRow.model_fields, "security_key", "stock_key"))
        # Accounts under the same rules have the same tax year, and so the same range of dates.
        ranges = {owner.rules: days[owner.account] for owner in self.owners if owner.rules}
        ranges_differ = len(set(ranges.values())) > 1
        within = []
        for rules, (first, last) in ranges.items():
            is_in_range = columns.date.between(first, min(last, self._past_date or last))
            has_rules = columns.account.in_(select(owners.account).where(owners.rules == rules))
            within.append(and_(is_in_range, has_rules if ranges_differ else true()))
        query = _where_in(select(*cells), columns.account, accounts).where(or_(false(), *within))
        if keys is not None:
            query = query.where(or_(columns.security_key.in_(keys), columns.stock_key.in_(keys)))
        return query.order_by(*_report_order(tables.tax_rows))

    def _columns(self, table: Table, names: Collection[str]) -> list[ColumnElement[Any]]:
        """Return the named columns. `review` holds today's flags, so a past date gets null."""
        return [
            cast(null(), table.c[n].type).label(n)
            if self._past_date and n == "review"
            else table.c[n]
            for n in names
        ]

    def _page(
        self, query: Select[Any], page: Page, shown: Collection[str]
    ) -> tuple[list[Any], int] | None:
        """Return one page of a query's rows and their total number, or None if SQL cannot."""
        cells = query.selected_columns
        # SQLite stores figures as text, which would not sort by value.
        sort_keys = {
            name: cast(cell, Float) if isinstance(cell.type, Exact) else cell
            for name, cell in cells.items()
        }
        sort_keys["unit_basis"] = sort_keys["basis"] / sort_keys["units"]
        can_sort = page.sort in sort_keys if page.sort else not page.descending
        can_search = (page.search or "").isascii()  # SQLite's lower() knows only ASCII.
        if not (can_sort and can_search):
            return None
        if page.search:
            texts = [cells[n] for n in shown if n in cells and isinstance(cells[n].type, Text)]
            wanted = page.search.lower()
            query = query.where(
                or_(*(func.lower(text).contains(wanted, autoescape=True) for text in texts))
            )
        counting = select(func.count()).select_from(query.order_by(None).subquery())
        [(total,)] = self._sql.rows(counting)
        if page.sort:
            key = sort_keys[page.sort]
            first = (key.desc() if page.descending else key.asc()).nulls_last()
            query = query.order_by(None).order_by(first, *_report_order(cells.account.table))
        return self._sql.rows(query.offset(page.offset).limit(page.limit)), total


def _where_in(query: Select[Any], column: Column[Any], keys: Collection[str] | None) -> Select[Any]:
    """Limit a query to the rows whose `column` is one of the `keys`. None means no limit."""
    return query if keys is None else query.where(column.in_(keys))


def _keyed_tax_row(cells: Any) -> KeyedTaxRow:
    """Make a row from the cells of a `TaxRow`, which are followed by its two keys."""
    return KeyedTaxRow(TaxRow(**dict(zip(_TAX_FIELDS, cells, strict=False))), *cells[-2:])


def _report_order(table: Any) -> list[Column[Any]]:
    return [table.c.account, table.c.place]
