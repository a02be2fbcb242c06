"""A broker reports a split only as a change in units, so lotbook must infer the ratio."""

import pytest

from tests.support.exports import schwab

ONE_TAXPAYER = '[defaults]\nrules = "us"\ntaxpayer = "me"\n'


def load(desk, account, *rows):
    desk.book.load(desk.write(f"{account}.csv", schwab(*rows)), account=account)


def split_with_cash(desk, held, added):
    """Load a purchase at 30 a unit, a split that adds `added` units, and 12 of cash in lieu."""
    load(
        desk,
        "A",
        f"01/05/2021,Buy,AAA,{held},$30.00,,-${held * 30}.00",
        f"06/13/2023,Stock Split,AAA,{added},,,",
        "06/15/2023,Cash In Lieu,AAA,,,,$12.00",
    )


@pytest.mark.parametrize(("held", "added", "basis_of_fraction"), [(101, 50, 10), (203, 50, 18)])
def test_cash_in_lieu_identifies_the_only_usual_ratio_that_is_possible(
    desk, held, added, basis_of_fraction
):
    """A 3 for 2 split drops 0.5 units that cost 20 each. A 5 for 4 split drops 0.75 at 24."""
    split_with_cash(desk, held, added)
    assert [row.taxable for row in desk.book.tax()] == [12 - basis_of_fraction]
    assert desk.positions() == {"AAA": (held + added, held * 30 - basis_of_fraction)}
    assert desk.rows("review") == []


def test_a_ratio_is_not_guessed_if_several_are_possible(desk):
    split_with_cash(desk, 3, 1)
    assert [(row.taxable, row.review) for row in desk.book.tax()] == [(None, "unmatched-cash")]


def test_two_brokers_ratios_for_one_split_are_compared(desk):
    """B's 30 new units are 4 for 1 on its first 10, and only look like 2 for 1 on all 30."""
    desk.load("p.toml", ONE_TAXPAYER)
    bought = "01/05/2021,Buy,AAA,10,$40.00,,-$400.00"
    load(desk, "A", bought, "06/13/2023,Stock Split,AAA,30,,,")
    later = "06/14/2023,Buy,AAA,20,$10.00,,-$200.00", "06/15/2023,Stock Split,AAA,30,,,"
    load(desk, "B", bought, *later)
    flags = {(row.account, row.review) for row in desk.book.holdings()}
    assert flags == {("A", None), ("B", "broker-differs")}


@pytest.mark.parametrize("day", ["12", "14"])
def test_another_account_supplies_the_ratio_that_a_small_holding_cannot_show(desk, day):
    """At 3 for 2, B's 5 units drop half a unit, which has a basis of 10."""
    desk.load("p.toml", ONE_TAXPAYER)
    load(
        desk,
        "A",
        "01/05/2021,Buy,AAA,100,$30.00,,-$3000.00",
        f"06/{day}/2023,Stock Split,AAA,50,,,",
    )
    later = "06/13/2023,Stock Split,AAA,2,,,", "06/15/2023,Cash In Lieu,AAA,,,,$12.00"
    load(desk, "B", "01/05/2021,Buy,AAA,5,$30.00,,-$150.00", *later)
    assert [(row.taxable, row.review) for row in desk.book.tax()] == [(2, None)]


@pytest.mark.parametrize(("day", "flag"), [("12", "not-covered"), ("01", None)])
def test_round_lots_just_before_the_posting_may_be_new_units(desk, day, flag):
    """300 new units are 2 for 1 on 300, or 4 for 1 on the first 100."""
    bought = (
        "01/05/2021,Buy,AAA,100,$40.00,,-$4000.00",
        f"06/{day}/2023,Buy,AAA,200,$10.00,,-$2000.00",
    )
    load(desk, "A", *bought, "06/13/2023,Stock Split,AAA,300,,,")
    assert {row.review for row in desk.book.holdings()} == {flag}


def test_a_usual_ratio_is_recognised_despite_rounded_fractional_units(desk):
    bought = "01/05/2021,Buy,AAA,100,$30.00,,-$3000.00", "06/09/2023,Buy,AAA,1.3119,$30.00,,-$39.36"
    load(desk, "A", *bought, "06/13/2023,Stock Split,AAA,50.656,,,")
    assert desk.rows("review") == []


@pytest.mark.parametrize("removed", [13, 14])
def test_a_wash_sale_across_a_rounded_split_is_flagged(desk, removed):
    """The 15 units became 2 or 1. Either result could be a rounded 1 for 10 consolidation."""
    desk.load("p.toml", ONE_TAXPAYER)
    before = "01/05/2021,Buy,AAA,1015,$3.00,,-$3045.00", "06/01/2023,Sell,AAA,1000,$2.00,,$2000.00"
    after = f"06/09/2023,Stock Split,AAA,-{removed},,,", "06/20/2023,Buy,AAA,100,$20.00,,-$2000.00"
    load(desk, "A", *before, *after)
    assert [row.review for row in desk.book.tax()] == ["not-covered"]


def test_an_account_with_only_the_first_of_two_close_splits_is_flagged(desk):
    desk.load("p.toml", ONE_TAXPAYER)
    rows = "01/05/2021,Buy,AAA,100,$30.00,,-$3000.00", "06/01/2023,Stock Split,AAA,100,,,"
    load(desk, "A", *rows, "06/26/2023,Stock Split,AAA,200,,,")
    load(desk, "B", *rows)
    flags = {(row.account, row.review) for row in desk.book.holdings()}
    assert flags == {("A", None), ("B", "broker-row")}
