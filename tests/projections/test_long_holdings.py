"""Holdings with many lots: their figures, and that their work grows no faster than they do."""

import datetime as dt
import random
import sys
from decimal import Decimal
from fractions import Fraction

import pytest

from tests.support.desk import Desk

HEADER = "account,date,type,security,units,price\n"
ACTIONS = "Event,Date,Old Local,Ratio,Value\n"
TWO_PURCHASES = HEADER + (
    "A,2020-01-06,buy,XASX:AAA,600,10\nA,2020-02-03,buy,XASX:AAA,400,10\n"
    "A,2020-02-03,drip-on,XASX:AAA,,\n"
)
REINVESTMENTS = ACTIONS + "".join(
    f"DIV,{day},XASX:AAA,,0.2\nDRIP,{day},XASX:AAA,0.01,20\n"
    for day in ("2020-03-02", "2020-09-01")
)


def day(number):
    return dt.date(2015, 1, 2) + dt.timedelta(days=number)


def trades(count, security="XASX:AAA"):
    """Return (units, price) for each of some seeded trades, and their file. A sale is negative."""
    chance = random.Random(1)
    made = [
        (-chance.randint(1, 20) if n % 3 == 2 else chance.randint(10, 99), chance.randint(40, 60))
        for n in range(count)
    ]
    rows = (
        f"A,{day(9 * n)},{'buy' if units > 0 else 'sell'},{security},{abs(units)},{price}\n"
        for n, (units, price) in enumerate(made)
    )
    return made, HEADER + "".join(rows)


def calls_to_load(folder, files):
    """Return the number of Python calls in a load, which unlike its time does not vary."""
    desk, calls = Desk(folder), [0]
    paths = [desk.write(name, content) for name, content in files.items()]

    def count(_frame, event, _argument):
        calls[0] += event == "call"

    sys.setprofile(count)
    try:
        desk.book.load(*paths)
    finally:
        sys.setprofile(None)
    return calls[0]


def files_of(shape, size):
    if shape in ("reinvestments", "dividends"):
        rows = [f"A,{day(0)},buy,XASX:AAA,9000,20\n", f"A,{day(0)},drip-on,XASX:AAA,,\n"]
        actions = [f"DIV,{day(9 * n)},XASX:AAA,,0.02\n" for n in range(1, size)]
        if shape == "dividends":
            rows += [f"A,{day(9 * n + 1)},buy,XASX:AAA,10,20\n" for n in range(1, size)]
        else:
            actions += [f"DRIP,{day(9 * n)},XASX:AAA,0.001,20\n" for n in range(1, size)]
        return {"a.csv": HEADER + "".join(rows), "b.csv": ACTIONS + "".join(actions)}
    security = "XLON:AAA" if shape == "uk" else "XASX:AAA"
    policy = f'defaults.{"rules" if shape == "uk" else "method"} = "{shape}"'
    return {"policy.toml": policy, "a.csv": trades(size, security)[1]}


@pytest.mark.parametrize(
    "shape", ["reinvestments", "dividends", "fifo", "average", "min-tax", "uk"]
)
def test_each_further_hundred_events_in_a_holding_take_the_same_work(tmp_path, shape):
    sizes = 2, 100, 200, 300, 400  # The first load also imports modules and compiles SQL.
    _, *calls = (calls_to_load(tmp_path / str(size), files_of(shape, size)) for size in sizes)
    assert calls[3] - calls[2] < 1.2 * (calls[1] - calls[0])


def test_an_average_cost_pool_agrees_with_a_model_on_every_day(desk):
    made, file = trades(60)
    desk.load("policy.toml", 'defaults.method = "average"')
    desk.load("trades.csv", file)
    held, cost, gains = 0, Fraction(0), Fraction(0)
    for number, (units, price) in enumerate(made):
        relieved = cost * -units / held if units < 0 else -units * price
        gains += -units * price - relieved
        held, cost = held + units, cost - relieved
        rows = desk.sql(
            f"SELECT units, basis FROM lots WHERE valid_from <= '{day(9 * number)}' "
            f"AND (valid_to IS NULL OR valid_to > '{day(9 * number)}')"
        )
        assert sum(Fraction(units) for units, _ in rows) == held
        assert abs(sum(Fraction(basis) for _, basis in rows) - cost) < 1e-18
        if number == 29:  # This is a sale, so every lot is at the average cost.
            lots = desk.book.holdings(as_of=day(9 * number))
            assert all(
                lot.lot and abs(Fraction(lot.unit_basis) - cost / held) < 1e-11 for lot in lots
            )
    assert abs(sum(Fraction(row.taxable) for row in desk.book.tax()) - gains) < 1e-9
    assert desk.sql("SELECT count(*) FROM lots WHERE lot IS NULL AND valid_to IS NULL") == [(0,)]


def test_a_period_that_ends_while_a_pool_has_the_cost_is_not_restated(desk):
    desk.load("policy.toml", 'defaults.method = "average"')
    desk.load("trades.csv", trades(30)[1])
    desk.book.close(day(100))
    desk.load("later.csv", HEADER + "A,2020-01-06,buy,XASX:BBB,1,1\n")
    assert (desk.book.review(), {check.result for check in desk.book.verify()}) == ([], {"ok"})


@pytest.mark.parametrize("rules", ["edi", "au"])
@pytest.mark.parametrize(
    ("setting", "units"),
    [("by-purchase", ["6", "4", "6.06", "4.04"]), ("single", ["10", "10.1"])],
)
def test_a_reinvestment_makes_a_lot_for_each_purchase_or_just_one(desk, rules, setting, units):
    policy = f'defaults = {{ rules = "{rules}", fractions = "keep" }}\n'
    desk.load("policy.toml", policy + f'accounts.A.reinvested_lots = "{setting}"')
    desk.load("trades.csv", TWO_PURCHASES)
    desk.load("actions.csv", REINVESTMENTS)
    new_lots = desk.book.holdings()[2:]
    assert [(lot.units, lot.basis) for lot in new_lots] == [
        (Decimal(each), 20 * Decimal(each)) for each in units
    ]
    assert sum(row.taxable for row in desk.book.tax()) == 402
    assert desk.book.explain(new_lots[-1].lot)[-1].basis == new_lots[-1].basis
    assert (desk.book.review(), {check.result for check in desk.book.verify()}) == ([], {"ok"})


def test_a_tax_free_reinvestment_keeps_each_purchases_date_whatever_the_setting(desk):
    rule = 'status = [{ event = "DRIP", status = "F" }]\n'
    desk.load("policy.toml", rule + 'defaults.reinvested_lots = "single"')
    desk.load("trades.csv", TWO_PURCHASES)
    desk.load("actions.csv", ACTIONS + "DRIP,2020-03-02,XASX:AAA,0.01,20\n")
    new_lots = desk.book.holdings()[2:]
    assert [(str(lot.acquired), lot.units) for lot in new_lots] == [
        ("2020-01-06", 6),
        ("2020-02-03", 4),
    ]


def test_a_sale_that_names_a_purchase_leaves_a_single_reinvested_lot_alone(desk):
    desk.load("policy.toml", 'defaults.reinvested_lots = "single"')
    desk.load(
        "trades.csv", TWO_PURCHASES.replace("price", "price,id").replace("600,10", "600,10,b1")
    )
    desk.load("actions.csv", REINVESTMENTS)
    desk.load(
        "sale.csv", HEADER.replace("price", "price,lot") + "A,2021-01-04,sell,XASX:AAA,610,9,b1\n"
    )
    assert [item.code for item in desk.book.review()] == ["lot-not-found"]


def test_an_unknown_reinvested_lots_is_refused(desk):
    assert "by-purchase" in desk.refusal("policy.toml", 'defaults.reinvested_lots = "one"')
