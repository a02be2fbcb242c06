"""Times books with years of dividends, beside release 0.1 and as the work grows.

python benchmarks/real_books.py [clients] [firm] [holdings] [closes] [diff]

$LOTBOOK_0_1 names the Python that has release 0.1 installed, and `make bench` sets it. If
$LOTBOOK_BENCH_POSTGRES has the URL of an empty database, the firm's book is timed there too.
"""

import datetime as dt
import os
import shutil
import sys
from functools import partial
from itertools import groupby
from pathlib import Path

import shapes
from timing import Cost, lotbook, print_medians, python, run_parts

RUNS = 3
_NEXT_DIVIDEND = shapes.Shape([], shapes.dividend(0, dt.date(2025, 1, 2)))
# Runs a statement on the book, and prints the seconds that it took without the time to start.
_TIMED = """
import sys, time
import lotbook.commands.loads, lotbook.queries.audit
from lotbook import Book
book = Book(sys.argv[1])
start = time.perf_counter()
exec(sys.argv[2])
print(time.perf_counter() - start)
"""


def within_a_process(statement: str, book: str) -> Cost:
    cost = python("-c", _TIMED, book, statement)
    return cost._replace(seconds=float(cost.out.split()[-1]))


def clients() -> None:
    """Time this version and release 0.1 alternately, since a shared machine's speed drifts."""
    shapes.clients(20).write(Path("history"))
    _NEXT_DIVIDEND.write(Path("day"))
    programs = [sys.executable, *filter(None, [os.environ.get("LOTBOOK_0_1")])]
    commands = "load history", "load day", "verify"
    costs = {(command, program): [] for command in commands for program in programs}
    for run in range(RUNS):
        for command, program in costs:
            book = f"{run}-{programs.index(program)}.db"
            costs[command, program].append(lotbook(command, book, program))
    print(f"{'20 client accounts':46}{'lotbook':>18}{'release 0.1':>20}")
    for command in commands:
        print_medians(command, *(costs[command, program] for program in programs))


def firm() -> None:
    shapes.clients(1000).write(Path("history"))
    _NEXT_DIVIDEND.write(Path("day"))
    books = {"SQLite": "book.db", "PostgreSQL": os.environ.get("LOTBOOK_BENCH_POSTGRES")}
    for name, book in ((name, book) for name, book in books.items() if book):
        load, day = lotbook("load history", book), lotbook("load day", book)
        print_medians(f"1,000 accounts on {name}: a dividend; the load", [day], [load])
    for command in ("verify", "holdings --by security", "tax --summary", "tax --account C00500"):
        print_medians(command, [lotbook(command)])
    print(f"the book is {Path('book.db').stat().st_size / 1e6:,.0f} MB")


def holdings() -> None:
    """Load one holding of each shape, and then one with ten times the work."""
    makers = {
        "reinvestments": (100, partial(shapes.weekly, is_reinvested=True)),
        "cash dividends": (100, partial(shapes.weekly, is_reinvested=False)),
        **{
            f"trades, {setting}": (
                300 if setting == "us" else 1000,
                partial(shapes.one_holding, setting=setting),
            )
            for setting in ("fifo", "average", "min-tax", "uk", "us")
        },
    }
    for name, (size, make) in makers.items():
        costs, sizes = {}, (size, 10 * size)
        for each in sizes:
            folder = make(each).write(Path(f"{name}-{each}"))
            runs = range(1 if name.endswith("us") else RUNS)
            costs[each] = [
                within_a_process(f"book.load('{folder}')", f"{folder}-{n}.db") for n in runs
            ]
        print_medians(f"{size:,} {name}, and {10 * size:,}", *costs.values())
        if name.endswith("us"):
            for each in sizes:
                rows = lotbook("tax --format csv", f"{name}-{each}-0.db").out.count("\n") - 1
                print(
                    f"  {costs[each][0].seconds / rows * 1000:.2f} ms for each of {rows:,} tax rows"
                )


def closes() -> None:
    """Load two rows into five client accounts under the US rules, with and without 12 closes."""
    shapes.clients(5)._replace(defaults='rules = "us"').write(Path("history"))
    lotbook("load history", "open.db")
    shutil.copy("open.db", "closed.db")
    for month in range(1, 13):
        month_end = dt.date(2024 + month // 12, month % 12 + 1, 1) - dt.timedelta(days=1)
        lotbook(f"close {month_end}", "closed.db")
    # A first purchase of a security has the whole account replayed, and its closes compared.
    for work, security in (("held", "S0"), ("new", "NEW{}")):
        costs: dict[str, list[Cost]] = {"open.db": [], "closed.db": []}
        for run in range(RUNS):
            date = dt.date(2025, 3 if work == "held" else 4, 3 + run)
            rows = [f"C0000{n},{date},buy,XNYS:{security.format(run)},10,40" for n in (0, 1)]
            folder = shapes.Shape(rows, []).write(Path(f"{work}-{run}"))
            for book, of_book in costs.items():
                of_book.append(lotbook(f"load {folder}", book))
        print_medians(f"two rows in a {work} security: 0 closes; 12", *costs.values())


def diff() -> None:
    """Attribute the changes of 25 daily loads of four trades, and of 250."""
    costs = []
    for days in (25, 250):
        rows = shapes.one_holding(4 * days, "fifo").activity
        for day, of_day in groupby(enumerate(rows), lambda pair: pair[0] // 4):
            date = dt.date(2024, 1, 1) + dt.timedelta(days=day)
            dated = [f"A,{date},{row.split(',', 2)[2]}" for _, row in of_day]
            shapes.Shape(dated, []).write(Path(f"{days}/{date}"))
        lotbook(f"load {days}", f"{days}.db")
        costs.append(
            [within_a_process("book.diff(since='load:1')", f"{days}.db") for _ in range(RUNS)]
        )
    print_medians("diff across 25 daily loads, and 250", *costs)


if __name__ == "__main__":
    run_parts({each.__name__: each for each in (clients, firm, holdings, closes, diff)})
