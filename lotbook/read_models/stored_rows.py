"""Schedules as they are stored."""

import datetime as dt
from collections.abc import Collection, Iterator
from typing import Any, Literal, NamedTuple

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

from ledger.store.recorder import in_parts
from ledger.store.schema import Exact
from lotbook.paging import Page
from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from projections.reports.lot_rows import summed_by
from projections.reports.source import (
    Days,
    Grouping,
    Impact,
    KeyedTaxRow,
    LotRow,
    Owner,
    Topic,
    YearEnd,
)
from projections.tax.countries import JURISDICTIONS
from projections.values.rows import TaxRow

_TAX_FIELDS = tuple(TaxRow.model_fields)

Question = Topic | Literal["years"]


class Coverage(NamedTuple):
    """The dates for which an account's stored rows hold."""

    owner: Owner
    as_of: dt.date
    good_until: dt.date
    clear_until: dt.date
    refreshed: int  # no later load has touched the account

    def is_current_on(self, date: dt.date) -> bool:
        return self.as_of <= date < self.good_until

    def has_the_past(self, date: dt.date, question: Question, closed: Collection[dt.date]) -> bool:
        """Lots have their dates. Review items have none, so there must have been none by then."""
        is_within_a_period = date not in closed and any(date < end for end in closed)
        if date >= min(self.as_of, self.clear_until) or is_within_a_period or question == "years":
            return False
        # Where a later purchase can change a disposal, only its last state is stored.
        return question == "holdings" or not JURISDICTIONS[self.owner.rules or "edi"].window


def coverage(queries: BulkSql) -> dict[str, Coverage]:
    rows = queries.rows(select(tables.accounts))
    return {
        r.account: Coverage(
            Owner(r.account, r.taxpayer, r.rules), r.as_of, r.good_until, r.clear_until, r.refreshed
        )
        for r in rows
    }


class StoredRowSource:
    def __init__(
        self, queries: BulkSql, owners: list[Owner], past: dt.date | None, *, is_everyone: bool
    ) -> None:
        """With no `past` date, the rows are the current ones."""
        self._queries = queries
        self._past = past
        self.owners = owners
        self._parts = [None] if is_everyone else list(in_parts(o.account for o in owners))

    def held(self, by: Grouping, keys: frozenset[str] | None) -> Iterator[LotRow]:
        for accounts in self._parts:
            lots = map(LotRow._make, self._queries.rows(self._held(by, keys, accounts)))
            yield from lots if self._is_summed(by) else summed_by(by, lots)

    def taxed(self, days: Days, keys: frozenset[str] | None) -> Iterator[KeyedTaxRow]:
        for accounts in self._parts:
            yield from map(_taxed, self._queries.rows(self._taxed(days, keys, accounts)))

    def page_held(
        self, by: Grouping, keys: frozenset[str] | None, page: Page, shown: Collection[str]
    ) -> tuple[list[LotRow], int] | None:
        """With the number of rows before paging. None if it cannot be cut in SQL."""
        if self._parts[1:] or not (by == "lot" or self._is_summed(by)):
            return None
        found = self._page(self._held(by, keys, self._parts[0]), page, shown)
        return (list(map(LotRow._make, found[0])), found[1]) if found else None

    def page_taxed(
        self, days: Days, keys: frozenset[str] | None, page: Page
    ) -> tuple[list[KeyedTaxRow], int] | None:
        if self._parts[1:]:
            return None
        found = self._page(self._taxed(days, keys, self._parts[0]), page, TaxRow.model_fields)
        return (list(map(_taxed, found[0])), found[1]) if found else None

    def impacts(self, topic: Topic | None) -> Iterator[Impact]:
        details = () if self._past else self._own(tables.review_items.c.detail)
        return map(Impact.model_validate_json, details)

    def year_ends(self) -> Iterator[YearEnd]:
        columns = tables.tax_years.c
        return map(YearEnd.model_validate_json, self._own(columns.detail, columns.place))

    def occasions_met(self) -> Iterator[str]:
        return self._own(tables.met.c.occasion)

    def _own(self, column: Column[Any], *order: Column[Any]) -> Iterator[Any]:
        holder = column.table.c.holder
        for accounts in self._parts:
            query = _of(select(column), holder, accounts).order_by(holder, *order)
            yield from (cell for (cell,) in self._queries.rows(query))

    def _is_summed(self, by: Grouping) -> bool:
        return by == "security" and not self._past

    def _held(
        self, by: Grouping, keys: frozenset[str] | None, accounts: list[str] | None
    ) -> Select[Any]:
        table = tables.positions if self._is_summed(by) else tables.lots
        query = _of(select(*self._cells(table, LotRow._fields)), table.c.account, accounts)
        if self._past:
            is_to_come = or_(table.c.valid_to.is_(None), table.c.valid_to > self._past)
            query = query.where(table.c.valid_from <= self._past, is_to_come)
        elif table is tables.lots:
            query = query.where(table.c.valid_to.is_(None))
        query = _of(query, table.c.security_key, keys)
        return query.order_by(*_order_of(table))

    def _taxed(
        self, days: Days, keys: frozenset[str] | None, accounts: list[str] | None
    ) -> Select[Any]:
        columns, owners = tables.tax_rows.c, tables.accounts.c
        cells = self._cells(tables.tax_rows, (*TaxRow.model_fields, "security_key", "stock_key"))
        periods = {o.rules: days[o.account] for o in self.owners if o.rules}
        within = [
            and_(
                columns.date.between(first, min(last, self._past or last)),
                columns.account.in_(select(owners.account).where(owners.rules == rules))
                if len(set(periods.values())) > 1
                else true(),
            )
            for rules, (first, last) in periods.items()
        ]
        query = _of(select(*cells), columns.account, accounts).where(or_(false(), *within))
        if keys is not None:
            query = query.where(or_(columns.security_key.in_(keys), columns.stock_key.in_(keys)))
        return query.order_by(*_order_of(tables.tax_rows))

    def _cells(self, table: Table, names: Collection[str]) -> list[ColumnElement[Any]]:
        """Today's flags do not belong to a day on which nothing was in doubt."""
        return [
            cast(null(), table.c[n].type).label(n) if self._past and n == "review" else table.c[n]
            for n in names
        ]

    def _page(
        self, query: Select[Any], page: Page, shown: Collection[str]
    ) -> tuple[list[Any], int] | None:
        cells = query.selected_columns
        keys = {n: cast(c, Float) if isinstance(c.type, Exact) else c for n, c in cells.items()}
        keys["unit_basis"] = keys["basis"] / keys["units"]
        can_sort = page.sort in keys if page.sort else not page.descending
        if not (can_sort and (page.search or "").isascii()):
            return None
        if page.search:
            texts = [cells[n] for n in shown if n in cells and isinstance(cells[n].type, Text)]
            wanted = page.search.lower()
            query = query.where(
                or_(*(func.lower(t).contains(wanted, autoescape=True) for t in texts))
            )
        total = self._queries.rows(
            select(func.count()).select_from(query.order_by(None).subquery())
        )
        if page.sort:
            key = keys[page.sort]
            first = (key.desc() if page.descending else key.asc()).nulls_last()
            query = query.order_by(None).order_by(first, *_order_of(cells.account.table))
        return self._queries.rows(query.offset(page.offset).limit(page.limit)), total[0][0]


def _of(query: Select[Any], column: Column[Any], keys: Collection[str] | None) -> Select[Any]:
    return query if keys is None else query.where(column.in_(keys))


def _taxed(cells: Any) -> KeyedTaxRow:
    return KeyedTaxRow(TaxRow(**dict(zip(_TAX_FIELDS, cells, strict=False))), *cells[-2:])


def _order_of(table: Any) -> list[Column[Any]]:
    return [table.c.account, table.c.place]
