"""Tests of replacing a feed and undoing a load, and that past reports never change."""

import getpass

import pytest
from freezegun import freeze_time

from lotbook import Book, LotbookError
from tests.support.desk import se_file

pytestmark = pytest.mark.on_both

TRADES = "account,date,type,security,units,amount,id\nA,2020-01-06,buy,XASX:AAA,100,1000,t1\n"


def split(date, ratio, **cells):
    return se_file([{"Event": "SD", "Date": date, "Old Local": "AAA", "Ratio": ratio, **cells}])


def units(desk, options=""):
    return desk.positions(options)["AAA"][0]


@pytest.fixture
def fed(desk):
    """Make loads 1 to 5, after which the account holds 100 × 3 × 5 × 7 units."""
    desk.load("trades.csv", TRADES)
    desk.load("AU_XASX_SE200302.txt", split("2020-03-02", 2))
    desk.load("AU_XASX_SE200302_02.txt", split("2020-03-02", 3))
    desk.load("AU_XASX_SE200601.txt", split("2020-06-01", 5))
    desk.load("AU_XASX_SE200901.txt", split("2020-09-01", 7))
    desk.write("again/AU_XASX_SE200302.txt", split("2020-03-02", 11))
    desk.write("again/AU_XASX_SE200601.txt", split("2020-06-01", 5))
    return desk


def test_a_reprocessed_feed_takes_the_place_of_every_earlier_file(fed):
    run = fed.run("load --replace au_xasx again")
    assert run.out.startswith("load 6: the replacement of AU_XASX\nload 7:")
    assert "such as AU_XASX_SE200901.txt" in run.err
    assert units(fed) == 100 * 11 * 5
    assert units(fed, "--known-at load:5") == 100 * 3 * 5 * 7
    assert [entry.ended_by for entry in fed.book.log()] == [None, 6, 6, 6, 6, None, None, None]


def test_a_replacement_becomes_known_at_a_single_point(fed):
    fed.run("load --replace AU_XASX again")
    assert {units(fed, f"--known-at load:{load}") for load in (6, 7, 8)} == {5500}
    assert [change.loads for change in fed.book.diff(since="load:5")] == [(6,)]


def test_a_replacement_may_stop_at_a_date(fed):
    assert fed.run("load --replace AU_XASX --through 2020-08-31 again").err == ""
    assert units(fed) == 100 * 11 * 5 * 7


def test_a_replacement_leaves_other_feeds_and_loads_other_files(fed):
    fed.load("NZ_XNZE_SE200302.txt", split("2020-03-02", 2))
    fed.write("again/more.csv", TRADES.replace("XASX:AAA", "XNZE:AAA").replace("A,", "B,", 1))
    assert fed.run("load --replace AU_XASX again").code == 0
    assert units(fed, "--account B") == 200


def test_a_replacement_with_one_bad_file_changes_nothing(fed):
    fed.write("again/AU_XASX_SE200901.txt", split("2020-09-01", "seven"))
    run = fed.run("load --replace AU_XASX again")
    assert (run.code, run.out) == (2, "")
    assert "'seven' is not a number" in run.err
    assert (len(fed.book.log()), units(fed)) == (5, 10_500)


@pytest.mark.parametrize(
    "words",
    [
        "--replace AU_XSAX again",
        "--replace AU_XASX again nowhere",
        "--through 2020-01-01 again",
        "--replace AU_XASX --through 2020-04-01 again/AU_XASX_SE200601.txt",
    ],
)
def test_a_mistyped_replacement_is_refused(fed, words):
    assert fed.run(f"load {words}").code == 2
    assert len(fed.book.log()) == 5


def test_a_replacement_can_be_dry_run_repeated_and_undone(fed):
    assert "would load: the replacement" in fed.run("load --replace AU_XASX --dry-run again").out
    assert len(fed.book.log()) == 5
    fed.run("load --replace AU_XASX again")
    assert fed.run("load --replace AU_XASX again").out.count("already loaded") == 2
    assert fed.run("undo 6").out == "load 9: undid load 6 (replace)\n"
    assert units(fed) == 10_500


def test_a_file_that_is_not_in_force_says_so(fed):
    assert (
        "AU_XASX_SE200302_02.txt (load 3) replaces it" in fed.run("load AU_XASX_SE200302.txt").err
    )
    resent = fed.load("AU_XASX_SE200601.txt", split("2020-06-01", 2))
    assert "replaces load 4, which had this name and other content" in resent.err


def test_loading_a_folder_again_does_not_reverse_an_undo(fed):
    fed.run("undo 4")
    fed.write("nightly/AU_XASX_SE200601.txt", split("2020-06-01", 5))
    assert "skipped, as load 6 undid it" in fed.run("load nightly").err
    assert units(fed) == 100 * 3 * 7


def test_an_undone_file_loads_again_by_name_with_a_warning(fed):
    fed.run("undo 4")
    assert "in force again, although load 6 undid it" in fed.run("load AU_XASX_SE200601.txt").err
    assert units(fed) == 10_500


def test_an_interim_file_after_a_reprocessed_one_warns(fed):
    fed.run("load --replace AU_XASX again")
    assert "replaces a reprocessed file" in fed.load("AU_XASX_SE200601_02.txt", "").err


def test_an_edited_activity_file_warns_but_the_next_days_does_not(desk):
    desk.load("trades.csv", TRADES.replace(",t1", ","))
    edited = desk.load("trades.csv", TRADES.replace("1000,t1", "1100,"))
    assert "`undo 1` withdraws that version" in edited.err
    assert desk.load("trades.csv", TRADES.replace("01-06", "01-07")).err == ""


def test_an_undo_frees_row_ids_and_cannot_be_undone_once_they_are_reused(desk):
    desk.load("trades.csv", TRADES)
    desk.book.undo(1, reason="the  wrong\nprice")
    desk.load("trades.csv", TRADES.replace("1000", "1100"))
    assert "Undo load 3 first" in desk.run("undo 2").err
    assert desk.positions() == {"AAA": (100, 1100)}
    assert desk.book.log()[1].note == "undid load 1 (trades.csv): the wrong price"


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("undo 9", "there is no load 9"),
        ("undo 0", "there is no load 0"),
        ("undo 2", "already undone by load 6"),
        ("undo 7", "cannot be undone"),
        ("close 2020-12-31", "was closed by load 7"),
        ("close 2999-12-31", "has not ended"),
        ("close yesterday", "is not a date"),
        ("reopen 2020-12-30 --reason why", "no closed period ends on"),
        ("reopen 2020-12-31 --reason ' '", "for a reason"),
        ("diff --since load:8", "there is no load 8"),
        ("diff --since load:5 --known-at load:2", "is after"),
        ("diff --since 2999-01-01 --known-at 2020-01-01", "is after"),
        ("diff --since then", "since 'then' is not a point in time"),
    ],
)
def test_an_invalid_command_is_refused(fed, command, expected):
    fed.book.undo(2)
    fed.book.close("2020-12-31")
    run = fed.run(command)
    assert (run.code, len(fed.book.log())) == (2, 7)
    assert expected in run.err


def test_each_load_records_who_made_it(desk, monkeypatch):
    monkeypatch.delenv("LOTBOOK_USER", raising=False)
    desk.load("trades.csv", TRADES)
    monkeypatch.setenv("LOTBOOK_USER", "nightly-job")
    desk.run("undo 1")
    desk.run("undo 2 --user controller")
    Book(desk.db, user="auditor").close("2020-12-31")
    users = [entry.user for entry in desk.book.log()]
    assert users == [getpass.getuser(), "nightly-job", "controller", "auditor"]


def test_a_close_counts_the_open_review_items(desk):
    desk.load("trades.csv", TRADES + "A,2020-02-03,sell,XASX:AAA,101,1500,t2\n")
    assert "(open review items: 1)" in desk.run("close 2020-12-31").out


def test_a_past_report_is_the_same_whatever_is_done_afterwards(fed):
    fed.load("sale.csv", TRADES.replace("2020-01-06,buy", "2020-10-01,sell").replace("t1", "t2"))
    fed.book.close("2020-12-31")
    fed.write("positions.csv", "account,date,security,units\nA,2020-12-31,AAA,1\n")
    reports = ["holdings", "tax", "review", "log", "explain t1", "lineage AAA"]
    reports += ["diff --since load:1", "reconcile positions.csv"]
    moment = fed.book.log()[-1].recorded.isoformat()

    def printed():
        return [fed.run(f"{r} --known-at {at}") for r in reports for at in ("load:7", moment)]

    before = printed()
    with freeze_time("2001-01-01"):  # even a clock that was set back
        fed.load("policy.toml", 'defaults = { method = "hifo", fractions = "keep" }')
    fed.load("AU_XASX_SE200302_03.txt", se_file([]))
    fed.run("load --replace AU_XASX again")
    fed.book.reopen("2020-12-31", reason="the feed was reprocessed")
    fed.book.undo(1)
    assert printed() == before
    assert all(run.out for run in before)


def test_published_by_applies_to_every_report(fed):
    early = {"published_by": "2020-05-31"}
    assert fed.book.holdings(**early)[0].units == 300
    assert [step.units for step in fed.book.explain("t1", **early)] == [100, 300]
    assert [branch.ratio for branch in fed.book.lineage("AAA", **early)] == [None, "3"]
    assert [change.after for change in fed.book.diff(since="load:1", **early)] == [300]
    assert [entry.load for entry in fed.book.log(**early)] == [1, 2, 3]
    with pytest.raises(LotbookError, match="published-by 'soon' is not a date"):
        fed.book.tax(published_by="soon")


def test_a_what_if_policy_is_a_restatement_with_no_load(desk):
    later = "A,2020-02-03,buy,XASX:AAA,100,3000,t2\nA,2020-03-02,sell,XASX:AAA,100,4000,t3\n"
    desk.load("trades.csv", TRADES + later)
    desk.write("lifo.toml", 'defaults.method = "lifo"')
    rows = desk.rows("diff --since load:1 --policy lifo.toml")
    assert [(row["field"], row["before"], row["after"], row["loads"]) for row in rows] == [
        ("basis", "3000", "1000", None),
        ("taxable", "3000", "1000", None),
    ]
