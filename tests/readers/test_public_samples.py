"""Tests on files that others have published. $LOTBOOK_SAMPLES names their folder."""

import csv
import json
import os
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import pytest

from tests.support.factor_files import af_file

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
    """Yield the factors that a vendor would publish: 1 − dividend / previous close, 1 / split."""
    for before, row in pairwise(rows):
        record = {"Local": code, "ExDate": row[date][:10]}
        if float(row[dividend]):
            yield record | {"Reason": 14, "Factor": 1 - float(row[dividend]) / float(before[close])}
        if split and float(row[split]) != 1:
            yield record | {"Reason": 61, "Factor": 1 / float(row[split])}


def worst_gap(ours, theirs):
    """Return the largest relative difference between two adjusted series.

    The published series allows for later events too, so both are scaled to their last row.
    """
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


def broker(desk, name):
    [result] = desk.book.load(SAMPLES / "brokers" / name, account="A")
    return result


def gains(desk):
    return sum(row.taxable for row in desk.book.tax() if row.kind == "gain")


def test_a_flex_statement_with_a_tender_and_a_reverse_split(desk):
    result = broker(desk, "ibkr/flex_01.xml")
    assert (len(result.for_review), len(result.not_relevant)) == (1, 7)  # an option, and cash
    # The figures are the statement's own `cost` of each trade, and the tender's proceeds.
    assert desk.positions() == {"GCM": (480, sum(map(Decimal, ("1356.75", "1628.1", "271.35"))))}
    assert gains(desk) == 34320 - (7 * 232 + 464 + 2574 + 27300)


def test_an_ofx_statement_ends_with_the_positions_that_it_lists(desk):
    broker(desk, "ofx/fidelity.ofx")
    listed = {"SDRL": "128", "CLCT": "70.573", "HI": "115", "INTC": "100.911", "XIN": "390.909"}
    assert {name: str(units) for name, (units, _) in desk.positions().items()} == listed


def test_trading212s_gains_are_the_differences_of_its_totals(desk):
    desk.load("policy.toml", '[defaults]\ncurrency = "GBP"\n')
    broker(desk, "trading212/2026.csv")
    assert [str(row.taxable) for row in desk.book.tax()] == ["46.29", "75.08"]  # its Result column


def test_schwabs_cash_merger(desk):
    broker(desk, "schwab/cash_merger.csv")
    assert (desk.positions(), gains(desk), desk.book.review()) == ({}, 1000 - 2506, [])


def test_every_row_of_a_long_schwab_export_is_accounted_for(desk):
    result = broker(desk, "schwab/ghostfolio.csv")
    # Of its 119 rows, eight are the halves of four reorganisations.
    assert result.records + 4 + len(result.not_relevant) == 119
    assert desk.positions()["AVGO"] == (10, 1680)


def agreed_histories():
    path = SAMPLES / "peers" / "agreed.json"
    return json.loads(path.read_text()) if "LOTBOOK_SAMPLES" in os.environ else []


@pytest.mark.parametrize("history", agreed_histories(), ids=lambda history: history["id"])
def test_other_calculators_agree_and_a_clean_history_raises_no_flag(desk, history):
    names = {"policy": "policy.toml", "activity": "activity.csv", "actions": "actions.csv"}
    desk.book.load(*(desk.write(name, history[key]) for key, name in names.items() if history[key]))
    years = desk.rows(f"tax --summary --account {history['account']}")
    gains = {row["year"]: Decimal(row["gains"]) - Decimal(row["losses"]) for row in years}
    expected = history["expected_gain_by_year"]
    for year in expected if history.get("only_these_years") else {*gains, *expected}:
        difference = gains.get(year, 0) - Decimal(expected.get(year, 0))
        assert abs(difference) <= Decimal(history["tolerance"]), year
    assert {item.code for item in desk.book.review()} <= set(history.get("review", ()))
