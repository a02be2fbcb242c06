"""Generates seeded input files for the benchmarks, in lotbook's and beancount's formats."""

import datetime as dt
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

FIRST_DAY = dt.date(2015, 1, 1)
DAYS = 3650
LAST_DAY = FIRST_DAY + dt.timedelta(days=DAYS)
_SE_HEADER = (
    "Event\tOld Local\tOld SecID\tNew Local\tNew SecID\tExch\tDate\tRatio\tFactor\tPrice\tValue"
    "\tStatus\tTax Status\tParcel\n"
)


class Trade(NamedTuple):
    date: dt.date
    account: int
    security: int
    units: int  # below 0 for a sale
    price: Decimal


def trades(count: int, accounts: int, securities: int, *, each_holds: int = 0) -> Iterator[Trade]:
    """Yield random trades, about three in five of which are purchases.

    Each account trades `each_holds` securities, or all of them if that is 0.
    """
    chance, held = random.Random(1), Counter[tuple[int, int]]()
    for number in range(count):
        account, security = chance.randrange(accounts), chance.randrange(each_holds or securities)
        security = (security + account * each_holds) % securities
        units = chance.randint(1, 200)
        if held[account, security] and chance.random() < 0.4:
            units = -min(units, held[account, security])
        held[account, security] += units
        date = FIRST_DAY + dt.timedelta(days=number * DAYS // count)
        yield Trade(date, account, security, units, Decimal(chance.randint(500, 20_000)).scaleb(-2))


def write_activity(path: Path, made: Iterable[Trade]) -> None:
    with path.open("w") as file:
        file.write("account,date,type,security,units,price,id\n")
        for number, (date, account, security, units, price) in enumerate(made):
            kind = "buy" if units > 0 else "sell"
            file.write(
                f"A{account},{date},{kind},XASX:S{security},{abs(units)},{price},t{number}\n"
            )


def write_beancount(path: Path, made: Iterable[Trade]) -> None:
    """Write the trades for beancount.

    Each lot has a label, so that purchases with the same date and price stay separate, as they do
    in lotbook.
    """
    opened = set()
    with path.open("w") as file:
        file.write('option "booking_method" "FIFO"\n')
        file.write("2000-01-01 open Assets:Cash\n2000-01-01 open Income:Gains\n")
        for number, (date, account, security, units, price) in enumerate(made):
            holding = f"Assets:A{account}:S{security}"
            if holding not in opened:
                opened.add(holding)
                file.write(f"2000-01-01 open {holding}\n")
            cost = f'{{{price} AUD, "t{number}"}}' if units > 0 else f"{{}} @ {price} AUD"
            file.write(f"{date} *\n  {holding} {units} S{security} {cost}\n")
            file.write(f"  Assets:Cash {-units * price} AUD\n{'  Income:Gains' * (units < 0)}\n")


def write_feed(folder: Path, securities: range, years: range) -> None:
    """Write one SE file a year. Each security splits one year in ten, and otherwise pays cash."""
    for year in years:
        ex_date = dt.date(year, 6, 1)
        rows = (
            _action(security, ex_date + dt.timedelta(days=security % 90), (year + security) % 10)
            for security in securities
        )
        _write_se(folder, ex_date, rows)


def write_days_feed(folder: Path, date: dt.date, securities: Iterable[int]) -> Path:
    return _write_se(folder, date, (_action(security, date, 1) for security in securities))


def _action(security: int, date: dt.date, year_in_cycle: int) -> str:
    ids = f"S{security}\t{security + 1}\t" * 2
    if not year_in_cycle:
        return f"SD\t{ids}XASX\t{date:%Y%m%d}\t2\t1\t0\t\tA\tF\tO\n"
    return f"DIV\t{ids}XASX\t{date:%Y%m%d}\t1\t0\t0\t0.{year_in_cycle}5\tA\tT\tC\n"


def _write_se(folder: Path, date: dt.date, rows: Iterable[str]) -> Path:
    folder.mkdir(exist_ok=True)
    path = folder / f"AU_XASX_SE{date:%y%m%d}.txt"
    path.write_text(_SE_HEADER + "".join(rows))
    return path
