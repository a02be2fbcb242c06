"""The main test helper: a folder, a book, and a way to run lotbook's commands on them.

Most tests get a `Desk` from the `desk` fixture, load some files and check a report:

    desk.load("trades.csv", TRADES)
    assert desk.positions() == {"AAA": (100, 1000)}
    assert desk.rows("review") == []
"""

import io
import json
import shlex
import sqlite3
import sys
from contextlib import closing, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

import psycopg

from lotbook import Book
from lotbook.cli import main

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "fixtures"

SE_COLUMNS = [
    *("Event", "Class", "Old Local", "Old SecID", "Old ISIN", "Description", "New Local"),
    *("New SecID", "New ISIN", "Name", "Exch", "Home", "Sec Type", "Date", "Spare", "Ratio"),
    *("Round", "Factor", "Price", "Value", "Status", "Errors", "Action", "Tax Status", "Choice"),
    "Parcel",
]


@dataclass
class Run:
    """A command's exit code, standard output and standard error."""

    code: int
    out: str
    err: str


class Desk:
    """A folder for input files, with a book that a test uses as a user would.

    The book is `book.db` in the folder, unless `url` names a PostgreSQL database. It does not
    exist until the first load. The `book` attribute is the Python API on the same book.
    """

    def __init__(self, folder, url=None):
        self.folder = Path(folder)
        self.db = url or self.folder / "book.db"
        self.book = Book(self.db)

    def write(self, name, content):
        """Write text or bytes to a file in the folder, without loading it. Return its path."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            content = content.encode()
        path.write_bytes(content)
        return path

    def run(self, *words):
        """Run a lotbook command in this process, and return its `Run`.

        A single argument is a command line, which is split as a shell would split it. Several
        arguments are passed as separate words. The exit code is not checked.
        """
        if len(words) == 1:
            words = shlex.split(words[0])
        out, err = io.StringIO(), io.StringIO()
        argv = ["lotbook", "--db", str(self.db), *map(str, words)]
        with patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
            try:
                main()
                code = 0
            except SystemExit as stop:
                code = stop.code or 0
        return Run(code, out.getvalue(), err.getvalue())

    def load(self, name, content):
        """Write a file, load it, and assert that the load succeeds. Return the `Run`."""
        run = self.run("load", self.write(name, content))
        assert run.code == 0, run.err
        return run

    def refusal(self, name, content):
        """Write a file, and assert that loading it is refused. Return the error text."""
        run = self.run("load", self.write(name, content))
        assert run.code == 2, run.out
        return run.err

    def rows(self, command):
        """Run a report that must succeed, and return the rows of its JSON output."""
        run = self.run(f"{command} --format json")
        assert run.code == 0, run.err
        return json.loads(run.out)

    def sql(self, statement):
        """Run SQL directly on the database, bypassing lotbook, and return any rows."""
        if isinstance(self.db, str):
            with psycopg.connect(self.db) as connection:
                cursor = connection.execute(statement)
                return cursor.fetchall() if cursor.description else []
        with closing(sqlite3.connect(self.db)) as connection, connection:
            return connection.execute(statement).fetchall()

    def has_book(self):
        """Return whether the book exists and can be opened."""
        return self.run("log").code == 0

    def positions(self, options=""):
        """Return {security: (units, basis)} from `holdings`, run with any extra options.

        Accounts are not added together, so pass `--account` if several hold the same security.
        """
        rows = self.rows(f"holdings --by security {options}")
        return {row["security"]: (Decimal(row["units"]), Decimal(row["basis"])) for row in rows}


def se_file(records, columns=SE_COLUMNS):
    """Return the bytes of an EDI SE file, given one dict of cells for each record.

    A record needs only the cells that matter to the test. Status defaults to A, Price to 0 and
    Errors to 0000. A record with no New Local takes its New identifiers from its Old ones.
    """
    lines = [columns]
    for record in records:
        cells = {"Status": "A", "Price": "0", "Errors": "0000"}
        cells |= {column: str(cell) for column, cell in record.items() if cell != ""}
        if "New Local" not in cells:
            cells |= {c.replace("Old", "New"): cell for c, cell in cells.items() if "Old" in c}
        cells["Date"] = cells["Date"].replace("-", "")
        lines.append([cells.get(column, "") for column in columns])
    return "".join("\t".join(line) + "\n" for line in lines).encode()


def markdown_rows(lines):
    """Parse the lines of a Markdown table into one dict for each row, keyed by heading."""
    header, _, *rows = ([cell.strip() for cell in line.strip()[1:-1].split("|")] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


def to_the_digits_of(printed, figure):
    """Round `figure` to the number of decimal places that the string `printed` has."""
    return Decimal(figure).quantize(Decimal(printed))
