"""However a table was saved, it gives the same book or a refusal that says where and why."""

import codecs
from decimal import Decimal

import pytest
import xlsxwriter

CLEAN = """\
account,date,type,security,units,price,fees
Zoë,2020-01-16,buy,XASX:AAA,1200,10.50,9.95
Zoë,2020-02-03,sell,XASX:AAA,200,12.25,
"""
HEADER = "account,date,type,security,units,price,amount,fees,id,acquired,to_account\n"


def respelled(*pairs):
    text = CLEAN
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        text = text.replace(old, new)
    return text.encode()


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(codecs.BOM_UTF8 + CLEAN.encode(), id="byte-order mark"),
        pytest.param(CLEAN.encode("utf-16"), id="UTF-16"),
        pytest.param(CLEAN.encode("utf-16-be"), id="UTF-16 with no mark"),
        pytest.param(CLEAN.encode("cp1252"), id="Windows code page"),
        pytest.param(respelled("\n", "\r\n"), id="Windows line ends"),
        pytest.param(respelled("\n", "\r"), id="old Mac line ends"),
        pytest.param(respelled(",", "\t"), id="tabs"),
        pytest.param(respelled(",", " , "), id="padding"),
        pytest.param(respelled(",", ";", ".", ",", "1200", "1.200"), id="decimal commas"),
        pytest.param(respelled("1200", '"1,200"', "10.50", "$10.50"), id="separators and signs"),
        pytest.param(
            respelled("2020-01-16", "16/01/2020", "2020-02-03", "3/2/2020"), id="day first"
        ),
        pytest.param(
            respelled("2020-01-16", "1/16/2020", "2020-02-03", "2/3/2020"), id="month first"
        ),
        pytest.param(
            respelled("2020-01-16", "16-Jan-2020", "-03", "-03 00:00:00"), id="other dates"
        ),
        pytest.param(
            respelled("units", "Quantity", "fees", "COMMISSION", "buy", "Buy"), id="synonyms"
        ),
        pytest.param(
            b"Trades,,\n\n" + CLEAN.encode() + b",,,\nTotal,,,,1400,,\n", id="title and total"
        ),
        pytest.param(respelled("12.25,", "12.25"), id="short row"),
    ],
)
def test_every_spelling_gives_the_same_lot(desk, content):
    desk.load("trades.csv", content)
    (lot,) = desk.book.holdings()
    # (1,200 × 10.50 + 9.95) × 1,000 / 1,200
    assert (lot.account, lot.units, lot.basis) == ("Zoë", 1000, Decimal("10508.291666666667"))
    assert [(str(row.acquired), str(row.date)) for row in desk.book.tax()] == [
        ("2020-01-16", "2020-02-03")
    ]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("A,2020-01-06,buy,AAA,ten,1", "column units: 'ten' is not a number. Write digits"),
        ("A,2020-01-06,buy,AAA,NaN,1", "column units: 'NaN' is not a number"),
        ("A,2020-01-06,buy,AAA,1e99,1", "column units: '1e99' has too many digits"),
        ('A,2020-01-06,buy,AAA,"1,000",1', "column units: '1,000' could be a thousands separator"),
        ("A,2020-01-06,sell,AAA,-5,1", "column units: '-5' is negative. Drop the sign"),
        ("A,2020-01-06,buy,AAA,0,1", "column units: '0' is zero"),
        (
            "A,2020-01-06,buy,AAA,5",
            "column amount: is blank, and every buy row needs it. Give amount or",
        ),
        ("A,2020-01-06,buy,AAA,5,2,11", "column amount: '11' is not units × price, which is 10"),
        ("A,2020-01-06,buy,AAA,5000,2,10009,9", "column amount: '10009' is not units × price"),
        ("A,2020-02-30,buy,AAA,5,1", "column date: '2020-02-30' is not a day of the calendar"),
        ("A,01/02/2020,buy,AAA,5,1", "column date: '01/02/2020' could be day first or month first"),
        ("A,01/02/20,buy,AAA,5,1", "column date: '01/02/20' could be day first or month first"),
        ("A,2020-01-06,borrow,AAA,5,1", "column type: 'borrow' is not a type of activity. Use one"),
        ("A,2020-01-06,buy,XASX:,5,1", "column security: 'XASX:' does not name a security"),
        (",2020-01-06,buy,AAA,5,1", "column account: is blank"),
        ("A,2020-01-06,opening,AAA,5,1", "column acquired: is blank"),
        ("A,2020-01-06,opening,AAA,5,1,,,,2021-01-01", "column acquired: '2021-01-01' is after"),
        ("A,2020-01-06,transfer,AAA,5,,,,,,A", "column to_account: 'A' is the row's own account"),
        ("A,2020-01-06,buy,AAA,5,1,,,,,,surplus", "has 12 cells, and the header has 11"),
        ('A,2020-01-06,buy,"AAA,5,1', "cannot be split into cells"),
    ],
)
def test_a_bad_row_is_located_and_nothing_is_recorded(desk, row, expected):
    message = desk.refusal("trades.csv", f"{HEADER}A,2020-01-03,buy,AAA,1,1\n{row}\n")
    assert "trades.csv, line 3" in message
    assert expected in message
    assert desk.book.log() == []


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("account,date,type,units", "has no column security"),
        ("date,type,security", "has no account column. Add one, or give --account"),
        ("account,date,type,security,feez", "column 5: 'feez' is not a column, but is close to"),
        ("account,date,type,security,Fees (AUD)", "'Fees (AUD)' is not a column, but is close to"),
        ("account,date,type,security,units,Qty", "column 6: 'Qty' is a second 'units' column"),
        ("name,rank,number", "is not a header that lotbook knows"),
    ],
)
def test_a_bad_header_is_refused(desk, header, expected):
    assert expected in desk.refusal("trades.csv", header + "\n")


@pytest.mark.parametrize(
    "content",
    [CLEAN.replace("Zoë", "Фонд").encode("cp1251"), CLEAN.encode() + b"\xff"],
    ids=["another code page", "a stray byte"],
)
def test_names_that_would_be_garbled_are_refused(desk, content):
    assert "is not UTF-8, and does not read as Windows-1252" in desk.refusal("trades.csv", content)


def test_names_that_look_the_same_are_one_account(desk):
    rows = "Zoe\u0308\u00a0 Trust,2020-01-06,buy,AAA,1,1\nZoë Trust,2020-01-07,buy,AAA,1,1\n"
    desk.load("trades.csv", HEADER + rows)
    assert [(row.account, row.units) for row in desk.book.holdings(by="security")] == [
        ("Zoë Trust", 2)
    ]


def test_all_the_bad_rows_are_reported_at_once(desk):
    message = desk.refusal("trades.csv", HEADER + "A,x,buy,AAA,1,1\nA,2020-01-06,buy,AAA,y,1\n")
    assert "line 2, column date" in message
    assert "line 3, column units" in message


def test_an_amount_overrides_a_rounded_price(desk):
    desk.load("trades.csv", HEADER + "A,2020-01-06,buy,AAA,300,3.33,1000\n")
    assert desk.positions() == {"AAA": (300, 1000)}


def test_a_currency_sign_must_be_the_rows_own(desk):
    header = "account,date,type,security,units,amount,currency\n"
    assert "sign of another currency" in desk.refusal(
        "a.csv", header + "A,2020-01-06,buy,XLON:A,1,$5"
    )
    desk.load("b.csv", header + "A,2020-01-06,buy,XLON:A,1,£5\nA,2020-01-06,buy,XLON:B,1,$7,USD")
    assert desk.positions() == {"A": (1, 5), "B": (1, 7)}


def test_an_id_with_other_content_is_refused(desk):
    desk.load("first.csv", HEADER + "A,2020-01-06,buy,AAA,5,2,,,t1\n")
    same = desk.load("same.csv", HEADER + "A,2020-01-06,buy,aaa,5,,10.00,0,t1\n")
    assert "0 records; 1 row already known" in same.out
    message = desk.refusal("other.csv", HEADER + "A,2020-01-06,buy,AAA,5,3,,,t1\n")
    assert "other.csv, line 2, column id: 't1' is already the id" in message
    assert "first.csv line 2" in message


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("SPLIT,2020-03-02,AAA,2,,", "column Event: 'SPLIT' is not a known event"),
        ("SD,2020-03-02,,2,,", "column Old Local: is blank"),
        ("SD,2020-03-02,AAA,2:0,,", "column Ratio: '2:0' is not a ratio"),
        ("SD,2020-03-02,AAA,-2,,", "column Ratio: '-2' is negative"),
        ("SD,2020-03-02,AAA,2,Z,", "column Round: 'Z' is not a known code"),
        ("SD,2020-03-02,AAA,2,,T", "column Tax Status: 'T' has no formula for SD"),
    ],
)
def test_a_mistyped_action_is_refused(desk, row, expected):
    assert expected in desk.refusal(
        "mine.txt", f"Event,Date,Old Local,Ratio,Round,Tax Status\n{row}\n"
    )


def test_a_hidden_sheet_is_skipped_with_a_warning(desk):
    with xlsxwriter.Workbook(desk.folder / "trades.xlsx") as workbook:
        for name, units in (("Trades", 10), ("Old", 99)):
            sheet = workbook.add_worksheet(name)
            sheet.write_row(0, 0, ["account", "date", "type", "security", "units", "amount"])
            sheet.write_row(1, 0, ["A", "2020-01-06", "buy", "XASX:AAA", units, 50])
        sheet.hide()
    assert "hidden sheets were not read: Old" in desk.run("load trades.xlsx").err
    assert desk.positions() == {"AAA": (10, 50)}


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ("Event,Date,Old Local,Factor\nDMRGR,2020-03-02,AAA,18.4%", "such as 0.25 for 25%"),
        ("Event,Date,Old Local,Factor\nSPINOFF,2020-03-02,AAA,0.2", "A spin-off is DMRGR"),
        (
            "account,date,type,security,units,price\nA,2020-03-02,cash-in-lieu,AAA,0.5,10",
            "every cash-in-lieu row needs it. Fill it in",
        ),
    ],
)
def test_a_row_copied_from_a_notice_is_refused_with_a_remedy_that_works(desk, content, remedy):
    assert remedy in desk.refusal("a.csv", content + "\n")
