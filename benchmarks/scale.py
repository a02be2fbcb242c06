"""Times whole lotbook processes, beside beancount and with a large vendor feed.

python benchmarks/scale.py [beancount] [feed]
"""

import datetime as dt
import json
import sys
from decimal import Decimal
from pathlib import Path

import books
from timing import Cost, lotbook, print_medians, python, run_parts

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


def beancount(end: str = "2999-01-01", prefix: str = "Assets:A") -> Cost:
    return python("-c", BEANCOUNT, end, prefix)


def beside_beancount() -> None:
    """Time lotbook and beancount alternately, since a shared machine's speed drifts."""
    books.write_activity(Path("trades.csv"), books.trades(TRADES, 20, 200))
    books.write_beancount(Path("book.beancount"), books.trades(TRADES, 20, 200))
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


def _everyday(files: str) -> tuple[Cost, Cost, Cost]:
    first = lotbook(f"load {files}").then(lotbook("holdings"))
    return first, lotbook("holdings"), lotbook("holdings --account A3 --as-of 2020-01-01")


def vendor_feed() -> None:
    """Each account has 5,000 trades in ten securities. The day's feed touches five accounts."""
    books.write_activity(Path("trades.csv"), books.trades(TRADES, 20, 10_000, each_holds=10))
    books.write_feed(Path("feed"), range(10_000), range(2015, 2025))
    lotbook("load trades.csv")
    print_medians("load 100,000 feed records", [lotbook("load feed")])
    days = (books.LAST_DAY + dt.timedelta(days=n) for n in range(1, RUNS + 1))
    files = [books.write_days_feed(Path(), day, [*range(50), *range(9000, 9200)]) for day in days]
    print_medians("then a day's feed of 250 records", [lotbook(f"load {file}") for file in files])


if __name__ == "__main__":
    run_parts({"beancount": beside_beancount, "feed": vendor_feed})
