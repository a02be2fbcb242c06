"""Generates seeded books in the shapes that real ones have: many accounts, or one long holding."""

import datetime as dt
import random
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ACTIVITY = "account,date,type,security,units,price"
ACTIONS = "Event,Date,Old Local,Ratio,Value"
_SECURITIES = 60
_YEARS = range(2015, 2025)


class Shape(NamedTuple):
    """The rows of a book's files, and the `[defaults]` of its policy."""

    activity: list[str]
    actions: list[str]
    defaults: str = ""

    def write(self, folder: Path) -> Path:
        folder.mkdir(parents=True)
        if self.defaults:
            (folder / "0-policy.toml").write_text(f"[defaults]\n{self.defaults}\n")
        for name, header, rows in (
            ("activity.csv", ACTIVITY, self.activity),
            ("actions.csv", ACTIONS, self.actions),
        ):
            if rows:
                (folder / name).write_text("".join(f"{row}\n" for row in (header, *rows)))
        return folder


def clients(accounts: int) -> Shape:
    """Return accounts that each trade monthly in 12 of 60 securities, for ten years.

    Every security pays a quarterly dividend, which three holdings in ten reinvest. Every account
    holds the first security.
    """
    chance = random.Random(7)
    activity = [row for number in range(accounts) for row in _client(f"C{number:05}", chance)]
    actions = [
        row
        for security in range(_SECURITIES)
        for year in _YEARS
        for month in range(1 + security % 3, 13, 3)
        for row in dividend(security, dt.date(year, month, 1 + security % 5))
    ]
    return Shape(activity, actions)


def dividend(security: int, ex_date: dt.date) -> list[str]:
    return [f"DIV,{ex_date},XNYS:S{security},,0.40", f"DRIP,{ex_date},XNYS:S{security},0.01,40"]


def _client(account: str, chance: random.Random) -> Iterator[str]:
    held = dict.fromkeys([0, *chance.sample(range(1, _SECURITIES), 11)], 500)
    for security in held:
        yield f"{account},2015-01-05,buy,XNYS:S{security},500,40"
        if chance.random() < 0.3:
            yield f"{account},2015-01-05,drip-on,XNYS:S{security},,"
    for year in _YEARS:
        for month in range(1, 13):
            security, units = chance.choice(list(held)), chance.randint(5, 80)
            kind = "sell" if units < held[security] and chance.random() < 0.2 else "buy"
            held[security] += units if kind == "buy" else -units
            date = dt.date(year, month, chance.randint(6, 27))
            yield f"{account},{date},{kind},XNYS:S{security},{units},{chance.uniform(30, 60):.2f}"


def weekly(weeks: int, *, is_reinvested: bool) -> Shape:
    """Return one holding with a weekly dividend that is reinvested, or else a weekly purchase."""
    start = dt.date(2005, 1, 3)
    activity, actions = [f"A,{start},buy,XASX:AAA,10000,20"], []
    if is_reinvested:
        activity.append(f"A,{start},drip-on,XASX:AAA,,")
    for week in range(1, weeks + 1):
        ex_date = start + dt.timedelta(weeks=week)
        actions.append(f"DIV,{ex_date},XASX:AAA,,0.02")
        if is_reinvested:
            actions.append(f"DRIP,{ex_date},XASX:AAA,0.001,20")
        else:
            activity.append(f"A,{ex_date + dt.timedelta(days=1)},buy,XASX:AAA,10,20")
    return Shape(activity, actions, 'fractions = "keep"')


def one_holding(trades: int, setting: str) -> Shape:
    """Return trades in one holding, under a relief method or else under the `uk` or `us` rules.

    One trade in three is a sale, over ten years. Under the US rules the trades are all in one year
    and the holding stays small, so that wash sales divide it into many lots.
    """
    chance, held, price, activity = random.Random(3), 0, 50.0, []
    security = {"uk": "XLON:AAA", "us": "XNYS:AAA"}.get(setting, "XASX:AAA")
    days = 360 if setting == "us" else 3600
    for number in range(trades):
        price += chance.gauss((50 - price) / 50, 0.5)
        is_sale = held > chance.uniform(200, 1600) if setting == "us" else number % 3 == 2
        units = min(chance.randint(10, 100), held if is_sale else 100)
        held += -units if is_sale else units
        date = dt.date(2015, 1, 2) + dt.timedelta(days=number * days // trades)
        activity.append(f"A,{date},{'sell' if is_sale else 'buy'},{security},{units},{price:.2f}")
    return Shape(activity, [], f'{"rules" if setting in ("uk", "us") else "method"} = "{setting}"')
