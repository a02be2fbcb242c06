"""Reading and removing rows by many keys at once."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import Column, Executable, delete, select

from ledger.store.database import Database
from ledger.store.recorder import in_parts


class BulkSql:
    def __init__(self, database: Database) -> None:
        self._database = database

    def rows(self, query: Executable) -> list[Any]:
        with self._database.reading() as connection:
            return list(connection.execute(query).all())

    def among(self, query: Any, key: Column[Any], keys: Iterable[str]) -> list[Any]:
        return [row for some in in_parts(keys) for row in self.rows(query.where(key.in_(some)))]

    def values(self, column: Column[Any], key: Column[Any], keys: Iterable[str]) -> list[Any]:
        return [value for (value,) in self.among(select(column).distinct(), key, keys)]

    def remove(self, key: Column[Any], keys: Iterable[str]) -> None:
        with self._database.writing() as connection:
            for some in in_parts(keys):
                connection.execute(delete(key.table).where(key.in_(some)))
