"""Tests of each broker's export and of mappings. Comments show how the figures are derived."""

import re
import sys
from decimal import Decimal

import pytest

from ledger.readers import brokers
from tests.support import exports
from tests.support.exports import ACME, ACME_LATER, element, flex, ofx, schwab, trade, transaction

BUY = "01/04/2023,Buy,ACME,100,$20.00,$5.00,-$2005.00"
OFX_BUY = "<UNITS>100<UNITPRICE>20<TOTAL>-2000"


def load(desk, content, name="export.csv", **options):
    [result] = desk.book.load(desk.write(name, content), account="A", **options)
    return result


def in_currency(desk, currency):
    desk.load("policy.toml", f'[defaults]\ncurrency = "{currency}"\n')


def taxed(desk):
    return [(str(row.date), row.kind, row.taxable) for row in desk.book.tax()]


def codes(desk):
    return [item.code for item in desk.book.review()]


def test_schwab(desk):
    run = desk.run("load", desk.write("a.csv", exports.SCHWAB), "--account", "A")
    assert "(broker, 7 records; 1 of these for review; 1 row not relevant)" in run.out
    # The split makes lots of 200 and 5, and the capital returned is 40 and 1.
    # The sale takes a quarter of 1,965, which is 491.25.
    assert desk.positions() == {"ACME": (155, Decimal("1473.75") + 49)}
    assert taxed(desk) == [("2023-03-15", "income", 50), ("2023-08-01", "gain", Decimal("108.73"))]
    assert desk.positions("--as-of 2023-06-02")["ACME"][0] == Decimal("102.5")
    assert [(item.code, item.line) for item in desk.book.review()] == [("broker-row", 2)]


def test_a_trading212_purchase_costs_the_total_that_left_the_account(desk):
    result = load(desk, exports.TRADING212)
    assert (result.not_relevant, result.for_review) == ((2,), ())
    # In dollars, the fee of £1.80 is $2.25. Three quarters are left.
    assert desk.positions()["ACME"] == (30, Decimal("1502.25") * 3 / 4)
    in_currency(desk, "GBP")
    assert desk.positions() == {"ACME": (30, Decimal("901.35")), "BOLT": (200, Decimal("503.51"))}
    # The dividend is $8.50 and $1.50 withheld, at 0.8. The gain is 399.40 − 300.45.
    assert taxed(desk) == [("2023-03-15", "income", 8), ("2023-08-01", "gain", Decimal("98.95"))]
    assert codes(desk) == []


def test_flex(desk):
    result = load(desk, exports.FLEX, "a.xml")
    assert (result.records, len(result.not_relevant)) == (3, 2)
    in_currency(desk, "EUR")
    [lot] = desk.book.holdings()
    assert (lot.account, lot.exchange, lot.isin) == ("U1", "XNYS", ACME_LATER)
    assert (lot.units, lot.basis) == (Decimal("25.5"), 1845)  # (2,040 + 2 + 8) × 0.9
    assert taxed(desk) == [("2023-03-15", "income", Decimal("40.8"))]
    assert codes(desk) == []


def test_a_brokers_rate_is_not_used_for_another_currency_than_its_base(desk):
    load(desk, flex(trade(1, "20230104", 100, 20, "0", fxRateToBase="0.9"), base="EUR"), "a.xml")
    in_currency(desk, "AUD")
    assert codes(desk) == ["missing-rate"]
    desk.load("rates.csv", "date,base,quote,rate\n2023-01-04,USD,AUD,1.5\n")
    assert desk.positions() == {"ACME": (100, 3000)}


def test_flex_dates_are_not_taken_to_be_month_first(desk):
    path = desk.write("a.xml", flex(trade(1, "04/01/2023", 100, 20)))
    assert "--date-order" in desk.run("load", path).err
    desk.run("load", path, "--date-order", "dmy")
    assert str(desk.book.holdings()[0].acquired) == "2023-01-04"


def test_flex_summary_rows_are_ignored_with_their_details_and_refused_without(desk):
    order = trade("", "20230104", 100, 20, levelOfDetail="ORDER")
    assert "is a summary" in desk.refusal("a.xml", flex(order))
    desk.load("b.xml", flex(order, trade(1, "20230104", 100, 20, levelOfDetail="EXECUTION")))
    assert desk.positions() == {"ACME": (100, 2001)}


@pytest.mark.parametrize("is_xml", [False, True])
def test_ofx_of_both_versions(desk, is_xml):
    text = exports.OFX
    if is_xml:
        body = re.sub(r"<(\w+)>([^<\n]+)", r"<\1>\2</\1>", text[text.index("<OFX>") :])
        text = f'<?xml version="1.0"?>\n<?OFX OFXHEADER="200" VERSION="211"?>\n{body}'
    desk.load("a.qfx", text)
    first = desk.book.holdings()[0]
    assert (first.account, str(first.acquired)) == ("0042", "2023-01-04")  # the 5th in UTC
    # Half a unit of 25.5 is paid in cash, and takes 1/51 of 2,055.
    units, basis = desk.positions()["ACME"]
    assert (units, round(basis, 6)) == (25, round(Decimal(2055) * 50 / 51, 6))
    income, *gains = (taxable for *_, taxable in taxed(desk))
    assert (income, round(sum(gains), 6)) == (50, round(45 - Decimal(2055) / 51, 6))
    assert codes(desk) == []


def test_ofx_needs_no_extra(desk, monkeypatch):
    monkeypatch.setitem(sys.modules, "ibflex", None)
    desk.load("a.ofx", ofx(transaction("BUYSTOCK", 1, "20230104", OFX_BUY)))
    assert list(desk.positions().values()) == [(100, 2000)]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("</BUYSTOCK>", "</SELLSTOCK>"),
        ("</BUYSTOCK>", "</BUYSTOCK>7"),
        ("</OFX>", "</OFX><A>1"),
        ("<UNITS>100", "<UNITS>1<b>00</UNITS>"),
        ("</INVTRANLIST>", ""),
        ("</BUYSTOCK>", "</BUYSTOCK></INVTRANLIST>"),
        ("</BUYSTOCK>", "<BUYMF><INVTRAN><FITID>9</INVTRAN></BUYMF></BUYSTOCK>"),
        ("<UNITS>", "<!--<UNITS>"),
    ],
)
def test_ofx_whose_tags_do_not_nest_is_refused(desk, old, new):
    text = ofx(*(transaction("BUYSTOCK", n, "20230104", OFX_BUY) for n in (1, 2)))
    assert "is not whole OFX" in desk.refusal("a.ofx", text.replace(old, new, 1))


@pytest.mark.parametrize(
    "units",
    ["1<!-- <UNITS>7 -->00", "1<!-- c -->00</UNITS>", f"<![CDATA[{' ' * 2000}100]]></UNITS>"],
    ids=["comment", "comment in a closed value", "long CDATA"],
)
def test_a_comment_or_cdata_does_not_cut_an_ofx_value_short(desk, units):
    terms = OFX_BUY.replace("100", units)
    desk.load("a.ofx", ofx(transaction("BUYSTOCK", 1, "20230104", terms)))
    assert list(desk.positions().values()) == [(100, 2000)]


def test_a_stray_bracket_does_not_cut_an_ofx_value_short(desk):
    text = ofx(transaction("BUYSTOCK", 1, "20230104<MEMO>price < 21</MEMO>", OFX_BUY))
    assert "'1<00' is not a number" in desk.refusal("a.ofx", text.replace(">100", ">1<00"))
    desk.load("b.ofx", text)
    assert list(desk.positions().values()) == [(100, 2000)]


def test_an_empty_ofx_value_does_not_swallow_what_follows(desk):
    buys = [transaction("BUYSTOCK", n, "20230104<MEMO>", OFX_BUY) for n in (1, 2)]
    desk.load("a.ofx", ofx(*buys))
    assert desk.positions() == {"ACME": (200, 4000)}


@pytest.mark.parametrize("text", [exports.OFX, exports.FLEX])
def test_a_download_that_was_cut_short_is_refused(desk, text):
    assert re.search(
        r"line \d+: is not (whole OFX|well-formed XML)",
        desk.refusal("a.txt", text[: len(text) * 2 // 3]),
    )


def test_sharesight(desk):
    load(desk, exports.SHARESIGHT)
    in_currency(desk, "AUD")
    # US$640 at 0.64 is A$1,000, and the brokerage is in Australian dollars.
    assert desk.positions() == {"AAA": (150, Decimal("1019.95") * 3 / 4), "ACME": (10, 1015)}
    assert [row.exchange for row in desk.book.holdings()] == ["XASX", "XNAS"]


def test_commsecs_two_layouts_give_the_same_trades_once(desk):
    assert load(desk, exports.COMMSEC).not_relevant == (3,)
    assert load(desk, exports.CONFIRMATIONS, "b.csv").rows_known == 2
    assert desk.positions() == {"AAA": (600, Decimal("1571.97"))}
    assert taxed(desk) == [("2023-05-04", "gain", Decimal("132.07"))]  # 1,180.05 − 1,047.98


def test_a_confirmation_with_another_status_is_for_review(desk):
    assert load(desk, exports.CONFIRMATIONS.replace("Confirmed", "Held", 1)).for_review == (2,)
    assert desk.positions()["AAA"][0] == 1000


def test_overlapping_exports_add_nothing_twice_and_keep_identical_fills(desk):
    dividend, sale = "03/15/2023,Cash Dividend,ACME,,,,$50", "08/01/2023,Sell,ACME,50,$30,,$1500"
    load(desk, schwab(BUY, BUY, dividend))
    later = load(desk, schwab(BUY, BUY, BUY, dividend, sale), "b.csv")
    assert (later.records, later.rows_known) == (2, 3)
    assert desk.positions() == {"ACME": (250, Decimal("5012.5"))}
    assert [kind for _, kind, _ in taxed(desk)] == ["income", "gain"]


def test_the_fills_of_a_day_keep_their_order_in_a_file_that_is_newest_first(desk):
    dear, sale = "01/04/2023,Buy,ACME,100,$30,,-$3000", "08/01/2023,Sell,ACME,100,$30,,$3000"
    load(desk, schwab(BUY, dear, sale))
    assert desk.positions() == {"ACME": (100, 3000)}


CANCELLED = {
    "schwab": (schwab(BUY), schwab("01/06/2023,Cancel Buy,ACME,100,$20.00,$5.00,$2005.00")),
    "schwab dividend": (
        schwab("03/15/2023,Cash Dividend,ACME,,,,$50.00"),
        schwab("03/17/2023,Cash Dividend,ACME,,,,-$50.00"),
    ),
    "flex by id": (
        flex(trade(1, "20230104", 100, 20)),
        flex(trade(2, "20230105", -100, 20, "1", buySell="BUY (Ca.)", origTransactionID=1)),
    ),
    "flex by figures": (
        flex(trade(1, "20230104", -100, 20)),
        flex(trade(2, "20230104", 100, 20, "1", transactionType="TradeCancel")),
    ),
    "ofx by id": (
        ofx(transaction("REINVEST", 1, "20230104", OFX_BUY)),
        ofx(transaction("REINVEST", 2, "20230105", OFX_BUY, reverses=1)),
    ),
    "ofx by signs": (
        ofx(transaction("BUYMF", 1, "20230104", OFX_BUY)),
        ofx(transaction("BUYMF", 2, "20230105", "<UNITS>-100<UNITPRICE>20<TOTAL>2000")),
    ),
}


@pytest.mark.parametrize(("row", "cancellation"), CANCELLED.values(), ids=list(CANCELLED))
def test_a_cancellation_removes_the_trade_even_if_it_is_loaded_first(desk, row, cancellation):
    load(desk, cancellation, "later.txt")
    assert set(codes(desk)) == {"unmatched-cancel"}
    load(desk, row, "earlier.txt")
    assert (desk.positions(), taxed(desk), codes(desk)) == ({}, [], [])


def test_a_cancellation_takes_the_fill_with_its_fees_and_leaves_the_rebooking(desk):
    cancel = "01/04/2023,Cancel Buy,ACME,100,$20.00,$5.00,$2005.00"
    load(desk, schwab("01/04/2023,Buy,ACME,100,$20.00,,-$2000.00", BUY, cancel))
    assert desk.positions() == {"ACME": (100, 2000)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (schwab("01/04/2023,Buy,BOND,10000,$98.00,,-$9800.00"), "do not add up"),
        (schwab("01/04/2023,Sell to Open,ACME 01/19/2024 25.00 C,1,$2,,$200"), "options"),
        (schwab("01/04/2023,Something New,ACME,,,,$1.00"), "does not know"),
        (schwab("01/04/2023,Cash Dividend,,,,,$1.00"), "names no security"),
        (flex(trade(1, "20230104", -5, 20, openCloseIndicator="O")), "short sales"),
        (flex(trade(1, "20230104", 5, 20, ibCommissionCurrency="CHF")), "two currencies"),
        (flex(element("CashTransaction", type="New", dateTime="20230104")), "does not know"),
        (ofx(transaction("TRANSFER", 1, "20230104", "<UNITS>5<TFERACTION>IN")), "opening"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_row_that_cannot_be_applied_waits_in_review_until_it_is_cancelled(desk, text, expected):
    result = load(desk, text, "export.txt")
    [item] = desk.book.review()
    assert (expected in item.message, result.for_review, desk.positions()) == (
        True,
        (item.line,),
        {},
    )
    ref = re.search(r"with (\S+) in ref", item.message)[1]
    desk.load("c.csv", f"account,date,type,security,ref\n{item.account},2023-02-01,cancel,,{ref}\n")
    assert codes(desk) == []


def test_an_export_that_names_no_account_asks_once_for_one(desk):
    assert desk.refusal("a.csv", exports.SCHWAB).count("Give --account") == 1


def test_a_missing_extra_is_named_in_the_error(desk, monkeypatch):
    monkeypatch.delitem(sys.modules, "ledger.readers.brokers.flex", raising=False)
    monkeypatch.delattr(brokers, "flex", raising=False)
    monkeypatch.setitem(sys.modules, "ibflex", None)
    assert "lotbook[brokers]" in desk.refusal("a.xml", flex(trade(1, "20230104", 1, 2, isin=ACME)))


MAPPING = """\
exchange = "xetr"
currency = "eur"
date_order = "dmy"

[columns]
date = "Tag"
type = "Art"
security = "Kürzel"
units = "Stück"
price = "Kurs"
fees = ["Provision", "Börsengebühr"]
net = "Betrag"

[types]
Kauf = "buy"
Storno = "cancel-buy"
Ertrag = "dividend"
"Zins*" = "not-relevant"
"""
MAPPED = """\
Tag;Art;Kürzel;Stück;Kurs;Provision;Börsengebühr;Betrag
01.02.2023;Kauf;AAA;1.000;2,50;9,90;1,10;-2.511,00
02.02.2023;Kauf;AAA;10;2,60;;;-26,00
03.02.2023;Storno;AAA;10;2,60;;;26,00
01.03.2023;Zinsen;;;;;;0,12
01.04.2023;Ertrag;AAA;;;;;80,00
02.04.2023;Tausch;AAA;5;;;;
"""


def test_a_user_defined_mapping(desk):
    result = load(desk, MAPPED, mapping=desk.write("bank.toml", MAPPING))
    assert (result.not_relevant, result.for_review) == ((5,), (7,))
    [lot] = desk.book.holdings()
    assert (lot.exchange, lot.units, lot.basis, lot.currency) == ("XETR", 1000, 2511, "EUR")
    assert taxed(desk) == [("2023-04-01", "income", 80)]


@pytest.mark.parametrize("delimiter", ["\t", ",", ";"])
@pytest.mark.parametrize(("mark", "units"), [(",", 1000), (".", 1)])
def test_a_mappings_decimal_mark_settles_a_file_with_no_other_hint(desk, delimiter, mark, units):
    mapping = desk.write("bank.toml", f'decimal_mark = "{mark}"\n{MAPPING}')
    text = f"{MAPPED.splitlines()[0]}\n2023-02-01;Kauf;AAA;1.000;45;;;\n"
    load(desk, text.replace(";", delimiter), mapping=mapping)
    assert desk.positions() == {"AAA": (units, units * 45)}


@pytest.mark.parametrize(
    ("right", "wrong", "expected"),
    [
        ("units =", "unit =", "line 9, column columns.unit: 'unit' is not a known key"),
        ('"buy"', '"purchase"', "line 15, column types.Kauf: 'purchase' is not allowed"),
        ('"Provision"', '"Provison", "Spesen"', "line 1: has no column Provison"),
        ('"Kurs"', '"Preis"', "line 1: has no column Preis"),
        ('date = "Tag"', "", "column columns.date: is missing"),
        ("xetr", "xetra", "line 1, column exchange: 'xetra' is not a known MIC"),
        ("[types]", "[patterns]\nArt = '(?P<what>.)'\n[types]", "does not name its groups"),
    ],
)
def test_a_faulty_mapping_is_refused(desk, right, wrong, expected):
    mapping = desk.write("bank.toml", MAPPING.replace(right, wrong))
    run = desk.run("load", desk.write("a.csv", MAPPED), "--account", "A", "--mapping", mapping)
    assert (run.code, expected in run.err) == (2, True), run.err


def test_a_mapping_in_the_folder_is_not_taken_for_a_policy(desk):
    desk.write("bank/a.csv", MAPPED)
    results = desk.book.load("bank", account="A", mapping=desk.write("bank/m.toml", MAPPING))
    assert [result.outcome for result in results] == ["recorded", "skipped"]


def test_equal_fills_of_one_order_are_distinguished_by_their_times(desk):
    fill = f"Market buy,2023-01-04 15:00:0{{}},{ACME},ACME,E1,10,5,USD,1,50,USD"
    result = load(desk, exports.trading212(*map(fill.format, (1, 2, 2))))
    assert desk.positions() == {"ACME": (20, 100)}
    assert "line 4 repeats" in result.warnings[0]


def sharesight(row):
    return "\n".join([exports.SHARESIGHT.splitlines()[2], row, ""])


def test_a_fee_in_pounds_beside_a_price_in_pence(desk):
    load(desk, sharesight("LSE,BOLT,Bolt,Buy,13/01/2023,100,150,GBp,10,GBP,0.5,320,,"))
    assert desk.positions() == {"BOLT": (100, 160)}


def test_a_foreign_fee_is_not_converted_at_the_rate_of_a_home_trade(desk):
    result = load(desk, sharesight("ASX,AAA,Aaa,Buy,13/01/2023,100,40,AUD,10,USD,1,4015,,"))
    assert result.for_review == (2,)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ('"ASX,AAA,Aaa,Buy,13/01/2023,100,40,AUD,10,AUD,1,4010,,"', "whole row in one cell"),
        ("ASX,AAA,Aaa,Buy,13/01/2023,100,40,AUD,€10,,1,4010,,", "another currency"),
    ],
)
def test_a_mapped_row_that_would_be_misread_is_refused(desk, row, expected):
    assert expected in desk.run("load", desk.write("a.csv", sharesight(row)), "--account", "A").err


def test_a_dividend_in_a_cash_transaction_goes_to_review(desk):
    credit = "05/05/2023,R78,Direct Credit 000000 AAA ITM DIV 001,,8.00,0\n"
    assert load(desk, exports.COMMSEC + credit).for_review == (5,)
    cash = "<INVBANKTRAN><STMTTRN><TRNTYPE>DIV<DTPOSTED>20230315<TRNAMT>5</STMTTRN></INVBANKTRAN>"
    assert len(load(desk, ofx(cash), "a.ofx").for_review) == 1


@pytest.mark.parametrize(("total", "income", "review"), [("50", 50, ["broker-row"]), ("5", 55, [])])
def test_ofx_income_is_not_counted_again_with_its_reinvestment(desk, total, income, review):
    paid = transaction("INCOME", 1, "20230315", f"<INCOMETYPE>DIV<TOTAL>{total}")
    terms = "<INCOMETYPE>DIV<TOTAL>-50.00<UNITS>2<UNITPRICE>25"
    desk.load("a.ofx", ofx(paid, transaction("REINVEST", 2, "20230315", terms)))
    assert desk.positions() == {"ACME": (2, 50)}
    assert (sum(taxable for *_, taxable in taxed(desk)), codes(desk)) == (income, review)


def test_reversing_an_ofx_split_also_reverses_its_cash(desk):
    terms = "<OLDUNITS>100<NEWUNITS>33<NUMERATOR>1<DENOMINATOR>3<FRACCASH>20"
    splits = (
        transaction("SPLIT", 2, "20230605", terms),
        transaction("SPLIT", 3, "20230606", terms, 2),
    )
    desk.load("a.ofx", ofx(transaction("BUYSTOCK", 1, "20230104", OFX_BUY), *splits))
    assert (desk.positions(), taxed(desk), codes(desk)) == ({"ACME": (100, 2000)}, [], [])


def test_the_t_of_october_does_not_start_a_flex_time(desk):
    paid = element("CashTransaction", type="Dividends", dateTime="16-OCT-2023;202000", amount="5")
    desk.load("a.xml", flex(paid))
    assert taxed(desk) == [("2023-10-16", "income", 5)]
