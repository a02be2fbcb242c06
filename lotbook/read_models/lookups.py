"""Small queries on the stored rows that save a report from replaying the whole book."""

import datetime as dt
from collections.abc import Collection, Iterable
from itertools import islice

from sqlalchemy import select

from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from lotbook.read_models.income_by_lot import ids_by_lot
from projections.lots.tax_item import is_tax_id
from projections.reports.source import Impact


def accounts_with_id(name: str, accounts: Collection[str], sql: BulkSql) -> set[str]:
    """Return the accounts that have a lot or a tax row with this id, for `explain` to replay.

    The ids of a dividend's rows by lot are not stored, and are looked for only in `accounts`.
    """
    column = tables.tax_rows.c.item if is_tax_id(name) else tables.lots.c.lot
    found = set(sql.values(column.table.c.account, column, [name]))
    if found or not is_tax_id(name):
        return found
    return set(islice((a for a in sorted(accounts) if name in ids_by_lot(a, sql)), 1))


def unheld_impacts(date: dt.date, sql: BulkSql) -> list[Impact]:
    """Return the review items, dated up to `date`, about records that reached no account."""
    columns, reached = tables.unheld_items.c, tables.reached.c
    has_reached_an_account = (
        select(reached.occasion)
        .where(
            reached.occasion == columns.occasion, columns.date.between(reached.since, reached.until)
        )
        .exists()
    )
    details = sql.rows(select(columns.detail).where(columns.date <= date, ~has_reached_an_account))
    return sql.models(Impact, (detail for (detail,) in details))


def matched_policy_entries(entries: Iterable[str], sql: BulkSql) -> set[str]:
    """Return those of the policy's entries that match an action. Each is given as its `repr`."""
    return set(sql.values(tables.reached.c.occasion, tables.reached.c.occasion, entries))
