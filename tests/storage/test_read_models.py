"""Stored rows and partial replays give the same results as a replay of the whole log."""

import datetime as dt
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal
from unittest.mock import patch

import pytest
from freezegun import freeze_time
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger.store import mapper
from lotbook.paging import Page
from lotbook.queries import page_lookups
from lotbook.queries.context import QueryContext
from lotbook.read_models.extracts import Extract, Extractor
from projections.replay.accounts import Accounts
from tests.support.desk import FIXTURES, Desk, se_file
from tests.support.histories import day_of, files_of, histories, methods

pytestmark = pytest.mark.on_both

HEADER = "account,date,type,security,units,amount,to_account,id,ref\n"
TRADES = HEADER + (
    "A,2020-01-06,buy,XASX:AAA,100,1000\nA,2020-06-01,sell,XASX:AAA,40,600\n"
    "B,2020-01-06,buy,XASX:BBB,10,50\nB,2020-02-03,transfer,XASX:BBB,4,,C\n"
    "D,2020-01-06,buy,XASX:DDD,7,70\n"
)
SPLIT = {"Event": "SD", "Date": "2020-03-02", "Old Local": "AAA", "Ratio": 2}


@contextmanager
def from_the_whole_log():
    """Make each report replay the whole log at once, with no stored row and no index."""

    def whole_log(extractor, *_):
        stored = extractor._recorder.select_notifications(1, 10**9, extractor._position)
        return Extract([(each.id, each.topic, each.state) for each in stored], [])

    with (
        patch.object(Extractor, "extract", whole_log),
        patch.object(Extractor, "linked_batches", lambda *_: [set()]),
        patch.object(Extractor, "batches", lambda extractor, _: [extractor.groups]),
        patch.object(QueryContext, "is_as_recorded", False),
    ):
        yield


@contextmanager
def replayed():
    """Yield a set that collects the accounts that are replayed inside the `with` block."""
    accounts, portfolio = set(), Accounts.portfolio

    def noting(replay, account):
        accounts.add(account)
        return portfolio(replay, account)

    with patch.object(Accounts, "portfolio", noting):
        yield accounts


def all_reports(book, **options):
    reports = [book.holdings(by=by, **options) for by in ("lot", "security")]
    reports += [book.tax(**options), book.review(**options)]
    if "security" not in options:
        reports.append(book.tax_summary(**options))
    return [(list(report), report.review, report.warnings) for report in reports]


@pytest.fixture
def firm(desk):
    desk.load("trades.csv", TRADES)
    return desk


def test_lots_are_stored_with_their_validity_dates(firm):
    firm.load("AU_XASX_SE200302.txt", se_file([SPLIT]))
    query = "SELECT units, basis, valid_from, valid_to FROM lots WHERE account = 'A' ORDER BY 3"
    assert [(Decimal(u), Decimal(b), str(f), str(t)) for u, b, f, t in firm.sql(query)] == [
        (100, 1000, "2020-01-06", "2020-03-02"),
        (200, 1000, "2020-03-02", "2020-06-01"),
        (160, 800, "2020-06-01", "None"),
    ]
    assert [Decimal(gain) for (gain,) in firm.sql("SELECT taxable FROM tax_rows")] == [400]


def test_the_everyday_reports_replay_nothing(firm):
    with replayed() as accounts:
        assert all_reports(firm.book)[0][0]
        assert firm.positions("--as-of 2020-05-01 --account A") == {"AAA": (100, 1000)}
        assert firm.rows("tax --as-of 2020-05-01") == []
    assert accounts == set()


@pytest.mark.parametrize(
    ("name", "content", "touched"),
    [
        ("late.csv", HEADER + "A,2019-01-07,buy,XASX:AAA,1,1\n", "A"),
        ("late.csv", HEADER + "C,2020-03-02,sell,XASX:BBB,1,9\n", "BC"),
        ("late.csv", HEADER + "E,2020-03-02,buy,XASX:DDD,1,9\n", "E"),
        ("late.csv", HEADER + "E,2020-03-02,buy,XLON:DDD,1,9\n", "DE"),
        ("AU_XASX_SE200302.txt", se_file([SPLIT]), "A"),
        ("AU_XASX_SE200302.txt", se_file([SPLIT | {"Old Local": "ZZZ"}]), ""),
        ("prices.csv", "date,security,close\n2020-03-02,XASX:AAA,5\n", ""),
        ("policy.toml", 'defaults.method = "lifo"', "ABCD"),
    ],
    ids=range(8),
)
def test_a_load_and_its_undo_refresh_only_what_they_touch(firm, name, content, touched):
    before = all_reports(firm.book)
    with replayed() as accounts:
        firm.load(name, content)
    assert accounts == set(touched)
    assert firm.run("verify").code == 0
    with replayed() as accounts:
        firm.book.undo(2)
    assert accounts == set(touched) - {"E"}
    assert all_reports(firm.book) == before


def test_a_rate_refreshes_only_the_accounts_that_need_it(desk):
    desk.load("policy.toml", 'defaults.currency = "EUR"')
    desk.load("a.csv", HEADER + "A,2020-01-06,buy,XASX:AAA,100,1000\n")
    desk.load("rates.csv", "date,base,quote,rate\n2020-01-06,EUR,AUD,1.6\n")
    assert desk.positions() == {"AAA": (100, 625)}
    with replayed() as accounts:
        desk.load("later.csv", "date,base,quote,rate\n2020-01-07,EUR,AUD,2\n")
    assert accounts == set()
    desk.book.undo(3)
    assert [item.code for item in desk.book.review()] == ["missing-rate"]


def test_a_past_known_at_reads_only_what_the_account_needs(firm):
    firm.load("AU_XASX_SE200302.txt", se_file([SPLIT, SPLIT | {"Old Local": "DDD"}]))
    firm.load("late.csv", HEADER + "A,2019-01-07,buy,XASX:AAA,1,1\n")
    with patch("lotbook.read_models.extracts.decoded", wraps=mapper.decoded) as decoded:
        assert firm.positions("--account A --known-at load:2") == {"AAA": (160, 800)}
    read = {mapper.decoded(*call.args).originator_id for call in decoded.call_args_list}
    assert read == {"loads", "account:A", "security:XASX:AAA"}


def test_a_past_known_at_replays_only_the_accounts_touched_since(firm):
    before = all_reports(firm.book)
    firm.load("AU_XASX_SE200302.txt", se_file([SPLIT]))
    with replayed() as accounts:
        assert all_reports(firm.book, known_at="load:1") == before
    assert accounts == {"A"}


def test_another_accounts_security_reference_counts_only_while_it_is_in_force(desk):
    desk.load("a.csv", HEADER + "A,2020-01-06,buy,XASX:AAA,1,1\nB,2020-01-06,buy,AAA,1,1\n")
    desk.load("c.csv", HEADER + "C,2020-01-06,buy,XLON:AAA,1,1,,t1\n")
    desk.load("cancel.csv", HEADER + "C,2020-01-07,cancel,,,,,,t1\n")
    desk.book.undo(3)
    flagged = [bool(desk.book.review(account="B", known_at=f"load:{n}")) for n in (1, 2, 3, 4)]
    assert flagged == [False, True, False, True]


def test_a_late_closing_price_updates_a_lot_with_a_deemed_sale(desk):
    with freeze_time("2027-08-10"):
        desk.load("policy.toml", 'defaults.rules = "au"')
        desk.load("a.csv", HEADER + "A,2020-01-06,buy,XASX:AAA,100,1000\n")
        desk.load("prices.csv", "date,security,close\n2027-06-30,XASX:AAA,15\n")
        assert desk.positions() == {"AAA": (100, 1500)}


def test_a_price_is_not_taken_from_a_row_with_another_accounts_isin(desk, monkeypatch):
    monkeypatch.setattr("lotbook.read_models.extracts.EVENTS_IN_A_BATCH", 1)
    desk.load(
        "a.csv", HEADER + "A,2020-01-06,buy,XASX:AAA,1,1\nB,2020-01-06,buy,US0378331005,1,1\n"
    )
    desk.load("own.csv", "date,security,close\n2020-03-02,XASX:AAA,8\n")
    desk.load("other.csv", "date,security,isin,close\n2020-03-03,AAA,US0378331005,72\n")
    assert [row.market_value for row in desk.book.holdings(account="A")] == [8]


def test_a_close_counts_an_unused_status_rule_once(firm, monkeypatch):
    monkeypatch.setattr("lotbook.read_models.extracts.EVENTS_IN_A_BATCH", 1)
    rule = 'status = "T", account = "D", security = "ZZZ", date = 2020-03-02'
    firm.load("policy.toml", f"status = [{{ {rule} }}]")
    assert "(open review items: 1)" in firm.book.close("2020-12-31").note
    assert [item.account for item in firm.book.review(security="ZZZ")] == ["D"]


def test_reading_threads_do_not_block_a_thread_that_closes_a_period(firm):
    with ThreadPoolExecutor(4) as threads:
        reads = [
            threads.submit(lambda: [len(firm.book.holdings()) for _ in range(5)]) for _ in "abc"
        ]
        for year in range(2020, 2024):
            threads.submit(firm.book.close, f"{year}-12-31").result(timeout=60)
    assert [read.result() for read in reads] == [[4] * 5] * 3


def test_an_action_that_was_loaded_ahead_applies_when_its_day_comes(firm):
    firm.load("split.csv", "Event,Date,Old Local,Ratio\nSD,2190-03-02,DDD,2\n")
    with freeze_time("2190-03-01"):
        assert firm.positions("--account D") == {"DDD": (7, 70)}
    with freeze_time("2190-03-02"), replayed() as accounts:
        assert firm.positions("--account D") == {"DDD": (14, 70)}
    assert accounts == {"D"}
    assert firm.positions("--account D") == {"DDD": (7, 70)}


def test_models_that_a_crash_left_behind_or_half_built_are_not_served(firm):
    with patch("lotbook.read_models.refresh.store_state", side_effect=KeyboardInterrupt):
        with pytest.raises(KeyboardInterrupt):
            firm.book.load(firm.write("AU_XASX_SE200302.txt", se_file([SPLIT])))
        with pytest.raises(KeyboardInterrupt):
            firm.book.rebuild()
    assert firm.sql("SELECT count(*) FROM positions") == [(4,)]
    assert firm.run("verify").code == 0
    assert firm.positions("--account A") == {"AAA": (160, 800)}


@pytest.mark.parametrize(
    ("statement", "table"),
    [
        ("UPDATE lots SET basis = '1' WHERE account = 'A'", "lots"),
        ("DELETE FROM tax_rows", "tax_rows"),
        ("DELETE FROM model_traces WHERE account = 'A'", "model_traces"),
    ],
)
def test_verify_reports_changed_rows_and_rebuild_repairs_them(firm, statement, table):
    firm.sql(statement)
    (fault,) = (check for check in firm.book.verify() if check.result == "failed")
    assert (fault.account, f"in {table} are" in fault.detail) == ("A", True)
    assert firm.run("rebuild").out == "rebuilt the read models of 4 accounts\n"
    assert firm.run("verify").code == 0


@pytest.mark.parametrize("change", ["engine = 'older'", "engine = 'older', layout = 'older'"])
def test_read_models_from_another_engine_version_are_rebuilt_automatically(firm, change):
    firm.sql("UPDATE positions SET units = '1'")
    firm.sql(f"UPDATE model_state SET {change}")
    assert firm.positions("--account D") == {"DDD": (7, 70)}


def test_paging_in_the_database_agrees_with_paging_the_whole_report(desk):
    desk.book.load(FIXTURES / "tng", FIXTURES / "anz")
    pages = [Page(2, 5), Page(0, 4, "basis", descending=True), Page(1, 3, "lot"), Page(search="dr")]
    pages += [Page(0, 3, descending=True), Page(0, 9, "date", search="%"), Page(0, 2, "acquired")]
    for page in pages:
        pairs = [
            (
                page_lookups.tax_page(desk.book, page, start=None, end=None, year=None),
                desk.book.tax(),
            )
        ]
        if page.sort != "date":
            pairs.append(
                (page_lookups.holdings_page(desk.book, page, by="lot"), desk.book.holdings())
            )
        for cut, whole in pairs:
            assert (cut, cut.total) == (page.cut_from(whole), page.cut_from(whole).total)
    dearest = page_lookups.holdings_page(desk.book, Page(0, 1, "unit_basis", True), by="lot")
    assert dearest == [max(desk.book.holdings(), key=lambda lot: lot.unit_basis)]


@settings(max_examples=20)
@given(histories, methods, st.sampled_from(["edi", "au", "us", "uk"]), st.data())
def test_any_history_loaded_in_any_order_gives_what_the_whole_log_does(
    history, method, rules, data
):
    files = files_of(history, method)
    files["policy.toml"] += f'defaults.rules = "{rules}"\n'
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(folder)
        for name in data.draw(st.permutations(list(files))):
            desk.book.load(desk.write(name, files[name]))
        days = st.integers(0, len(history) + 40).map(day_of)
        if data.draw(st.booleans()):
            desk.book.close(data.draw(days))
            desk.book.undo(data.draw(st.integers(1, len(files))))
        for options in (
            {},
            {"as_of": data.draw(days)},
            {"as_of": dt.date(2199, 1, 1), "security": "secid:2"},
            {"account": "B", "known_at": f"load:{data.draw(st.integers(1, len(files)))}"},
        ):
            with from_the_whole_log():
                expected = all_reports(desk.book, **options)
            assert all_reports(desk.book, **options) == expected
