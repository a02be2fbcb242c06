"""The steps in docs/upgrading.md work on a book that release 0.1 made. Its README explains it."""

import shutil
from unittest.mock import patch

import pytest

from lotbook import Book, version
from tests.storage.test_closed_figures import upgraded
from tests.support.desk import FIXTURES

pytestmark = pytest.mark.on_both

UPGRADE = FIXTURES / "upgrade"
DIVIDENDS = UPGRADE / "dividends.jsonl"


@pytest.fixture
def old(desk):
    Book(shutil.copy(UPGRADE / "book.db", "original.db")).backup(desk.db)
    return desk


def periods(desk):
    return [check for check in desk.book.verify() if check.check == "period"]


def income(desk):
    return [(row.taxable, row.review) for row in desk.book.tax(year=2026)]


def test_a_digest_that_the_upgrade_changed_is_a_warning_and_the_other_still_matches(old):
    unaffected, affected = periods(old)
    assert (unaffected.result, affected.result) == ("ok", "warning")
    assert "upgrade from lotbook 0.1" in affected.detail
    assert old.run("verify").code == 0
    (item,) = (item for item in old.book.review() if item.code == "prior-period-adjustment")
    assert (str(item.date), item.account) == ("2025-12-31", None)
    assert [check.result for check in old.book.verify()].count("failed") == 0


@pytest.mark.parametrize(
    ("report", "code"),
    [
        ("holdings --as-of 2025-12-31 --known-at load:6", 1),
        ("tax --to 2025-12-31 --known-at load:6", 1),
        ("tax --summary --year 2025", 1),
        ("holdings --as-of 2024-12-31 --known-at load:5", 0),
        ("holdings --as-of 2026-01-01", 0),
        ("tax --from 2026-01-01 --to 2026-02-01", 0),
    ],
)
def test_the_reports_on_a_changed_period_are_flagged(old, report, code):
    assert old.run(f"{report} --strict").code == code


def test_a_changed_period_is_cleared_by_accepting_it(old):
    old.book.accept(old.book.review()[-1].item, reason="the gain of 200 is right")
    assert old.run("tax --year 2025 --strict").code == 0
    assert periods(old)[1].result == "warning"


def test_an_accepted_period_is_flagged_again_if_another_upgrade_changes_it(old):
    old.book.accept(old.book.review()[-1].item, reason="the gain of 200 is right")
    with upgraded():
        assert old.run("tax --year 2025 --strict").code == 0
    with upgraded(method="lifo"), patch.object(version, "RELEASE", "10"):
        assert old.run("tax --year 2025 --strict").code == 1


def test_a_changed_period_is_cleared_by_closing_it_again(old):
    old.book.reopen("2025-12-31", reason="upgrade")
    old.book.close("2025-12-31")
    assert old.run("tax --year 2025 --strict").code == 0
    assert {check.result for check in old.book.verify()} == {"ok"}
    assert old.run("tax --to 2025-12-31 --known-at load:6 --strict").code == 1


def test_a_forged_result_for_a_digest_fails(old):
    old.book.review()
    old.sql("UPDATE model_digests SET digest = (SELECT digest FROM model_digests WHERE load = 5)")
    assert old.run("verify").code == 1


def test_databentos_dividends_are_flagged_until_their_file_is_reread(old):
    flagged = [(25, "missing-input"), (100, "missing-input")]
    assert income(old) == flagged
    assert "`load --reread`" in old.run("load", DIVIDENDS).err
    assert "reread from load 4, superseding 2" in old.run("load", "--reread", DIVIDENDS).out
    assert income(old) == [(25, None)]
    assert old.run("load", DIVIDENDS).err == ""
    old.book.undo(7)
    assert income(old) == flagged


def test_rereading_a_folder_records_only_the_file_that_gains_and_only_once(old):
    for recorded in (["dividends.jsonl"], []):
        results = old.book.load(UPGRADE, reread=True)
        assert [r.file.rpartition("/")[2] for r in results if r.outcome == "recorded"] == recorded
    assert len(old.book.log()) == 7
