"""A code that was never in ISO 4217 is refused in manual input, but a vendor's file still loads."""

import subprocess
import sys
from unittest.mock import patch

import pytest

from ledger.domain import currencies
from ledger.domain.currencies import checked_currency, is_known_currency
from tests.support import exports
from tests.support.factor_files import af_file

TRADES = "account,date,type,security,units,amount,currency\nA,2019-03-04,buy,XNYS:AAA,800,8000,{}\n"
BASKET = """[basket]
name = "B"
currency = "{}"
start = 2024-02-29
level = 100
members = [{{ security = "XNYS:AAA", shares = 10, country = "US" }}]
"""
PRICES = "date,security,close,currency\n2024-02-29,XNYS:AAA,50,{}\n"
EDI_PRICES = (
    "MIC\tPriceFileSymbol\tCurrency\tPriceDate\tClose\n"
    "XNYS\tBBB\tUSD\t20240229\t20\nXNYS\tAAA\tUSX\t20240229\t5000\n"
)


def as_release_0_1():
    """Accept the code UDS, as release 0.1 did: it took any three letters as a currency."""
    return patch.object(currencies, "_all_currencies", lambda: {"UDS"})


@pytest.mark.parametrize(
    "code",
    [
        "USD",
        "BGN",
        "DEM",
        "FRF",
        "ZWN",
        "GBX",
        "ZAC",
        "ILA",
        "KWF",
        "CNH",
        "XDR",
        "XAU",
        "ZWG",
        "XCG",
    ],
)
def test_current_and_retired_codes_and_minor_units_are_known(code):
    assert is_known_currency(code)
    assert checked_currency(code.lower()) == code


@pytest.mark.parametrize(
    ("mistake", "meant"),
    [("UDS", "USD"), ("GPB", "GBP"), ("AUS", "AUD"), ("EURO", "EUR"), ("RMB", "CNY")],
)
def test_the_nearest_code_is_suggested(mistake, meant):
    with pytest.raises(ValueError, match=f"Write {meant}, if"):
        checked_currency(mistake)


@pytest.mark.parametrize("code", ["XXX", "XTS", "QQQ", "BTC", ""])
def test_placeholders_and_inventions_are_not_known(code):
    assert not is_known_currency(code)


@pytest.mark.parametrize(
    ("name", "content", "line"),
    [
        ("activity.csv", TRADES, 2),
        ("actions.csv", "Event,Date,Old Local,Value,Currency\nDIV,2020-06-01,XNYS:AAA,1,{}\n", 2),
        ("prices.csv", PRICES, 2),
        ("rates.csv", "date,base,quote,rate\n2024-02-29,{},AUD,1.5\n", 2),
        ("rates.csv", "date,base,quote,rate\n2024-02-29,AUD,{},0.6\n", 2),
        ("policy.toml", '[defaults]\ncurrency = "{}"\n', 2),
        ("policy.toml", '[defaults]\n[accounts.A]\ncurrency = "{}"\n', 3),
        ("policy.toml", '[securities."XLON:AAA"]\ncurrency = "{}"\n', 2),
        ("basket.toml", BASKET, 3),
    ],
)
def test_a_mistyped_code_is_refused_but_a_retired_code_loads(desk, name, content, line):
    refusal = desk.refusal(name, content.format("UDS"))
    assert f"{name}, line {line}" in refusal
    assert "'UDS' is not a currency code. Write USD, if that was meant." in refusal
    desk.load(name, content.format("DEM"))


@pytest.mark.parametrize(
    ("name", "content", "command"),
    [
        (
            "positions.csv",
            "account,date,security,units,basis,currency\nA,2020-01-01,XNYS:AAA,800,8000,UDS\n",
            "reconcile positions.csv",
        ),
        (
            "quotes.csv",
            "time,security,price\n2024-03-01 10:00,EUR/UDS,1.1\n",
            "basket B --quotes quotes.csv",
        ),
        (
            "quotes.csv",
            "time,security,price,currency\n2024-03-01 10:00,XNYS:AAA,51,UDS\n",
            "basket B --quotes quotes.csv",
        ),
        (
            "mine.toml",
            'currency = "UDS"\n[columns]\ndate = "D"\ntype = "T"\n[types]\nBuy = "buy"\n',
            "load activity.csv --mapping mine.toml",
        ),
    ],
)
def test_a_mistyped_code_is_refused_in_a_file_that_is_not_recorded(desk, name, content, command):
    desk.load("activity.csv", TRADES.format("USD"))
    desk.load("basket.toml", BASKET.format("USD"))
    desk.write(name, content)
    run = desk.run(command)
    assert run.code == 2
    assert f"{name}, line" in run.err
    assert "Write USD, if that was meant" in run.err


def test_a_brokers_export_loads_with_a_warning_about_its_unknown_code(desk):
    trades = exports.trade(1, "20230104", 10, 20), exports.trade(2, "20230105", 5, 20, "0")
    odd = trades[1].replace('currency="USD"', 'currency="UDS"')
    run = desk.load("flex.xml", exports.flex(trades[0], odd))
    assert "UDS (line 7) is not a currency code" in run.err
    assert sum(int(row["units"]) for row in desk.rows("holdings")) == 15
    assert all("currency" in row["review"] for row in desk.rows("holdings"))


def test_a_vendors_dividend_in_an_unknown_currency_loads_and_flags_the_basket(desk):
    dividend = {"Event": "DIV", "Reason": "014", "ExDate": "2024-03-01", "Factor": "0.98"}
    desk.load("US_XNYS_AF240301.txt", af_file([dividend | {"Cash": 1, "Event Currency": "UDS"}]))
    desk.load("basket.toml", BASKET.format("USD"))
    desk.load("prices.csv", PRICES.format("USD") + "2024-03-01,XNYS:AAA,49,USD\n")
    assert [bool(row["review"]) for row in desk.rows("basket B --return gross")] == [False, True]


def test_edis_prices_load_with_an_unknown_code_and_give_no_level(desk):
    assert "USX (line 3) is not a currency code" in desk.load("edi.txt", EDI_PRICES).err
    desk.load("basket.toml", BASKET.format("USD"))
    run = desk.run("basket B")
    assert (run.code, "USX" in run.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "ecb.xml",
            exports.ECB_XML.replace("</Cube>", "<Cube currency='QQQ' rate='2'/></Cube>", 1),
        ),
        ("ecb.csv", "Date,USD,JPY,QQQ\n2023-01-04,1.25,140,2\n"),
    ],
)
def test_a_central_banks_rates_load_except_those_of_an_unknown_code(desk, name, content):
    run = desk.load(name, content)
    assert "2 records" in run.out
    assert "QQQ is not a currency, so its rates were passed over" in run.err


def test_a_book_that_already_holds_an_unknown_code_opens_and_flags_its_figures(desk):
    with as_release_0_1():
        desk.load("policy.toml", '[defaults]\ncurrency = "UDS"\n')
        desk.load("activity.csv", TRADES.format("UDS"))
        desk.load("basket.toml", BASKET.format("UDS"))
        desk.load("prices.csv", PRICES.format("UDS"))
    assert desk.run("rebuild").code == 0  # An upgrade rebuilds the read models.
    assert desk.positions() == {"AAA": (800, 8000)}
    assert [row["review"] for row in desk.rows("holdings")] == ["currency"]
    assert [row["review"] for row in desk.rows("basket B")] == ["currency"]


def test_a_common_code_does_not_load_the_list_of_currencies():
    script = (
        "import sys, lotbook.cli; from ledger.domain.currencies import checked_currency\n"
        "checked_currency('USD'); sys.exit('babel' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
