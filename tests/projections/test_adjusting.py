"""Tests of `adjust` on files and data frames, and of the report that `dilution` writes."""

import datetime as dt
import io
import tempfile
from math import prod

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.desk import Desk
from tests.support.factor_files import af_file

PRICES = "date,security,close,volume\n2020-02-28,AAA,1234.5,1000\n2020-03-02,AAA,600,\n"
ADJUSTED = {"close": [617.25, 600], "volume": [2000, None], "factor": [0.5, 1]}
DATES = [dt.date(2020, 2, 28), dt.date(2020, 3, 2)]


@pytest.fixture
def split(desk):
    record = {"ExDate": "2020-03-02", "Secid": 7, "Reason": "061", "Factor": 0.5}
    desk.load("AU_XASX_AF200302.txt", af_file([record]))
    return desk


@pytest.mark.parametrize(
    "content",
    [
        PRICES,
        PRICES.encode("utf-16"),
        PRICES.replace("\n", ",\n"),
        "\ufeff" + PRICES.replace("\n", "\r\n") + "\r\n",
        "Prices\n\n" + PRICES.replace(",", ";").replace("1234.5", "1.234,50"),
        PRICES.replace("1234.5", '"$1,234.50"').replace("600,", "600,null"),
        PRICES.replace("2020-02-28", "28/02/2020").replace("2020-03-02", "02/03/2020"),
        PRICES.replace("date", "Date").replace("-28", "-28 23:00:00-05:00").replace("AAA", " aaa"),
    ],
)
def test_every_format_of_a_price_file_gives_the_same_result(split, content):
    frame = split.book.adjust(split.write("prices.csv", content))
    assert frame.drop("security").to_dict(as_series=False) == {"date": DATES, **ADJUSTED}


@pytest.mark.parametrize("order", [1, -1])
def test_edis_price_layout_is_matched_by_secid(split, order):
    headers = [
        "EDI_P04",
        "MIC\tpricefilesymbol\tPriceDate\tClose\tBid\tTradedVolume\tSecID\tIssuername",
    ]
    rows = ["XASX\tOLD\t2020/02/28\t10\t9\t100\t7\tCafé", "EDI_ENDOFFILE"]
    split.write("AU_XASX_20200228.txt", "\n".join(headers[::order] + rows).encode("latin-1"))
    (row,) = split.rows("adjust AU_XASX_20200228.txt")
    figures = [row[name] for name in ("Close", "Bid", "TradedVolume", "date", "Issuername")]
    assert figures == ["5", "4.5", "200", "2020-02-28", "Café"]
    assert "(prices, 1 record)" in split.run("load AU_XASX_20200228.txt").out


def test_parquet_and_csv_in_and_out(split):
    pl.read_csv(io.StringIO(PRICES), try_parse_dates=True).write_parquet("in.parquet")
    for name, read in (("out.parquet", pl.read_parquet), ("out.csv", pl.read_csv)):
        assert split.run(f"adjust in.parquet --output {name}").code == 0
        assert read(name).select(*ADJUSTED).to_dict(as_series=False) == ADJUSTED


def test_a_frame_is_returned_as_the_same_type_of_frame(split):
    assert split.book.adjust(pl.read_csv(io.StringIO(PRICES)))["close"].to_list() == [617.25, 600]
    late_at_night = pd.DatetimeIndex(
        ["2020-02-28 23:00", "2020-03-02 01:00"], tz="Australia/Sydney"
    )
    for index in (late_at_night, late_at_night.rename("Date")):
        given = pd.DataFrame({"Close": [10.0, 6.0]}, index=index)
        expected = pd.DataFrame({"Close": [5.0, 6.0], "factor": [0.5, 1.0]}, index=index)
        pd.testing.assert_frame_equal(split.book.adjust(given, security="AAA"), expected)
    many = pd.DataFrame({"date": DATES[0], "symbol": ["ZZZ", "AAA"], "close": 10}, index=[8, 9])
    assert split.book.adjust(many, security="AAA")["close"].to_dict() == {9: 5}


def test_one_book_sees_each_new_load_and_option(split):
    def close(**options):
        return split.book.adjust(pl.read_csv(io.StringIO(PRICES)), notify=print, **options)[
            "close"
        ][0]

    assert close() == close() == 617.25
    assert close(as_of="2020-03-01") == close(events="DIV") == 1234.5
    assert close() == 617.25
    split.run("undo 1")
    assert (close(), close(known_at="load:1")) == (1234.5, 617.25)


def test_anything_that_was_not_adjusted_gets_a_warning(split):
    split.load("actions.csv", "Event,Date,Old Local,Ratio\nCONSD,2020-06-01,AAA,1:3\n")
    path = split.write(
        "p.csv", "date,security,close,nta2\n2020-02-28,AAA,1,2\n2020-02-28,ZZZ,1,2\n"
    )
    with pytest.warns(
        UserWarning, match="has no price factor|no factors for ZZZ|not adjusted: nta2"
    ) as warned:
        split.book.adjust(path)
    assert len(warned) == 3


def test_strict_fails_on_a_pending_factor(split):
    pending = {"ExDate": "2020-06-01", "Secid": 7, "Reason": 76, "Status": "P"}
    split.load("AU_XASX_AF200601.txt", af_file([pending]))
    split.write("prices.csv", PRICES)
    assert split.run("adjust prices.csv --strict").code == 1
    assert split.run("adjust prices.csv --strict --known-at load:1").code == 0


def test_a_plot_has_both_lines(split):
    split.write("prices.csv", PRICES)
    assert split.run("adjust prices.csv --plot p.svg").code == 0
    drawn = (split.folder / "p.svg").read_text()
    assert all(f"<!-- {text} -->" in drawn for text in ("AAA", "raw", "adjusted"))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (PRICES.replace("600", "6oo"), "", "line 3, column close: '6oo' is not a number"),
        (PRICES.replace("2020-03-02", ""), "", "line 3, column date: is blank"),
        (PRICES.replace("600,", "1,600,5"), "", "line 3: has 5 cells"),
        ("date,close\n01/02/2020,1\n", "--security AAA", "could be day first or month first"),
        ("date,close\n2020-01-02,1\n", "", "give --security"),
        ("when,close\n2020-01-02,1\n", "", "has no column date"),
        (PRICES.replace("close", "settle"), "", "Name its prices with --column"),
        (PRICES.replace("volume", "factor"), "", "may be adjusted already"),
        (PRICES.replace("AAA,600", ",600"), "", "name no security"),
        ("date,close\n", "--security AAA", "has no prices"),
        (PRICES, "--column eps", "has no column eps"),
        (PRICES, "--security BBB", "none of the prices are of BBB"),
        (PRICES, "--event SPLIT", "SPLIT is not an event with factors"),
        (PRICES, "--reason 99", "099 is not a reason"),
        (PRICES, "--output p.csv", "holds the raw prices"),
        (PRICES, "--output book.db", "is a database"),
        (PRICES, "--plot p.doc", "End its name in .png"),
        (b"PAR1 and no more", "", "cannot be read as Parquet"),
    ],
)
def test_prices_that_cannot_be_adjusted_are_refused(split, content, options, expected):
    split.write("p.csv", content)
    run = split.run(f"adjust p.csv {options}")
    assert run.code == 2
    assert expected in run.err


days = st.integers(0, 20).map(lambda n: dt.date(2020, 1, 1) + dt.timedelta(n))
codes = st.sampled_from(["AAA", "BBB", "CCC"])


@settings(max_examples=40)
@given(
    st.lists(st.tuples(codes, days, st.integers(1, 300), st.sampled_from([14, 61])), max_size=12),
    st.lists(st.tuples(codes, days), min_size=1, max_size=20),
)
def test_any_prices_agree_with_multiplying_one_by_one(factors, prices):
    records = [
        {"Local": code, "ExDate": date, "Factor": cents / 100, "Reason": reason, "EventID": n + 1}
        for n, (code, date, cents, reason) in enumerate(factors)
    ]
    given = pl.DataFrame(prices, ["security", "date"], orient="row").with_columns(close=3, volume=7)
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(folder)
        desk.load("AU_XASX_AF200201.txt", af_file(records))
        frame = desk.book.adjust(given, notify=print)
    for (code, date), row in zip(prices, frame.iter_rows(named=True), strict=True):
        later = [r for r in records if r["Local"] == code and r["ExDate"] > date]
        assert row["close"] == pytest.approx(3 * prod(r["Factor"] for r in later))
        splits = prod(r["Factor"] for r in later if r["Reason"] == 61)
        assert row["volume"] == pytest.approx(7 / splits)


def test_a_close_from_before_a_split_is_not_used_as_the_cum_price(split):
    split.load("prices.csv", "date,security,close\n2020-01-31,AAA,10\n")
    split.write("t.csv", "date,security,event,value\n2020-06-01,AAA,capital-return,1\n")
    assert "an action has come since the last close" in split.run("dilution t.csv").err
    split.load("later.csv", "date,security,close\n2020-05-29,AAA,5\n")
    (row,) = split.book.dilution("t.csv")
    assert row.formula.endswith("(5 − 1) / 5; cum is the close of 2020-05-29 (later.csv line 2)")


TERMS = """date,security,name,event,ratio,cum,value,price
2005-06-01,MND,Monadel,split,4:1,,,
2005-06-01,PDR,Port Doug,capital-return,,0.125,0.10,
2005-06-01,XXX,,placement,,,,
2005-06-01,YYY,,spin-off,1:3,,,
2005-06-01,ZZZ,,rights,1:4,10,,6
"""


def test_the_report_is_in_asxs_format_and_can_be_loaded(desk):
    desk.write("terms.csv", TERMS)
    assert desk.run("dilution terms.csv --output df0601.csv").code == 0
    assert (desk.folder / "df0601.csv").read_text().splitlines() == [
        "ASX Market Information",
        "Daily Dilution Report",
        "Ex-Date,ASX Code,Short Name,Reason,Dilution Factor,Comment",
        "1-Jun-05,MND,Monadel,1:4 share split,0.2500,",
        "1-Jun-05,PDR,Port Doug,10c capital return,0.2000,",
        "1-Jun-05,YYY,,1:3 spin-off,,To be advised - 5 day VWAP to be provided; "
        "no value is published",
        "1-Jun-05,ZZZ,,1:4 renounceable issue at $6.00,0.9200,",
    ]
    desk.book.load("df0601.csv")
    assert [row.event for row in desk.book.factors()] == ["SD", "RCAP", "RTS"]
    assert [item.security for item in desk.book.review()] == ["YYY"]
    assert desk.book.dilution("terms.csv")[-1].formula == (
        "(cum + ratio × price) / (1 + ratio) / cum = (10 + 0.25 × 6) / (1 + 0.25) / 10"
    )


@pytest.mark.parametrize(
    ("old", "new", "options", "expected"),
    [
        ("4:1", "1:4", "", "line 2, column ratio: '1:4' is the wrong way round"),
        ("0.125", "", "", "line 3, column cum: is blank"),
        ("0.125", "0", "", "is not above zero"),
        (",,6", ",,", "", "line 6, column price: is blank"),
        ("placement", "gift", "", "'gift' is not an event"),
        ("XXX,,placement,", "MND,Monadel,split,4:1", "", "repeats line 2"),
        ("ZZZ", "PDR", "", "differs from the day's other rows"),
        ("", "", "--allocation close", "line 5, column issue: is blank"),
    ],
)
def test_terms_that_cannot_be_calculated_are_refused(desk, old, new, options, expected):
    desk.write("terms.csv", TERMS.replace(old, new))
    run = desk.run(f"dilution terms.csv {options}")
    assert run.code == 2
    assert expected in run.err
