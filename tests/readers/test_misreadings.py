"""Tables whose figures could be misread are either read correctly or refused."""

import datetime as dt
import io
import zipfile
from decimal import Decimal

import pytest
import xlsxwriter

HEADER = ["account", "date", "type", "security", "units", "price"]
HEADINGS = ",".join(HEADER)
DAY = dt.date(2020, 1, 16)
HELD = f"{HEADINGS}\nA,2020-01-06,buy,XLON:AAA,100,2\n"


def workbook(*rows):
    """Return an xlsx file of the rows. A cell may be a (number, number format) pair."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "yyyy-mm-dd"}) as book:
        book.add_worksheet("Empty")
        sheet = book.add_worksheet("Rows")
        for number, row in enumerate(rows):
            for place, cell in enumerate(row):
                value, shape = cell if isinstance(cell, tuple) else (cell, None)
                sheet.write(number, place, value, shape and book.add_format({"num_format": shape}))
    return content.getvalue()


def buy(units, price, date=DAY, security="XETR:AAA"):
    return ["A", date, "buy", security, units, price]


@pytest.mark.parametrize("text", ["1.000", "1,000"])
def test_a_number_cell_does_not_determine_the_decimal_mark_of_text_cells(desk, text):
    content = workbook(HEADER, buy(text, 2.5), buy(1.125, 8))
    assert "--decimal-mark" in desk.refusal("a.xlsx", content)
    mark = "comma" if "." in text else "point"
    desk.run("load", desk.write("a.xlsx", content), "--decimal-mark", mark)
    assert desk.positions() == {"AAA": (Decimal("1001.125"), 2509)}


def test_dotted_dates_make_a_point_in_a_tab_separated_file_ambiguous(desk):
    text = f"{HEADINGS}\nA,16.01.2020,buy,XETR:AAA,1.000,25\n".replace(",", "\t")
    assert "--decimal-mark" in desk.refusal("a.txt", text)


def test_dates_that_a_spreadsheet_may_have_swapped_are_refused(desk):
    rows = [HEADER, buy(1, 1, dt.date(2020, 2, 1)), buy(1, 1, "13/01/2020")]
    assert "swapped day and month" in desk.refusal("a.xlsx", workbook(*rows))
    desk.load("b.xlsx", workbook(*rows, buy(1, 1, DAY)))
    assert desk.positions() == {"AAA": (3, 3)}


@pytest.mark.parametrize(
    ("heading", "value", "income"),
    [
        ("Value", 35, 35),
        ("Value", "£0.35", 35),
        ("Value (£)", 0.35, 35),
        ("Value", (0.35, '"£"#,##0.00'), 35),
        ("Value", (0.35, "[$£-809]#,##0.00;[Red]-[$£-809]#,##0.00"), 35),
        ("Value", (35, '0.00"p"'), 35),
        ("Value", (35, "[$-809]#,##0.00_£"), 35),
    ],
)
def test_pounds_in_an_action_are_not_taken_for_pence(desk, heading, value, income):
    desk.load("held.csv", HELD)
    rows = ["Event", "Date", "Old Local", heading], ["DIV", DAY, "XLON:AAA", value]
    desk.load("a.xlsx", workbook(*rows))
    assert [row.taxable for row in desk.book.tax()] == [income]


def test_an_action_in_both_pounds_and_pence_is_refused(desk):
    text = "Event,Date,Old Local,Ratio,Price,Value\nENT,2020-02-03,XLON:AAA,1:4,£1.50,200\n"
    assert "column Price" in desk.refusal("a.csv", text)


def test_a_cells_format_gives_a_trades_currency(desk):
    dollars = buy(100, (2.45, "[$$-409]0.00"), security="XLON:AAA")
    assert "another currency" in desk.refusal("a.xlsx", workbook(HEADER, dollars))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        pence = buy(100, (245.5, "0.0\\p"), security="XLON:AAA")
        archive.writestr("b.xlsx", workbook(HEADER, pence))
    desk.load("b.zip", packed.getvalue())
    assert desk.positions() == {"AAA": (100, Decimal("245.5"))}


def test_a_position_in_another_currency_does_not_agree(desk):
    desk.load("held.csv", HELD)
    stated = "account,date,security,units,basis\nA,2020-02-03,XLON:AAA,100,{}\n"
    assert desk.run("reconcile", desk.write("a.csv", stated.format("£200"))).code == 0
    assert desk.run("reconcile", desk.write("b.csv", stated.format("€200"))).code != 0


ROW = "A,2020-01-06,buy,XASX:AAA,100,2"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{HEADINGS}\n{ROW}\n{HEADINGS},fees\n{ROW},5\n", "line 2: looks like a row"),
        (f"{HEADINGS}\n{ROW}\nid,{HEADINGS}\nt1,{ROW}\n", "line 2: looks like a row"),
        (f"{ROW}\n{HEADINGS}\n{ROW}\n", "line 1: looks like a row"),
        (f"{HEADINGS},fees\n{ROW}4.60,5\n{ROW}", "line 3: has fewer cells"),
        (f"{HEADINGS},Fees %\n{ROW},0.5\n", "is a percentage"),
        (f"{HEADINGS} (£)\n{ROW}\n", "another currency"),
    ],
)
def test_a_table_that_would_lose_or_change_a_figure_is_refused(desk, text, expected):
    assert expected in desk.refusal("a.csv", text)


def test_a_title_may_have_dates_and_the_last_line_needs_no_newline(desk):
    desk.load("a.csv", f"From,2020-01-01,to,2020-12-31\n{HEADINGS}\n{ROW}\n{ROW}")
    assert desk.positions() == {"AAA": (200, 400)}
