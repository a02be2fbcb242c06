"""The Python API."""

import datetime as dt
import decimal
from decimal import Decimal

import pytest

import lotbook
from ledger.domain.errors import BrokenInvariant
from lotbook import Book, Holding, LoadError, LotbookError
from projections.actions.action_types import ActionType
from projections.lots.entitlements.entitlement import Outcome
from projections.lots.entitlements.treatments import TREATMENTS
from tests.support.desk import FIXTURES

pytestmark = pytest.mark.on_both

HEADER = "account,date,type,security,units,amount,lot\n"


def test_every_public_name_is_exported():
    assert [getattr(lotbook, name).__name__ for name in lotbook.__all__] == lotbook.__all__


def test_rows_have_python_types_and_are_frozen(desk):
    desk.book.load(FIXTURES / "anz")
    (row,) = desk.book.holdings(by="security", as_of=dt.date(2007, 12, 31))
    assert isinstance(row, Holding)
    assert (row.units, row.basis) == (1027, 30000 + 27 * Decimal("27.33"))
    with pytest.raises(ValueError, match="frozen"):
        row.units = 0


def test_the_callers_decimal_context_changes_nothing(desk):
    with decimal.localcontext(prec=2, traps=[decimal.Inexact]):
        desk.book.load(FIXTURES / "tng")
        coarse = desk.book.holdings(), desk.book.tax()
    assert coarse == (desk.book.holdings(), desk.book.tax())


def test_a_refusal_raises_after_the_other_files_have_loaded(desk):
    bad = desk.write("bad.csv", HEADER + "A,2020-01-06,buy,AAA,x,1\n")
    with pytest.raises(LoadError) as refusal:
        desk.book.load(bad, FIXTURES / "anz" / "activity.csv")
    (problem,) = refusal.value.problems
    assert (problem.line, problem.column, problem.value) == (2, "units", "x")
    assert [result.outcome for result in refusal.value.results] == ["refused", "recorded"]


def test_the_book_is_named_by_argument_then_environment_then_default(desk, monkeypatch):
    policy = desk.write("policy.toml", "[defaults]")
    Book().load(policy)
    monkeypatch.setenv("LOTBOOK_DB", "from-env.db")
    Book().load(policy)
    Book("sqlite:///from-url.db").load(policy)
    made = {path.name for path in desk.folder.glob("*.db")}
    assert made == {"lotbook.db", "from-env.db", "from-url.db"}
    with pytest.raises(LotbookError, match="mysql URL") as refusal:
        Book("mysql://user:secret@localhost/book")
    assert "secret" not in str(refusal.value)


def test_a_lot_keeps_its_id_and_can_be_sold_by_it(desk):
    desk.load("buys.csv", HEADER + "A,2020-01-06,buy,AAA,10,100\nA,2020-02-03,buy,AAA,10,300\n")
    dear = desk.book.holdings()[1].lot
    desk.load("actions.csv", "Event,Date,Old Local,Ratio\nSD,2020-03-02,AAA,2\n")
    desk.load("more.csv", f"{HEADER}A,2019-01-07,buy,AAA,1,1\nA,2020-06-01,sell,AAA,5,90,{dear}\n")
    assert [(row.lot, row.basis) for row in desk.book.tax()] == [(dear, 75)]


def test_forty_tax_free_reinvestments_make_forty_lots(desk):
    desk.load("a.csv", HEADER + "A,1980-01-07,buy,AAA,1000,5000\nA,1980-01-07,drip-on,AAA\n")
    drips = "".join(f"DRIP,{year}-06-01,AAA,0.03,F\n" for year in range(1980, 2020))
    desk.load("drips.csv", "Event,Date,Old Local,Ratio,Tax Status\n" + drips)
    units = 1000
    for _ in range(40):
        units += units * 3 // 100
    assert len(desk.book.holdings()) == 41
    assert desk.positions() == {"AAA": (units, 5000)}


def test_a_treatment_that_lost_basis_would_stop_the_replay(desk, monkeypatch):
    desk.load("a.csv", HEADER + "A,2020-01-06,buy,AAA,10,100\n")
    desk.load("actions.csv", "Event,Date,Old Local,Ratio\nSD,2020-03-02,AAA,2\n")
    leaky = {
        (ActionType.RECONSTRUCTION, "F"): lambda entitlement: Outcome(
            basis=entitlement.basis - entitlement.units
        )
    }
    monkeypatch.setattr("projections.lots.jurisdiction.Jurisdiction.treatments", TREATMENTS | leaky)
    with pytest.raises(BrokenInvariant, match="not conserved in account A: 10"):
        desk.book.rebuild()
