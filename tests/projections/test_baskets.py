"""Basket tests that a Markdown case cannot express: level continuity, refusals and the clock."""

import csv
import datetime as dt
import tempfile
from decimal import Decimal
from fractions import Fraction

import pytest
from freezegun import freeze_time
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.desk import FIXTURES, Desk

NORDIC = FIXTURES / "nordic"
DAYS = [dt.date(2026, 3, 2) + dt.timedelta(days=n) for n in (0, 1, 2, 3, 4, 7, 8, 9, 10, 11)]
IN_SEK = {"XSTO": 1, "XHEL": 11}
KINDS = (
    *("dividend", "special", "capital", "split", "bonus", "rights", "spin-off", "unlisted"),
    *("cash offer", "share offer", "mixed offer", "conversion", "BKRP", "BB", "PVRD", "SUSP"),
)


def definition(members, more=""):
    rows = ", ".join(f'{{security = "{s}", shares = {n}, country = "SE"}}' for s, n in members)
    head = '[basket]\nname = "B"\ncurrency = "SEK"\nstart = 2026-03-02\nlevel = 100\n'
    return f"{head}{more}\nmembers = [{rows}]\n"


def figure(fraction):
    return f"{Decimal(fraction.numerator) / fraction.denominator:.20f}"


def theoretical(kind, name, prices, ratio, share, child, returns):
    """Move `prices` to their theoretical opening values, and return the action's rows."""
    price, other = prices[name], next(s for s in prices if s != name)
    cash, terms = Fraction(figure(price * share)), f"{ratio.numerator}:{ratio.denominator}"
    if kind in ("dividend", "special", "capital"):
        counted = (
            {"price": 0, "gross": 1, "net": Fraction(7, 10)}[returns] if kind == "dividend" else 1
        )
        prices[name] -= cash * counted
        payout = "ordinary" if kind == "dividend" else "special"
        return [f"{'RCAP' if kind == 'capital' else 'DIV'},,,,{figure(cash)},C,{payout}"]
    if kind in ("split", "bonus", "rights"):
        paid = cash * ratio if kind == "rights" else 0
        prices[name] = (price + paid) / (ratio if kind == "split" else 1 + ratio)
        event = {"split": "SD" if ratio > 1 else "CONSD", "bonus": "BON", "rights": "ENT"}[kind]
        return [f"{event},,{terms},{figure(cash) if paid else ''},,,"]
    if kind in ("spin-off", "unlisted"):
        child = f"{name[:4]}:{child}" if kind == "spin-off" else f"{name[:4]}:PRIVATE"
        prices[name] -= cash
        prices |= {child: cash / ratio} if kind == "spin-off" else {}
        return [f"DMRGR,{child},{terms},,{figure(cash / ratio)},,"]
    if kind in ("BB", "PVRD", "SUSP"):
        return [f"{kind},,,,,,"]
    del prices[name]
    in_cash, in_shares = f"TKOVR,,,,{figure(cash)},C,", f"TKOVR,{other},{terms},,,,"
    return {
        "BKRP": ["BKRP,,,,,,"],
        "cash offer": [in_cash],
        "share offer": [in_shares],
        "mixed offer": [in_shares, in_cash],
        "conversion": [in_shares.replace("TKOVR", "CONV")],
    }[kind]


@settings(max_examples=40, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    st.sampled_from(["price", "gross", "net"]),
    st.lists(
        st.tuples(
            st.sampled_from(KINDS),
            st.integers(0, 30),
            st.fractions(Fraction(1, 9), 9, max_denominator=9),
            st.fractions(Fraction(1, 50), Fraction(1, 2), max_denominator=50),
        ),
        min_size=4,
        max_size=len(DAYS) - 1,
    ),
)
def test_no_event_moves_the_level_when_prices_open_at_their_theoretical_values(returns, events):
    prices = {f"{mic}:S{n}{mic[1]}": Fraction(40 + 7 * n) for mic in IN_SEK for n in range(6)}
    basket = definition(
        zip(prices, range(10, 999, 37), strict=False), 'unlisted = ["XSTO:PRIVATE", "XHEL:PRIVATE"]'
    )
    closes = [f"{DAYS[0]},{name},{figure(price)}" for name, price in prices.items()]
    actions = []
    for day, (kind, pick, ratio, share) in zip(DAYS[1:], events, strict=False):
        name = list(prices)[pick % len(prices)]
        rows = theoretical(kind, name, prices, ratio, share, f"K{day.day}", returns)
        actions += [f"{day},{name},{row}" for row in rows]
        closes += [f"{day},{name},{figure(price)}" for name, price in prices.items()]
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(folder)
        heading = "Date,Old Local,Event,New Local,Ratio,Price,Value,Parcel,Payout"
        rates = [f"{day},EUR,SEK,11" for day in DAYS]
        desk.book.load(
            desk.write("b.toml", basket),
            desk.write("actions.csv", "\n".join([heading, *actions])),
            desk.write("prices.csv", "\n".join(["date,security,close", *closes])),
            desk.write("rates.csv", "\n".join(["date,base,quote,rate", *rates])),
        )
        levels = desk.book.basket("B", returns=returns)
    assert [row.level for row in levels] == [100] * (len(events) + 1)
    assert {item.code for item in levels.review} <= {"withholding"}


def test_the_fixture_agrees_with_a_chain_of_daily_returns(desk):
    """The check uses no divisor: a level is the previous level × closing value / opening value."""

    def table(name, key, column):
        with (NORDIC / name).open() as file:
            return {
                (row["date"], row[key][-4:]): Fraction(row[column]) for row in csv.DictReader(file)
            }

    closes, per_euro = table("prices.csv", "security", "close"), table("rates.csv", "quote", "rate")
    currencies = {"SKOG": "SEK", "LUMI": "EUR", "VIND": "DKK", "FISK": "NOK", ":SOL": "DKK"}
    shares, prices = {"SKOG": 1000, "LUMI": 500, "VIND": 200, "FISK": 800}, {}
    opens = {
        "2026-03-03": {"LUMI": (500, 20 - Fraction("0.8") * (1 - Fraction("0.35")))},
        "2026-03-04": {"SKOG": (2000, Fraction("121.5") / 2)},
        "2026-03-05": {"VIND": (200, 402 - 40), ":SOL": (100, 80)},
        "2026-03-06": {"FISK": (1000, (76 + Fraction(60, 4)) / Fraction(5, 4))},
    }

    def value(day):
        fx = {c: per_euro[day, "SEK"] / per_euro.get((day, c), 1) for c in currencies.values()}
        return sum(shares[name] * prices[name] * fx[currencies[name]] for name in shares)

    expected, eve = [], None
    for day in sorted({day for day, _ in closes}):
        for name, (number, price) in opens.get(day, {}).items():
            shares[name], prices[name] = number, price
        opening = eve and value(eve)
        prices |= {name: closes[day, name] for name in shares if (day, name) in closes}
        expected.append(expected[-1] * value(day) / opening if eve else Fraction(100))
        eve = day
    desk.book.load(NORDIC)
    levels = desk.book.basket("nordic", returns="net")
    assert [round(Fraction(row.level), 9) for row in levels] == [
        round(level, 9) for level in expected
    ]
    assert (levels.review, levels.warnings) == ((), ())


def test_diff_marks_restatements_beyond_the_cut_off(desk):
    with freeze_time("2026-03-10"):
        desk.book.load(NORDIC)
    with freeze_time("2026-05-04"):  # 60 days after 5 March
        late = "date,security,close\n2026-03-04,XSTO:SKOG,60\n2026-03-05,XSTO:SKOG,60\n"
        desk.load("late.csv", late)
    notes = {row["date"]: row["note"] for row in desk.rows("diff --since load:4")}
    assert notes["2026-03-04"] == "beyond the 60-day cut-off"
    assert notes["2026-03-05"] is None
    assert desk.rows("diff --since load:4 --account GROWTH") == []


def test_intraday_rates_replace_the_closing_ones(desk):
    desk.load("b.toml", definition([("XSTO:AAA", 100), ("XLON:CCC", 100)]))
    desk.load("p.csv", "date,security,close\n2026-03-02,XSTO:AAA,50\n2026-03-02,XLON:CCC,400\n")
    desk.load("r.csv", "date,base,quote,rate\n2026-03-02,GBP,SEK,12.5\n")
    desk.write("q.csv", "symbol,last\nAAA,51\nXLON:CCC,410\nGBP/SEK,13\nZZZ,1\n")
    assert "give --as-of" in desk.run("basket B --quotes q.csv").err
    run = desk.run("basket B --quotes q.csv --as-of 2026-03-03 --strict")
    assert (run.code, "104.30" in run.out) == (0, True)  # (5,100 + 100 × 4.10 × 13) / 100
    assert "quotes for non-members were ignored (1, from line 5)" in run.err
    assert (
        "does not open on 2026-03-07" in desk.run("basket B --quotes q.csv --as-of 2026-03-07").err
    )


def test_what_cannot_be_valued_is_refused_and_listed(desk):
    warned = desk.load("b.toml", definition([("XSTO:AAA", 1), ("XASX:CCC", 1)])).err
    assert "CCC is on XASX, which is not an eligible exchange" in warned
    assert "XSTO:AAA has no close by 2026-03-02. Load its prices." in desk.run("basket B").err
    desk.load("p.csv", "date,security,close\n2026-03-02,XSTO:AAA,50\n2026-03-02,XASX:CCC,4\n")
    run = desk.run("basket B")
    assert (run.code, "no rate from AUD to SEK by 2026-03-02" in run.err) == (2, True)
    assert [row["code"] for row in desk.rows("review")] == ["basket"]
    desk.load("r.csv", "date,base,quote,rate\n2026-02-27,AUD,SEK,7\n")
    run = desk.run("basket B --strict")
    assert (run.code, "eligible" in run.err, "stale-rate" in run.err) == (1, True, True)
    assert "no basket C. It has B." in desk.run("basket C").err


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "level = 100",
            "level = 0",
            "line 5, column basket.level: '0' is not a valid starting level",
        ),
        ("shares = 500", "share = 500", "line 14, column basket.members.share: 'share' is not a"),
        ("shares = 500", "shares = -5", "line 14, column basket.members.shares: '-5' is not a"),
        ("XHEL:LUMI", "xsto:skog", "line 13, column basket.members.security: 'XSTO:SKOG' is there"),
        ('"FI"', '"Finland"', "line 15, column basket.members.country: 'Finland' is not a"),
        ('"SEK"', '"GBX"', "line 3, column basket.currency: 'GBX' is a minor unit"),
        ("start = 2026-03-02", "", "column basket.start: is missing"),
    ],
)
def test_a_faulty_definition_is_refused_at_its_line(desk, old, new, expected):
    assert expected in desk.refusal(
        "b.toml", (NORDIC / "basket.toml").read_text().replace(old, new)
    )


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("2026-03-02,EUR,SEK,0", "line 2, column rate: '0' is not a rate"),
        ("2026-03-02,EUR,SEK,11\n2026-03-02,EUR,SEK,12", "line 3, column rate: '12' differs"),
        ("2026-03-02,EUR,EUR,2", "line 2, column quote: 'EUR' is the same as the base"),
    ],
)
def test_a_faulty_rate_is_refused_at_its_line(desk, rows, expected):
    assert expected in desk.refusal("r.csv", f"date,base,quote,rate\n{rows}\n")


def test_a_definition_may_be_edited_and_edited_back(desk):
    desk.load("p.csv", "date,security,close\n2026-03-02,XSTO:AAA,50\n")
    values = []
    for shares in (1, 2, 1):
        desk.load("b.toml", definition([("XSTO:AAA", shares)]))
        values += [row.market_value for row in desk.book.basket("B")]
    assert values == [50, 100, 50]


def test_a_days_prices_are_few_events_and_lot_reports_never_read_them(desk):
    rows = "".join(f"2026-03-02,XSTO:S{n},10\n" for n in range(3000))
    desk.load("p.csv", f"date,security,close\n{rows}")
    assert desk.sql("select count(*) from events")[0][0] <= 65
    desk.load("t.csv", "account,date,type,security,units,amount\nA,2026-03-02,buy,XSTO:S1,1,9\n")
    for (name,) in desk.sql("select name from sqlite_master where type = 'trigger'"):
        desk.sql(f"drop trigger {name}")
    desk.sql("update events set state = x'00' where topic = 'prices.recorded'")
    assert desk.rows("tax") == []


def test_the_levels_are_plotted(desk):
    desk.book.load(NORDIC)
    assert desk.run("basket NORDIC --plot levels.svg").code == 0
    assert "NORDIC, price return" in (desk.folder / "levels.svg").read_text()


def test_a_pound_sign_means_pounds_and_another_currencys_sign_is_refused(desk):
    desk.load("b.toml", definition([("XLON:CCC", 1)]))
    desk.load("r.csv", "date,base,quote,rate\n2026-03-02,GBP,SEK,12\n2026-03-03,GBP,SEK,12\n")
    desk.load("p.csv", "date,security,close\n2026-03-02,XLON:CCC,1000\n2026-03-03,XLON:CCC,£11\n")
    assert [row.level for row in desk.book.basket("B")] == [100, 110]
    message = desk.refusal("q.csv", "date,security,close\n2026-03-02,XSTO:AAA,€11\n")
    assert "has the sign of another currency than its row" in message


def test_an_action_on_a_non_member_and_a_starting_price_from_before_a_split_are_reported(desk):
    desk.load("b.toml", definition([("XSTO:AAA", 1)]))
    desk.load("p.csv", "date,security,close\n2026-02-27,XSTO:AAA,50\n")
    desk.load("a.csv", "Event,Date,Old Local,Ratio\nSD,2026-03-03,XSTO:AAB,2\n")
    assert "a.csv line 2 is on XSTO:AAB, which is not a member" in desk.run("basket B").err
    desk.load("b.csv", "Event,Date,Old Local,Ratio\nSD,2026-03-02,XSTO:AAA,2\n")
    assert "has no close from its SD to 2026-03-02" in desk.run("basket B").err
