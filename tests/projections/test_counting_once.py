"""An event that both a broker and a feed report is counted once."""

import re
from decimal import Decimal

import pytest

from tests.support.desk import Desk, se_file
from tests.support.exports import ACME, BOLT, flex, schwab, trade, trading212

BUY = "01/04/2023,Buy,ACME,100,$20.00,,-$2000.00"
DIVIDEND = "03/15/2023,Cash Dividend,ACME,,,,$50.00"
REINVESTED = "03/15/2023,Reinvest Shares,ACME,2,$25.00,,-$50.00"
ACTIONS = "Event,Date,Old Local,New Local,Ratio,Factor,Value,Pay Date\n"
ROWS = "account,date,type,security,units,amount,acquired\n"


def record(event, date, **cells):
    return {"Event": event, "Date": date, "Old Local": "ACME", "Exch": "XNYS"} | cells


def outcome(desk):
    tax = sum(row.taxable for row in desk.book.tax())
    return desk.positions(), tax, [item.code for item in desk.book.review()]


def load(desk, *rows, account="A"):
    desk.book.load(desk.write(f"{account}.csv", schwab(*rows)), account=account)


# Each entry has the broker's rows, the equivalent action, the holdings and the taxable total.
BOTH = {
    "dividend": ([DIVIDEND], "DIV,2023-03-01,ACME,,,,0.5,", {"ACME": (100, 2000)}, 50),
    "dividend paid later": (
        [DIVIDEND],
        "DIV,2023-03-01,ACME,,,,0.5,2023-03-20",
        {"ACME": (100, 2000)},
        50,
    ),
    "dividend in two rows": (
        [DIVIDEND.replace("50", "20"), DIVIDEND.replace("50", "30")],
        "DIV,2023-03-01,ACME,,,,0.5,",
        {"ACME": (100, 2000)},
        50,
    ),
    "reinvestment": (
        [DIVIDEND, REINVESTED],
        "DIV,2023-03-01,ACME,,,,0.5,",
        {"ACME": (102, 2050)},
        50,
    ),
    "capital return": (
        ["03/15/2023,Return Of Capital,ACME,,,,$50.00"],
        "RCAP,2023-03-01,ACME,,,,0.5,",
        {"ACME": (100, 1950)},
        0,
    ),
    "split": (
        ["06/05/2023,Stock Split,ACME,200,,,"],
        "SD,2023-06-02,ACME,,3:1,,,",
        {"ACME": (300, 2000)},
        0,
    ),
    "split posted early": (
        ["06/02/2023,Stock Split,ACME,200,,,"],
        "SD,2023-06-05,ACME,,3:1,,,",
        {"ACME": (300, 2000)},
        0,
    ),
    "reverse split": (
        ["06/05/2023,Reverse Split,000000010,-100,,,", "06/05/2023,Reverse Split,ACME,10,,,"],
        "CONSD,2023-06-05,ACME,,1:10,,,",
        {"ACME": (10, 2000)},
        0,
    ),
    "change of name": (
        ["06/05/2023,Name Change,ACME,-100,,,", "06/05/2023,Name Change,APEX,100,,,"],
        "LCC,2023-06-05,ACME,APEX,,,,",
        {"APEX": (100, 2000)},
        0,
    ),
    "merger": (
        ["06/05/2023,Stock Merger,ACME,-100,,,", "06/05/2023,Stock Merger,APEX,25,,,"],
        "MRGR,2023-06-01,ACME,APEX,1:4,,,",
        {"APEX": (25, 2000)},
        0,
    ),
    "cash merger": (
        ["06/05/2023,Cash Merger,ACME,,,,$2600", "06/05/2023,Cash Merger Adj,ACME,-100,,,"],
        "TKOVR,2023-06-01,ACME,,,,26,",
        {},
        600,
    ),
}


@pytest.mark.parametrize("rules", ["edi", "us"])
@pytest.mark.parametrize(("rows", "action", "held", "taxable"), BOTH.values(), ids=list(BOTH))
def test_a_broker_row_counts_once_with_or_without_the_action(
    desk, rules, rows, action, held, taxable
):
    desk.load("policy.toml", f'[defaults]\nrules = "{rules}"\ncurrency = "USD"\n')
    load(desk, BUY, *rows)
    assert outcome(desk) == (held, taxable, [])
    desk.load("actions.csv", f"{ACTIONS}{action}\n")
    assert outcome(desk) == (held, taxable, [])


def test_the_order_of_loading_changes_nothing(desk):
    feed = se_file([record("DIV", "2023-03-01", Value="0.5"), record("SD", "2023-06-02", Ratio=3)])
    export = schwab(BUY, DIVIDEND, "06/05/2023,Stock Split,ACME,200,,,")
    paths = [desk.write("US_XNYS_SE230602.txt", feed), desk.write("a.csv", export)]
    other = Desk(desk.folder / "other")
    other.folder.mkdir()
    desk.book.load(*paths, account="A")
    other.book.load(*reversed(paths), account="A")
    assert outcome(desk) == ({"ACME": (300, 2000)}, 50, [])
    assert (other.rows("holdings"), other.rows("tax")) == (desk.rows("holdings"), desk.rows("tax"))


@pytest.mark.parametrize(("units", "review"), [("2", []), ("2.04", ["broker-differs"])])
def test_a_reinvestment_that_the_feed_applies_is_not_bought_again(desk, units, review):
    load(desk, BUY, DIVIDEND, f"03/15/2023,Reinvest Shares,ACME,{units},,,-$50.00")
    desk.load("plan.csv", f"{ROWS}A,2023-01-04,drip-on,ACME,,,\n")
    both = "DIV,2023-03-01,ACME,,,,0.5,\nDRIP,2023-03-01,ACME,ACME,1:50,,25,\n"
    desk.load("actions.csv", ACTIONS + both)
    assert outcome(desk) == ({"ACME": (102, 2050)}, 50, review)


@pytest.mark.parametrize(
    ("row", "action", "expected"),
    [
        (DIVIDEND, "DIV,2023-03-01,ACME,,,,0.6,", "gives 50.00, but the DIV of 2023-03-01"),
        ("06/05/2023,Stock Split,ACME,100,,,", "SD,2023-06-05,ACME,,3:1,,,", "100 units, but"),
        ("06/01/2023,Stock Split,ACME,200,,,", "SD,2023-06-20,ACME,,3:1,,,", "date 2023-06-01"),
        ("03/15/2023,Return Of Capital,ACME,,,,$50", "DIV,2023-03-01,ACME,,,,0.5,", "a dividend"),
        (DIVIDEND, "DIV,2023-03-01,ACME,ACME,1:50,,25,", "counted as well as"),
        (DIVIDEND.replace("03/", "07/"), "DIV,2023-03-01,ACME,,,,0.5,", "counted as well as"),
    ],
)
def test_a_difference_between_the_broker_and_the_action_is_flagged(desk, row, action, expected):
    load(desk, BUY, row)
    desk.load("actions.csv", f"{ACTIONS}{action}\n")
    [item] = desk.book.review()
    assert (item.code, expected in item.message) == ("broker-differs", True), item.message


def test_a_reinvestment_alone_is_flagged_income_until_its_dividend_is_known(desk):
    load(desk, BUY, REINVESTED)
    assert outcome(desk) == ({"ACME": (102, 2050)}, 50, ["not-covered"])
    desk.load("actions.csv", f"{ACTIONS}DIV,2023-03-01,ACME,,,,0.5,\n")
    assert outcome(desk) == ({"ACME": (102, 2050)}, 50, [])


def test_a_monthly_dividend_goes_on_after_the_feed_ends(desk):
    load(desk, BUY, *(DIVIDEND.replace("03/", f"0{month}/") for month in (2, 3, 4)))
    desk.load("actions.csv", f"{ACTIONS}DIV,2023-02-01,ACME,,,,0.5,\nDIV,2023-03-01,ACME,,,,0.5,\n")
    assert [str(row.date)[5:] for row in desk.book.tax()] == ["02-01", "03-01", "04-15"]
    assert desk.book.review() == []


def test_a_brokers_rows_affect_only_their_own_account(desk):
    renamed = "07/05/2023,Name Change,ACME,-300,,,", "07/05/2023,Name Change,APEX,300,,,"
    load(desk, BUY, DIVIDEND, "06/05/2023,Stock Split,ACME,200,,,", *renamed)
    load(desk, BUY, account="B")
    assert desk.positions("--account A") == {"APEX": (300, 2000)}
    assert (desk.positions("--account B"), desk.book.tax(account="B")) == (
        {"ACME": (100, 2000)},
        [],
    )
    lot = desk.book.holdings(account="A")[0].lot
    assert [step.event for step in desk.book.explain(lot)] == ["buy", "SD", "LCC"]


def test_a_spin_off_waits_for_its_terms(desk):
    load(desk, BUY, "06/02/2023,Spin-off,KID,25,,,")
    assert outcome(desk) == ({"ACME": (100, 2000)}, 0, ["broker-row"])
    desk.load("actions.csv", f"{ACTIONS}DMRGR,2023-06-05,ACME,KID,1:4,0.1,,\n")
    assert outcome(desk) == ({"ACME": (100, 1800), "KID": (25, 200)}, 0, [])


def test_a_transfer_in_is_flagged_until_its_opening_lots_are_loaded(desk):
    load(desk, "06/02/2023,Security Transfer,ACME,25,,,")
    desk.load("1.csv", f"{ROWS}A,2023-06-02,opening,ACME,10,100,2020-01-06\n")
    assert outcome(desk)[2] == ["broker-row"]
    desk.load("2.csv", f"{ROWS}A,2023-06-02,opening,ACME,15,300,2021-01-06\n")
    assert outcome(desk) == ({"ACME": (25, 400)}, 0, [])


def test_a_merger_whose_units_differ_from_the_holding_is_not_applied(desk):
    load(desk, BUY, "06/05/2023,Stock Merger,ACME,-160,,,", "06/05/2023,Stock Merger,APEX,40,,,")
    assert outcome(desk) == ({"ACME": (100, 2000)}, 0, ["broker-row"])


def test_manual_payments_follow_the_policy_and_the_countrys_rules(desk):
    desk.load("policy.toml", '[defaults]\nrules = "au"\n[[status]]\nevent = "DIV"\nstatus = "N"\n')
    rows = "A,2023-01-04,buy,XASX:AAA,100,50,\nA,2023-03-01,dividend,XASX:AAA,,30,\n"
    desk.load("a.csv", f"{ROWS}{rows}A,2023-04-03,capital-return,XASX:AAA,,35,\n")
    assert outcome(desk) == ({"AAA": (100, 0)}, 15, [])  # 50 − 30 − 35 stops at nil


def bought(ticker, isin, currency="USD", day="01-04", side="buy"):
    return f"Market {side},2023-{day} 15:00:00,{isin},{ticker},,10,5,{currency},1,50,{currency}"


def test_an_isin_finds_the_feed_under_another_symbol(desk):
    desk.load(
        "US_XNYS_SE230602.txt", se_file([record("SD", "2023-06-02", Ratio=3, **{"Old ISIN": ACME})])
    )
    desk.book.load(desk.write("a.csv", trading212(bought("AC1", ACME, "EUR"))), account="A")
    assert outcome(desk) == ({"ACME": (30, 50)}, 0, [])


def test_a_symbol_finds_a_feed_that_has_only_the_isin(desk):
    desk.load("a.xml", flex(trade(1, "20230104", 100, 20, "0")))
    desk.load("b.csv", f"{ROWS}B,2023-01-04,buy,XNYS:ACME,10,200,\n")
    desk.load("actions.csv", f"{ACTIONS}SD,2023-06-02,{ACME},,3:1,,,\n")
    assert {row.account: row.units for row in desk.book.holdings()} == {"U1": 300, "B": 30}


def test_an_isin_carries_a_holding_over_a_change_of_symbol(desk):
    rows = (
        bought("OLD", ACME),
        bought("NEW", ACME, day="02-01"),
        bought("NEW", ACME, day="03-01", side="sell"),
    )
    desk.book.load(desk.write("a.csv", trading212(*rows)), account="A")
    assert outcome(desk) == ({"NEW": (10, 50)}, 0, [])


def test_one_symbol_with_isins_of_two_countries_is_two_securities(desk):
    rows = bought("RR", ACME, "EUR"), bought("RR", BOLT, "EUR", day="02-01")
    desk.book.load(desk.write("a.csv", trading212(*rows)), account="A")
    assert sorted(row.isin for row in desk.book.holdings(by="security")) == [BOLT, ACME]


def test_an_isin_that_differs_from_the_feeds_for_the_same_code_is_flagged(desk):
    desk.load(
        "US_XNYS_SE230602.txt", se_file([record("SD", "2023-06-02", Ratio=3, **{"Old ISIN": BOLT})])
    )
    desk.load("a.xml", flex(trade(1, "20230104", 100, 20, "0")))
    assert outcome(desk) == ({"ACME": (300, Decimal(2000))}, 0, ["ambiguous-security"])


def lots(desk, **options):
    return [(row.units, row.basis) for row in desk.book.holdings(security="ACME", **options)]


SPLIT_THEN_BUY = "03/01/2023,Stock Split,ACME,100,,,", "03/08/2023,Buy,ACME,50,$6.00,,-$300.00"


def test_a_split_does_not_wait_for_an_action_of_another_kind(desk):
    load(desk, BUY, *SPLIT_THEN_BUY)
    desk.load("actions.csv", f"{ACTIONS}DMRGR,2023-03-20,ACME,KID,1:10,0.1,,\n")
    assert lots(desk, as_of="2023-03-10") == [(200, 2000), (50, 300)]
    assert (lots(desk), desk.book.review()) == ([(200, 1800), (50, 270)], [])


def test_a_row_whose_action_is_held_back_is_not_applied_to_later_trades(desk):
    load(desk, BUY, *SPLIT_THEN_BUY)
    desk.load("actions.csv", f"{ACTIONS}BON,2023-03-20,ACME,,,,,\n")  # held back: it has no terms
    assert lots(desk) == [(100, 2000), (50, 300)]
    assert "broker-row" in outcome(desk)[2]


def test_a_split_posted_long_after_the_feeds_is_not_applied_again(desk):
    load(desk, BUY, "04/17/2023,Stock Split,ACME,100,,,")
    desk.load("actions.csv", f"{ACTIONS}SD,2023-03-01,ACME,,2:1,,,\n")
    assert outcome(desk) == ({"ACME": (200, 2000)}, 0, ["broker-differs"])


def test_an_unusual_ratio_on_a_recently_traded_holding_is_flagged(desk):
    load(desk, BUY, SPLIT_THEN_BUY[1], "03/10/2023 as of 03/07/2023,Stock Split,ACME,100,,,")
    assert outcome(desk)[2] == ["not-covered"]


@pytest.mark.parametrize("rules", ["edi", "au", "us", "uk"])
class TestUnderEachCountrysRules:
    @pytest.fixture(autouse=True)
    def _policy(self, desk, rules):
        desk.load("policy.toml", f'[defaults]\nrules = "{rules}"\n')
        at_par = (
            f"2023-{day},USD,{currency},1\n"
            for day in ("01-04", "03-01", "03-02", "03-15", "03-17", "03-31")
            for currency in ("AUD", "GBP")
        )
        desk.load("rates.csv", "date,base,quote,rate\n" + "".join(at_par))

    def test_reinvested_units_earn_the_next_dividend(self, desk):
        load(desk, BUY, DIVIDEND, REINVESTED, "03/31/2023,Cash Dividend,ACME,,,,$10.20")
        both = "DIV,2023-03-01,ACME,,,,0.5,2023-03-15\nDIV,2023-03-17,ACME,,,,0.1,2023-03-31\n"
        desk.load("actions.csv", ACTIONS + both)
        assert desk.positions("--as-of 2023-03-16") == {"ACME": (102, 2050)}
        assert outcome(desk) == ({"ACME": (102, 2050)}, Decimal("60.2"), [])

    @pytest.mark.parametrize("paid", ["", "2023-03-15"])
    @pytest.mark.parametrize("day", ["02", "15"])
    def test_a_payment_that_only_the_broker_reports_is_added_to_the_feeds(self, desk, day, paid):
        load(desk, BUY, f"03/{day}/2023,Special Dividend,ACME,,,,$70.00", DIVIDEND)
        desk.load("actions.csv", f"{ACTIONS}DIV,2023-03-01,ACME,,,,0.5,{paid}\n")
        assert outcome(desk) == ({"ACME": (100, 2000)}, 120, [])
        assert 70 in [row.taxable for row in desk.book.tax(as_of=f"2023-03-{day}")]
        assert desk.run("verify").code == 0


@pytest.mark.parametrize(("has_pay_dates", "taxable"), [(True, 350), (False, 400)])
def test_dividends_paid_after_the_next_ex_date_count_once_or_are_flagged(
    desk, has_pay_dates, taxable
):
    months = range(2, 9)
    load(desk, BUY, *(DIVIDEND.replace("03/15", f"0{month + 1}/05") for month in months))
    paid = {month: f"2023-0{month + 1}-05" * has_pay_dates for month in months}
    rows = (f"DIV,2023-0{month}-01,ACME,,,,0.5,{paid[month]}\n" for month in months)
    desk.load("actions.csv", ACTIONS + "".join(rows))
    assert outcome(desk)[1:] == (taxable, [] if has_pay_dates else ["broker-differs"])


def test_a_dividend_that_two_rows_report_counts_once(desk):
    load(desk, BUY, DIVIDEND, DIVIDEND)
    desk.load("actions.csv", f"{ACTIONS}DIV,2023-03-01,ACME,,,,0.5,\n")
    assert outcome(desk)[1:] == (50, ["broker-differs"])


MANUAL = "account,date,type,security,units,amount,id,ref\n"
SALE = "06/01/2023,Sell,ACME,40,$25.00,,$1000.00"
HALF = "01/04/2023,Buy,ACME,50,$20.00,,-$1000.00"


def codes(desk, **options):
    return [item.code for item in desk.book.review(**options)]


@pytest.mark.parametrize(
    ("manual", "exported"),
    [
        (["2023-01-04,buy,XNYS:ACME,100,2000"], [BUY]),
        (["2023-01-09,buy,ACME,100,2001"], [BUY]),
        (["2023-01-04,buy,ACME,100,2000"], [HALF, HALF]),
        (["2023-01-04,buy,ACME,60,1200", "2023-01-04,buy,ACME,40,800"], [BUY]),
        (["2023-06-01,sell,ACME,40,1000"], [BUY, SALE]),
        (["2023-03-15,dividend,ACME,,50"], [BUY, DIVIDEND]),
        (["2023-03-15,buy,ACME,2,50"], [BUY, DIVIDEND, REINVESTED]),
    ],
    ids=["buy", "at settlement", "its fills", "manual fills", "sale", "dividend", "reinvestment"],
)
def test_a_manual_row_that_duplicates_an_export_is_flagged_until_it_is_cancelled(
    desk, manual, exported
):
    load(desk, *exported)
    alone = outcome(desk)
    desk.load("typed.csv", MANUAL + "".join(f"A,{row},t{n},\n" for n, row in enumerate(manual)))
    [item] = desk.book.review()
    assert (item.code, item.file, item.line) == ("duplicate", "typed.csv", 2)
    assert {row.review for row in desk.book.holdings()} == {"duplicate"}
    refs = re.findall(r"with (t\d)", item.message.partition(", or if")[0])
    desk.load("cancels.csv", MANUAL + "".join(f"A,2023-07-01,cancel,,,,,{ref}\n" for ref in refs))
    assert outcome(desk) == alone


@pytest.mark.parametrize(
    "row",
    [
        "A,2023-01-10,buy,ACME,100,2000",
        "A,2023-01-04,buy,ACME,99,2000",
        "A,2023-01-04,buy,BOLT,100,2000",
        "A,2023-01-04,sell,ACME,100,2000",
        "B,2023-01-04,buy,ACME,100,2000",
    ],
)
def test_a_manual_row_that_differs_from_the_export_is_another_trade(desk, row):
    load(desk, BUY)
    desk.load("typed.csv", f"{MANUAL}{row},,\n")
    assert codes(desk) == []


def test_a_sale_reported_twice_flags_both_gains_and_nothing_earlier(desk):
    load(desk, BUY, SALE)
    desk.load("typed.csv", MANUAL + "A,2023-06-01,sell,ACME,40,1000,,\n")
    assert [(row.taxable, row.review) for row in desk.book.tax()] == [(200, "duplicate")] * 2
    assert codes(desk, as_of="2023-05-31") == []


@pytest.mark.on_both
def test_confirming_one_of_two_similar_trades_keeps_both_and_resolves_the_flag(desk):
    desk.load("typed.csv", MANUAL + "A,2023-01-04,buy,ACME,100,2000,,\n")
    load(desk, BUY)
    [ref] = re.findall(r"confirm row with (\w+) in ref", desk.book.review()[0].message)
    desk.load("checked.csv", f"{MANUAL}A,2024-02-01,confirm,,,,,{ref}\n")
    assert outcome(desk) == ({"ACME": (200, 4000)}, 0, [])
    assert codes(desk, as_of="2023-12-31") == []
    assert codes(desk, known_at="load:2") == ["duplicate"]
    assert desk.run("verify").code == 0
    desk.book.undo(3)
    assert codes(desk) == ["duplicate"]
    assert desk.run("verify").code == 0


def test_a_confirm_row_that_matches_no_row_is_flagged(desk):
    desk.load("checked.csv", MANUAL + "A,2024-02-01,confirm,,,,,t9\n")
    [item] = desk.book.review()
    assert (item.code, item.line) == ("unmatched-election", 2)
    assert "no row has the id t9" in item.message


def test_a_trade_that_two_exports_number_differently_is_flagged_unless_one_has_both(desk):
    one, other = (trade(number, "20240108", 10, 50) for number in (1, 2))
    desk.load("january.xml", flex(one))
    desk.load("again.xml", flex(other))
    assert codes(desk) == ["duplicate"]
    desk.load("year.xml", flex(one, other))
    assert (codes(desk), desk.positions()["ACME"][0]) == ([], 20)
