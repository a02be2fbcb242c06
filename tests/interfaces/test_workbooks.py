"""Workbooks are read back with a second library, and users' text stays text in every format."""

import csv
import datetime as dt
import io
import os
import pty
import subprocess
import sys

import pytest
from openpyxl import load_workbook

from lotbook.writers import sheets
from tests.support.desk import FIXTURES

HEADER = "account,date,type,security,units,amount,id\n"
TRADES = f"""{HEADER}A,2020-01-06,buy,XASX:AAA,3,1000.10,a1
A,2020-01-06,buy,XASX:DUST,1000000,0.0012,a2
A,2020-01-06,buy,XNYS:ORB,10,200,a3
A,2020-06-01,sell,XNYS:ORB,4,100,a4
B,2020-01-06,buy,XASX:BBB,10,100,b1
B,2021-06-01,sell,XASX:BBB,12,240,b2
"""


def workbook(desk, command):
    run = desk.run(f"{command} --output out.xlsx")
    assert run.code in (0, 1), run.err
    return load_workbook(desk.folder / "out.xlsx")


def records(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def about(book):
    return dict(book["About"].values)


@pytest.fixture
def traded(desk):
    desk.load("trades.csv", TRADES)
    desk.load("actions.csv", "Event,Date,Old Local,Value\nDIV,2020-03-02,XASX:AAA,2\n")
    return desk


def test_cells_have_native_types_under_a_frozen_header(traded):
    sheet = workbook(traded, "holdings")["Holdings"]
    first = records(sheet)[0]
    assert (first["units"], first["basis"]) == (3, 1000.1)
    assert first["acquired"] == dt.datetime(2020, 1, 6)
    assert sheet.freeze_panes == "A2"
    basis = list(first).index("basis") + 1
    assert [sheet.cell(row, basis).number_format for row in (2, 3)] == ["#,##0.00", "#,##0.0000"]


def test_totals_keep_currencies_apart(traded):
    assert list(workbook(traded, "holdings")["Totals"].values) == [
        ("currency", "rows", "basis"),
        ("AUD", 2, 1000.1012),
        ("USD", 1, 120),
    ]


def test_an_unknown_figure_makes_its_totals_unknown_and_no_others(traded):
    book = workbook(traded, "tax")
    assert [
        (r["currency"], r["kind"], r["proceeds"], r["taxable"]) for r in records(book["Totals"])
    ] == [
        ("AUD", "gain", 240, "unknown"),
        ("AUD", "income", 6, 6),
        ("AUD", "all", 246, "unknown"),
        ("USD", "gain", 100, 20),
        ("USD", "all", 100, 20),
    ]
    assert records(book["Tax"])[-1]["basis"] == "unknown"
    assert [item["code"] for item in records(book["Review"])] == ["beyond-holding"]


def test_accounts_that_state_no_currency_are_not_added_together(desk):
    desk.load("a.csv", HEADER + "A,2020-01-06,buy,AAA,1,5,\nB,2020-01-06,buy,AAA,1,7,\n")
    totals = records(workbook(desk, "holdings")["Totals"])
    assert [(row["currency"], row["basis"]) for row in totals] == [
        ("not stated (A)", 5),
        ("not stated (B)", 7),
    ]


def test_the_about_sheet_describes_the_known_at_point(traded):
    details = about(workbook(traded, "holdings --as-of 2020-12-31 --known-at load:1 --account Z"))
    # Load 1 is seven events: the six rows and the load's own event.
    assert details["head hash"] == traded.sql("SELECT hash FROM events WHERE position = 7")[0][0]
    assert (details["as of"], details["known at"]) == (dt.datetime(2020, 12, 31), "load:1")
    recorded = traded.book.log()[0].recorded.replace(tzinfo=None)
    assert abs(details["recorded"] - recorded) < dt.timedelta(seconds=1)
    assert (details["option --account"], details["warning"]) == ("Z", "the book has no account Z.")


def test_every_report_makes_a_workbook_with_the_head_hash(desk):
    (desk.folder / "in").symlink_to(FIXTURES)
    desk.run("load in/audit/2020 in/audit/2021 in/factors/vendors in/nordic in/tax")
    [(head,)] = desk.sql("SELECT head_hash FROM lotbook")
    lot = desk.book.holdings()[0].lot
    for command in (
        *("holdings", "tax", "tax --summary", "tax --return", "tax --form-8949", "review", "log"),
        *(f"explain {lot}", "lineage KID", "diff --since load:2", "factors", "basket NORDIC"),
        *("basket NORDIC --constituents", "basket NORDIC --changes", "what-if KID --price 9"),
        *("reconcile in/audit/positions.csv", "dilution in/factors/terms.csv"),
        "adjust in/factors/prices.csv --security AAA",
    ):
        book = workbook(desk, command)
        assert about(book)["head hash"] == head, command
        printed = list(csv.reader(io.StringIO(desk.run(f"{command} --format csv").out)))
        rows = list(book.worksheets[0].values)
        assert (list(rows[0]), len(rows)) == (printed[0], len(printed)), command


def test_rows_that_overflow_a_sheet_continue_on_the_next(traded, monkeypatch):
    monkeypatch.setattr(sheets, "ROWS_IN_A_SHEET", 2)
    book = workbook(traded, "holdings")
    held = [[row["security"] for row in records(book[name])] for name in ("Holdings", "Holdings 2")]
    assert held == [["AAA", "DUST"], ["ORB"]]


def test_a_value_that_a_number_or_date_cell_would_corrupt_is_written_as_text(desk):
    name = "N" * 40_000
    desk.load("a.csv", HEADER + f"{name},1899-06-01,buy,AAA,123456789012345678,1,\n")
    header, row = workbook(desk, "holdings").worksheets[0].values
    cells = dict(zip(header, row, strict=True))
    assert (cells["units"], cells["acquired"]) == ("123456789012345678", "1899-06-01")
    assert "".join(c for h, c in zip(header, row, strict=True) if h in ("account", None)) == name


@pytest.mark.parametrize("name", ["=1+1", "{=A1}", "<r><t>x</t></r>", "http://a.example", "007"])
def test_text_stays_text_in_a_workbook(desk, name):
    desk.load("a.csv", HEADER + f"{name},2020-01-06,buy,AAA,1,1,\n")
    cell = workbook(desk, "holdings")["Holdings"]["A2"]
    assert (cell.value, cell.data_type, cell.hyperlink) == (name, "s", None)


def test_no_format_outputs_an_escape_code_or_a_text_direction_override(desk):
    desk.load("a\u202e\x1b[2J.csv", TRADES)
    assert records(workbook(desk, "log")["Log"])[0]["file"] == "a  [2J.csv"
    assert "a  [2J.csv" in desk.run("log").out
    assert "a  [2J.csv" in desk.run("log --format csv").out
    assert "a\\u202e\\u001b[2J.csv" in desk.run("log --format json").out


def test_adjusted_prices_keep_their_numbers_and_run_no_formula(traded):
    traded.write("p.csv", "date,security,close,change,@note\n2020-01-06,7203,10,-0.5,=1+1\x1b\n")
    assert traded.run("adjust p.csv --format csv").out.splitlines() == [
        "date,security,close,change,'@note,factor",
        "2020-01-06,7203,10,-0.5,'=1+1 ,1",
    ]
    row = list(workbook(traded, "adjust p.csv")["Adjust"].values)[1]
    assert row == (dt.datetime(2020, 1, 6), "7203", 10, -0.5, "=1+1 ", 1)


def test_the_asx_report_runs_no_formula(desk):
    desk.write("terms.csv", "date,security,name,event,ratio\n2020-06-01,AAA,=1+1,split,2:1\n")
    assert ",AAA,'=1+1," in desk.run("dilution terms.csv --format asx").out


def test_a_workbook_is_written_to_a_pipe_but_not_to_a_terminal(traded):
    command = [sys.executable, "-m", "lotbook", "--db", traded.db, "log", "--format", "xlsx"]
    piped = subprocess.run(command, capture_output=True, check=True).stdout
    assert len(records(load_workbook(io.BytesIO(piped))["Log"])) == 2
    ours, terminal = pty.openpty()
    run = subprocess.run(command, stdout=terminal, stderr=subprocess.PIPE, text=True)
    os.close(ours)
    os.close(terminal)
    assert (run.returncode, "Give --output" in run.stderr) == (2, True)


def test_a_table_aligns_wide_characters(desk):
    desk.load(
        "a.csv", HEADER + "東京の年金口座,2020-01-06,buy,AAA,1,1,\nZ,2020-01-06,buy,AAA,1,1,\n"
    )
    _, rule, narrow, wide = desk.run("holdings --by security").out.splitlines()
    assert rule.startswith("-" * 14 + "  ")
    assert wide.startswith("東京の年金口座  AAA")
    assert narrow.startswith("Z" + " " * 15 + "AAA")


def test_a_diff_formats_units_and_money_each_in_its_own_way(traded):
    sheet = workbook(traded, "diff --since load:0 --account A --security AAA")["Diff"]
    header, *rows = sheet.iter_rows()
    field, after = ([cell.value for cell in header].index(name) for name in ("field", "after"))
    formats = {row[field].value: row[after].number_format for row in rows}
    assert formats == {"units": "#,##0", "basis": "#,##0.00", "taxable": "#,##0.00"}
