"""Times the back-adjustment of ten million prices in lotbook and in pandas.

The two results must agree.

python benchmarks/adjust.py [SECURITIES [DAYS [FACTORS_EACH]]]
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

from lotbook import Book

PRICES = ["open", "high", "low", "close"]


def by_pandas(prices: pd.DataFrame, factors: pd.DataFrame) -> pd.DataFrame:
    """Adjust prices in the usual pandas way.

    This needs sorted prices and a price on every ex-date, which `make` provides.
    """
    frame = prices.merge(factors, on=["security", "date"], how="left")
    own = frame[["factor", "split"]].fillna(1.0)
    later = own.iloc[::-1].groupby(frame["security"].iloc[::-1], sort=False).cumprod() / own
    frame[PRICES] = frame[PRICES].mul(later["factor"], axis=0)
    frame["volume"] = frame["volume"] / later["split"]
    return frame.drop(columns="split").assign(factor=later["factor"])


def make(folder: Path, securities: int, days: int, each: int) -> None:
    chance = np.random.default_rng(1)
    codes = np.array([f"S{n:04}" for n in range(securities)])
    dates = pd.bdate_range("2005-01-03", periods=days).to_numpy().astype("datetime64[D]")
    figures = {name: chance.uniform(1, 200, securities * days).round(2) for name in PRICES}
    pl.DataFrame(
        {"security": codes.repeat(days), "date": np.tile(dates, securities), **figures}
    ).with_columns(volume=chance.integers(1, 10**6, securities * days)).write_csv(folder / "p.csv")
    is_split = chance.random(securities * each) < 0.05
    factors = pl.DataFrame(
        {
            "security": codes.repeat(each),
            "date": np.concatenate([chance.choice(dates, each, replace=False) for _ in codes]),
            "factor": np.where(is_split, 0.5, chance.uniform(0.97, 0.999, len(is_split)).round(9)),
            "split": np.where(is_split, 0.5, 1.0),
        }
    )
    factors.write_csv(folder / "factors.csv")
    factors.select(
        Local="security",
        Secid=pl.col("security").str.slice(1).cast(int) + 1,
        ExDate=pl.col("date").dt.strftime("%Y%m%d"),
        Reason=pl.when(pl.col("split") < 1).then(61).otherwise(14),
        Factor="factor",
        Status=pl.lit("A"),
    ).write_csv(folder / "AU_XASX_AF250101.txt", separator="\t")
    Book(folder / "book.db").load(folder / "AU_XASX_AF250101.txt")


def seconds(work: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def compare(
    name: str, ours: Callable[[], object], theirs: Callable[[], object], runs: int = 7
) -> None:
    mine, usual = seconds(ours, runs), seconds(theirs, runs)
    print(f"{name:32}lotbook {mine:6.2f} s   pandas {usual:6.2f} s   {usual / mine:4.1f} times")


def main(securities: int = 2000, days: int = 5000, each: int = 20) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        make(folder, securities, days, each)
        print(f"{securities * days:,} prices, {securities * each:,} factors; median times")
        book = Book(folder / "book.db")

        def read(file: str) -> pd.DataFrame:
            return pd.read_csv(folder / file, parse_dates=["date"])

        ours, theirs = pl.read_csv(folder / "p.csv", try_parse_dates=True), read("p.csv")
        factors = read("factors.csv")
        mine, usual = book.adjust(ours), by_pandas(theirs, factors)
        for column in (*PRICES, "volume", "factor"):
            np.testing.assert_allclose(mine[column], usual[column], rtol=1e-12)
        del mine, usual
        compare(
            "frame, factors already read",
            lambda: book.adjust(ours),
            lambda: by_pandas(theirs, factors),
        )
        compare(
            "frame, and reading the factors",
            lambda: Book(folder / "book.db").adjust(ours),
            lambda: by_pandas(theirs, read("factors.csv")),
        )
        command = [sys.executable, "-m", "lotbook", "--db", "book.db", "adjust", "p.csv"]
        compare(
            "CSV to CSV, whole command",
            lambda: subprocess.run([*command, "--output", "o.csv"], cwd=folder, check=True),
            lambda: by_pandas(read("p.csv"), read("factors.csv")).to_csv(
                folder / "o.csv", index=False
            ),
            runs=3,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
