"""Reading and deleting rows by many keys at once.

A database limits the number of parameters in one statement, and a book may have more accounts or
securities than that. These helpers split the keys over as many statements as are needed.
"""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import Column, Executable, delete, select

from ledger.store.database import Database
from ledger.store.recorder import key_batches


class BulkSql:
    """Runs SQL on a book's database, inside the caller's transaction if there is one."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def rows(self, query: Executable) -> list[Any]:
        with self._database.reading() as connection:
            return list(connection.execute(query).all())

    def rows_with_keys(self, query: Any, key: Column[Any], keys: Iterable[str]) -> list[Any]:
        """Return the query's rows whose `key` column has one of the `keys`."""
        return [row for some in key_batches(keys) for row in self.rows(query.where(key.in_(some)))]

    def values(self, column: Column[Any], key: Column[Any], keys: Iterable[str]) -> list[Any]:
        """Return the values of `column` in the rows whose `key` column has one of the `keys`.

        A value may be repeated if the keys needed several statements.
        """
        return [value for (value,) in self.rows_with_keys(select(column).distinct(), key, keys)]

    def remove(self, key: Column[Any], keys: Iterable[str]) -> None:
        """Delete the rows whose `key` column has one of the `keys`."""
        with self._database.writing() as connection:
            for some in key_batches(keys):
                connection.execute(delete(key.table).where(key.in_(some)))
