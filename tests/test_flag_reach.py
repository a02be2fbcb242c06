"""A flag reaches every figure that it could change, and no other."""

from tests.exports import ACME, BOLT, element, flex, trade, trading212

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


def test_one_brokers_split_reaches_the_whole_uk_pool(desk):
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


def test_a_doubt_about_a_payment_flags_later_years_while_losses_are_carried(desk):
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
