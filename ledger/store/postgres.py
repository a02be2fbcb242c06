"""A book in one schema of a PostgreSQL database.

Writers take turns by an advisory lock on the schema, and a trigger refuses any change to a stored
event. This module is imported only for a PostgreSQL URL, because psycopg is optional.
"""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any, cast

import psycopg
from sqlalchemy import URL, Connection, Date, Table, create_engine, event, exc

from ledger.store.cells import Cells
from ledger.store.database import Database
from ledger.store.location import location_text
from ledger.store.schema import IMMUTABLE, Exact

# An advisory lock can be taken before there are tables, and by a user who may only read.
_LOCK = "hashtext('lotbook'), hashtext(coalesce(current_schema(), ''))"
_SECONDS_TO_CONNECT = 30
_GUARD = "events_are_immutable"
_REFUSE = f"BEGIN RAISE EXCEPTION '{IMMUTABLE}'; END"
_ON_UPDATE_DELETE_AND_TRUNCATE = 58  # the trigger's `tgtype` in pg_trigger

# How the driver gives back the cells that are inserted as text.
_PARSERS: dict[type, Callable[[str], object]] = {Exact: Decimal, Date: dt.date.fromisoformat}


class Postgres(Database):
    """The `Database` for a PostgreSQL URL."""

    _REMEDY = (
        "Check that the server is up and has room, and that the database exists and "
        "this user may use it"
    )

    def __init__(self, url: URL, *, create: bool) -> None:
        settings = {"connect_timeout": str(_SECONDS_TO_CONNECT), "application_name": "lotbook"}
        engine = create_engine(
            url.set(drivername="postgresql+psycopg", query={**settings, **url.query}),
            # Each statement after the lock must see what the last writer did.
            isolation_level="READ COMMITTED",
            connect_args={"client_encoding": "utf8"},
            max_overflow=-1,
            use_native_hstore=False,
        )
        event.listen(engine, "connect", _set_search_path)
        super().__init__(location_text(url), engine, create=create)

    def as_stored(self, table: Table, cells: Cells) -> list[tuple[object, ...]]:
        typed = dict(cells)
        for name, values in cells.items():
            if parse := _PARSERS.get(type(table.c[name].type)):
                typed[name] = [None if value is None else parse(value) for value in values]
        return super().as_stored(table, typed)

    def insert_cells(self, table: Table, cells: Cells) -> None:
        if not cells:
            return
        names = '", "'.join(cells)
        statement = f'COPY {table.name} ("{names}") FROM STDIN'
        with self.writing() as connection:
            driver = cast("psycopg.Connection[Any]", connection.connection.driver_connection)
            try:
                with driver.cursor() as cursor, cursor.copy(statement) as copy:
                    for row in zip(*cells.values(), strict=True):
                        copy.write_row(row)
            except psycopg.IntegrityError as error:
                raise exc.IntegrityError(statement, None, error) from error
            except psycopg.Error as error:
                raise exc.DBAPIError(statement, None, error) from error

    def missing_guards(self) -> list[str]:
        query = """SELECT 1 FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid
            WHERE tgrelid = 'events'::regclass AND tgenabled = 'A' AND tgqual IS NULL
            AND (tgname, tgtype, prosrc) = (%s, %s, %s)"""
        with self.reading() as connection:
            wanted = _GUARD, _ON_UPDATE_DELETE_AND_TRUNCATE, _REFUSE
            return [] if connection.exec_driver_sql(query, wanted).first() else [_GUARD]

    def tables_with_triggers(self) -> set[str]:
        # A rule rewrites a statement on a table, so it can do whatever a trigger can.
        query = """SELECT relname FROM pg_class WHERE pg_table_is_visible(oid) AND oid IN (
            SELECT tgrelid FROM pg_trigger WHERE NOT tgisinternal
            UNION SELECT ev_class FROM pg_rewrite)"""
        with self.reading() as connection:
            return set(connection.exec_driver_sql(query).scalars())

    def _begin_snapshot(self, connection: Connection) -> None:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def _try_to_lock(self, connection: Connection) -> bool:
        query = f"SELECT pg_try_advisory_xact_lock({_LOCK})"
        return bool(connection.exec_driver_sql(query).scalar())

    def _install_guards(self, connection: Connection) -> None:
        if not self.missing_guards():
            return
        for statement in (
            f"CREATE OR REPLACE FUNCTION {_GUARD}() RETURNS trigger LANGUAGE plpgsql "
            f"AS $${_REFUSE}$$",
            f"DROP TRIGGER IF EXISTS {_GUARD} ON events",
            f"CREATE TRIGGER {_GUARD} BEFORE UPDATE OR DELETE OR TRUNCATE ON events "
            f"EXECUTE FUNCTION {_GUARD}()",
            f"ALTER TABLE events ENABLE ALWAYS TRIGGER {_GUARD}",
        ):
            connection.exec_driver_sql(statement)


def _set_search_path(connection: "psycopg.Connection[Any]", _record: object) -> None:
    """Limit a new connection to the schema that holds the book, if the book exists.

    Otherwise users who have schemas of their own would take different locks, and would create
    tables in different places.
    """
    connection.execute(
        "SELECT set_config('search_path', relnamespace::regnamespace::text, false) "
        "FROM pg_class WHERE oid = to_regclass('lotbook')"
    )
    connection.commit()
