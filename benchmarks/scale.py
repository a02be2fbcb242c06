"""Times whole lotbook processes, compared with beancount and as the book grows.

python benchmarks/scale.py [beancount] [growth] [lots]
"""

import compileall
import datetime as dt
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import books

TRADES = 100_000
RUNS = 3
# beancount's equivalent of `holdings`: it prints every account's lots, or one account's at a date.
BEANCOUNT = """
import datetime, sys
from beancount import loader
from beancount.core import realization

entries, errors, _ = loader.load_file("book.beancount")
assert not errors, errors[0]
end, prefix = datetime.date.fromisoformat(sys.argv[1]), sys.argv[2]
root = realization.realize([entry for entry in entries if entry.date <= end])
for account in realization.iter_children(root):
    for position in account.balance if account.account.startswith(prefix) else ():
        print(account.account, position)
print(-realization.get(root, "Income:Gains").balance.get_currency_units("AUD").number)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    out: str = ""

    def then(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, max(self.megabytes, other.megabytes))

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s {self.megabytes:5.0f} MB"


def python(*words: str) -> Cost:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *words], stdout=out, stderr=err)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        out.seek(0)
        err.seek(0)
        if process.returncode:
            sys.exit(err.read())
        return Cost(seconds, usage.ru_maxrss / 1024, out.read())


def lotbook(command: str, book: str = "book.db") -> Cost:
    return python("-m", "lotbook", "--db", book, *command.split())


def beancount(end: str = "2999-01-01", prefix: str = "Assets:A") -> Cost:
    return python("-c", BEANCOUNT, end, prefix)


def print_medians(work: str, ours: list[Cost], theirs: list[Cost] | None = None) -> None:
    """Print the median run of each list, and the ratio of their times if there are two."""
    medians = [sorted(costs)[len(costs) // 2] for costs in (ours, theirs) if costs]
    ratio = f"{medians[-1].seconds / medians[0].seconds:6.1f} times" if theirs else ""
    print(f"{work:44}", *medians, ratio, sep="  ", flush=True)


def beside_beancount() -> None:
    """Time lotbook and beancount alternately, since a shared machine's speed drifts."""
    books.write_activity(Path("trades.csv"), books.trades(TRADES, 20, 200))
    books.write_beancount(Path("book.beancount"), books.trades(TRADES, 20, 200))
    books.write_feed(Path("feed"), range(200), range(2015, 2025))
    works = "load, then holdings", "holdings again", "one account at a past date"
    runs = []
    for _ in range(RUNS):
        for made in (Path("book.db"), Path(".book.beancount.picklecache")):
            made.unlink(missing_ok=True)
        theirs = beancount(), beancount(), beancount("2020-01-01", "Assets:A3:")
        runs.append((*_everyday("trades.csv"), *theirs))
    print(f"{'':46}{'lotbook':>18}{'beancount':>20}")
    for place, work in enumerate(works):
        print_medians(work, [run[place] for run in runs], [run[place + 3] for run in runs])
    # Read only the summary, since a child's reported peak memory is never below this process's.
    years = json.loads(lotbook("tax --summary --format json").out)
    gains = sum(Decimal(year["gains"]) - Decimal(year["losses"]) for year in years)
    if gains != Decimal(theirs[0].out.split()[-1]):
        sys.exit(f"the gains differ: {gains} and {theirs[0].out.split()[-1]}")
    print(f"total gains agree: {gains}")
    Path("book.db").unlink()
    for work, cost in zip(works, _everyday("trades.csv feed"), strict=True):
        print_medians(f"{work}, with actions", [cost])


def _everyday(files: str) -> tuple[Cost, Cost, Cost]:
    first = lotbook(f"load {files}").then(lotbook("holdings"))
    return first, lotbook("holdings"), lotbook("holdings --account A3 --as-of 2020-01-01")


def growth() -> None:
    """Each account has 5,000 trades in ten securities. The day's feed touches five accounts."""
    sizes, feeds = (TRADES, 10 * TRADES), []
    for size in sizes:
        made = books.trades(size, size // 5000, size // 10, each_holds=10)
        books.write_activity(Path(f"{size}.csv"), made)
    # The small load is timed before the large one and after it, since the machine's speed drifts.
    before, large = (lotbook(f"load {size}.csv", f"{size}.db") for size in sizes)
    after = lotbook(f"load {TRADES}.csv", "again.db")
    small = before._replace(seconds=(before.seconds + after.seconds) / 2)
    print_medians("load 100,000 trades, and 1,000,000", [small], [large])
    for size in sizes:
        book = f"{size}.db"
        books.write_feed(Path("feed"), range(size // 10), range(2015, 2025))
        print_medians(f"load {size:,} feed records", [lotbook("load feed", book)])
        shutil.rmtree("feed")
        days = (books.LAST_DAY + dt.timedelta(days=n) for n in range(1, RUNS + 1))
        files = [books.write_days_feed(Path(), d, [*range(50), *range(9000, 9200)]) for d in days]
        feeds.append([lotbook(f"load {file}", book) for file in files])
        for command in ("holdings --by security", "holdings --account A3", "tax --summary"):
            print_medians(f"{command}, {size:,}", [lotbook(command, book)])
        print(f"the book is {Path(book).stat().st_size / 1e6:,.0f} MB")
    print_medians("a day's feed, into each", *feeds)


def lots_in_one_holding() -> None:
    costs = []
    for size in (TRADES // 10, TRADES):
        books.write_activity(Path("trades.csv"), books.trades(size, 1, 1))
        book = f"{size}.db"
        costs.append([lotbook("load trades.csv", book).then(lotbook("holdings", book))])
    print_medians("one holding of 10,000 trades, and 100,000", *costs)


def main() -> None:
    # Compile the bytecode first, as installing the package would.
    for package in map(find_spec, ("ledger", "projections", "lotbook")):
        compileall.compile_dir(Path(package.origin).parent, quiet=1)
    parts = {"beancount": beside_beancount, "growth": growth, "lots": lots_in_one_holding}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            parts[name]()


if __name__ == "__main__":
    main()
