"""The tutorial prints what it shows, and its figures are those of a calculation by hand."""

import shutil
from decimal import Decimal
from fractions import Fraction

import pytest
from openpyxl import load_workbook

from tests.support.desk import FIXTURES
from tests.support.transcripts import follow

FIRST_CLOSE = "load:14"


def harbour():
    """Calculate HARBOUR's figures by hand, in dollars.

    Returns the basis by account and security, and the year's income, net gain and tax.
    """
    orb_each = Fraction(16000, 400 * 2)
    gain = 300 * 35 - 10 - 300 * orb_each
    loss = (200 * 50 + 5) - (200 * 42 - 5)
    washed = loss * Fraction(50, 200)
    income, net_gain = 200 * Fraction("0.40"), gain - (loss - washed)
    held = {("US-CORE", "ORB"): 500 * orb_each, ("US-CORE", "FERN"): 50 * 41 + 5 + washed}
    return held, (income, net_gain, income * Fraction("0.37") + net_gain * Fraction("0.20"))


def mill(share_of_dye):
    """Calculate MILL's figures likewise, in pounds.

    `share_of_dye` is the share of LOOM's cost that the demerger moves to DYE.
    """
    units, cost = 6000 + 2000 + 1500, 18000 + 10000 + 1500 * 3
    loom_each = cost * (1 - share_of_dye) / units
    dye_each = cost * share_of_dye / Fraction(units, 4)
    # 300 of the 1,500 DYE sold are matched with October's purchase, and so never join the pool.
    dye_gain = (1500 * Fraction("4.20") - 12) - (300 * 4 + 12) - 1200 * dye_each
    orb_each = 4500 / Fraction("1.25") / (100 * 2)
    orb_gain = (80 * 35 - 10) / Fraction("1.28") - 80 * orb_each
    income, net_gain = units * Fraction("0.06"), dye_gain + orb_gain - 1500  # a trust's exemption
    held = {
        ("UK-CORE", "LOOM"): 7500 * loom_each,
        ("UK-INCOME", "LOOM"): 2000 * loom_each,
        ("UK-CORE", "DYE"): (7500 // 4 - 1500) * dye_each,
        ("UK-INCOME", "DYE"): (2000 // 4 + 300) * dye_each,
        ("UK-CORE", "ORB"): 120 * orb_each,
    }
    return held, (income, net_gain, income * Fraction("0.40") + net_gain * Fraction("0.24"))


def rounded(figure):
    return round(Fraction(figure), 8)


def by_hand(share_of_dye):
    (us_held, us_year), (uk_held, uk_year) = harbour(), mill(Fraction(share_of_dye))
    held = {key: rounded(basis) for key, basis in (us_held | uk_held).items()}
    return held, {"HARBOUR": [*map(rounded, us_year)], "MILL": [*map(rounded, uk_year)]}


def by_lotbook(book, **options):
    held = book.holdings(by="security", **options)
    years = book.tax_summary(**options)
    return (
        {(row.account, row.security): rounded(row.basis) for row in held},
        {row.account: [*map(rounded, (row.income, row.net_gain, row.payable))] for row in years},
    )


def basis_in_workbook(path):
    header, *rows = load_workbook(path)["Holdings"].values
    lots = [dict(zip(header, row, strict=True)) for row in rows]
    return {(x["account"], x["security"]): rounded(Decimal(str(x["basis"]))) for x in lots}


@pytest.mark.on_both
def test_the_tutorial_prints_what_it_shows_and_its_figures_are_right(desk, monkeypatch):
    shutil.copytree(FIXTURES / "year-end", desk.folder, dirs_exist_ok=True)
    monkeypatch.setenv("LOTBOOK_USER", "controller")
    follow(desk, "docs/tutorial.md")
    assert by_lotbook(desk.book) == by_hand("0.25")
    assert by_lotbook(desk.book, known_at=FIRST_CLOSE) == by_hand("0.20")
    assert basis_in_workbook("holdings.xlsx") == by_hand("0.20")[0]
    desk.book.undo(15)  # the correction
    assert by_lotbook(desk.book) == by_hand("0.20")
