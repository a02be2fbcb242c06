"""Readers and a writer share a book without blocking each other, and writers take turns."""

import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Event
from unittest.mock import patch

import psycopg
import pytest

from ledger.domain.errors import BookError
from ledger.store.location import location_of
from ledger.store.opening import opened
from lotbook import Book
from lotbook.commands import previews
from tests.support.desk import FIXTURES

pytestmark = pytest.mark.on_both

HEADER = "account,date,type,security,units,amount\n"
TRADES = HEADER + "A,2020-01-06,buy,XASX:AAA,100,1000\nB,2020-01-06,buy,XASX:BBB,10,50\n"
MORE = HEADER + "A,2020-02-03,buy,XASX:AAA,1,10\nC,2020-02-03,buy,XASX:CCC,1,10\n"
BEFORE = {"AAA": (100, 1000), "BBB": (10, 50)}
AFTER = BEFORE | {"AAA": (101, 1010), "CCC": (1, 10)}
SECONDS = 60  # A test that blocks fails after this long.


@pytest.fixture
def firm(desk):
    desk.load("trades.csv", TRADES)
    desk.write("more.csv", MORE)
    return desk


@contextmanager
def open_reader(db):
    """Keep a transaction open on the book, as a BI tool does, and yield a counter of its lots."""
    is_url = isinstance(db, str)
    with closing(psycopg.connect(db) if is_url else sqlite3.connect(db)) as connection:
        connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ" if is_url else "BEGIN")
        connection.execute("SELECT * FROM events").fetchone()
        yield lambda: connection.execute("SELECT count(*) FROM lots").fetchone()[0]


@contextmanager
def writer(desk):
    with opened(location_of(str(desk.db)), "record") as ledger, ledger.database.writing():
        yield


def start(db, *words):
    command = [sys.executable, "-m", "lotbook", "--db", db, *words]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would pass on its own indifference to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


def test_an_open_reader_does_not_block_a_load_and_keeps_its_own_view(firm):
    with open_reader(firm.db) as lots, start(firm.db, "load", "more.csv") as process:
        assert process.communicate(timeout=SECONDS)[1] == ""
        assert (firm.positions(), lots()) == (AFTER, 2)
        assert firm.run("close 2020-12-31").code == firm.run("rebuild").code == 0


def test_a_writer_blocks_no_report(firm):
    with writer(firm):
        assert firm.positions() == BEFORE
        for command in ("tax", "review", "log", "diff --since load:0", "verify", "backup copy.db"):
            assert (run := firm.run(command)).code == 0, run.err
            assert run.err == ""


@pytest.mark.parametrize("is_from_another_version", [False, True])
def test_a_report_is_current_while_a_writer_keeps_it_from_refreshing(firm, is_from_another_version):
    with patch("lotbook.commands.loads.catch_up", return_value=None):
        firm.book.load("more.csv")
    if is_from_another_version:
        firm.sql("UPDATE model_state SET engine = 'older'")
        firm.sql("UPDATE positions SET units = '1'")
    with writer(firm):
        assert firm.positions() == AFTER
        assert firm.positions("--known-at load:1") == BEFORE
        assert {row.account for row in firm.book.diff(since="load:1")} == {"A", "C"}
        assert firm.book.holdings().warnings == ()


def test_a_report_at_a_time_says_if_a_load_in_progress_could_precede_it(firm):
    recorded = firm.book.log()[0].recorded
    assert firm.book.holdings(known_at=recorded).warnings == ()
    with writer(firm):
        assert "give --known-at load:1" in firm.book.holdings(known_at=recorded).warnings[0]


def test_a_preview_does_not_stall_the_pages(firm, serve):
    served, has_begun, may_end = serve(), Event(), Event()
    restated_accounts = previews.restated_accounts

    def slowly(*arguments):
        has_begun.set()
        may_end.wait(2 * SECONDS)
        return restated_accounts(*arguments)

    proposal = previews.Proposal(lambda *_: {"more.csv": MORE.encode()})
    with patch.object(previews, "restated_accounts", slowly), ThreadPoolExecutor() as threads:
        preview = threads.submit(previews.preview, firm.book, proposal)
        try:
            assert has_begun.wait(SECONDS)
            for page in ("/", "/holdings", "/review", "/log"):
                response = served.get(page)
                assert (response.status_code, "CCC" in response.text) == (200, False)
        finally:
            may_end.set()
    assert {change.security for change in preview.result().changes} == {"AAA", "CCC"}


def test_a_writer_that_waits_says_so_and_goes_on_in_its_turn(firm):
    with writer(firm):
        process = start(firm.db, "load", "more.csv")
        assert "another command is writing to it" in process.stderr.readline()
    with process:
        assert process.wait(SECONDS) == 0
    assert firm.positions() == AFTER


@pytest.mark.parametrize("command", ["load more.csv", "undo 1", "close 2020-12-31"])
def test_a_writer_that_waits_can_be_interrupted(firm, command):
    with writer(firm), start(firm.db, *command.split()) as process:
        assert "Ctrl-C" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(10) == 130
        assert "Traceback" not in process.stderr.read()
    assert len(firm.book.log()) == 1


def test_a_writer_gives_up_in_the_end(firm, monkeypatch):
    monkeypatch.setattr("ledger.store.database._SECONDS_TO_WAIT_FOR_A_WRITER", 0.1)
    with writer(firm):
        assert "gave up waiting" in firm.run("undo 1").err


@pytest.mark.parametrize("command", ["undo 1", "close 2021-12-31", "reopen 2020-12-31 --reason x"])
def test_an_instruction_reports_a_refresh_that_failed(firm, command):
    firm.book.close("2020-12-31")
    with patch(
        "lotbook.read_models.refresh.store_state", side_effect=BookError("the disk is full")
    ):
        run = firm.run(command)
    assert (run.code, run.out[:7]) == (0, "load 3:")
    assert "were not refreshed, so a report will try again: the disk is full" in run.err


@pytest.mark.on_sqlite
def test_a_book_from_release_0_1_says_that_it_must_be_free_once(desk):
    shutil.copy(FIXTURES / "release-0.1" / "book.db", desk.db)
    with open_reader(desk.db):
        assert desk.positions("--account US")
        process = start(desk.db, "load", desk.write("more.csv", MORE))
        assert "must be free once" in process.stderr.readline()
    with process:
        assert process.wait(SECONDS) == 0


@pytest.mark.on_sqlite
def test_a_book_at_rest_is_one_file(firm):
    with open_reader(firm.db):
        firm.book.load("more.csv")
        assert firm.book.load(firm.folder)[0].file.endswith("more.csv")
    firm.book.holdings()
    firm.book.backup("book.db.copy")
    assert sorted(path.name for path in firm.folder.glob("book*")) == ["book.db", "book.db.copy"]
    with closing(sqlite3.connect("book.db.copy")) as backup:
        assert backup.execute("PRAGMA journal_mode").fetchone() == ("delete",)


# Root may write anywhere, so this becomes another user, once it has imported all that it needs.
AS_AN_AUDITOR = """
import os, sys, lotbook
def audit(book):
    return len(book.holdings()), len(book.tax()), {check.result for check in book.verify()}
audit(lotbook.Book(sys.argv[1]))
from lotbook import version
version.full_version()
if os.getuid() == 0:
    os.setuid(65534)
print(audit(lotbook.Book(sys.argv[2])))
"""


@pytest.mark.on_sqlite
@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
@pytest.mark.parametrize("is_a_backup", [False, True])
def test_an_auditor_can_use_a_read_only_copy(firm, is_a_backup, folder_mode):
    firm.book.close("2020-12-31")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "year end #1?.db")
        firm.book.backup(copy) if is_a_backup else shutil.copy(firm.db, copy)
        copy.chmod(0o444)
        copy.parent.chmod(folder_mode)
        content, script = copy.read_bytes(), [sys.executable, "-c", AS_AN_AUDITOR]
        done = subprocess.run([*script, firm.db, copy], capture_output=True, text=True)
        assert done.stdout == "(2, 0, {'ok'})\n", done.stderr
        assert (list(copy.parent.iterdir()), copy.read_bytes()) == ([copy], content)


@pytest.mark.on_sqlite
def test_a_reader_with_no_right_to_lock_notices_a_writer(firm):
    with patch("os.access", return_value=False):
        reading = opened(firm.db)
    with reading as ledger:
        firm.book.load("more.csv")
        with pytest.raises(BookError, match="changed while it was being read"):
            ledger.load_log()


@pytest.mark.on_sqlite
@pytest.mark.parametrize(
    "location",
    [
        "host=db dbname=books password=secret",
        "password = 'secret://x' host=db",
        "Server=db;Uid=me;Pwd=secret",
        "u:sec/secret@db/books",
        "db/books?user=a&password=secret",
        "sslmode=require sslpassword=secret",
        "postgresql:/me:secret@db/books",
    ],
)
def test_a_connection_string_is_refused_without_showing_it(firm, location):
    firm.db, before = location, sorted(Path().iterdir())
    runs = [firm.run("load more.csv"), firm.run("holdings")]
    firm.db = "host=db"
    runs.append(firm.run("password=secret holdings"))
    firm.db = "book.db"
    for run in (*runs, firm.run("backup", location)):
        assert (run.code, "postgresql://USER@HOST" in run.err) == (2, True)
        assert "secret" not in run.out + run.err
    assert sorted(Path().iterdir()) == before


@pytest.mark.on_sqlite
@pytest.mark.parametrize("name", ["year=2024.db", "client=A/host.db", "me@work.db"])
def test_a_path_may_have_an_equals_sign_or_an_at_sign(firm, name):
    Path(name).parent.mkdir(exist_ok=True)
    assert Book(name).load("more.csv")[0].records == 2
