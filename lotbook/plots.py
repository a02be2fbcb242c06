"""Charts, drawn to a file."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ledger.domain.errors import LotbookError
from ledger.readers.delimited import squashed
from lotbook.adjusting import Adjusted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 6
_FORMATS = (".png", ".svg", ".pdf")


def plot_adjusted(prices: Adjusted, path: Path) -> Iterator[str]:
    """The close, raw and adjusted, in a panel for each security. Gives any warning."""
    columns = prices.raw.per_share
    column = next((name for name in columns if squashed(name) == "close"), columns[0])
    names = prices.names[:_MOST_PANELS]
    figure = _figure(path, len(names))
    for number, name in enumerate(names):
        axes = figure.add_subplot(len(names), 1, number + 1)
        for frame, label, colour in (
            (prices.raw.frame, "raw", "0.6"),
            (prices.frame, "adjusted", "C0"),
        ):
            own = frame.filter(prices.numbers == number).sort("date")
            axes.plot(
                own["date"].to_numpy(), own[column].to_numpy(), colour, label=label, linewidth=1.2
            )
        axes.set_title(str(name), loc="left", parse_math=False)
        axes.set_ylabel(column, parse_math=False)
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    try:
        figure.savefig(path, dpi=120)
    except OSError as error:
        raise LotbookError(f"cannot write {path} ({error.strerror}). Name another file.") from None
    if prices.names[_MOST_PANELS:]:
        yield f"the plot has only the first {_MOST_PANELS} of {len(prices.names)} securities"


def _figure(path: Path, panels: int) -> "Figure":
    if path.suffix.lower() not in _FORMATS:
        raise LotbookError(f"cannot draw to {path}. End its name in {', '.join(_FORMATS)}.")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise LotbookError("a plot needs the extra named plot: pip install '.[plot]'") from None
    return Figure(figsize=(10, 1 + 3 * panels), layout="constrained")
