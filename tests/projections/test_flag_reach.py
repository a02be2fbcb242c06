"""A flag appears on every figure that its cause could change, and on no other figure."""

import pytest

from tests.support.exports import ACME, BOLT, element, flex, schwab, trade, trading212

HEADING = "account,date,type,security,units,amount\n"


def flags(desk, command, by):
    return {row[by]: row["review"] for row in desk.rows(command)}


def with_a_split_in_one_account(desk, rules, *later):
    """A's broker reports that 100 units became 2,000. B holds 100 as well, and has no such row."""
    rows = [
        "Market buy,2022-01-05 10:00:00,,AAA,E1,100,10,GBP,1,1000,GBP,,,,,,",
        "Stock split close,2022-06-06 07:00:00,,AAA,E2,100,10,GBP,1,1000,GBP,,,,,,",
        "Stock split open,2022-06-06 07:00:00,,AAA,E3,2000,0.5,GBP,1,1000,GBP,,,,,,",
        *later,
    ]
    desk.load("p.toml", f'[defaults]\nrules = "{rules}"\ntaxpayer = "me"\n')
    desk.book.load(desk.write("t212.csv", trading212(*rows)), account="A")
    desk.load("b.csv", HEADING + "B,2022-02-07,buy,XLON:AAA,100,3000\n")


def test_one_brokers_split_applies_to_the_whole_uk_pool(desk):
    """The pool is 4,000 units that cost 4,000, so 2,000 units sold for 2,000 make no gain."""
    sale = "Market sell,2022-09-05 10:00:00,,AAA,E4,2000,1,GBP,1,2000,GBP,,,,,,"
    with_a_split_in_one_account(desk, "uk", sale)
    assert [(row.basis, row.taxable) for row in desk.book.tax()] == [(2000, 0)]
    assert desk.positions() == {"AAA": (2000, 2000)}
    assert flags(desk, "holdings", "account") == {"B": "broker-row"}


def test_an_account_that_held_through_another_accounts_split_is_flagged(desk):
    with_a_split_in_one_account(desk, "edi")
    assert flags(desk, "holdings", "account") == {"A": None, "B": "broker-row"}
    desk.load("split.csv", "Event,Date,Old Local,Ratio\nSD,2022-06-06,XLON:AAA,20:1\n")
    assert [(row.units, row.basis) for row in desk.book.holdings()] == [(2000, 1000), (2000, 3000)]
    assert desk.rows("review") == []


def test_a_brokers_spin_off_with_no_terms_flags_the_parent(desk):
    spin_off = element(
        "CorporateAction",
        description=f"ACME({ACME}) SPINOFF 1 FOR 4 (BOLT, BOLT PLC, {BOLT})",
        symbol="BOLT",
        isin=BOLT,
        dateTime="20230602;202500",
        reportDate="20230605",
        quantity="25",
    )
    desk.load("flex.xml", flex(trade(1, "20230104", 100, 20), spin_off))
    assert flags(desk, "holdings", "security")["ACME"] == "broker-row"
    assert flags(desk, "holdings --as-of 2023-06-01", "security") == {"ACME": None}


def test_a_spin_off_that_is_held_back_flags_the_parents_later_sale(desk):
    trades = "A,2020-01-06,buy,XNYS:AAA,100,1000\nA,2022-03-01,sell,XNYS:AAA,50,900\n"
    desk.load("t.csv", HEADING + trades)
    desk.load("a.csv", "Event,Date,Old Local,New Local,Ratio\nDMRGR,2020-06-01,XNYS:AAA,KID,1:2\n")
    assert flags(desk, "tax", "date") == {"2022-03-01": "missing-input"}
    assert flags(desk, "holdings", "security") == {"AAA": "missing-input"}


def test_a_flagged_payment_flags_later_years_while_losses_are_carried(desk):
    """A loss of 5,000 in 2020 is used at 3,000 a year, so nothing is carried into 2022."""
    desk.load("p.toml", '[defaults]\nrules = "us"\ntaxpayer = "me"\n')
    trades = [
        "A,2019-01-07,buy,XNYS:BBB,100,9000",
        "A,2020-02-03,sell,XNYS:BBB,100,4000",
        "A,2019-01-07,buy,XNYS:CCC,100,1000",
        "A,2021-02-01,sell,XNYS:CCC,50,600",
        "A,2022-02-01,sell,XNYS:CCC,50,600",
    ]
    desk.load("t.csv", HEADING + "\n".join(trades))
    payment = element(
        "CashTransaction", type="Payment In Lieu Of Dividends", dateTime="20200316", amount="400"
    )
    desk.load("flex.xml", flex(trade(1, "20190107", 100, 20), payment))
    years = {row.year: bool(row.review) for row in desk.book.tax_summary()}
    assert years == {"2020": True, "2021": True, "2022": False}


def test_rights_that_were_never_closed_flag_the_parent(desk):
    desk.load("t.csv", HEADING + "A,2020-01-06,buy,XASX:AAA,100,1000\n")
    heading = "Event,Date,Old Local,New Local,Ratio,Factor,Price,Parcel,Tax Status\n"
    desk.load("a.csv", heading + "RTS-T,2020-06-01,XASX:AAA,AAAR,1:4,0.05,8,N,F\n")
    assert flags(desk, "holdings", "security") == {"AAA": "open-rights", "AAAR": "open-rights"}
    desk.load("lapse.csv", HEADING + "A,2020-06-30,lapse,XASX:AAAR,,\n")
    assert flags(desk, "holdings", "security") == {"AAA": None}


def load_policy(desk, rules, taxpayer='taxpayer = "me"'):
    desk.load("p.toml", f'[defaults]\nrules = "{rules}"\n{taxpayer}\n')


def sell_and_buy_back(desk, exchange, bought="AAA"):
    """Load a sale of the whole holding on 1 June and a purchase on 20 June."""
    rows = [
        f"A,2022-01-05,buy,{exchange}:AAA,100,3000",
        f"A,2023-06-01,sell,{exchange}:AAA,100,2000",
        f"A,2023-06-20,buy,{exchange}:{bought},100,500",
    ]
    desk.load("t.csv", HEADING + "\n".join(rows))


@pytest.mark.parametrize(("rules", "exchange"), [("us", "XNYS"), ("uk", "XLON")])
@pytest.mark.parametrize(
    ("ratio", "flag"), [("4:1", None), ("1:4", "not-covered"), ("", "not-covered")]
)
def test_a_questionable_split_flags_the_match_that_is_made_across_it(
    desk, rules, exchange, ratio, flag
):
    load_policy(desk, rules)
    sell_and_buy_back(desk, exchange)
    desk.load("a.csv", f"Event,Date,Old Local,Ratio\nSD,2023-06-08,{exchange}:AAA,{ratio}\n")
    assert {row.review for row in (*desk.book.tax(), *desk.book.holdings())} == {flag}


def test_another_taxpayers_split_flags_the_match_that_is_made_across_it(desk):
    load_policy(desk, "us", taxpayer="")
    sell_and_buy_back(desk, "XNYS")
    rows = "01/05/2021,Buy,AAA,10,$30.00,,-$300.00", "06/13/2023,Stock Split,AAA,30,$5.00,,"
    desk.book.load(desk.write("schwab.csv", schwab(*rows)), account="B")
    assert flags(desk, "tax", "account") == {"A": "not-covered"}
    assert flags(desk, "holdings", "account") == {"A": "not-covered", "B": None}


def test_a_uk_purchase_of_the_successor_of_the_shares_sold_is_flagged(desk):
    load_policy(desk, "uk")
    sell_and_buy_back(desk, "XLON", bought="BBB")
    desk.load("a.csv", "Event,Date,Old Local,New Local,Ratio\nSECRC,2023-06-08,XLON:AAA,BBB,1:1\n")
    assert flags(desk, "tax", "security") == {"AAA": "not-covered"}
    assert flags(desk, "holdings", "security") == {"BBB": "not-covered"}


def test_a_flag_raised_on_the_payment_date_follows_transferred_lots(desk):
    load_policy(desk, "us")
    rows = "A,2020-01-06,buy,XNYS:AAA,1000,5000,\nA,2022-05-20,transfer,XNYS:AAA,,,C\n"
    desk.load("t.csv", f"{HEADING.strip()},to_account\n{rows}")
    desk.load("a.csv", "Event,Date,Old Local,Value,Pay Date\nRCAP,2022-05-16,AAA,1,2022-06-10\n")
    assert flags(desk, "holdings", "account") == {"C": "not-covered"}


@pytest.mark.parametrize("row", ["Return Of Capital,AAA,,,,$20.00", "Spin-off,KID,5,,,"])
def test_what_one_broker_reports_flags_the_taxpayers_other_account(desk, row):
    load_policy(desk, "us")
    desk.load("t.csv", HEADING + "C,2021-01-05,buy,AAA,100,1000\nC,2023-09-01,sell,AAA,100,1200\n")
    rows = "01/05/2021,Buy,AAA,10,$30.00,,-$300.00", f"06/13/2023,{row}"
    desk.book.load(desk.write("schwab.csv", schwab(*rows)), account="A")
    assert flags(desk, "tax", "account") == {"C": "broker-row"}


@pytest.mark.parametrize(
    ("other", "flag"),
    [
        ("", "broker-row"),
        ("C,2023-05-11,capital-return,XLON:AAA,,2000", "not-covered"),
        ("C,2023-05-10,capital-return,XLON:AAA,,2000", None),
    ],
)
def test_a_uk_part_disposal_needs_the_whole_pools_cash_on_one_day(desk, other, flag):
    load_policy(desk, "uk")
    rows = [f"{account},2021-01-05,buy,XLON:AAA,1000,10000" for account in "AC"]
    rows += ["A,2023-05-10,capital-return,XLON:AAA,,2000", other]
    desk.load("t.csv", HEADING + "\n".join(rows))
    desk.load("p.csv", "date,security,close\n2023-05-10,XLON:AAA,1000\n2023-05-11,XLON:AAA,1000\n")
    assert {row.review for row in desk.book.tax()} == {flag}


@pytest.mark.parametrize(
    ("date", "flag"), [("06-08", "not-covered"), ("06-28", "not-covered"), ("09-01", None)]
)
def test_a_capital_return_row_soon_after_a_spin_off_flags_both_holdings(desk, date, flag):
    load_policy(desk, "au")
    rows = f"A,2020-01-06,buy,XASX:AAA,1000,10000\nA,2023-{date},capital-return,XASX:AAA,,4000\n"
    desk.load("t.csv", HEADING + rows)
    heading = "Event,Date,Old Local,New Local,Ratio,Factor,Parcel\n"
    desk.load("a.csv", heading + "DMRGR,2023-06-08,XASX:AAA,KID,1:1,0.5,N\n")
    assert flags(desk, "holdings", "security") == {"AAA": flag, "KID": flag}


def test_uk_cash_that_is_valued_on_the_ex_date_of_rights_is_flagged(desk):
    load_policy(desk, "uk")
    desk.load("t.csv", HEADING + "A,2020-01-06,buy,XLON:AAA,1000,10000\n")
    desk.load("p.csv", "date,security,close\n2023-06-08,XLON:AAA,1000\n")
    rows = "RCAP,2023-06-08,XLON:AAA,,,,400,C\nRTS-T,2023-06-08,XLON:AAA,AAAN,1:1,400,,N\n"
    desk.load("a.csv", "Event,Date,Old Local,New Local,Ratio,Price,Value,Parcel\n" + rows)
    assert flags(desk, "tax --as-of 2023-06-09", "event") == {"RCAP": "not-covered"}


@pytest.mark.parametrize(
    ("rules", "exchange", "flag"), [("us", "XNYS", "not-covered"), ("au", "XASX", None)]
)
def test_only_australia_has_a_rule_for_capital_paid_on_shares_since_sold(
    desk, rules, exchange, flag
):
    load_policy(desk, rules)
    rows = (
        f"A,2022-06-15,buy,{exchange}:AAA,1000,10000\nA,2023-06-05,sell,{exchange}:AAA,1000,12000"
    )
    desk.load("t.csv", HEADING + rows)
    desk.load("a.csv", "Event,Date,Old Local,Value,Pay Date\nRCAP,2023-06-01,AAA,2,2023-06-25\n")
    assert [row.review for row in desk.book.tax()] == [flag, flag]


@pytest.mark.parametrize("paid", ["2024-01-05", "2024-02-20"])
def test_capital_that_is_returned_after_a_sale_flags_the_year_of_the_sale(desk, paid):
    load_policy(desk, "us")
    rows = "A,2021-01-05,buy,AAA,100,3000\nA,2023-12-20,sell,AAA,100,3000\n"
    desk.load("t.csv", f"{HEADING}{rows}A,{paid},capital-return,AAA,,500\n")
    assert flags(desk, "tax --year 2023", "event") == {"sell": "not-covered"}


@pytest.mark.parametrize(
    ("second", "flag"), [("", "broker-row"), ("C,2023-06-02,capital-return,AAA,,100", None)]
)
def test_an_earlier_row_is_not_matched_in_place_of_a_missing_later_one(desk, second, flag):
    load_policy(desk, "us")
    rows = [f"{account},2021-01-05,buy,AAA,100,1000" for account in "AC"]
    rows += [f"{account},2023-05-02,capital-return,AAA,,100" for account in "AC"]
    desk.load("t.csv", HEADING + "\n".join([*rows, "A,2023-06-01,capital-return,AAA,,100", second]))
    assert flags(desk, "holdings", "account") == {"A": None, "C": flag}


@pytest.mark.parametrize(("rules", "exchange"), [("us", "XNYS"), ("uk", "XLON")])
def test_a_pending_change_of_code_flags_a_purchase_under_the_new_code(desk, rules, exchange):
    load_policy(desk, rules)
    sell_and_buy_back(desk, exchange, bought="BBB")
    desk.load(
        "a.csv", f"Event,Date,Old Local,New Local,Status\nLCC,2023-06-08,{exchange}:AAA,BBB,P"
    )
    assert flags(desk, "tax", "security") == {"AAA": "not-covered"}


def test_capital_that_is_returned_after_a_takeover_flags_its_gain(desk):
    load_policy(desk, "us")
    desk.load(
        "t.csv", f"{HEADING}A,2021-01-05,buy,AAA,100,3000\nA,2024-01-05,capital-return,AAA,,500"
    )
    desk.load("a.csv", "Event,Date,Old Local,Value,Parcel\nTKOVR,2023-12-20,AAA,40,C\n")
    assert flags(desk, "tax --year 2023", "event") == {"TKOVR": "not-covered"}
