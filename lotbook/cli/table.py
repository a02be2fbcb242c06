"""Laying out a report's columns as a text table for a terminal.

Figures are rounded and aligned on the right, long prose is wrapped, and optional columns that are
empty are left out.
"""

from itertools import zip_longest
from textwrap import wrap

from lotbook.writers.columns import Columns, is_numeric
from lotbook.writers.display import MONEY_PLACES, columns_to_show, format_columns
from lotbook.writers.text import printable

# The columns that hold prose, and the width at which each is wrapped.
_WRAPPED_AT = {"message": 72, "detail": 72, "cause": 60, "note": 60, "formula": 50}
_WRAPPED_AT |= {"lots": 44, "event": 44, "comment": 40, "reason": 40}
_GAP = "  "


def as_table(columns: Columns, most_places: int = MONEY_PLACES) -> str:
    """Return the columns as lines of text, under a line of headings and a rule.

    `most_places` is the largest number of decimal places to show for an amount of money.
    """
    if not any(columns.values()):
        return "No rows.\n"
    shown = columns_to_show(columns)
    texts = _wrapped(format_columns(shown, most_places))
    padded = [
        _padded(printable(name), lines, is_figure=is_numeric(cells))
        for (name, cells), lines in zip(shown.items(), texts, strict=True)
    ]
    return "\n".join(map(str.rstrip, map(_GAP.join, zip(*padded, strict=True)))) + "\n"


def _wrapped(columns: dict[str, list[str]]) -> list[list[str]]:
    """Return each column's lines after wrapping. A row is as tall as its longest text needs."""
    limits = [_WRAPPED_AT.get(name) for name in columns]
    texts = list(columns.values())
    if not any(
        limit and max(map(len, column)) > limit for limit, column in zip(limits, texts, strict=True)
    ):
        return texts
    lines: list[tuple[str, ...]] = []
    for row in zip(*texts, strict=True):
        cells = zip(row, limits, strict=True)
        parts = (
            wrap(text, limit) if limit and len(text) > limit else [text] for text, limit in cells
        )
        lines += zip_longest(*parts, fillvalue="")
    return list(map(list, zip(*lines, strict=True)))


def _padded(heading: str, lines: list[str], *, is_figure: bool) -> list[str]:
    """Return a column's heading, rule and lines, all padded to one width."""
    pad = str.rjust if is_figure else str.ljust
    if heading.isascii() and all(map(str.isascii, lines)):
        width = max(len(heading) + len(_GAP), max(map(len, lines)))
        return [pad(line, width) for line in (heading, "-" * width, *lines)]
    from rich.cells import cell_len  # A character may be two cells wide, or have no width.

    width = max(cell_len(heading) + len(_GAP), max(map(cell_len, lines)))
    return [pad(x, width + len(x) - cell_len(x)) for x in (heading, "-" * width, *lines)]
