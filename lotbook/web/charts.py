"""The layout of a line chart of prices or basket levels, which chart.html writes as SVG.

The floats here are only positions in the drawing. Every figure that is shown is a Decimal.
"""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

Series = Sequence[tuple[dt.date, Decimal]]

_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 1060, 14, 270  # the edges of the plotted area
_TICKS = 5


class AxisTick(NamedTuple):
    """A label on an axis, and its position along that axis."""

    at: float
    label: str


class Chart:
    """The points and axis ticks of a chart of figures against dates.

    `lines` has each line's series by name, and each series needs at least one point. The `flagged`
    points, which a review item touches, are drawn as dots.
    """

    width, height, left, right, bottom = 1110, 300, _LEFT, _RIGHT, _BOTTOM

    def __init__(self, title: str, lines: Mapping[str, Series], flagged: Series = ()) -> None:
        self.title = title
        dates = sorted({date for line in lines.values() for date, _ in line})
        figures = [figure for line in lines.values() for _, figure in line]
        levels = _round_levels(min(figures), max(figures))
        self._days = dates[0].toordinal(), dates[-1].toordinal()
        self._range = float(levels[0]), float(levels[-1])
        self.y_ticks = [AxisTick(self._y(level), f"{level:,f}") for level in levels]
        self.dates = [
            AxisTick(self._x(date), str(date)) for date in _date_ticks(dates[0], dates[-1])
        ]
        self.lines = {name: self._points(line) for name, line in lines.items()}
        self.flagged = self._points(flagged)

    def _points(self, series: Series) -> list[tuple[float, float]]:
        return [(self._x(date), self._y(figure)) for date, figure in series]

    def _x(self, date: dt.date) -> float:
        return _scale(date.toordinal(), self._days, _LEFT, _RIGHT)

    def _y(self, figure: Decimal) -> float:
        return _scale(float(figure), self._range, _BOTTOM, _TOP)


def _scale(value: float, bounds: tuple[float, float], start: int, end: int) -> float:
    """Map a value within `bounds` to a position from `start` to `end`."""
    low, high = bounds
    return round(start + (end - start) * ((value - low) / (high - low) if high > low else 0.5), 1)


def _round_levels(low: Decimal, high: Decimal) -> list[Decimal]:
    """Return round figures that span `low` to `high`, in steps of 1, 2 or 5 times a power of 10."""
    rough = (high - low or abs(high) or Decimal(1)) / _TICKS
    steps = (Decimal(size).scaleb(rough.adjusted()).normalize() for size in (1, 2, 5, 10))
    step = next(step for step in steps if step >= rough)
    return [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _date_ticks(first: dt.date, last: dt.date) -> list[dt.date]:
    """Return evenly spaced dates from the first to the last."""
    days = (last - first).days
    return sorted({first + dt.timedelta(days * n // _TICKS) for n in range(_TICKS + 1)})
