"""Tests of `reconcile`, which compares the book with a custodian's positions."""

import re
from decimal import Decimal

import pytest

from tests.support.desk import se_file

pytestmark = pytest.mark.on_both

HEADER = "account,date,security,units,basis\n"
AGREED = "A,2020-12-31,AAA,100,1000\nA,2020-12-31,XASX:BBB,50,700\n"


@pytest.fixture
def held(desk):
    desk.load(
        "trades.csv",
        "account,date,type,security,units,amount\n"
        "A,2020-01-06,buy,XASX:AAA,100,1000\n"
        "A,2020-01-06,buy,XASX:BBB,50,700\n"
        "A,2021-01-06,sell,XASX:BBB,50,900\n",
    )
    return desk


def breaks(desk, rows, **options):
    return desk.book.reconcile(desk.write("positions.csv", HEADER + rows), **options)


def summary(found):
    return [(row.security, row.kind, row.book, row.custodian) for row in found]


def test_agreement_exits_0_and_a_break_exits_1(held):
    held.write("positions.csv", HEADER + AGREED)
    run = held.run("reconcile positions.csv")
    assert (run.code, run.out, run.err) == (0, "No breaks.\n", "")
    held.write("positions.csv", HEADER + AGREED.replace(",100,", ",101,"))
    assert held.run("reconcile positions.csv").code == 1
    assert held.run("reconcile positions.csv --units-tolerance 1").code == 0


def test_each_kind_of_break(held):
    found = breaks(held, "A,2020-12-31,AAA,90,1000.02\nA,2020-12-31,CCC,7,\nA,2020-12-31,DDD,0,\n")
    assert summary(found) == [
        ("AAA", "units", 100, 90),
        ("AAA", "basis", 1000, Decimal("1000.02")),
        ("BBB", "extra", 50, 0),
        ("CCC", "missing", 0, 7),
    ]
    assert [(row.difference, row.line) for row in found[::2]] == [(-10, 2), (-50, None)]


def test_basis_has_a_tolerance_and_may_be_left_blank(held):
    assert breaks(held, AGREED.replace("1000", "1000.01").replace("700", "")) == []
    assert breaks(held, AGREED.replace("1000", "1005"), basis_tolerance=5) == []


def test_rows_of_one_holding_are_summed_and_each_date_is_a_statement(held):
    by_lot = AGREED.replace("100,1000", "60,600\nA,2020-12-31,XASX:AAA,40,400")
    assert breaks(held, by_lot + "A,2021-12-31,AAA,100,1000\n") == []


def test_options_filter_rows_or_replace_missing_columns(held):
    assert breaks(held, AGREED + "B,2020-12-31,AAA,1,\n", account="A") == []
    assert breaks(held, "A,2020-12-31,AAA,100,\n", security="AAA") == []
    held.write("bare.csv", "Ticker;Quantity\nAAA;100\n")
    assert held.run("reconcile bare.csv --account A --as-of 2021-12-31").code == 0
    assert "give --as-of" in held.run("reconcile bare.csv --account A").err


def test_an_account_that_the_file_leaves_out_is_named(held):
    found = breaks(held, "B,2020-12-31,AAA,100,\n")
    assert summary(found) == [("AAA", "missing", 0, 100)]
    assert found.warnings == ("the file has nothing at 2020-12-31 for these accounts: A",)
    held.write("positions.csv", HEADER + AGREED + "B,2021-12-31,AAA,0,\n")
    assert [held.run(f"reconcile positions.csv {o}").code for o in ("", "--strict")] == [0, 1]


def test_a_basis_that_only_some_rows_give_is_a_break(held):
    (found,) = breaks(held, AGREED.replace("100,1000", "60,99999\nA,2020-12-31,AAA,40,"))
    assert (
        found.cause == "the basis cannot be compared, since some of the custodian's rows have none"
    )


def test_basis_in_another_currency_is_not_compared(held):
    held.write("usd.csv", HEADER.strip() + ",currency\n" + AGREED.replace("1000", "1000,USD"))
    (found,) = held.book.reconcile("usd.csv")
    assert (found.book, found.cause) == (
        None,
        "the basis cannot be compared, since it is in AUD and USD",
    )


def action(event, **cells):
    return {"Event": event, "Date": "2020-03-02", "Old Local": "AAA", **cells}


@pytest.mark.parametrize(
    ("record", "units", "cause"),
    [
        (
            action("SD", Ratio=3, Status="P"),
            300,
            "likely the SD of 2020-03-02 .* by 200, .*pending",
        ),
        (action("SD", Ratio=3, Status="P"), 250, "possibly the SD"),
        (action("ENT", Ratio=0.25, Price=4, Parcel="N"), 125, "likely the ENT .* no election"),
        (action("ENT", Ratio=0.25, Price=4, Parcel="N"), 110, "possibly the ENT .* take-up"),
        (action("DRIP", Ratio=0.025, Value=9, Parcel="N"), 102, "likely the DRIP .* drip-on"),
    ],
)
def test_an_action_that_was_not_applied_explains_a_break(held, record, units, cause):
    held.load("AU_XASX_SE200302.txt", se_file([record]))
    (found,) = breaks(held, AGREED.replace(",100,", f",{units},"))
    assert re.match(cause, found.cause)


@pytest.mark.parametrize(
    "record",
    [action("SD", Ratio=3, Status="P"), action("DIV", Value=1, Parcel="C", Status="P")],
)
def test_an_action_that_could_not_cause_the_break_is_not_suggested(held, record):
    held.load("AU_XASX_SE200302.txt", se_file([record]))
    assert [row.cause for row in breaks(held, AGREED.replace(",100,", ",90,"))] == [None]


def test_a_pending_takeover_explains_both_of_its_breaks(held):
    takeover = action("TKOVR", Ratio=0.5, Status="P", **{"New Local": "BID"})
    held.load("AU_XASX_SE200302.txt", se_file([takeover]))
    found = breaks(held, AGREED.replace("AAA,100", "BID,50"))
    assert [(row.kind, row.cause[:16]) for row in found] == [
        ("extra", "likely the TKOVR"),
        ("missing", "likely the TKOVR"),
    ]


def test_a_pending_change_of_code_or_capital_return_is_suggested(held):
    change = action("LCC", Status="P", **{"New Local": "NEW"})
    capital = action("RCAP", Value=1, Parcel="C", Status="P") | {"Old Local": "BBB"}
    held.load("AU_XASX_SE200302.txt", se_file([change, capital]))
    found = breaks(held, AGREED.replace("AAA", "NEW").replace("700", "650"))
    causes = [row.cause.split(" of ")[0].split(":")[0] for row in found]
    assert causes == ["possibly the LCC", "possibly the RCAP", "possibly AAA under another name"]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (HEADER + "A,2020-12-31,AAA,many,\n", "", "line 2, column units: 'many' is not a number"),
        (HEADER + "A,2020-12-31,AAA,,\n", "", "line 2, column units: is blank"),
        (HEADER.replace("basis", "bassis") + AGREED, "", "is close to 'basis'"),
        (HEADER, "", "has no positions to compare"),
        ("", "", "needs security, units"),
        (HEADER + AGREED, "--as-of 2020-12-30", "has no positions to compare"),
        (HEADER + AGREED, "--security AAX", "neither the book nor the file has AAX"),
        (HEADER + AGREED, "--basis-tolerance -1", "is not a tolerance"),
        (HEADER + AGREED, "--units-tolerance nan", "is not a tolerance"),
    ],
)
def test_a_file_that_cannot_be_compared_is_refused(held, content, options, expected):
    held.write("positions.csv", content)
    run = held.run(f"reconcile positions.csv {options}")
    assert run.code == 2
    assert expected in run.err


def test_positions_are_not_loaded(held):
    assert "lotbook reconcile" in held.refusal("positions.csv", HEADER + AGREED)
