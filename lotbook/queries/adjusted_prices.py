"""Adjusting a user's prices by the book's factors."""

import datetime as dt
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ledger.domain.errors import LotbookError, refusing
from ledger.domain.names import Identifiers, parse_name
from ledger.readers.parsing.locales import Locale
from ledger.readers.price_frames import PriceFrame, read_frame
from ledger.readers.prices import LAYOUT, NAMES, security_of
from lotbook.arguments import several
from lotbook.garbage_collection import without_collection
from lotbook.queries.context import QueryContext
from lotbook.queries.plots import plot_adjusted
from lotbook.report_options import FilePath
from projections.price_factors.back_adjust import back_adjusted, numbered
from projections.price_factors.cumulative import (
    CumulativeFactorBuilder,
    CumulativeFactors,
    FactorFilter,
)
from projections.securities.master import SecurityMaster
from projections.values.review_rows import review_items
from projections.values.rows import ReviewItem
from projections.values.selection import listings_named

_NAMES_SHOWN = 5


class Adjusted(NamedTuple):
    raw: PriceFrame
    frame: pl.DataFrame
    numbers: pl.Series  # of each row's name
    names: list[Identifiers]
    notices: list[str | ReviewItem]


class Adjuster:
    """Reading a book's factors can take longer than applying them, so it keeps the last reading."""

    def __init__(self, locale: Locale) -> None:
        self._locale = locale
        self._last: tuple[object, CumulativeFactorBuilder] | None = None

    def adjust(
        self,
        asked: QueryContext,
        prices: Any,
        *,
        events: Collection[str],
        reasons: Collection[str | int],
        columns: Sequence[str],
        negative_factors: bool,
        plot: FilePath | None,
        notify: Callable[[str | ReviewItem], None] | None,
    ) -> Any:
        wanted = FactorFilter.of(several(events), several(reasons), negative_factors)
        done = self._apply_factors(prices, asked, wanted, several(columns))
        plot_warnings = list(plot_adjusted(done, Path(plot))) if plot else []
        for notice in (*done.notices, *plot_warnings):
            if notify:
                notify(notice)
            else:
                warnings.warn(_as_text(notice), stacklevel=3)  # blames the caller of Book.adjust
        return _in_callers_type(done, prices)

    def _apply_factors(
        self, prices: Any, asked: QueryContext, wanted: FactorFilter, columns: Sequence[str]
    ) -> Adjusted:
        raw = read_frame(_source(prices), columns, self._locale)
        question, last = (asked.fingerprint, wanted), self._last
        with without_collection():
            if last is None or last[0] != question:
                reference_data = asked.reference_data(for_lots=False)
                last = self._last = (
                    question,
                    CumulativeFactorBuilder(reference_data, asked.date, wanted),
                )
            numbers, names = _names(raw, asked, last[1].reference_data.master)
            stairs = list(map(last[1].of, names))
        steps = [own.steps for own in stairs]
        frame = back_adjusted(raw.frame, numbers, steps, raw.per_share, raw.volumes)
        return Adjusted(raw, frame, numbers, names, list(_notices(raw, names, stairs)))


def _notices(
    raw: PriceFrame, names: list[Identifiers], stairs: list[CumulativeFactors]
) -> Iterator[str | ReviewItem]:
    first = raw.frame["date"].min()
    since = first if isinstance(first, dt.date) else dt.date.min
    yield from raw.warnings
    yield from dict.fromkeys(text for own in stairs for date, text in own.warnings if date > since)
    pairs = zip(names, stairs, strict=True)
    yield from _left_alone(raw, [str(name) for name, own in pairs if not own.has_factors])
    yield from review_items(f for own in stairs for f in own.findings if f.date > since)


def _as_text(notice: str | ReviewItem) -> str:
    if isinstance(notice, str):
        return notice
    return f"{notice.security} {notice.date}: {notice.message}"


def _in_callers_type(done: Adjusted, prices: Any) -> Any:
    """A pandas frame for a pandas frame, with its own index and dates."""
    if not _is_pandas(prices):
        return done.frame
    raw = done.raw
    own = prices if raw.kept is None else prices[raw.kept.to_numpy()]
    changed = (*raw.per_share, *raw.volumes, "factor")
    return own.assign(**{column: done.frame[column].to_numpy() for column in changed})


def _is_pandas(prices: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(prices, pandas.DataFrame)


def _source(prices: Any) -> Path | pl.DataFrame:
    if not _is_pandas(prices):
        return prices if isinstance(prices, pl.DataFrame) else Path(prices)
    is_dated = any(LAYOUT.column_for(str(column)) == "date" for column in prices)
    if not is_dated and prices.index.names == [None] and prices.index.dtype.kind == "M":
        prices = prices.rename_axis("date")
    if not find_spec("pyarrow"):
        raise LotbookError("a pandas frame needs pyarrow. Run: pip install pyarrow")
    frame: pl.DataFrame = pl.from_pandas(prices, include_index=any(prices.index.names))
    return frame


def _names(
    raw: PriceFrame, asked: QueryContext, master: SecurityMaster
) -> tuple[pl.Series, list[Identifiers]]:
    """Each row's number, and the names that those stand for."""
    columns = raw.names
    with refusing("a security's name"):
        if columns.keys() <= {"mic"}:
            if asked.options.security is None:
                raise LotbookError("the prices name no security. Add a column, or give --security.")
            return pl.zeros(raw.frame.height, pl.UInt8, eager=True), [
                parse_name(asked.options.security)
            ]
        numbers, cells = numbered(raw.frame.select(columns.values()))
        rows = (dict(zip(columns, row, strict=True)) for row in cells)
        names = [security_of(*map(row.get, NAMES)) for row in rows]
    if any(name.is_blank for name in names):
        raise LotbookError("some of the prices name no security. Fill in their names.")
    return (
        (numbers, names)
        if asked.options.security is None
        else _picked(raw, numbers, names, asked, master)
    )


def _picked(
    raw: PriceFrame,
    numbers: pl.Series,
    names: list[Identifiers],
    asked: QueryContext,
    master: SecurityMaster,
) -> tuple[pl.Series, list[Identifiers]]:
    """Leaves in `raw` only the rows of the security asked for, whose exchange a bare code takes."""
    securities = {
        x.security for x in listings_named(str(asked.options.security), master, asked.date)
    }
    wanted = parse_name(str(asked.options.security))
    picked = {}
    for number, name in enumerate(names):
        name = name.model_copy(update={"exchange": name.exchange or wanted.exchange})
        listings = master.find_by_any(name, asked.date).listings[:1]
        is_same = any(listing.security in securities for listing in listings)
        if name == wanted or (is_same and wanted.is_on(name.exchange)):
            picked[number] = name
    if not picked:
        raise LotbookError(
            f"none of the prices are of {wanted}. Check --security, or leave it out."
        )
    is_picked = numbers.is_in(list(picked))
    raw.frame = raw.frame.filter(is_picked)
    renumbered = numbers.filter(is_picked).replace_strict(list(picked), list(range(len(picked))))
    raw.kept = is_picked
    return renumbered, list(picked.values())


def _left_alone(raw: PriceFrame, unknown: list[str]) -> Iterator[str]:
    if unknown:
        more = f" and {len(unknown) - _NAMES_SHOWN} more" if unknown[_NAMES_SHOWN:] else ""
        yield f"the book has no factors for {', '.join(unknown[:_NAMES_SHOWN])}{more}"
    used = {"date", *raw.names.values(), *raw.per_share, *raw.volumes}
    figures = [c.name for c in raw.frame if c.name not in used and _has_figures(c)]
    if figures:
        yield f"these were left as they are: {', '.join(figures)}; --column adjusts one"


def _has_figures(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return column.dtype.is_numeric()
    return column.drop_nulls().head(1000).str.contains(r"^[-($]*\d[\d,.]*\)?$").any()
