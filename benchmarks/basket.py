"""Times a basket's net return as its members and days double. The time should double too.

python benchmarks/basket.py
"""

import datetime as dt
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = ((125, 10), (250, 10), (500, 10), (500, 5), (500, 2.5))
EXCHANGES = ("XSTO", "XHEL", "XCSE", "XOSL")
START = dt.date(2015, 1, 5)


def make(folder: Path, members: int, years: float) -> int:
    """Write a basket's input files, and return the number of days.

    Each member pays a quarterly dividend and occasionally splits.
    """
    chance = random.Random(1)
    days = [START + dt.timedelta(days=n) for n in range(int(years * 365.25)) if n % 7 < 5]
    names = [f"{EXCHANGES[n % 4]}:S{n}" for n in range(members)]
    prices, actions = ["date,security,close"], ["Event,Date,Old Local,Ratio,Value"]
    for number, name in enumerate(names):
        price = chance.uniform(50, 200)
        for place, day in enumerate(days):
            if place and place % 65 == number % 65:
                actions.append(f"DIV,{day},{name},,{price * 0.005:.4f}")
            elif place and chance.random() < 0.0004:
                actions.append(f"SD,{day},{name},2:1,")
                price /= 2
            price *= chance.gauss(1.0003, 0.01)
            prices.append(f"{day},{name},{price:.2f}")
    rates = [
        f"{day},EUR,{currency},{rate * chance.gauss(1, 0.003):.4f}"
        for day in days
        for currency, rate in (("SEK", 11), ("DKK", 7.46), ("NOK", 11.5))
    ]
    basket = [f'[basket]\nname = "B"\ncurrency = "SEK"\nstart = {START}\nlevel = 100']
    basket += [f'[[basket.members]]\nsecurity = "{n}"\nshares = 100\ncountry = "SE"' for n in names]
    files = {"prices.csv": prices, "actions.csv": actions, "basket.toml": basket}
    for file, lines in (files | {"rates.csv": ["date,base,quote,rate", *rates]}).items():
        (folder / file).write_text("\n".join(lines))
    return len(days)


def seconds(folder: Path, command: str) -> float:
    start = time.perf_counter()
    words = [sys.executable, "-m", "lotbook", "--db", ".book.db", *command.split()]
    subprocess.run(words, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    print("members   days   load s   basket s   µs a price   book MB")
    for members, years in SIZES:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            days = make(folder, members, years)
            load = seconds(folder, "load .")
            runs = [seconds(folder, "basket B --return net --strict") for _ in range(3)]
            basket, size = statistics.median(runs), (folder / ".book.db").stat().st_size / 1e6
            each = basket / members / days * 1e6
            print(f"{members:7}{days:7}{load:9.1f}{basket:11.1f}{each:13.1f}{size:10.0f}")


if __name__ == "__main__":
    main()
