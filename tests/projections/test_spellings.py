"""If a feed spells a code differently from the user, the holding is matched or flagged."""

import pytest

from tests.support.factor_files import af_file, aj_file

SPLIT = {"ExDate": "2024-03-01", "Event": "SD", "Reason": "061", "Ratio": "4:1", "Factor": "0.25"}
BASKET = """[basket]
name = "B"
currency = "{currency}"
start = 2024-02-29
level = 100
members = [{{ security = "{name}", shares = 10, country = "CH" }}]
"""


def hold(desk, name, currency):
    """Buy 1,000 units, and start a basket at a price that the split takes from 100 to 25."""
    desk.load("t.csv", f"account,date,type,security,units,price\nA,2023-01-10,buy,{name},1000,50\n")
    desk.load("b.toml", BASKET.format(name=name, currency=currency))
    closes = f"2024-02-29,{name},100,{currency}\n2024-03-01,{name},25,{currency}\n"
    return desk.load("p.csv", f"date,security,close,currency\n{closes}")


def assert_read_models_agree(desk):
    (models,) = (check for check in desk.book.verify() if check.check == "read models")
    assert models.detail.endswith("rows are those of a fresh replay")


@pytest.mark.parametrize("name", ["XSWX:AAA", "XSWX:AAACHF", "AAA"])
@pytest.mark.parametrize("identifier", [{"Secid": 100}, {"ISIN": "CH0038863350"}])
def test_a_swiss_symbol_is_found_with_or_without_its_currency(desk, name, identifier):
    hold(desk, name, "CHF")
    desk.rows("holdings")
    desk.load("CH_XSWX_AF240301.txt", af_file([SPLIT | identifier | {"Local": "AAACHF"}]))
    assert list(desk.positions().values()) == [(4000, 50000)]
    assert [row.level for row in desk.book.basket("B")] == [100, 100]
    assert [float(row["close"]) for row in desk.rows("adjust p.csv")] == [25, 25]
    assert desk.rows("review") == []
    assert_read_models_agree(desk)


def test_a_split_on_two_currency_lines_applies_once(desk):
    hold(desk, "XSWX:AAA", "CHF")
    lines = [SPLIT | {"Secid": 100, "EventID": 7, "Local": f"AAA{c}"} for c in ("CHF", "USD")]
    desk.load("CH_XSWX_AF240301.txt", af_file(lines))
    assert list(desk.positions().values()) == [(4000, 50000)]
    assert [float(row["close"]) for row in desk.rows("adjust p.csv")] == [25, 25]


def test_a_swiss_factor_with_no_terms_flags_the_holding(desk):
    hold(desk, "XSWX:AAA", "CHF")
    factor = {"ExDate": "2024-03-01", "Reason": 5, "Factor": 0.25, "Symbol": "AAAEUR", "Secid": 1}
    desk.load("CH_XSWX_AJ240301.txt", aj_file([factor]))
    assert [row["review"] for row in desk.rows("holdings")] == ["factor-only"]


@pytest.mark.parametrize(
    ("feed", "held", "recorded", "currency"),
    [
        ("CH_XSWX", "XSWX:AAA", "AAACHF", "CHF"),  # no SecID or ISIN links the two codes
        ("MX_XMEX", "XMEX:AMX A", "AMXA", "MXN"),
        ("US_XNYS", "XNYS:BRK.B", "BRK/B", "USD"),
        ("SE_XSTO", "XSTO:VOLV-B", "VOLV B", "SEK"),
        ("HK_XHKG", "XHKG:5", "0005", "HKD"),
    ],
)
def test_a_code_that_may_be_the_same_flags_holdings_and_baskets(
    desk, feed, held, recorded, currency
):
    hold(desk, held, currency)
    desk.load("a.csv", f"Event,Date,Old Local,Value\nDIV,2023-06-01,{held},1\n")
    desk.rows("holdings")
    desk.load(f"{feed}_AF240301.txt", af_file([SPLIT | {"Local": recorded}]))
    assert [row["review"] for row in desk.rows("holdings")] == ["ambiguous-security"]
    assert desk.rows("basket B")[-1]["review"] == "ambiguous-security"
    assert_read_models_agree(desk)


def test_a_code_that_ends_in_a_currency_on_another_exchange_is_another_security(desk):
    hold(desk, "XNYS:AAA", "USD")
    desk.load("US_XNYS_AF240301.txt", af_file([SPLIT | {"Local": "AAAUSD", "Secid": 1}]))
    assert desk.positions() == {"AAA": (1000, 50000)}
    assert desk.rows("review") == []
