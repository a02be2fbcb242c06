"""`verify` vouches for every figure that a report can serve.

The tests change the database directly. After any change, either `verify` must fail, or every report
must be as it was. A report may also refuse, but it must not end in a traceback. For a longer
search, set LOTBOOK_TAMPERINGS to the number of changes to make to each table.
"""

import datetime as dt
import os
import random
import sqlite3
from contextlib import closing, contextmanager, suppress
from decimal import Decimal
from unittest.mock import patch

import psycopg
import pytest
from freezegun import freeze_time

from lotbook import LotbookError
from lotbook.read_models import tables

pytestmark = pytest.mark.on_both

HEADER = "account,date,type,security,units,amount,to_account,currency\n"
FILES = {
    "policy.toml": 'status = [{ status = "F", event = "DMRGR", date = 2020-06-01 }]\n'
    '[accounts.E]\ncurrency = "EUR"\n[accounts.U]\nrules = "us"\n',
    "trades.csv": HEADER + "A,2020-01-06,buy,XASX:AAA,100,1000\nA,2020-09-01,sell,XASX:AAA,40,600\n"
    "B,2020-01-06,buy,XASX:BBB,10,50\nB,2020-02-03,transfer,XASX:BBB,4,,C\n"
    "C,2021-02-03,sell,XASX:BBB,9,90\nE,2020-01-06,buy,XASX:EEE,7,70\n"
    "U,2020-01-06,buy,XNYS:UUU,10,100\nU,2020-03-02,sell,XNYS:UUU,10,80\n",
    "actions.csv": "Event,Date,Old Local,New Local,Ratio,Status,Value\n"
    "DMRGR,2020-06-01,XASX:AAA,KID,1:4,\nDIV,2020-07-01,XASX:AAA,,,,0.5\n"
    "SD,2021-03-01,XASX:ZZZ,,2,P\nSD,2021-03-01,XASX:BBB,,2,P\nSD,2190-03-01,XASX:EEE,,2,\n",
    "prices.csv": "date,security,close\n2020-06-01,XASX:AAA,8\n2020-06-01,XASX:KID,8\n",
    "rates.csv": "date,base,quote,rate\n2020-01-06,EUR,AUD,2\n",
    "wash.csv": HEADER + "U,2020-03-09,buy,XNYS:UUU,10,90\n",
}
TABLES = ["lotbook", "events", *tables.metadata.tables]
CHANGES_TO_EACH_TABLE = int(os.environ.get("LOTBOOK_TAMPERINGS", "6"))


@pytest.fixture
def firm(desk):
    """Make a book in which every table but `model_digests` has rows."""
    for name, content in FILES.items():
        desk.load(name, content)
        if name == "rates.csv":
            desk.book.close("2020-12-31")
    return desk


def reports(book):
    options = [{"as_of": "2020-05-01"}, {"as_of": "2191-01-01"}, {"known_at": "load:3"}]
    made = [book.holdings(), book.tax(), book.tax_summary(), book.review()]
    made += [call(**each) for each in options for call in (book.holdings, book.tax)]
    made += [book.holdings(by="security"), book.holdings(security="KID"), book.log()]
    made += [book.diff(since="load:3"), book.explain(made[0][0].lot) if made[0] else made[0]]
    return [(list(report), report.review, report.stamp.head) for report in made]


def passes(book, head):
    with suppress(LotbookError):
        return all(check.result != "failed" for check in book.verify(head=head))
    return False


@contextmanager
def connected(desk):
    """Yield a connection that commits each statement, and its mark for a parameter."""
    if isinstance(desk.db, str):
        with psycopg.connect(desk.db, autocommit=True) as connection:
            connection.execute("ALTER TABLE events DISABLE TRIGGER ALL")
            yield connection, "%s"
        return
    with closing(sqlite3.connect(desk.db, isolation_level=None)) as connection:
        triggers = "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        for (name,) in connection.execute(triggers).fetchall():
            connection.execute(f"DROP TRIGGER {name}")
        yield connection, "?"


def fill(connection, mark, table, rows):
    connection.execute("BEGIN")
    try:
        connection.execute(f"DELETE FROM {table}")
        for row in rows:
            connection.execute(f"INSERT INTO {table} VALUES ({', '.join([mark] * len(row))})", row)
    except (sqlite3.Error, psycopg.Error):
        connection.execute("ROLLBACK")
        return False
    connection.execute("COMMIT")
    return True


def other_values(cell, column):
    """Return values that might be put in a cell: near it, from its column, or absurd."""
    values = [None, "text", "", 0, -1, *column]
    if isinstance(cell, bool):
        values += [not cell] * 4
    elif isinstance(cell, int | Decimal):
        values += [cell + 1, cell - 1] * 2
    elif isinstance(cell, dt.date) or str(cell)[4:5] == "-":
        values += [
            "2001-01-01",
            "2020-03-01",
            "2200-01-01",
            "9999-12-31",
            str(cell).replace("-", ""),
        ]
    elif isinstance(cell, str):
        values += [cell + "1", cell[:-1], cell.replace("0", "1"), "NaN", cell.encode()]
    return [value for value in values if value != cell]


def changed(rows, chance):
    """Return the rows with one cell edited, or with one row deleted or added."""
    rows = [list(row) for row in rows]
    row = chance.choice(rows)
    kind = chance.choice(["edit"] * 5 + ["delete", "copy", "copy and edit"])
    if kind == "delete":
        rows.remove(row)
    if kind.startswith("copy"):
        rows.append(row := list(row))
    if kind.endswith("edit"):
        place = chance.randrange(len(row))
        row[place] = chance.choice(other_values(row[place], [each[place] for each in rows]))
    return rows


@pytest.mark.parametrize("table", [name for name in TABLES if name != "model_digests"])
def test_any_change_to_a_table_fails_verify_or_changes_no_report(firm, table):
    chance, expected = random.Random(table), reports(firm.book)
    head, made = firm.book.log().stamp.head, 0
    with connected(firm) as (connection, mark):
        original = {name: connection.execute(f"SELECT * FROM {name}").fetchall() for name in TABLES}
        while made < CHANGES_TO_EACH_TABLE:
            rows = changed(original[table], chance)
            if not fill(connection, mark, table, rows):
                continue  # The database itself refused the change.
            made += 1
            if passes(firm.book, head):
                assert reports(firm.book) == expected, [
                    r for r in rows if tuple(r) not in original[table]
                ]
            else:
                with suppress(LotbookError):
                    reports(firm.book)
            for name in TABLES:  # A report may have refreshed any of them.
                if connection.execute(f"SELECT * FROM {name}").fetchall() != original[name]:
                    assert fill(connection, mark, name, original[name])
    assert passes(firm.book, head)


FORGE = "UPDATE tax_rows SET taxable = '1' WHERE account = 'A'"


@pytest.mark.parametrize(
    "statements",
    [
        ["UPDATE accounts SET as_of = '2199-01-01' WHERE account = 'A'", FORGE],
        ["UPDATE accounts SET good_until = '2020-01-01' WHERE account = 'A'", FORGE],
        ["UPDATE accounts SET as_of = '2020-05-01' WHERE account = 'A'"],
        ["UPDATE accounts SET good_until = '9999-01-01' WHERE account = 'E'"],
        ["UPDATE accounts SET clear_until = '9999-01-01' WHERE account = 'B'"],
        ["UPDATE accounts SET rates_until = NULL"],
        ["DELETE FROM accounts WHERE account = 'A'"],
        ["DELETE FROM model_priced"],
        ["DROP TABLE positions"],
        ["ALTER TABLE lots DROP COLUMN basis"],
        [
            "UPDATE model_state SET (position, head) = (SELECT position, hash FROM events "
            "WHERE originator_id = 'loads' AND originator_version = 6)",
            FORGE,
        ],
    ],
)
def test_a_forgery_fails_and_rebuild_repairs_it(firm, statements):
    expected = reports(firm.book)
    for statement in statements:
        firm.sql(statement)
    assert firm.run("verify").code == 1
    firm.book.rebuild()
    assert (firm.run("verify").code, reports(firm.book)) == (0, expected)


@pytest.mark.parametrize("aborts", [False, True])
def test_a_trigger_on_a_stored_table_fails_and_rebuild_removes_it(firm, aborts):
    if isinstance(firm.db, str):
        firm.sql("CREATE RULE r AS ON INSERT TO tax_rows DO INSTEAD NOTHING")
    else:
        body = "SELECT RAISE(ABORT, 'no')" if aborts else FORGE
        firm.sql(f"CREATE TRIGGER t AFTER INSERT ON tax_rows BEGIN {body}; END")
    assert firm.run("undo 7").code == 0
    firm.sql("UPDATE model_state SET engine = 'older'")
    assert "a trigger on tax_rows" in firm.book.verify()[-1].detail
    firm.book.rebuild()
    assert firm.run("verify").code == 0


@pytest.mark.on_sqlite
@pytest.mark.parametrize(("table", "command"), [("lots", "holdings"), ("tax_rows", "tax")])
def test_text_in_a_stored_figure_is_refused_with_a_remedy(firm, table, command):
    firm.sql(f"UPDATE {table} SET basis = 'text' WHERE account = 'A'")
    assert f"the rows of A in {table} are not" in firm.book.verify()[-1].detail
    run = firm.run(command)
    assert (run.code, "`lotbook rebuild`" in run.err) == (2, True)


def test_rows_from_many_days_and_behind_the_log_pass(desk):
    for day, (name, content) in enumerate(FILES.items(), 1):
        with freeze_time(f"2021-0{day}-15"):
            desk.load(name, content)
            desk.book.close(f"2021-0{day}-15")
    with freeze_time("2021-07-01"), patch("lotbook.commands.loads.catch_up", return_value=None):
        desk.load("late.csv", HEADER + "B,2019-01-07,buy,XASX:AAA,1,1\n")
    assert len(set(desk.sql("SELECT as_of FROM accounts"))) > 1
    assert {check.result for check in desk.book.verify()} == {"ok"}
    assert "rows are those of a fresh replay" in desk.book.verify()[-1].detail


@pytest.mark.parametrize("mends_the_head", [False, True])
def test_every_command_refuses_a_log_that_has_lost_its_end(firm, mends_the_head):
    with connected(firm) as (connection, _):
        connection.execute("DELETE FROM events WHERE position = (SELECT max(position) FROM events)")
        if mends_the_head:
            last = "SELECT position, hash FROM events ORDER BY position DESC LIMIT 1"
            connection.execute(f"UPDATE lotbook SET (head_position, head_hash) = ({last})")
    commands = ["holdings", "tax", "tax --summary", "review", "log", "factors", "explain x"]
    commands += ["undo 2", "close 2021-12-31", "rebuild", "backup copy.db", "load wash.csv"]
    for command in commands:
        run = firm.run(command)
        assert (run.code, "its log does not end at the last event" in run.err) == (2, True), command
    assert firm.run("verify").code == 1
