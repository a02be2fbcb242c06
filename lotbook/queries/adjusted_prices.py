"""Back-adjusting a user's prices by the book's factors, for `Book.adjust`.

After a two-for-one split, every earlier price is halved and every earlier volume is doubled, so
that the series has no jump. The prices come from the caller, as a file or a frame, and are never
recorded. This module reads them, works out each row's security, and has
`projections.price_factors` apply the factors.

It imports polars, which is slow to import, so `Book` imports it only when it is needed.
"""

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
from ledger.readers.prices import IDENTIFIER_COLUMNS, LAYOUT, security_of
from lotbook.arguments import several
from lotbook.garbage_collection import gc_paused
from lotbook.queries.context import QueryContext
from lotbook.queries.plots import plot_adjusted
from lotbook.queries.sign_off import signed_items
from lotbook.report_options import FilePath
from projections.price_factors.back_adjust import back_adjusted, numbered_names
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
    """Prices before and after adjustment.

    Attributes:
        raw: The prices as they were read.
        frame: The same rows, adjusted, with a `factor` column.
        numbers: For each row, the index of its security in `names`.
        names: The distinct securities that the rows name.
        notices: The warnings, and the review items that touch the prices.
    """

    raw: PriceFrame
    frame: pl.DataFrame
    numbers: pl.Series
    names: list[Identifiers]
    notices: list[str | ReviewItem]


class Adjuster:
    """Adjusts prices for one `Book`, and keeps the factors that it last read.

    Reading a book's factors can take longer than applying them. So they are reused for as long as
    the facts, the date and the filter stay the same.
    """

    def __init__(self, locale: Locale) -> None:
        self._locale = locale
        self._cached: tuple[object, CumulativeFactorBuilder | None] = None, None

    def adjust(
        self,
        context: QueryContext,
        prices: Any,
        *,
        events: Collection[str],
        reasons: Collection[str | int],
        columns: Sequence[str],
        negative_factors: bool,
        plot: FilePath | None,
        notify: Callable[[str | ReviewItem], None] | None,
    ) -> Any:
        """Carry out `Book.adjust`, which explains the arguments."""
        factor_filter = FactorFilter.of(several(events), several(reasons), negative_factors)
        adjusted = self._apply_factors(prices, context, factor_filter, several(columns))
        plot_warnings = list(plot_adjusted(adjusted, Path(plot))) if plot else []
        for notice in (*adjusted.notices, *plot_warnings):
            if notify:
                notify(notice)
            else:
                warnings.warn(_as_text(notice), stacklevel=3)  # blames the caller of Book.adjust
        return _in_callers_type(adjusted, prices)

    def _apply_factors(
        self,
        prices: Any,
        context: QueryContext,
        factor_filter: FactorFilter,
        columns: Sequence[str],
    ) -> Adjusted:
        raw = read_frame(_as_polars_or_path(prices), columns, self._locale)
        with gc_paused():
            builder = self._builder_for(context, factor_filter)
            numbers, names = _number_securities(raw, context, builder.reference_data.master)
            cumulative = list(map(builder.for_name, names))
        steps = [factors.steps for factors in cumulative]
        frame = back_adjusted(raw.frame, numbers, steps, raw.per_share, raw.volumes)
        return Adjusted(raw, frame, numbers, names, list(_notices(context, raw, names, cumulative)))

    def _builder_for(
        self, context: QueryContext, factor_filter: FactorFilter
    ) -> CumulativeFactorBuilder:
        """Return the last call's builder if it is still right, and otherwise make a new one."""
        key = context.fingerprint, factor_filter
        cached_key, builder = self._cached  # read once, since another thread may replace it
        if builder is None or cached_key != key:
            reference_data = context.reference_data(for_lots=False)
            builder = CumulativeFactorBuilder(reference_data, context.date, factor_filter)
            self._cached = key, builder
        return builder


def _notices(
    context: QueryContext,
    raw: PriceFrame,
    names: list[Identifiers],
    cumulative: list[CumulativeFactors],
) -> Iterator[str | ReviewItem]:
    """Yield the warnings and open review items, unless they are too early to affect a price."""
    first = raw.frame["date"].min()
    since = first if isinstance(first, dt.date) else dt.date.min
    yield from raw.warnings
    yield from dict.fromkeys(
        text for factors in cumulative for date, text in factors.warnings if date > since
    )
    pairs = zip(names, cumulative, strict=True)
    yield from _unadjusted_warnings(
        raw, [str(name) for name, factors in pairs if not factors.has_factors]
    )
    items = review_items(f for factors in cumulative for f in factors.findings if f.date > since)
    yield from (item for item in signed_items(context, items) if not item.accepted_by)


def _as_text(notice: str | ReviewItem) -> str:
    if isinstance(notice, str):
        return notice
    return f"{notice.security} {notice.date}: {notice.message}"


def _in_callers_type(adjusted: Adjusted, prices: Any) -> Any:
    """Return a polars frame or, if the caller gave pandas, a copy with the same index and dates."""
    if not _is_pandas(prices):
        return adjusted.frame
    raw = adjusted.raw
    original = prices if raw.kept_rows is None else prices[raw.kept_rows.to_numpy()]
    changed = (*raw.per_share, *raw.volumes, "factor")
    return original.assign(**{column: adjusted.frame[column].to_numpy() for column in changed})


def _is_pandas(prices: Any) -> bool:
    """Return whether the prices are a pandas frame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(prices, pandas.DataFrame)


def _as_polars_or_path(prices: Any) -> Path | pl.DataFrame:
    """Return the prices in a form that `read_frame` takes. A pandas index may supply the dates."""
    if not _is_pandas(prices):
        return prices if isinstance(prices, pl.DataFrame) else Path(prices)
    has_date_column = any(LAYOUT.column_for(str(column)) == "date" for column in prices)
    has_unnamed_date_index = prices.index.names == [None] and prices.index.dtype.kind == "M"
    if has_unnamed_date_index and not has_date_column:
        prices = prices.rename_axis("date")
    if not find_spec("pyarrow"):
        raise LotbookError("a pandas frame needs pyarrow. Run: pip install pyarrow")
    frame: pl.DataFrame = pl.from_pandas(prices, include_index=any(prices.index.names))
    return frame


def _number_securities(
    raw: PriceFrame, context: QueryContext, master: SecurityMaster
) -> tuple[pl.Series, list[Identifiers]]:
    """Return a number for each row, and the list of securities that those numbers index."""
    columns = raw.identifier_headings
    with refusing("a security's name"):
        if columns.keys() <= {"mic"}:
            if context.options.security is None:
                raise LotbookError("the prices name no security. Add a column, or give --security.")
            return pl.zeros(raw.frame.height, pl.UInt8, eager=True), [
                parse_name(context.options.security)
            ]
        numbers, cells = numbered_names(raw.frame.select(columns.values()))
        rows = (dict(zip(columns, row, strict=True)) for row in cells)
        names = [security_of(*map(row.get, IDENTIFIER_COLUMNS)) for row in rows]
    if any(name.is_blank for name in names):
        raise LotbookError("some of the prices name no security. Fill in their names.")
    if context.options.security is None:
        return numbers, names
    return _keep_selected_security(raw, numbers, names, context, master)


def _keep_selected_security(
    raw: PriceFrame,
    numbers: pl.Series,
    names: list[Identifiers],
    context: QueryContext,
    master: SecurityMaster,
) -> tuple[pl.Series, list[Identifiers]]:
    """Drop from `raw` the rows of all but the selected security, and renumber those that remain.

    A row that names no exchange is taken to be on the selected security's exchange.
    """
    securities = {
        x.security for x in listings_named(str(context.options.security), master, context.date)
    }
    wanted = parse_name(str(context.options.security))
    picked = {}
    for number, name in enumerate(names):
        name = name.model_copy(update={"exchange": name.exchange or wanted.exchange})
        listings = master.find_by_any(name, context.date).listings[:1]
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
    raw.kept_rows = is_picked
    return renumbered, list(picked.values())


def _unadjusted_warnings(raw: PriceFrame, unknown: list[str]) -> Iterator[str]:
    """Yield warnings about securities that have no factors, and figures that were not adjusted."""
    if unknown:
        more = f" and {len(unknown) - _NAMES_SHOWN} more" if len(unknown) > _NAMES_SHOWN else ""
        yield f"the book has no factors for {', '.join(unknown[:_NAMES_SHOWN])}{more}"
    used = {"date", *raw.identifier_headings.values(), *raw.per_share, *raw.volumes}
    figures = [c.name for c in raw.frame if c.name not in used and _has_figures(c)]
    if figures:
        names = ", ".join(figures)
        yield f"these columns were not adjusted: {names}; to adjust one, name it with --column"


def _has_figures(column: pl.Series) -> bool:
    """Return whether a column is numeric, or is text with a number among its first values."""
    if column.dtype != pl.String:
        return column.dtype.is_numeric()
    return column.drop_nulls().head(1000).str.contains(r"^[-($]*\d[\d,.]*\)?$").any()
