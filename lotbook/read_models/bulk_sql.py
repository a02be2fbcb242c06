"""Reading and deleting rows by many keys at once.

A database limits the number of parameters in one statement, and a book may have more accounts or
securities than that. These helpers split the keys over as many statements as are needed.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from sqlalchemy import Column, Executable, bindparam, delete, exc, select

from ledger.domain.errors import BookError
from ledger.domain.events import Value
from ledger.store.database import Database
from ledger.store.recorder import key_batches

Model = TypeVar("Model", bound=Value)


class DamagedRows(BookError):
    """A cell of the read models holds something that lotbook cannot have put there."""

    def __init__(self, database: Database) -> None:
        super().__init__(
            f"the stored report rows in {database.name} have been altered. "
            "Run `lotbook verify` to see which, and `lotbook rebuild` to make them again."
        )


@contextmanager
def decoding_rows(database: Database) -> Iterator[None]:
    """Raise `DamagedRows` in place of the errors that converting a stored cell can give."""
    try:
        yield
    except (ValueError, TypeError, ArithmeticError, exc.DataError) as error:
        raise DamagedRows(database) from error


class BulkSql:
    """Runs SQL on a book's database, inside the caller's transaction if there is one."""

    def __init__(self, database: Database) -> None:
        self.database = database

    def rows(self, query: Executable) -> list[Any]:
        with self.database.reading() as connection:
            result = connection.execute(query)
            with decoding_rows(self.database):
                return list(result.all())

    def models(self, model: type[Model], details: Iterable[str]) -> list[Model]:
        """Return the models whose JSON is in the cells of a `detail` column."""
        with decoding_rows(self.database):
            return list(map(model.model_validate_json, details))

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
        with self.database.writing() as connection:
            for some in key_batches(keys):
                connection.execute(delete(key.table).where(key.in_(some)))

    def remove_ranges(
        self, key: Column[Any], column: Column[Any], ranges: Sequence[tuple[str, object, object]]
    ) -> None:
        """Delete the rows with each key whose `column` is from the first value to the last."""
        # PostgreSQL does not allow a parameter's collation within BETWEEN.
        is_in_range = column >= bindparam("first"), column <= bindparam("last")
        statement = delete(key.table).where(key == bindparam("key"), *is_in_range)
        values = [{"key": owner, "first": first, "last": last} for owner, first, last in ranges]
        with self.database.writing() as connection:
            connection.execute(statement, values)
