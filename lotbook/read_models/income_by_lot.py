"""Dividing the stored row of a whole holding's income among the lots that earned it.

The table `tax_rows` has one row for a dividend, where the `tax` report has one for each lot. Those
lots are the ones that the table `lots` shows as held at the start of the ex-date.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from sqlalchemy import select

from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from projections.lots.tax_item import tax_id
from projections.reports.tax_rows import EntitledLot


class StoredLots:
    """Every stored state of one account's lots."""

    def __init__(self, account: str, sql: BulkSql) -> None:
        self.account = account
        self._states: dict[str, list[tuple[dt.date, dt.date, EntitledLot]]] = defaultdict(list)
        columns = tables.lots.c
        names = "security_key", "valid_from", "valid_to", *EntitledLot._fields
        query = select(*(columns[name] for name in names))
        query = query.where(columns.account == account, columns.lot.is_not(None))
        for key, since, until, *lot in sql.rows(query.order_by(columns.acquired, columns.place)):
            self._states[key].append((since, until or dt.date.max, EntitledLot(*lot)))

    def entitled(self, security_key: str, ex_date: dt.date) -> list[EntitledLot]:
        """Return the lots of a security that were held at the start of a day, oldest first."""
        return [lot for since, until, lot in self._states[security_key] if since < ex_date <= until]


def ids_by_lot(account: str, sql: BulkSql) -> Iterator[str]:
    """Yield the id of each of an account's tax rows that is derived, and not stored."""
    columns = tables.tax_rows.c
    query = select(columns.security_key, columns.ex_date, columns.date, columns.event, columns.kind)
    if rows := sql.rows(query.where(columns.account == account, columns.ex_date.is_not(None))):
        lots = StoredLots(account, sql)
        for key, ex_date, date, event, kind in rows:
            yield from (
                tax_id(account, date, event, kind, x.lot) for x in lots.entitled(key, ex_date)
            )
