"""Reading the rows of a report from the read models' tables.

This is the stored counterpart of `projections.reports.from_replay`, and gives the same rows in the
same order. `lotbook.queries.row_sources` uses it for the accounts whose `Coverage` includes the
query's date. For the web pages it can also search, sort and page in SQL.
"""

import datetime as dt
import re
from bisect import bisect_right
from collections.abc import Collection, Iterator
from itertools import accumulate, starmap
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
from lotbook.read_models.income_by_lot import StoredLots
from projections.reports.lot_rows import summed_by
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
from projections.reports.tax_rows import TAX_FIELDS, HoldingTerms, rows_by_lot, tax_row_from

# The columns in which all the rows that one stored row divides into are alike.
_SAME_BY_LOT = ("account", "date", "security", "event", "kind", "status", "currency", "review")
# A search for such text might match the id of a lot or of a tax row.
_MAY_BE_IN_AN_ID = re.compile("[lt]?[0-9a-f]*", re.IGNORECASE)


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
        query = _searched_and_sorted(self._lots_query(by, keys, self._batches[0]), page, shown)
        if query is None:
            return None
        rows, total = self._page(query, page)
        return self._as_lot_rows(rows), total

    def page_of_tax_rows(
        self, days: DateRanges, keys: frozenset[str] | None, page: Page
    ) -> tuple[list[KeyedTaxRow], int] | None:
        """Return one page of `tax_rows` and the number on all pages, or None if SQL cannot."""
        if len(self._batches) > 1:
            return None
        query = self._tax_query(days, keys, self._batches[0])
        if (ordered := _searched_and_sorted(query, page, TAX_FIELDS)) is None:
            return None
        if not self._sql.rows(query.where(tables.tax_rows.c.lot_count.is_not(None)).limit(1)):
            rows, total = self._page(ordered, page)
            return self._as_tax_rows(rows), total
        may_match_an_id = page.search and _MAY_BE_IN_AN_ID.fullmatch(page.search)
        if may_match_an_id or page.sort not in (None, *_SAME_BY_LOT):
            return None
        return self._page_by_lot(ordered, page)

    def impacts(self, topic: Topic | None) -> list[Impact]:
        # Stored rows are used for a past date only if there was no review item by then.
        details = () if self._past_date else self._column_values(tables.review_items.c.detail)
        return self._sql.models(Impact, details)

    def year_ends(self) -> list[YearEnd]:
        columns = tables.tax_years.c
        return self._sql.models(YearEnd, self._column_values(columns.detail, columns.place))

    def actions_and_notices_reached(self) -> Iterator[Reach]:
        columns = tables.reached.c
        query = select(columns.occasion, columns.since, columns.until).distinct()
        for accounts in self._batches:
            of_accounts = _where_in(query, columns.holder, accounts)
            yield from starmap(
                Reach, self._sql.rows(of_accounts.where(columns.until >= columns.since))
            )

    def _as_lot_rows(self, rows: list[Any]) -> list[LotRow]:
        lots = list(map(LotRow._make, rows))
        if not all(lot.units for lot in lots):  # A report divides by the units.
            raise DamagedRows(self._sql.database)
        return lots

    def _as_tax_rows(self, rows: list[Any]) -> list[KeyedTaxRow]:
        """Return the report's rows for some stored rows. A whole holding's is divided by lot."""
        keyed: list[KeyedTaxRow] = []
        lots: StoredLots | None = None
        with decoding_rows(self._sql.database):
            for cells in rows:
                row, (key, stock_key, *terms) = tax_row_from(cells), cells[len(TAX_FIELDS) :]
                if (holding := HoldingTerms(*terms)).lot_count is None:
                    keyed.append(KeyedTaxRow(row, key, stock_key))
                    continue
                if lots is None or lots.account != row.account:
                    lots = StoredLots(row.account, self._sql)
                if len(entitled := lots.entitled(key, holding.ex_date)) != holding.lot_count:
                    raise DamagedRows(self._sql.database)
                keyed += (
                    KeyedTaxRow(x, key, stock_key) for x in rows_by_lot(row, holding, entitled)
                )
        return keyed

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
        cells = self._columns(
            tables.tax_rows, (*TAX_FIELDS, "security_key", "stock_key", *HoldingTerms._fields)
        )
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

    def _page(self, query: Select[Any], page: Page) -> tuple[list[Any], int]:
        """Return one page of a query's rows, and their total number."""
        [(total,)] = self._sql.rows(
            select(func.count()).select_from(query.order_by(None).subquery())
        )
        return self._sql.rows(query.offset(page.offset).limit(page.limit)), total

    def _page_by_lot(self, query: Select[Any], page: Page) -> tuple[list[KeyedTaxRow], int]:
        """Return one page of tax rows and their total number, counting each stored row's lots."""
        sizes = query.with_only_columns(func.coalesce(tables.tax_rows.c.lot_count, 1))
        with decoding_rows(self._sql.database):
            starts = list(accumulate((size for (size,) in self._sql.rows(sizes)), initial=0))
        first = bisect_right(starts, page.offset) - 1
        rows = self._as_tax_rows(self._sql.rows(query.offset(first).limit(page.limit)))
        return rows[page.offset - starts[first] :][: page.limit], starts[-1]


def _searched_and_sorted(
    query: Select[Any], page: Page, shown: Collection[str]
) -> Select[Any] | None:
    """Return a query with a page's search and order applied, or None if SQL cannot apply them."""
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
    if page.sort:
        key = sort_keys[page.sort]
        first = (key.desc() if page.descending else key.asc()).nulls_last()
        query = query.order_by(None).order_by(first, *_report_order(cells.account.table))
    return query


def _where_in(query: Select[Any], column: Column[Any], keys: Collection[str] | None) -> Select[Any]:
    """Limit a query to the rows whose `column` is one of the `keys`. None means no limit."""
    return query if keys is None else query.where(column.in_(keys))


def _report_order(table: Any) -> list[Column[Any]]:
    return [table.c.account, table.c.place]
