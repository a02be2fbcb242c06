"""Back-adjusting a frame of prices, for the `adjust` command.

A file may have millions of prices, so they are neither sorted nor joined. `numbered_names` gives
each security's name a number. The cumulative factors of all the names go into one small table,
sorted by number and date, and each row of prices finds its step by binary search.
"""

import datetime as dt
from collections.abc import Sequence

import polars as pl

from projections.price_factors.cumulative import FactorStep

_EPOCH = dt.date(1970, 1, 1).toordinal()
_DAYS = 2**22  # more than there are dates, so that a name's number and a date make one key


def back_adjusted(
    prices: pl.DataFrame,
    numbers: pl.Series,
    steps_by_name: Sequence[Sequence[FactorStep]],
    per_share: list[str],
    volumes: list[str],
) -> pl.DataFrame:
    """Return the prices adjusted, with each row's cumulative factor in a new `factor` column.

    `prices` has a `date` column, and `numbers` gives each row's place in `steps_by_name`. The
    columns named in `per_share` are multiplied by the price factor, and those in `volumes` are
    divided by the volume factor.
    """
    steps = [
        (number, step) for number, name_steps in enumerate(steps_by_name) for step in name_steps
    ]
    # The first step's start is left out, so the count of starts up to a row is its step's index.
    starts = [number * _DAYS + step.start.toordinal() - _EPOCH for number, step in steps[1:]]
    price_factors = pl.Series([step.price for _, step in steps], dtype=pl.Float64)
    volume_factors = pl.Series([step.volume for _, step in steps], dtype=pl.Float64)
    keys = prices.select(pl.lit(numbers).cast(pl.Int64) * _DAYS + pl.col("date").to_physical())
    places = pl.Series(starts, dtype=pl.Int64).search_sorted(keys.to_series(), side="right")
    factor = price_factors.gather(places)
    adjusted = [pl.col(per_share) * factor]
    if volumes:
        adjusted.append(pl.col(volumes) / volume_factors.gather(places))
    return prices.with_columns(*adjusted, factor=factor)


def numbered_names(names: pl.DataFrame) -> tuple[pl.Series, list[tuple[str | None, ...]]]:
    """Return each row's number among the distinct rows of `names`, and those distinct rows."""
    names = names.cast(pl.String)
    joined = names.to_series()
    if names.width > 1 or joined.null_count():
        joined = names.select(pl.concat_str(pl.all().fill_null(""), separator="\0")).to_series()
    # A file usually keeps each security's prices together. If its first rows do, only the first
    # row of each run of one name is looked up.
    is_in_runs = joined.head(1000).rle().len() < 50
    firsts = joined.rle().struct.field("value") if is_in_runs else joined
    distinct = firsts.unique(maintain_order=True)
    numbers = firsts.cast(pl.Enum(distinct)).to_physical()
    rows = [tuple(cell.strip() or None for cell in row.split("\0")) for row in distinct]
    return numbers.gather(joined.rle_id()) if is_in_runs else numbers, rows
