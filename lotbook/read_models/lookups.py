"""What the stored rows can tell a question before it replays anything."""

import datetime as dt
from collections.abc import Iterable

from sqlalchemy import select

from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from projections.lots.tax_item import is_tax_id
from projections.reports.source import Impact


def touched_since(load: int, stored: BulkSql) -> set[str]:
    """No later load has changed the other accounts."""
    columns = tables.accounts.c
    return {own for (own,) in stored.rows(select(columns.account).where(columns.refreshed > load))}


def holders_of(name: str, stored: BulkSql) -> set[str]:
    """The accounts that have a lot or a tax row with this id."""
    column = tables.tax_rows.c.item if is_tax_id(name) else tables.lots.c.lot
    return set(stored.values(column.table.c.account, column, [name]))


def unmet(date: dt.date, stored: BulkSql) -> list[Impact]:
    """The doubts about securities' records that had met no account by then."""
    columns, met = tables.unheld.c, tables.met.c
    is_met = select(met.occasion).where(met.occasion == columns.occasion).exists()
    details = stored.rows(select(columns.detail).where(columns.date <= date, ~is_met))
    return [Impact.model_validate_json(detail) for (detail,) in details]


def fitted(entries: Iterable[str], stored: BulkSql) -> set[str]:
    """Of the policy's entries, those that fit an action."""
    return set(stored.values(tables.met.c.occasion, tables.met.c.occasion, entries))
