"""The commands: their streams, formats and exit codes."""

import csv
import io
import json
import re
import subprocess
import sys

import pytest

from lotbook.cli import console
from tests.support.desk import FIXTURES, se_file

pytestmark = pytest.mark.on_both

HEADER = "account,date,type,security,units,amount\n"
TRADES = f"""{HEADER}A,2020-01-06,buy,XASX:AAA,3,1000
A,2020-01-06,buy,XASX:DUST,1000000,0.0012
B,2020-01-06,buy,XASX:BBB,10,100
B,2020-06-01,sell,XASX:BBB,4,60
B,2021-06-01,sell,XASX:BBB,8,160
"""


@pytest.fixture
def traded(desk):
    desk.load("trades.csv", TRADES)
    return desk


def test_a_table_rounds_figures_but_never_to_zero(traded):
    assert traded.run("holdings --by security --account A").out.splitlines() == [
        "account    security    exchange        units     basis    unit_basis  currency",
        "---------  ----------  ----------  ---------  --------  ------------  ----------",
        "A          AAA         XASX                3  1,000.00     333.33333  AUD",
        "A          DUST        XASX        1,000,000    0.0012  0.0000000012  AUD",
    ]


def test_json_has_plain_strings_and_nulls(traded):
    assert traded.rows("holdings --by parcel --security AAA") == [
        {
            "account": "A",
            "security": "AAA",
            "exchange": "XASX",
            "isin": None,
            "received": "2020-01-06",
            "units": "3",
            "basis": "1000",
            "unit_basis": "333.333333333333",
            "currency": "AUD",
            **dict.fromkeys(("trade_basis", "trade_currency", "market_value", "unrealised")),
            "priced": None,
            "review": None,
        }
    ]
    assert traded.rows("holdings --security DUST")[0]["unit_basis"] == "0.0000000012"


@pytest.mark.parametrize("report", ["holdings", "tax", "review", "log"])
def test_csv_and_json_have_the_same_cells(traded, report):
    rows = list(csv.DictReader(io.StringIO(traded.run(f"{report} --format csv").out)))
    assert rows
    assert rows == [{k: str(v or "") for k, v in row.items()} for row in traded.rows(report)]


def test_text_from_a_file_cannot_run_in_a_spreadsheet_or_a_terminal(desk):
    desk.load("trades.csv", HEADER + "=1+1,2020-01-06,buy,AAA\x1b[2J,1,1\n")
    assert desk.run("holdings --format csv").out.splitlines()[1].startswith("'=1+1")
    assert "\x1b" not in desk.run("holdings").out


@pytest.mark.on_sqlite
def test_output_goes_to_a_file_in_the_format_of_its_name_but_never_over_the_book(traded):
    assert traded.run("log --output log.json").out == ""
    assert json.loads((traded.folder / "log.json").read_text())[0]["records"] == 5
    assert traded.run("log --output book.db").code == 2
    assert len(traded.book.log()) == 1


@pytest.mark.parametrize(
    ("options", "dates"),
    [
        ("--year 2020", ["2020-06-01"]),
        ("--from 2020-06-02", ["2021-06-01"] * 2),
        ("--to 2020-06-01", ["2020-06-01"]),
        ("--as-of 2020-05-31", []),
        ("--security XASX:AAA", []),
    ],
)
def test_tax_for_a_period(traded, options, dates):
    assert [row["date"] for row in traded.rows(f"tax {options}")] == dates


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("tax", 1),
        ("holdings", 1),
        ("review", 1),
        ("tax --year 2020", 0),
        ("holdings --account A", 0),
        ("holdings --security AAA", 0),
        ("review --as-of 2021-05-31", 0),
    ],
)
def test_strict_fails_only_where_a_review_item_touches_the_figures(traded, command, code):
    assert traded.run(f"{command} --strict").code == code


def test_an_unknown_account_or_security_gives_a_warning(traded):
    assert "has no account a; the nearest is A" in traded.run("holdings --account a").err
    assert "has no security ZZZ" in traded.run("tax --security ZZZ").err


def test_strict_tax_fails_on_an_earlier_action_that_was_held_back(desk):
    desk.load("a.csv", "account,date,type,security,units,amount\nA,2020-01-06,buy,AAA,8,10\n")
    desk.load("b.csv", "Event,Date,Old Local,Value,Status\nDIV,2020-03-02,AAA,1,P\n")
    assert desk.run("tax --year 2021 --strict").code == 0
    desk.load("c.csv", "Event,Date,Old Local,New Local,Ratio\nDMRGR,2020-06-01,AAA,KID,1-for-2\n")
    assert desk.run("tax --year 2021 --strict").code == 1


def test_without_strict_a_report_with_review_items_warns(traded):
    run = traded.run("tax")
    assert run.code == 0
    assert "touched by 1 review item (beyond-holding)" in run.err
    assert "unknown" in run.out


def test_a_refused_file_does_not_stop_the_other_files_loading(desk):
    bad = desk.write("bad.csv", HEADER + "A,2020-01-06,buy,AAA,x,1\n")
    run = desk.run("load", bad, "absent.csv", desk.write("good.csv", TRADES))
    assert run.code == 2
    assert "absent.csv: cannot be read" in run.err
    assert [entry.file for entry in desk.book.log()] == ["good.csv"]


def test_a_folder_loads_what_it_can_and_names_what_it_skips(desk):
    desk.write("deep/er/trades.csv", TRADES)
    desk.write("letter.txt", "Dear client,\n")
    desk.write("logo.png", b"\x89PNG\0\0")
    run = desk.run("load .")
    assert run.code == 0
    assert [line.split(":")[1].strip() for line in run.err.splitlines()] == [
        "letter.txt",
        "logo.png",
    ]
    assert "already loaded" in desk.run("load .").out
    assert len(desk.book.log()) == 1


def test_a_file_loads_for_two_accounts_only_if_it_has_no_account_column(desk):
    desk.write("bare.csv", "date,type,security,units,amount\n2020-01-06,buy,AAA,1,1\n")
    desk.write("named.csv", HEADER + "C,2020-01-06,buy,AAA,1,1\n")
    for account in ("A", "B", "B"):
        assert desk.run(f"load bare.csv named.csv --account {account}").code == 0
    assert [lot.account for lot in desk.book.holdings()] == ["A", "B", "C"]
    assert len(desk.book.log()) == 3


def test_a_dry_run_checks_and_records_nothing(desk):
    desk.write("trades.csv", TRADES)
    desk.write("more.csv", TRADES + "A,2022-01-03,buy,XASX:AAA,1,1\n")
    run = desk.run("load --dry-run trades.csv more.csv")
    assert "would load: more.csv (activity, 1 record; 5 rows already known)" in run.out
    assert not desk.has_book()
    desk.run("load trades.csv")
    assert "1 record;" in desk.run("load --dry-run more.csv").out
    assert len(desk.book.log()) == 1


def test_only_load_creates_a_book(desk):
    run = desk.run("holdings")
    assert (run.code, run.out) == (2, "")
    assert "there is no book" in run.err
    assert not desk.has_book()


def test_a_long_load_shows_progress(desk, monkeypatch):
    monkeypatch.setattr(console, "_QUIET_SECONDS", 0)
    run = desk.load("trades.csv", HEADER + "A,2020-01-06,buy,AAA,1,1\n" * 1998)
    assert "loading: 50% (trades.csv)" in run.err


def test_help_imports_no_database_library():
    command = [sys.executable, "-X", "importtime", "-m", "lotbook", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "holdings" in run.stdout
    heavy = ("sqlalchemy", "polars", "pydantic", "xlsxwriter", "fastapi")
    assert [name for name in heavy if name in run.stderr] == []


def test_similar_files_are_summarised_on_one_line_and_an_exception_gets_its_own(desk):
    for day in range(10, 24):
        record = {"Event": "DIV", "Date": f"2020-03-{day}", "Old Local": "AAA", "Value": 1}
        desk.write(f"feed/AU_XASX_SE2003{day}.txt", se_file([record]))
    desk.write("feed/AU_XASX_SE200316.txt", "not a feed")
    assert desk.run("load feed --dry-run").out.count("would load") == 2
    run = desk.run("load feed")
    assert run.out.splitlines() == [
        "loads 1 to 6: feed/AU_XASX_SE200310.txt to AU_XASX_SE200315.txt (se, 6 files, 6 records)",
        "loads 7 to 13: feed/AU_XASX_SE200317.txt to AU_XASX_SE200323.txt (se, 7 files, 7 records)",
    ]
    assert "refused: feed/AU_XASX_SE200316.txt" in run.err
    desk.write("feed/AU_XASX_SE200316.txt", se_file([]))
    assert desk.run("load feed").out.splitlines() == [
        "already loaded: feed/AU_XASX_SE200310.txt to AU_XASX_SE200315.txt (6 files)",
        "load 14: feed/AU_XASX_SE200316.txt (se, 0 records)",
        "already loaded: feed/AU_XASX_SE200317.txt to AU_XASX_SE200323.txt (7 files)",
    ]


def test_a_diff_shows_units_as_units_and_money_as_money(desk):
    desk.load("trades.csv", HEADER + "A,2020-01-06,buy,AAA,1000,2000.126\n")
    desk.load("more.csv", HEADER + "A,2020-01-07,buy,AAA,0.5,0.002\n")

    def shown(options):
        return [line.split()[2:5] for line in desk.run(f"diff {options}").out.splitlines()[2:]]

    first = shown("--since load:0 --known-at load:1")
    assert first == [["units", "0", "1,000"], ["basis", "0.00", "2,000.13"]]
    second = shown("--since load:1")
    assert second == [["units", "1,000.0", "1,000.5"], ["basis", "2,000.1260", "2,000.1280"]]


@pytest.mark.parametrize("command", ["holdings --known-at", "diff --since"])
def test_a_business_date_given_as_a_known_at_point_gets_a_warning(traded, command):
    assert "nothing had been recorded by 2020-12-31" in traded.run(f"{command} 2020-12-31").err
    assert "nothing had been recorded" not in traded.run(f"{command} load:0").err


def test_a_taxpayer_given_as_an_account_gets_a_list_of_its_accounts(traded):
    traded.load("policy.toml", 'defaults = { taxpayer = "TRUST" }')
    assert "it is the taxpayer of A, B" in traded.run("holdings --account TRUST").err


@pytest.mark.parametrize("name", ["lots.xls", "lots.parquet"])
def test_a_table_is_not_written_under_the_name_of_another_format(traded, name):
    run = traded.run(f"holdings --output {name}")
    assert (run.code, (traded.folder / name).exists()) == (2, False)
    assert "End the name in .csv" in run.err


def test_every_command_that_takes_known_at_also_takes_published_by(desk):
    commands = re.findall(r"^  ([a-z][a-z-]+)  ", desk.run("--help").out, re.MULTILINE)
    helps = {command: desk.run(command, "--help").out for command in commands}
    known_at = {command for command, text in helps.items() if "  --known-at" in text}
    assert {"holdings", "dilution"} <= known_at
    assert {command for command, text in helps.items() if "  --published-by" in text} == known_at


def test_allocation_factors_are_not_given_as_an_asx_report(desk):
    terms = FIXTURES / "factors/terms.csv"
    for option in ("--format=asx", "--output=df0601.csv"):
        run = desk.run("dilution", terms, "--allocation=close", option)
        assert (run.code, run.out) == (2, "")
        assert "Give another --format" in run.err
