"""Charts of adjusted prices and of basket levels, for the `plot` option.

They are drawn with matplotlib, which is an optional extra and is imported only when a chart is
wanted. The web pages draw their own charts, in `lotbook.web.charts`.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ledger.domain.errors import LotbookError
from ledger.readers.parsing.delimited import letters_and_digits
from projections.values.rows import BasketLevel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from lotbook.queries.adjusted_prices import Adjusted

_MOST_PANELS = 6
_FORMATS = (".png", ".svg", ".pdf")


def plot_adjusted(prices: "Adjusted", path: Path) -> Iterator[str]:
    """Chart the raw and adjusted closes, in a panel for each security. Yield any warning.

    If the prices have no close, their first per-share column is drawn.
    """
    columns = prices.raw.per_share
    column = next((name for name in columns if letters_and_digits(name) == "close"), columns[0])
    names = prices.names[:_MOST_PANELS]
    figure = _new_figure(path, len(names))
    for number, name in enumerate(names):
        axes = figure.add_subplot(len(names), 1, number + 1)
        for frame, label, colour in (
            (prices.raw.frame, "raw", "0.6"),
            (prices.frame, "adjusted", "C0"),
        ):
            rows = frame.filter(prices.numbers == number).sort("date")
            axes.plot(
                rows["date"].to_numpy(), rows[column].to_numpy(), colour, label=label, linewidth=1.2
            )
        _label_axes(axes, str(name), column)
    _save(figure, path)
    if len(prices.names) > _MOST_PANELS:
        yield f"the plot has only the first {_MOST_PANELS} of {len(prices.names)} securities"


def plot_levels(levels: Sequence[BasketLevel], title: str, path: Path) -> None:
    """Chart a basket's levels, and mark those that a review item touches."""
    if not levels:
        raise LotbookError("there are no levels to draw. Check the dates.")
    figure = _new_figure(path, 1)
    from matplotlib.dates import ConciseDateFormatter, date2num

    axes = figure.add_subplot()
    for rows, label, style in (
        (levels, "level", "C0-" if len(levels) > 1 else "C0o"),
        ([row for row in levels if row.review], "touched by a review item", "C1."),
    ):
        if rows:
            moments = [dt.datetime.combine(row.date, row.time or dt.time.min) for row in rows]
            days = date2num(moments)  # type: ignore[no-untyped-call]
            axes.plot(days, [float(row.level) for row in rows], style, label=label, linewidth=1.2)
    axes.xaxis_date()
    locator = axes.xaxis.get_major_locator()
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    _label_axes(axes, title, "level")
    _save(figure, path)


def _label_axes(axes: "Axes", title: str, measure: str) -> None:
    axes.set_title(title, loc="left", parse_math=False)
    axes.set_ylabel(measure, parse_math=False)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)


def _save(figure: "Figure", path: Path) -> None:
    try:
        figure.savefig(path, dpi=120)
    except OSError as error:
        raise LotbookError(f"cannot write {path} ({error.strerror}). Name another file.") from None


def _new_figure(path: Path, panels: int) -> "Figure":
    """Return an empty figure, after checking the file's extension and that matplotlib is there."""
    if path.suffix.lower() not in _FORMATS:
        raise LotbookError(f"cannot draw to {path}. End its name in {', '.join(_FORMATS)}.")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise LotbookError("a plot needs the extra named plot: pip install '.[plot]'") from None
    return Figure(figsize=(10, 1 + 3 * panels), layout="constrained")
