"""No data is lost when real processes are killed, fill the disk or run concurrently."""

import random
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from unittest.mock import patch

import pytest

from lotbook import Book, LoadError

resource = pytest.importorskip("resource", reason="file-size limits need POSIX")

FILES = 4
ROWS = 1500


@pytest.fixture
def files(desk):
    """Write FILES activity files. File n buys ROWS units for account n."""
    for n in range(FILES):
        rows = "".join(f"{n},2020-01-06,buy,XASX:AAA,1,10,t{row}\n" for row in range(ROWS))
        desk.write(f"in/{n}.csv", "account,date,type,security,units,amount,id\n" + rows)
    return desk


def start(desk, *words, **options):
    command = [sys.executable, "-m", "lotbook", "--db", desk.db, *words]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, **options)


def whole_files(book):
    """Return the book's accounts, after checking that it verifies and holds no partial file."""
    assert {check.result for check in book.verify()} == {"ok"}
    held = {row.account: row.units for row in book.holdings(by="security")}
    logged = [entry.file.removesuffix(".csv") for entry in book.log() if entry.kind == "activity"]
    assert held == dict.fromkeys(logged, ROWS)
    return sorted(logged)


def wait_for_a_write(desk, process):
    """Wait until the process holds the write lock, and return False if it ends first."""
    with closing(sqlite3.connect(desk.db, timeout=0, isolation_level=None)) as connection:
        while process.poll() is None:
            try:
                connection.executescript("BEGIN IMMEDIATE; ROLLBACK")
            except sqlite3.OperationalError:
                return True
            time.sleep(0.001)
    return False


def test_a_load_that_is_killed_leaves_whole_files_and_can_be_run_again(files):
    chance, mid_write = random.Random(7), 0
    for _ in range(8):
        for path in files.folder.glob("book.db*"):
            path.unlink()
        files.load("policy.toml", "[defaults]")
        with start(files, "load", "in") as process:
            wait_for_a_write(files, process)
            time.sleep(chance.uniform(0, 0.3))
            mid_write += wait_for_a_write(files, process)
            process.kill()
        whole_files(files.book)
    assert mid_write
    files.book.load("in")
    assert len(whole_files(files.book)) == FILES


def test_a_replacement_that_is_killed_leaves_the_old_feed_or_the_new(desk):
    def feed(folder, days):
        header = "Event\tOld Local\tNew Local\tDate\tRatio\tFactor\tPrice\tValue\tStatus\n"
        for day in days:
            rows = "".join(f"SD\tS{n}\tS{n}\t202003{day}\t2\t1\t0\t1\tA\n" for n in range(200))
            desk.write(f"{folder}/AU_XASX_SE2003{day}.txt", header + rows)

    desk.load("a.csv", "account,date,type,security,units,amount\nA,2020-01-06,buy,XASX:S1,1,10\n")
    feed("old", (10, 11))
    feed("new", range(12, 22))
    desk.book.load("old")
    with start(desk, "load", "--replace", "AU_XASX", "new") as process:
        wait_for_a_write(desk, process)
        time.sleep(0.2)
        process.kill()
    assert desk.run("verify").code == 0
    assert desk.positions()["S1"][0] in (2**2, 2**10)


@pytest.mark.parametrize("files_that_fit", [0.5, 2.5])
def test_a_full_disk_refuses_the_rest_and_loses_nothing(files, files_that_fit):
    Book("gauge.db").load("in/0.csv")
    Book("gauge.db").backup("log.db")  # a backup has no read models
    room = int((files.folder / "log.db").stat().st_size * files_that_fit)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    with start(files, "load", "in", preexec_fn=limit) as process:
        out, err = process.communicate()
    assert process.returncode == 2
    assert "the disk has room" in err
    assert "Traceback" not in err
    assert out.count("load ") == len(whole_files(files.book)) == int(files_that_fit)
    files.book.load("in")
    assert len(whole_files(files.book)) == FILES


@pytest.mark.on_both
def test_concurrent_loads_into_a_new_book_lose_and_duplicate_nothing(files):
    names = [f"in/{n}.csv" for n in range(FILES)]
    processes = [
        start(files, "load", *order) for order in (names, names[::-1], names[1:], names[:2])
    ]
    while any(process.poll() is None for process in processes):
        if files.has_book():
            assert {row.units for row in files.book.holdings(by="security")} <= {ROWS}
        time.sleep(0.2)
    outputs = [process.communicate() for process in processes]
    assert [process.returncode for process in processes] == [0, 0, 0, 0], outputs
    assert whole_files(files.book) == ["0", "1", "2", "3"]
    assert sum(out.count(" records)") for out, _ in outputs) == FILES


@pytest.mark.on_postgres
def test_a_server_that_crashes_in_mid_load_leaves_a_clean_book(files, cluster):
    def crash_in_the_second_file(file, done):
        if file == "1.csv" and done > 1 / FILES and not crashes:
            crashes.append(files.sql("SELECT count(*) FROM events"))
            cluster.crash()
            cluster.start()

    crashes = []
    with patch("ledger.store.file_import.BATCH", 100), pytest.raises(LoadError) as refusal:
        files.book.load("in", progress=crash_in_the_second_file)
    assert crashes == [[(ROWS + 1,)]]  # other connections saw nothing of the second file
    assert [r.outcome for r in refusal.value.results] == ["recorded", *["refused"] * 3]
    assert "Check that the server is up" in str(refusal.value)
    assert whole_files(files.book) == ["0"]
    files.book.load("in")
    assert len(whole_files(files.book)) == FILES


def test_a_backup_taken_during_a_load_restores_as_documented(files):
    files.book.load("in/0.csv")
    with start(files, "load", "in") as process:
        wait_for_a_write(files, process)
        assert files.run("backup copy.db").code == 0
        process.communicate()
    backed_up = whole_files(Book("copy.db"))
    (head,) = (check.detail for check in Book("copy.db").verify() if check.check == "head")
    assert files.run(f"verify --head {head}").code == 0

    files.db.write_bytes(b"lost")
    shutil.copy("copy.db", "restored.db")
    restored = Book("restored.db")
    assert {check.result for check in restored.verify(head=head)} == {"ok"}
    assert whole_files(restored) == backed_up
    restored.load("in")
    assert len(whole_files(restored)) == FILES


def test_a_backup_never_overwrites_and_leaves_no_partial_file(files):
    files.book.load("in/0.csv")
    assert "exists, and was left as it is" in files.run("backup in/1.csv").err

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    with start(files, "backup", "copy.db", preexec_fn=limit) as process:
        assert "copy.db: disk I/O error" in process.communicate()[1]
    assert list(files.folder.glob("copy*")) == []
