"""Tests of `explain` and `lineage`. The expected figures were calculated independently."""

import re
from decimal import Decimal

import pytest
from hypothesis import given, settings

from tests.projections.test_properties import book_of
from tests.support.histories import files_of, histories, methods

TRADES = """account,date,type,security,units,amount,fees,id,to_account
A,2020-01-06,buy,XLON:AAA,102,1000,20,t1,
A,2020-09-01,sell,XLON:KID,10,300,5,t2,
A,2020-10-01,transfer,XLON:KID,,,,t3,B
"""
ACTIONS = """Event,Date,Old Local,New Local,Ratio,Value,Parcel
RCAP,2020-02-03,XLON:AAA,,,200,
DMRGR,2020-06-01,XLON:AAA,KID,1:4,800,
DMRGR,2020-06-01,XLON:AAA,,1,600,O
DIV,2020-07-01,XLON:AAA,,,10,
LCC,2020-11-02,XLON:KID,NEW,,,
TKOVR,2021-02-01,XLON:NEW,AAA,2,,
"""
POLICY = 'status = [{ event = "BON", status = "T" }, { event = "DMRGR", status = "F" }]'

EXPLANATION = """\
2020-01-06  buy  AAA  (account A, lot …)
    source    trades.csv line 2 (load 1)
    formula   basis = amount + fees = 1000 + 20 = 1020
    leaves    102 units with basis 1020 GBP

2020-02-03  RCAP  AAA  (account A, lot …)
    source    actions.csv line 2 (load 2)
    status    N, tax-none
    rule      the default for RCAP
    formula   basis = stock basis − stock units × cash value = 1020 − 102 × 2 = 816
              where the source's money is in GBX, at 100 to the GBP
    leaves    102 units with basis 816 GBP

2020-06-01  DMRGR  KID  (account A, lot …)
    source    actions.csv line 3 (load 2)
              actions.csv line 4 (load 2)
    status    F, tax-free
    rule      the policy's rule for event DMRGR (status rule 2 of policy.toml)
    rounding  102 × 0.25 = 25.5, rounded down to 25
    formula   units = units due = 25
              basis = stock basis × issue factor = 816 × 0.25 = 204
              where the factor in actions.csv line 3 is blank, so it is in proportion to \
Ratio × Value: 0.25 × 8 / (0.25 × 8 + 1 × 6)
              where the source's money is in GBX, at 100 to the GBP
    leaves    25 units with basis 204 GBP

2020-09-01  sell  KID  (account A, lot …)
    source    trades.csv line 3 (load 1)
    status    T, taxable
    rule      relief by fifo
    formula   proceeds = amount − fees = 300 − 5 = 295
              basis relieved = lot basis × units relieved / lot units = 204 × 10 / 25 = 81.6
              gain = proceeds − basis relieved = 295 − 81.6 = 213.4
"""


@pytest.fixture
def family(desk):
    desk.load("trades.csv", TRADES)
    desk.load("actions.csv", ACTIONS)
    desk.load("policy.toml", POLICY)
    return desk


def test_a_tax_row_is_explained_from_the_purchase_on(family):
    (sale,) = family.book.tax(security="KID")
    assert re.sub(r"L[0-9a-f]{12}", "…", family.run("explain", sale.item).out) == EXPLANATION


def test_a_lot_is_followed_through_a_sale_a_transfer_and_a_takeover(family):
    (lot,) = family.book.holdings(account="B")
    steps = family.book.explain(lot.lot)
    assert [(s.event, s.account, s.security, s.units, s.basis) for s in steps[2:]] == [
        ("DMRGR", "A", "KID", 25, 204),
        ("sell", "A", "KID", 15, Decimal("122.4")),
        ("transfer", "B", "KID", 15, Decimal("122.4")),
        ("LCC", "B", "NEW", 15, Decimal("122.4")),
        ("TKOVR", "B", "AAA", 30, Decimal("122.4")),
    ]
    assert steps[3].taxable == Decimal("213.4")
    assert (steps[-1].file, steps[-1].line) == ("actions.csv", 7)


def test_a_lot_that_is_gone_and_a_dividend_are_explained(family):
    (lot,) = family.book.holdings(account="B")
    assert family.book.explain(lot.parent)[-1].units == 0
    dividend = family.book.tax(security="AAA")[0]
    formula = family.book.explain(dividend.item)[-1].formula
    assert formula.startswith("income = stock units × cash value = 102 × 0.1 = 10.2\n")


def test_a_sale_beyond_the_holding_is_explained_as_unknown(desk):
    desk.load("trades.csv", TRADES.replace("102", "1").replace("KID", "AAA"))
    run = desk.run("explain", desk.book.tax()[1].item, "--strict")
    assert run.code == 1
    assert "gain is unknown" in run.out


def test_a_buy_is_explained_by_its_id(family):
    assert family.book.explain("t1")[-1].basis == 612
    family.load("other.csv", TRADES.replace("\nA,", "\nC,").replace(",B", ",D"))
    assert "in A and C. Give --account" in family.run("explain t1").err
    assert {row["account"] for row in family.rows("explain t1 --account C")} == {"C"}
    assert "no lot, tax row, buy or sale has the id 't9'" in family.run("explain t9").err


def test_a_source_is_cited_with_the_load_that_is_in_force(desk):
    path = desk.write("a.csv", "date,type,security,units,amount,id\n2020-01-06,buy,AAA,1,10,t1\n")
    for account in "AB":
        desk.book.load(path, account=account)
    cited = [desk.book.explain("t1", account=account)[0].sources for account in "AB"]
    assert cited == ["a.csv line 2 (load 1)", "a.csv line 2 (load 2)"]


def test_a_restated_row_of_a_closed_period_is_flagged_in_its_explanation(family):
    family.book.close("2020-12-31")
    family.load("policy.toml", POLICY.replace('"F"', '"T"'))
    item = family.book.tax(security="KID")[-1].item
    assert [found.code for found in family.book.explain(item).review] == ["prior-period-adjustment"]


def worked_out(numbers):
    """Evaluate the arithmetic that an explanation prints."""
    python = numbers.replace("×", "*").replace("−", "-")
    return eval(re.sub(r"[\d.]+", r"Decimal('\g<0>')", python))


@settings(max_examples=25)
@given(histories, methods)
def test_every_explanation_ends_in_its_figure_and_its_arithmetic_holds(history, method):
    with book_of(files_of(history, method)) as book:
        steps = []
        for lot in book.holdings()[-3:]:
            steps += book.explain(lot.lot)
            assert (steps[-1].units, steps[-1].basis) == (lot.units, lot.basis)
        for row in book.tax()[-3:]:
            steps += book.explain(row.item)
            assert (steps[-1].date, steps[-1].taxable) == (row.date, row.taxable)
    for line in {line for step in steps for line in step.formula.splitlines()}:
        if len(parts := line.split(" = ")) == 4:
            assert abs(worked_out(parts[2]) - Decimal(parts[3])) < Decimal("1e-6"), line


def test_a_family_tree_with_a_cycle_draws_each_action_once(family):
    assert family.run("lineage AAA").out == (
        "AAA\n"
        "├── 2020-02-03 RCAP → cash (value 2 GBP)\n"
        "└── 2020-06-01 DMRGR → KID (ratio 0.25, factor 0.25, value 8 GBP)\n"
        "    ├── 2020-11-02 LCC → NEW\n"
        "    └── 2021-02-01 TKOVR → AAA (ratio 2, factor 1)\n"
    )


def test_a_family_tree_goes_back_to_ancestors_and_stops_at_the_date(family):
    assert family.run("lineage KID --as-of 2020-12-31").out == (
        "NEW\n"
        "├── 2020-06-01 DMRGR from AAA (ratio 0.25, factor 0.25, value 8 GBP)\n"
        "└── 2020-11-02 LCC → NEW\n"
    )
    assert "has no security ZZZ" in family.run("lineage ZZZ").err


def test_a_family_tree_as_mermaid(family):
    family.run("lineage AAA --as-of 2020-12-31 --output tree.mmd")
    assert (family.folder / "tree.mmd").read_text() == (
        "flowchart TD\n"
        '    n1["AAA<br>2020-02-03 RCAP (value 2 GBP), in cash"]\n'
        '    n2["KID"]\n'
        '    n3["NEW"]\n'
        '    n1 -->|"2020-06-01 DMRGR (ratio 0.25, factor 0.25, value 8 GBP)"| n2\n'
        '    n2 -->|"2020-11-02 LCC"| n3\n'
    )


def test_a_family_tree_marks_what_is_held_back_and_escapes_names(desk):
    desk.load("a.csv", 'Event,Date,Old Local,New Local,Ratio,Status\nDIST,2020-06-01,A,"B""<",1,P')
    run = desk.run("lineage A --format mermaid --strict")
    assert run.code == 1
    assert 'n2["B#34;#60;"]' in run.out
    assert "review: pending" in run.out
