"""Back-adjusting a frame of prices, with no sort and no join of the prices themselves.

Every name's steps go into one small sorted table, and each row finds its step by binary search.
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
    staircases: Sequence[Sequence[FactorStep]],
    per_share: list[str],
    volumes: list[str],
) -> pl.DataFrame:
    """`numbers` gives each row's staircase, and `date` is its date."""
    steps = [(number, step) for number, own in enumerate(staircases) for step in own]
    # Without the first start, the number of starts up to a row is the place of its step.
    starts = [number * _DAYS + step.start.toordinal() - _EPOCH for number, step in steps[1:]]
    of_prices = pl.Series([step.price for _, step in steps], dtype=pl.Float64)
    of_volumes = pl.Series([step.volume for _, step in steps], dtype=pl.Float64)
    keys = prices.select(pl.lit(numbers).cast(pl.Int64) * _DAYS + pl.col("date").to_physical())
    places = pl.Series(starts, dtype=pl.Int64).search_sorted(keys.to_series(), side="right")
    factor = of_prices.gather(places)
    adjusted = [pl.col(per_share) * factor]
    if volumes:
        adjusted.append(pl.col(volumes) / of_volumes.gather(places))
    return prices.with_columns(*adjusted, factor=factor)


def numbered(names: pl.DataFrame) -> tuple[pl.Series, list[tuple[str | None, ...]]]:
    """Each row's number among the distinct rows, and those rows."""
    names = names.cast(pl.String)
    joined = names.to_series()
    if names.width > 1 or joined.null_count():
        joined = names.select(pl.concat_str(pl.all().fill_null(""), separator="\0")).to_series()
    # Prices mostly come a security at a time, and then only the first of each run is looked up.
    is_in_runs = joined.head(1000).rle().len() < 50
    firsts = joined.rle().struct.field("value") if is_in_runs else joined
    distinct = firsts.unique(maintain_order=True)
    numbers = firsts.cast(pl.Enum(distinct)).to_physical()
    rows = [tuple(cell.strip() or None for cell in row.split("\0")) for row in distinct]
    return numbers.gather(joined.rle_id()) if is_in_runs else numbers, rows
