"""Every pair of same-day actions on one member is checked against a holder's wealth.

The closes on the ex-date are those that the actions' terms imply. So the level must stay at 100,
and the basket must have the shares that a holder would have. A pair of actions that cannot both
happen must be flagged.
"""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import combinations_with_replacement

import pytest

from tests.support.desk import Desk

CLOSE, SHARES, BUYER_CLOSE, BUYER_SHARES = 60, 1200, 25, 400
KEPT = {"price": 0, "gross": 1, "net": Fraction(7, 10)}  # share of a Swedish dividend counted
DAYS = ("2026-03-03", "2026-03-04", "2026-03-05")


@dataclass(frozen=True)
class Terms:
    """An action's rows, and its effect on each share held.

    Each row has the cells Event, New Local, Ratio, Price, Value, Parcel and Payout.
    """

    rows: tuple[str, ...]
    ordinary: Fraction | int = 0
    paid_out: Fraction | int = 0  # value that is deducted in every return type
    child: Fraction | int = 0  # shares of the child, each worth 8
    new: Fraction | int = 0
    subscribed: Fraction | int = 0
    split: Fraction | int = 1
    bought_for: Fraction | int | None = None  # shares of the buyer, if the member ends
    leaves: int = len(DAYS)  # the index in DAYS of the first day without the member


ACTIONS = {
    "dividend": Terms(("DIV,,,,2,C,",), ordinary=2),
    "special": Terms(("DIV,,,,5,C,special",), paid_out=5),
    "capital return": Terms(("RCAP,,,,4,C,",), paid_out=4),
    "scrip": Terms(("DIV,,1:20,,,N,",), new=Fraction(1, 20)),
    "cash and scrip": Terms(("DIV,,1:10,,,N,", "DIV,,,,1,C,"), ordinary=1, new=Fraction(1, 10)),
    "bonus": Terms(("BON,,1:4,,,,",), new=Fraction(1, 4)),
    "offer": Terms(("ENT,,1:3,30,,,",), new=Fraction(1, 3), subscribed=10),
    "rights": Terms(("RTS,,1:2,18,,,",), new=Fraction(1, 2), subscribed=9),
    "dear rights": Terms(("ENT,,1:2,70,,,",)),
    "spin-off": Terms(("DMRGR,XSTO:KID,1:2,,8,N,",), paid_out=4, child=Fraction(1, 2)),
    "distribution": Terms(("DIST,XSTO:KID,1:4,,8,N,",), paid_out=2, child=Fraction(1, 4)),
    "unlisted spin-off": Terms(("DMRGR,XSTO:PRIVATE,1:1,,3,N,",), paid_out=3),
    "split": Terms(("SD,,3:1,,,,",), split=3),
    "consolidation": Terms(("CONSD,,2:5,,,,",), split=Fraction(2, 5)),
    "capital reduction": Terms(("CAPRD,,1:2,,,,",), split=Fraction(1, 2)),
    "swap under its code": Terms(("SCSWP,,2:1,,,N,",), split=2),
    "optional swap": Terms(("SCSWP,XSTO:OTHER,2:1,,,N,",)),
    "cash takeover": Terms(("TKOVR,,,,70,C,",), bought_for=0, leaves=0),
    "merger": Terms(("MRGR,XSTO:BBB,2:1,,,N,",), bought_for=2, leaves=0),
    "mixed offer": Terms(("TKOVR,XSTO:BBB,1:1,,,N,", "TKOVR,,,,30,C,"), bought_for=1, leaves=0),
    "conversion": Terms(("CONV,XSTO:BBB,3:1,,,N,",), bought_for=3, leaves=0),
    "bankruptcy": Terms(("BKRP,,,,,,",), leaves=2),
    "delisting": Terms(("DLST,,,,,,",), leaves=0),
    "suspension": Terms(("SUSP,,,,,,",)),
    "buy-back": Terms(("BB,,,,,,",)),
    "par value": Terms(("PVRD,,,,,,",)),
}
PAIRS = list(combinations_with_replacement(ACTIONS, 2))
BOTH_END_IT = [pair for pair in PAIRS if all(ACTIONS[name].bought_for is not None for name in pair)]
BASKET = """[basket]
name = "B"
currency = "SEK"
start = 2026-03-02
level = 100
unlisted = ["XSTO:PRIVATE"]
members = [
    { security = "XSTO:AAA", shares = 1200, country = "SE" },
    { security = "XSTO:BBB", shares = 400, country = "SE" },
]
"""


def digits(fraction):
    fraction = Fraction(fraction)
    return f"{Decimal(fraction.numerator) / fraction.denominator:.20f}"


def ex_price(one, other, returns):
    """Return the theoretical ex price after both actions.

    It is the old close, less payouts and plus subscriptions, divided by the resulting shares.
    """
    wealth = Fraction(CLOSE)
    for terms in (one, other):
        wealth += terms.subscribed - terms.paid_out - terms.ordinary * KEPT[returns]
    return wealth / units_of(one, other)


def units_of(one, other):
    return (1 + Fraction(one.new) + other.new) * one.split * other.split


def shares_on(day, one, other):
    units = SHARES * units_of(one, other)
    shares = {
        "AAA": units if day < min(one.leaves, other.leaves) else 0,
        "BBB": BUYER_SHARES + units * (one.bought_for or other.bought_for or 0),
        "KID": SHARES * (one.child + other.child),
    }
    return {name: round(Fraction(number), 9) for name, number in shares.items() if number}


def book_with(folder, one, other, returns):
    desk = Desk(folder)
    rows = [
        f"{DAYS[0]},XSTO:AAA,{ref},{row}"
        for ref, terms in enumerate((one, other), 1)
        for row in terms.rows
    ]
    closes = [f"2026-03-02,XSTO:AAA,{CLOSE}", f"2026-03-02,XSTO:BBB,{BUYER_CLOSE}"]
    for day in DAYS:
        prices = {"AAA": ex_price(one, other, returns), "BBB": BUYER_CLOSE, "KID": 8}
        closes += [f"{day},XSTO:{name},{digits(price)}" for name, price in prices.items()]
    heading = "Date,Old Local,Action,Event,New Local,Ratio,Price,Value,Parcel,Payout"
    desk.book.load(
        desk.write("b.toml", BASKET),
        desk.write("actions.csv", "\n".join([heading, *rows])),
        desk.write("prices.csv", "\n".join(["date,security,close", *closes])),
    )
    return desk.book


def returns_that_differ(one, other):
    return list(KEPT) if one.ordinary or other.ordinary else ["net"]


@pytest.mark.parametrize("pair", [p for p in PAIRS if p not in BOTH_END_IT], ids=" and ".join)
def test_the_level_is_unchanged_and_the_shares_match_a_holders(tmp_path, pair):
    one, other = (ACTIONS[name] for name in pair)
    for returns in returns_that_differ(one, other):
        book = book_with(tmp_path / returns, one, other, returns)
        levels = book.basket("B", returns=returns)
        assert [row.level for row in levels] == [100] * 4
        # An action entered twice may be flagged, and so may two issues of the same child.
        if pair[0] != pair[1] and not (one.child and other.child):
            assert levels.review == ()
    for day in (0, 2):
        members = book.constituents("B", returns=returns, as_of=DAYS[day])
        held = {row.security: round(Fraction(row.shares), 9) for row in members if row.shares}
        assert held == shares_on(day, one, other)


@pytest.mark.parametrize("pair", BOTH_END_IT, ids=" and ".join)
def test_two_actions_that_each_end_the_member_are_flagged(tmp_path, pair):
    levels = book_with(tmp_path, *(ACTIONS[name] for name in pair), "price").basket("B")
    assert [row.review for row in levels] == [None, *["conflicting-records"] * 3]
