"""Tests of each file format in which a vendor's factors or prices may arrive."""

import json
from decimal import Decimal

import pandas as pd
import pytest
import zstandard

from tests.support.factor_files import AF_COLUMNS, AJ_COLUMNS, af_file, databento_file, edi_file

SPLIT = {"ExDate": "2020-03-02", "Reason": "061", "Factor": "0.5"}
FACTOR = {"ex_date": "2020-03-02", "event": "SD", "factor": 0.5, "isin": None}
DIVIDEND = {"event_unique_id": "U-1", "event": "DIV", "ex_date": "2020-03-02", "option_id": "1"}
DIVIDEND |= {"gross_dividend": 0.000025, "rate_currency": "AUD"}
BUY = "account,date,type,security,units,amount\nA,2020-01-06,buy,XASX:AAA,1000,10\n"
ASX = "ASX Market Information\nDaily Dilution Report\nEx-Date,ASX Code,Short Name,Reason,"
ASX += "Dilution Factor,Comment\n2-Mar-20,AAA,Aaa,1:2 share split,0.5,revised, see notice\n"


def packed(text):
    return zstandard.compress(text.encode())


FORMATS = {
    "AU_XASX_AF200302.txt": edi_file([SPLIT | {"Later": "x" * 5000}], [*AF_COLUMNS, "Later"]),
    "AU_XASX_AF200303.txt": af_file([SPLIT]).split("\n", 1)[1].rstrip() + "\tmore\nEDI_ENDOFFILE",
    "AU_XASX_Aj200302.txt": edi_file([SPLIT | {"Reason": 5}], AJ_COLUMNS).split("\n", 1)[1],
    "df0302.csv": ASX,
    "Df0302(a).csv": ASX.replace(",", "\t"),
    "factors.jsonl": databento_file([FACTOR]),
    "factors.jsonl.zst": packed("\n") + packed(databento_file([FACTOR])),
    "factors.csv": pd.DataFrame([json.loads(databento_file([FACTOR]))])
    .set_index("ex_date")
    .to_csv(),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_factor(desk, name):
    desk.load(name, FORMATS[name])
    (row,) = desk.book.factors()
    assert (row.security, row.exchange, str(row.date)) == ("AAA", "XASX", "2020-03-02")
    assert (row.event, row.reason, row.factor) == ("SD", "061", Decimal("0.5"))


def test_all_the_formats_together_count_once_and_load_once(desk):
    paths = [desk.write(name, content) for name, content in FORMATS.items()]
    desk.book.load(*paths)
    assert {result.outcome for result in desk.book.load(*paths)} == {"repeated"}
    assert [row.source for row in desk.book.factors()] == ["af"]
    assert desk.book.review() == []


@pytest.mark.parametrize("flatten", [True, False])
def test_corporate_actions_saved_from_a_data_frame(desk, flatten):
    meeting = {"event_unique_id": "U-2", "event": "AGM"}
    records = list(map(json.loads, databento_file([DIVIDEND, meeting]).splitlines()))
    frame = pd.json_normalize(records, max_level=int(flatten))
    frame = frame.rename(columns=lambda name: name.rpartition(".")[2])
    frame["ts_record"] = pd.to_datetime(frame["ts_record"])
    desk.load("actions.csv", frame.to_csv())
    desk.load("trades.csv", BUY)
    assert [row.taxable for row in desk.book.tax()] == [Decimal("0.025")]


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("AU_XASX_AF200302.txt", af_file([SPLIT | {"Factor": ""}]), "line 2, column Factor: is"),
        ("AU_XASX_AF200302.txt", af_file([SPLIT | {"Status": "X"}]), "'X' is not a known code"),
        ("AU_XASX_AF200302.txt", "one\ttwo\n", "do not fit the columns of an AF file"),
        ("report.csv", ASX, "such as df0804.csv"),
        ("df1332.csv", ASX, "such as df0804.csv"),
        ("df0302.csv", ASX.replace("0.5", "half"), "line 4, column Dilution Factor: 'half'"),
        ("a.jsonl", databento_file([FACTOR] * 2)[:-9], "line 2: is not a JSON object"),
        ("a.jsonl", databento_file([FACTOR | {"factor": None}]), "line 1, column factor: is blank"),
        ("a.zst", packed(databento_file([FACTOR]))[:-4], "damaged or cut short"),
        ("p.csv", "date,close\n2020-03-02,1\n", "Add a security column"),
        ("p.csv", "date,security,close\n2020-03-02,A,-1\n", "'-1' is negative"),
        ("p.csv", "date,security,close\n2020-03-02,A,1\n2020-03-02,A,2", "other prices on line 2"),
        ("p.toml", 'factors.prefer = ["edi"]', "'edi' is not allowed here"),
        ("p.toml", "factors.tolerance = 5", "Write 0.001 for 0.1%"),
    ],
)
def test_a_faulty_file_is_refused_with_the_location_of_the_fault(desk, name, content, expected):
    assert expected in desk.refusal(name, content)
    assert desk.book.log() == []


def test_prices_are_one_event_for_each_security(desk):
    rows = "".join(f"2020-03-{day:02},{code},{day}\n" for day in range(1, 31) for code in "AB")
    run = desk.load("prices.csv", f"date,security,close\n{rows}2020-03-31,A,\n")
    assert "60 records" in run.out
    assert "line 62" in run.err
    assert desk.sql("SELECT count(*) FROM events WHERE topic = 'prices.recorded'") == [(2,)]
    assert desk.run("verify").code == 0


def test_a_calculated_allocation_names_its_prices(desk):
    desk.load("trades.csv", BUY)
    demerger = {"ExDate": "2020-03-02", "Reason": 76, "Ratio": "1:4", "ResLocal": "KID"}
    desk.load("AU_XASX_AF200302.txt", af_file([demerger | {"Factor": 0.6}]))
    desk.load("prices.csv", "date,security,close\n2020-03-02,AAA,9\n2020-03-02,KID,4\n")
    formula = desk.book.explain(desk.book.holdings()[1].lot)[-1].formula
    assert "0.25 × 4 / (0.25 × 4 + 1 × 9)" in formula
    assert (
        "calculated from loaded prices: the close on 2020-03-02 was 4 (prices.csv line 3)"
        in formula
    )
