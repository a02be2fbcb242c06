"""A day's load replays only the holdings that it reaches, and gives what a whole replay gives."""

import os
from contextlib import contextmanager
from decimal import Decimal, Inexact, localcontext
from unittest.mock import patch

import pytest
from freezegun import freeze_time

from lotbook.paging import Page
from lotbook.queries import page_lookups
from projections.audit.timeline import Timeline
from projections.lots.position import Position
from projections.replay.daily_loop import DailyLoop
from projections.tax.countries import JURISDICTIONS
from tests.storage.test_read_models import all_reports, from_the_whole_log
from tests.support.daily_loads import daily_loads

SEEDS = range(int(os.environ.get("LOTBOOK_SEEDS", "8")))
HEADER = "account,date,type,security,units,amount\n"
ACTIONS = "Event,Date,Old Local,Ratio,Value\n"
TRADES = HEADER + (
    "A,2020-01-06,buy,XASX:AAA,100,1000\nA,2020-02-06,buy,XASX:AAA,50,1000\n"
    "A,2020-01-06,buy,XASX:BBB,10,50\nA,2020-06-01,sell,XASX:BBB,4,10\n"
)


@contextmanager
def securities_replayed():
    """Yield a set that collects the codes in which a lot is made inside the `with` block."""
    codes, add = set(), Position.add

    def noting(position, lot):
        codes.add(lot.security.codes[0].identifier)
        add(position, lot)

    with patch.object(Position, "add", noting):
        yield codes


def faults(desk):
    """Return what `verify` finds, after checking that the last refresh reached the log's end."""
    assert desk.sql("SELECT position FROM model_state") == desk.sql(
        "SELECT max(position) FROM events"
    )
    return [check.detail for check in desk.book.verify() if check.result != "ok"]


def load_daily(desk, seed):
    for name, content in daily_loads(seed):
        desk.book.load(desk.write(name, content))
        yield name


@pytest.fixture
def firm(desk):
    desk.load("trades.csv", TRADES)
    # A security's first record changes its key, and so has its holders replayed in full.
    desk.load("first.csv", ACTIONS + "DIV,2020-01-20,XASX:AAA,,1\nDIV,2020-01-20,XASX:BBB,,1\n")
    return desk


@pytest.mark.parametrize("seed", SEEDS)
def test_daily_loads_leave_the_rows_that_a_replay_lot_by_lot_gives(desk, seed):
    for number, name in enumerate(load_daily(desk, seed)):
        if seed % 3 == 0 and number == 12:
            desk.book.close("2019-06-30")
        assert faults(desk) == [], name

    def reports():
        has_return = desk.book.tax_summary()[0].rules != "edi"
        lines = desk.book.tax_return() if has_return else None
        return all_reports(desk.book), lines, desk.book.holdings(as_of="2019-09-01")

    stored = reports()
    with (
        from_the_whole_log(),
        patch.object(Position, "as_held_overnight", return_value=None),
        patch.object(
            JURISDICTIONS[desk.book.tax_summary()[0].rules], "tax_classes", return_value=None
        ),
    ):
        assert reports() == stored


@pytest.mark.parametrize("seed", [2, 3])
def test_the_callers_decimal_context_changes_no_daily_load(desk, seed):
    files = [desk.write(name, content) for name, content in daily_loads(seed)]
    with localcontext(prec=2, traps=[Inexact]):
        for number, file in enumerate(files):
            desk.book.load(file)
            if number == 12:
                desk.book.close("2019-06-30")
        coarse = all_reports(desk.book), desk.book.diff(since="load:3"), faults(desk)
    assert coarse == (all_reports(desk.book), desk.book.diff(since="load:3"), [])


@pytest.mark.on_postgres
@pytest.mark.parametrize("seed", [1, 2])
def test_daily_loads_leave_the_same_rows_in_postgresql(desk, seed):
    assert len(list(load_daily(desk, seed))) > 20
    assert faults(desk) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_diff_names_the_loads_that_a_replay_of_each_would(desk, seed):
    list(load_daily(desk, seed))
    quick = [desk.book.diff(since=since) for since in ("load:2", "load:14")]
    with patch.object(Timeline, "figure", return_value=None):
        assert quick == [desk.book.diff(since=since) for since in ("load:2", "load:14")]


def test_diff_across_loads_in_order_of_date_replays_only_the_two_ends(firm):
    for day in range(1, 21):
        firm.load(
            f"{day}.csv", HEADER + f"A,2021-03-{day:02},buy,XASX:{'AB'[day % 2] * 3},1,{day}\n"
        )
    with patch.object(DailyLoop, "run", autospec=True, side_effect=DailyLoop.run) as replays:
        changes = firm.book.diff(since="load:2")
    units = {row.security: row.loads for row in changes if row.field == "units"}
    assert units == {"BBB": tuple(range(3, 23, 2)), "AAA": tuple(range(4, 23, 2))}
    assert replays.call_count == 2


@pytest.mark.on_both
@pytest.mark.parametrize(
    ("content", "codes"),
    [
        (ACTIONS + "DIV,2021-03-01,XASX:AAA,,0.5\n", {"AAA"}),
        (ACTIONS + "SD,2021-03-01,XASX:BBB,2,\n", {"BBB"}),
        (HEADER + "A,2021-03-01,sell,XASX:AAA,120,3000\n", {"AAA"}),
        (HEADER + "A,2021-03-01,buy,XASX:BBB,1,9\n", {"BBB"}),
        # These do more than add to the end of a holding.
        (ACTIONS + "DIV,2020-03-02,XASX:AAA,,0.5\n", {"AAA", "BBB"}),
        (HEADER + "A,2020-01-07,buy,XASX:AAA,1,9\n", {"AAA", "BBB"}),
        (HEADER + "A,2021-03-01,sell,XASX:AAA,999,3000\n", {"AAA", "BBB"}),
        (HEADER + "A,2021-03-01,buy,XASX:CCC,1,9\n", {"AAA", "BBB", "CCC"}),
    ],
    ids=range(8),
)
def test_a_load_replays_only_its_holding_if_it_comes_at_the_end(firm, content, codes):
    with securities_replayed() as replayed:
        firm.load("day.csv", content)
    assert (replayed, faults(firm)) == (codes, [])


def test_a_closed_period_and_another_holdings_review_item_cost_a_dividend_nothing(firm):
    firm.load("beyond.csv", HEADER + "A,2020-07-01,sell,XASX:BBB,99,10\n")
    firm.book.close("2020-12-31")
    with securities_replayed() as replayed:
        firm.load("day.csv", ACTIONS + "DIV,2021-03-01,XASX:AAA,,0.5\n")
    assert (replayed, faults(firm)) == ({"AAA"}, [])
    assert [(year.year, year.income) for year in firm.book.tax_summary(year=2021)] == [("2021", 75)]


def test_a_dividend_at_the_end_of_a_holding_but_in_a_closed_period_is_flagged(firm):
    firm.book.close("2020-12-31")
    firm.load("day.csv", ACTIONS + "DIV,2020-11-02,XASX:AAA,,0.5\n")
    assert [item.code for item in firm.book.review()] == ["prior-period-adjustment"]


def test_an_ex_date_that_arrives_replays_only_its_holding(desk):
    with freeze_time("2021-02-01"):
        desk.load("trades.csv", TRADES)
        desk.load("ahead.csv", ACTIONS + "DIV,2021-03-01,XASX:AAA,,0.5\n")
    with freeze_time("2021-03-01"):
        with securities_replayed() as replayed:
            assert [row.taxable for row in desk.book.tax(year=2021)] == [50, 25]
        assert (replayed, faults(desk)) == ({"AAA"}, [])


@pytest.mark.on_both
def test_a_dividend_is_stored_as_one_row_and_reported_by_lot(firm):
    firm.load("day.csv", ACTIONS + "DIV,2021-03-01,XASX:AAA,,0.5\n")
    firm.load("later.csv", HEADER + "A,2021-04-01,sell,XASX:AAA,120,3000\n")
    ((lot, units, taxable, item),) = firm.sql(
        "SELECT lot, units, taxable, item FROM tax_rows WHERE date = '2021-03-01'"
    )
    assert (lot, Decimal(units), Decimal(taxable)) == (None, 150, 75)
    rows = [row for row in firm.book.tax(year=2021) if row.event == "DIV"]
    assert [(str(row.acquired), row.units, row.taxable) for row in rows] == [
        ("2020-01-06", 100, 50),
        ("2020-02-06", 50, 25),
    ]
    explained = [firm.book.explain(name)[-1].taxable for name in (item, *(r.item for r in rows))]
    assert explained == [75, 50, 25]


@pytest.mark.on_both
def test_a_page_of_tax_counts_a_dividends_lots(desk):
    list(load_daily(desk, 0))
    whole = desk.book.tax()
    pages = [Page(offset, 3) for offset in (0, 1, 2, 7, len(whole) - 1, len(whole), 999)]
    pages += [Page(4, 5, "date", True), Page(1, 5, "taxable"), Page(2, 4, search="div")]
    for page in (*pages, Page(search=whole[-1].lot), Page(3, 4, "security", search="bbb")):
        cut = page_lookups.tax_page(desk.book, page, start=None, end=None, year=None)
        assert (cut, cut.total) == (page.cut_from(whole), page.cut_from(whole).total)


def test_a_summary_that_was_altered_is_not_used(firm):
    firm.sql("UPDATE model_summaries SET detail = 'nonsense'")
    firm.load("day.csv", ACTIONS + "DIV,2021-03-01,XASX:AAA,,0.5\n")
    assert ([row.taxable for row in firm.book.tax(year=2021)], faults(firm)) == ([50, 25], [])
