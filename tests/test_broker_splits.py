"""A broker's split that gives only its units, and so leaves its ratio to be worked out."""

import pytest

from tests.exports import schwab


def load(desk, account, *rows):
    desk.book.load(desk.write(f"{account}.csv", schwab(*rows)), account=account)


def split_with_cash(desk, held, added):
    """Each unit cost 30, and 12 is paid for the fraction."""
    load(
        desk,
        "A",
        f"01/05/2021,Buy,AAA,{held},$30.00,,-${held * 30}.00",
        f"06/13/2023,Stock Split,AAA,{added},,,",
        "06/15/2023,Cash In Lieu,AAA,,,,$12.00",
    )


@pytest.mark.parametrize(("held", "added", "basis_of_fraction"), [(101, 50, 10), (203, 50, 18)])
def test_cash_in_lieu_shows_the_one_usual_ratio_that_fits(desk, held, added, basis_of_fraction):
    """At 3 for 2 half a unit is dropped, at 20 a unit. At 5 for 4 it is 0.75, at 24."""
    split_with_cash(desk, held, added)
    assert [row.taxable for row in desk.book.tax()] == [12 - basis_of_fraction]
    assert desk.positions() == {"AAA": (held + added, held * 30 - basis_of_fraction)}
    assert desk.rows("review") == []


def test_a_ratio_is_not_guessed_where_several_fit(desk):
    split_with_cash(desk, 3, 1)
    assert [(row.taxable, row.review) for row in desk.book.tax()] == [(None, "unmatched-cash")]


def test_two_brokers_ratios_for_one_split_are_compared(desk):
    """B's 30 new units are 4 for 1 on its first 10, and only look like 2 for 1 on all 30."""
    desk.load("p.toml", '[defaults]\nrules = "us"\ntaxpayer = "me"\n')
    bought = "01/05/2021,Buy,AAA,10,$40.00,,-$400.00"
    load(desk, "A", bought, "06/13/2023,Stock Split,AAA,30,,,")
    later = "06/14/2023,Buy,AAA,20,$10.00,,-$200.00", "06/15/2023,Stock Split,AAA,30,,,"
    load(desk, "B", bought, *later)
    flags = {(row.account, row.review) for row in desk.book.holdings()}
    assert flags == {("A", None), ("B", "broker-differs")}
