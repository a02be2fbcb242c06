"""Tests of the layouts that an SE file may have."""

import pytest

from tests.support.desk import SE_COLUMNS, se_file

NAME = "AU_XASX_SE200302.txt"
BONUS = {"Event": "BON", "Date": "20200302", "Old Local": "AAA", "Old SecID": 7, "Choice": 1}
BONUS |= {"Old SEDOL": "6065586", "Exch": "AUASX", "Description": '"Loyalty bonus'}
RECORDS = [
    BONUS | {"Ratio": "0.25", "Factor": "0.2", "Parcel": "N"},
    BONUS | {"Ratio": "1", "Factor": "0.8", "Parcel": "O"},
]
WITH_SEDOL = [*SE_COLUMNS[:4], "Old SEDOL", *SE_COLUMNS[4:8], "New SEDOL", *SE_COLUMNS[8:]]


def as_headed(header, content):
    return header(content.partition(b"\n")[0]) + content.partition(b"\n")[2]


@pytest.mark.parametrize(
    "header",
    [
        pytest.param(lambda names: names + b"\n", id="as named"),
        pytest.param(lambda names: names.upper().replace(b" ", b"_") + b"\n", id="respelled"),
        pytest.param(
            lambda names: b"\t".join([b"?"] * (names.count(b"\t") + 1)) + b"\n", id="unknown"
        ),
        pytest.param(lambda names: b"", id="no header"),
    ],
)
@pytest.mark.parametrize("since_2015", [True, False])
@pytest.mark.parametrize("columns", [SE_COLUMNS, WITH_SEDOL], ids=["plain", "SEDOL"])
def test_every_layout_gives_the_same_lots(desk, columns, since_2015, header):
    desk.load("a.csv", "account,date,type,security,units,price\nA,2020-01-06,buy,XASX:AAA,100,10\n")
    content = as_headed(header, se_file(RECORDS, columns if since_2015 else columns[:-2]))
    assert "2 records" in desk.load(NAME, content + b"EDI_ENDOFFILE\n").out
    assert [(lot.units, lot.basis) for lot in desk.book.holdings()] == [(100, 800), (25, 200)]


@pytest.mark.parametrize("content", [b"", b"EDI_ENDOFFILE\r\n", se_file([])])
def test_two_empty_days_are_two_loads(desk, content):
    desk.load(NAME, content)
    desk.load("AU_XASX_SE200303.txt", content)
    assert [entry.records for entry in desk.book.log()] == [0, 0]


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("Ratio", "a lot"),
        ("Date", "20201340"),
        ("Status", "X"),
        ("Errors", "oops"),
        ("Parcel", "Z"),
    ],
)
def test_a_bad_cell_refuses_the_whole_file(desk, column, value):
    message = desk.refusal(NAME, se_file([RECORDS[0], RECORDS[1] | {column: value}]))
    assert f"{NAME}, line 3, column {column}: '{value}'" in message
    assert desk.book.log() == []


def test_a_file_cut_short_is_refused(desk):
    assert "line 3, column Status: is blank" in desk.refusal(NAME, se_file(RECORDS)[:-20])


def test_a_page_of_html_is_not_an_empty_day(desk):
    assert "do not fit the columns of an SE file" in desk.refusal(
        NAME, "<html>Service unavailable</html>\n"
    )
