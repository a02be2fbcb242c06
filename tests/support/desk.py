"""A user's desk: a folder to write files in, and the command line to run on them."""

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
    code: int
    out: str
    err: str


class Desk:
    def __init__(self, folder, url=None):
        self.folder = Path(folder)
        self.db = url or self.folder / "book.db"
        self.book = Book(self.db)

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            content = content.encode()
        path.write_bytes(content)
        return path

    def run(self, *words):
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
        run = self.run("load", self.write(name, content))
        assert run.code == 0, run.err
        return run

    def refusal(self, name, content):
        run = self.run("load", self.write(name, content))
        assert run.code == 2, run.out
        return run.err

    def rows(self, command):
        run = self.run(f"{command} --format json")
        assert run.code == 0, run.err
        return json.loads(run.out)

    def sql(self, statement):
        """Behind lotbook's back."""
        if isinstance(self.db, str):
            with psycopg.connect(self.db) as connection:
                cursor = connection.execute(statement)
                return cursor.fetchall() if cursor.description else []
        with closing(sqlite3.connect(self.db)) as connection, connection:
            return connection.execute(statement).fetchall()

    def has_book(self):
        return self.run("log").code == 0

    def positions(self, options=""):
        """Units and basis by security."""
        rows = self.rows(f"holdings --by security {options}")
        return {row["security"]: (Decimal(row["units"]), Decimal(row["basis"])) for row in rows}


def se_file(records, columns=SE_COLUMNS):
    """A whole SE file from the cells that matter. A blank New side is the Old one."""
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
    header, _, *rows = ([cell.strip() for cell in line.strip()[1:-1].split("|")] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


def to_the_digits_of(printed, figure):
    return Decimal(figure).quantize(Decimal(printed))
