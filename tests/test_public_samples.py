"""Files that others have published. $LOTBOOK_SAMPLES names their folder."""

import csv
import os
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import pytest

from tests.factor_files import af_file

SAMPLES = Path(os.environ.get("LOTBOOK_SAMPLES", "")).absolute()
pytestmark = pytest.mark.skipif(
    "LOTBOOK_SAMPLES" not in os.environ, reason="needs $LOTBOOK_SAMPLES"
)


def test_databentos_factors_in_both_shapes_and_a_repeated_row(desk):
    desk.book.load(*SAMPLES.glob("databento/*factors*"))
    assert [(f.security, str(f.date), f.reason, f.factor) for f in desk.book.factors()] == [
        ("HYD", "2024-05-01", "014", Decimal("0.995833170541121")),
        ("MSFT", "2007-02-13", "014", Decimal("0.996544574982723")),
    ]
    assert desk.book.review() == []


def test_databentos_reverse_splits(desk):
    desk.book.load(SAMPLES / "databento")
    desk.load(
        "trades.csv",
        "account,date,type,security,units,amount\n"
        "A,2023-01-03,buy,XNAS:BRQS,100,50\nA,2023-01-03,buy,US2288912064,25000,75\n",
    )
    assert desk.positions() == {"BRQS": (9, 50), "BOMOD": (25, 75)}  # 100 / 12, rounded up
    assert desk.book.review() == []


def rows_of(name):
    with (SAMPLES / "prices" / name).open(newline="") as file:
        return list(csv.DictReader(file))


def factors_from(rows, code, date, close, dividend, split=None):
    """What a vendor would publish: 1 − dividend / previous close, and 1 / the split."""
    for before, row in pairwise(rows):
        record = {"Local": code, "ExDate": row[date][:10]}
        if float(row[dividend]):
            yield record | {"Reason": 14, "Factor": 1 - float(row[dividend]) / float(before[close])}
        if split and float(row[split]) != 1:
            yield record | {"Reason": 61, "Factor": 1 / float(row[split])}


def worst_gap(ours, theirs):
    """Theirs allow for later events too, so both are scaled to the last row."""
    theirs = list(map(float, theirs))
    return max(abs(a / ours[-1] / (b / theirs[-1]) - 1) for a, b in zip(ours, theirs, strict=True))


def test_yahoos_adjusted_closes(desk):
    factors = factors_from(rows_of("yahoo_CALM.csv"), "CALM", "Datetime", "Close", "Dividends")
    desk.load("US_XNAS_AF240901.txt", af_file(factors))
    frame = desk.book.adjust(SAMPLES / "prices/yahoo_CALM.csv", security="CALM", notify=print)
    assert worst_gap(frame["Close"], frame["Adj Close"]) < 4e-7


def test_quandls_adjusted_closes_and_volumes(desk):
    rows, factors = rows_of("quandl_wiki_2014.csv"), []
    for code in ("AAPL", "MSFT"):
        own = [row for row in rows if row["ticker"] == code]
        factors += factors_from(own, code, "date", "close", "ex-dividend", "split_ratio")
    desk.load("US_XNAS_AF150101.txt", af_file(factors))
    frame = desk.book.adjust(SAMPLES / "prices/quandl_wiki_2014.csv", notify=print)
    assert frame["ticker"].n_unique() == 4
    for own in frame.partition_by("ticker"):
        assert worst_gap(own["close"], own["adj_close"]) < 2e-4  # Quandl's formula differs
        assert worst_gap(own["volume"], own["adj_volume"]) < 1e-12
