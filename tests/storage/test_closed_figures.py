"""A close records its figures, so that they survive an upgrade and are compared with no replay."""

import json
import tempfile
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import pytest
from freezegun import freeze_time
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger.domain.closed_figures import FiguresRecorded, changes_between, tables_at
from lotbook import version
from projections.replay.daily_loop import DailyLoop
from projections.tax.countries.us.rules import UnitedStates
from tests.support.desk import Desk
from tests.support.histories import day_of, files_of, histories, methods

pytestmark = pytest.mark.on_both

HEADER = "account,date,type,security,units,amount\n"
TRADES = HEADER + (
    "A,2020-01-06,buy,XASX:AAA,100,1000\nA,2020-01-07,buy,XASX:AAA,100,2000\n"
    "A,2020-06-01,sell,XASX:AAA,50,900\nB,2020-01-09,buy,XASX:BBB,1,7\n"
    "B,2020-02-03,sell,XASX:BBB,2,20\n"
)


@contextmanager
def upgraded(*, method=None):
    """Run as another version of lotbook, which may relieve lots by another method."""
    with ExitStack() as changes:
        changes.callback(version.full_version.cache_clear)
        changes.enter_context(patch.object(version, "RELEASE", "9.9"))
        version.full_version.cache_clear()
        if method:
            changes.enter_context(
                patch("ledger.domain.policy.Policy.method_for", lambda *_: method)
            )
        yield


def as_closed(book, end, load, **options):
    options |= {"known_at": f"load:{load}"}
    reports = [book.holdings(by=by, as_of=end, **options) for by in ("lot", "parcel", "security")]
    return [*reports, book.tax(end=end, **options)]


def restated(book):
    return [item for item in book.review() if item.code == "prior-period-adjustment"]


def periods(book):
    return [check.result for check in book.verify() if check.check == "period"]


@pytest.fixture
def closed(desk):
    desk.load("trades.csv", TRADES)
    desk.book.close("2020-12-31")
    return desk


@pytest.mark.parametrize("options", [{}, {"account": "A"}, {"security": "BBB"}])
def test_the_closed_figures_are_reproduced_after_an_upgrade_that_changes_them(closed, options):
    before = as_closed(closed.book, "2020-12-31", 2, **options)
    closing_version = before[0].stamp.version
    closed.load("later.csv", HEADER + "A,2021-01-06,buy,XASX:AAA,1,10\n")
    with upgraded(method="lifo"):
        after = as_closed(closed.book, "2020-12-31", 2, **options)
        assert closed.book.holdings().stamp.version.startswith("9.9+")
    assert [(r, r.review) for r in after] == [(r, r.review) for r in before]
    for report in after:
        assert report.stamp.version == closing_version
        assert f"figures that lotbook {closing_version} recorded" in report.warnings[0]


def test_a_closed_tax_year_is_reproduced_too(closed):
    with upgraded(method="lifo"):
        # FIFO relieves 500 of basis, and LIFO 1,000.
        assert closed.book.tax_summary(year=2020, account="A", known_at="load:2")[0].net_gain == 400
        assert closed.book.tax_summary(year=2020, account="A")[0].net_gain != 400


def test_what_an_upgrade_changed_is_listed_and_is_not_taken_for_tampering(closed):
    closing_version = version.full_version()
    with upgraded(method="lifo"):
        gain, basis = restated(closed.book)
        assert "taxable on sell went from 400.00 to -100.00, because of the upgrade" in gain.message
        assert f"2500.00 to 2000.00, because of the upgrade from lotbook {closing_version};" in (
            basis.message
        )
        assert closed.run("tax --account A --year 2020 --strict").code == 1
        assert closed.run("tax --account A --as-of 2020-07-01 --strict").code == 1
        assert (closed.run("verify").code, periods(closed.book)) == (0, ["warning"])


def test_an_upgrade_is_not_blamed_for_a_later_load(closed):
    with upgraded():
        assert (restated(closed.book), periods(closed.book)) == ([], ["ok"])
        closed.load("late.csv", HEADER + "A,2020-01-02,buy,XASX:AAA,50,100\n")
        assert [("upgrade" in i.message, "diff" in i.message) for i in restated(closed.book)] == [
            (False, True)
        ] * 2
        assert periods(closed.book) == ["ok"]
    with upgraded(method="lifo"), patch.object(version, "RELEASE", "10"):
        assert "partly because of the upgrade" in restated(closed.book)[1].message


def test_a_wash_sale_after_the_period_is_in_the_recorded_figures(desk):
    desk.load("policy.toml", 'defaults.rules = "us"')
    rows = "A,2020-01-06,buy,XNYS:W,100,1000\nA,2020-12-21,sell,XNYS:W,100,800\n"
    desk.load("trades.csv", HEADER + rows + "A,2021-01-11,buy,XNYS:W,100,900\n")
    desk.book.close("2020-12-31")
    with upgraded():
        (row,) = desk.book.tax(end="2020-12-31", known_at="load:3")
        assert (row.taxable, row.disallowed, restated(desk.book)) == (0, 200, [])


def test_a_close_within_the_window_is_reproduced_from_its_own_stamp(desk):
    desk.load("policy.toml", 'defaults.rules = "us"')
    desk.load("trades.csv", TRADES.replace("XASX", "XNYS"))
    with freeze_time("2020-06-10"):
        desk.book.close("2020-06-01")
    with upgraded(method="lifo"):
        report = desk.book.tax(account="A", end="2020-06-01", as_of="2020-06-10", known_at="load:3")
        assert [(row.taxable, row.review) for row in report] == [(400, None)]


def test_a_loss_that_was_provisional_at_the_close_is_reproduced_with_its_flag(desk):
    desk.load("policy.toml", 'defaults.rules = "us"')
    desk.load("trades.csv", TRADES.replace("XASX", "XNYS").replace("50,900", "50,100"))
    with freeze_time("2020-06-10"):
        desk.book.close("2020-06-01")
    with upgraded():
        report = desk.book.tax(account="A", end="2020-06-01", as_of="2020-06-10", known_at="load:3")
        assert [(row.taxable, row.review) for row in report] == [(-400, "provisional")]
        assert [item.code for item in report.review] == ["provisional"]


@pytest.mark.parametrize("start", ["2020-01-01", "2021-01-01"])
def test_an_accepted_restatement_does_not_hide_a_later_change_to_a_years_tax(desk, start):
    rates = "[[accounts.A.rates]]\nfrom = {}\nincome = 0.3\ngain = {}\n"
    desk.load("policy.toml", rates.format("2019-01-01", "0.1"))
    sales = "A,2020-06-01,sell,XASX:AAA,10,300\nA,2021-06-01,sell,XASX:AAA,10,300\n"
    desk.load("trades.csv", HEADER + "A,2020-01-06,buy,XASX:AAA,100,1000\n" + sales)
    desk.book.close("2020-12-31")
    desk.book.close("2021-12-31")
    desk.load("late.csv", HEADER + "A,2020-07-01,sell,XASX:AAA,10,200\n")
    for item in restated(desk.book):
        desk.book.accept(item.item, reason="an amended return was filed")
    assert restated(desk.book) == []
    desk.load("policy.toml", rates.format("2019-01-01", "0.1") + rates.format(start, "0.5"))
    # The gain of 200 in 2021 was taxed at 10%, and is now taxed at 50%.
    assert any("payable went from 20.00 to 100.00" in item.message for item in restated(desk.book))


def test_each_account_whose_year_is_closed_gets_its_recorded_figures(desk):
    desk.load("policy.toml", 'accounts.A.rules = "uk"\naccounts.B.rules = "au"')
    desk.load("trades.csv", TRADES.replace("XASX:AAA", "XLON:AAA").replace("B,2020", "B,2021"))
    desk.book.close("2021-04-05")
    before = desk.book.tax(year="2020-21")
    with upgraded():
        after = desk.book.tax(year="2020-21", known_at="load:3")
    assert (after, "closed the period, except for B;" in after.warnings[0]) == (before, True)


def test_a_flag_that_a_later_sale_raised_is_recorded_with_the_year(desk):
    desk.load("policy.toml", 'defaults.rules = "au"')
    desk.load("trades.csv", HEADER + "A,2020-06-01,buy,XASX:AAA,100000,900000\n")
    desk.load("div.csv", "Event,Date,Old Local,Value,Franked\nDIV,2020-06-22,XASX:AAA,1,100%\n")
    desk.load("sale.csv", HEADER + "A,2020-07-06,sell,XASX:AAA,100000,900000\n")
    desk.book.close("2020-06-30")
    before = desk.book.tax_summary(year="2019-20", known_at="load:5")
    with upgraded():
        after = desk.book.tax_summary(year="2019-20", known_at="load:5")
        assert (after, after.review, restated(desk.book)) == (before, before.review, [])


@pytest.mark.parametrize(("value", "credit"), [("0.70", "150.00"), ("0.35", "75.00")])
def test_a_changed_franking_credit_is_a_restatement(desk, value, credit):
    dividend = "Event,Date,Old Local,Value,Franked\nDIV,2020-03-02,XASX:AAA,{},{}\n"
    desk.load("policy.toml", 'defaults.rules = "au"')
    desk.load("trades.csv", HEADER + "A,2020-01-06,buy,XASX:AAA,1000,9000\n")
    desk.load("div.csv", dividend.format("0.70", "100%"))
    desk.book.close("2020-06-30")
    desk.load("div.csv", dividend.format(value, "50%"))
    # At a company rate of 30%, a fully franked 700 carries a credit of 300.
    assert f"franking on DIV went from 300.00 to {credit}" in restated(desk.book)[0].message


def test_an_upgrade_that_changes_only_a_sales_term_is_a_restatement(desk):
    desk.load("policy.toml", 'defaults.rules = "us"')
    desk.load("trades.csv", TRADES.replace("XASX", "XNYS"))
    desk.book.close("2020-12-31")
    assess = UnitedStates.assess

    def as_long_term(*arguments):
        return [item._replace(term="long") for item in assess(*arguments)]

    with upgraded(), patch.object(UnitedStates, "assess", as_long_term):
        assert "long_term on sell went from 0.00 to 400.00" in restated(desk.book)[0].message


def test_the_recorded_figures_are_covered_by_the_hash_chain(closed):
    head = closed.book.holdings().stamp.head
    if isinstance(closed.db, str):
        closed.sql("ALTER TABLE events DISABLE TRIGGER ALL")
    else:
        closed.sql("DROP TRIGGER events_are_not_updated")
    other = "SELECT state FROM events WHERE originator_id = 'closed:B'"
    closed.sql(f"UPDATE events SET state = ({other}) WHERE originator_id = 'closed:A'")
    assert closed.run(f"verify --head {head}").code == 1


def test_a_monthly_close_records_only_what_is_new(desk):
    rows = [f"A,2019-{1 + n % 12:02}-06,buy,XASX:S{n % 20},10,{100 + n}\n" for n in range(400)]
    rows += [f"A,2020-{month:02}-06,sell,XASX:S{month},5,70\n" for month in range(1, 13)]
    desk.load("trades.csv", HEADER + "".join(rows) + "B,2019-01-09,buy,XASX:BBB,1,7\n")
    for month in range(1, 13):
        desk.book.close(f"2020-{month:02}-28")
    query = "SELECT length(state) FROM events WHERE originator_id = 'closed:{}' ORDER BY position"
    first, *later = (size for (size,) in desk.sql(query.format("A")))
    assert len(later) == 11
    assert max(later) < first / 20
    assert len(desk.sql(query.format("B"))) == 1


def test_unchanged_periods_cost_a_load_no_further_replay(desk):
    desk.load("policy.toml", 'defaults.rules = "us"')
    desk.load("trades.csv", TRADES.replace("XASX", "XNYS").rpartition("B,2020-02")[0])
    for month in range(1, 13):
        desk.book.close(f"2020-{month:02}-28")
    with patch.object(DailyLoop, "run", autospec=True, side_effect=DailyLoop.run) as replays:
        desk.load("later.csv", HEADER + "A,2021-03-01,sell,XNYS:AAA,10,300\n")
    assert (replays.call_count, restated(desk.book)) == (1, [])


def test_the_recorded_tables_keep_their_format(closed):
    ((state,),) = closed.sql("SELECT state FROM events WHERE originator_id = 'closed:A'")
    tables = json.loads(bytes(state))["tables"]
    lot, tax = (
        dict(zip(*(x.split(",") for x in tables[n][:2]), strict=True)) for n in ("lots", "tax")
    )
    assert {"security": "AAA", "acquired": "2020-01-06", "units": "50"}.items() <= lot.items()
    assert {"date": "2020-06-01", "proceeds": "900", "taxable": "400"}.items() <= tax.items()
    assert tables["totals"][1:] == ["2020-12-31,AUD,400,0,0,0"]


@given(st.lists(st.lists(st.sampled_from("abcdef")), max_size=5))
def test_any_series_of_tables_is_recovered_from_its_changes(versions):
    events = []
    for load, lines in enumerate(versions, 1):
        changes = changes_between(tables_at(load, events), {"t": lines})
        header = {"originator_id": "closed:A", "originator_version": load, "load": load}
        events.append(FiguresRecorded(**header, tables=changes))
    assert [tables_at(n, events).get("t", []) for n in range(1, len(events) + 1)] == versions


@settings(max_examples=15)
@given(histories, methods, st.sampled_from(["edi", "au", "us", "uk"]), st.data())
def test_any_closed_history_is_reproduced_and_raises_no_flag(history, method, rules, data):
    files = files_of(history, method)
    files["policy.toml"] += f'defaults.rules = "{rules}"\n'
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(folder)
        desk.book.load(*(desk.write(name, content) for name, content in files.items()))
        end = day_of(data.draw(st.integers(0, len(history) + 40)))
        load = desk.book.close(end).load
        before = as_closed(desk.book, end, load)[:3]
        # Without the shortcut, the recorded rows are matched with a replay figure by figure.
        with upgraded(), patch("projections.audit.periods._is_unchanged", return_value=False):
            assert as_closed(desk.book, end, load)[:3] == before
            assert restated(desk.book) == []
            assert {check.result for check in desk.book.verify()} == {"ok"}
