"""Turning a report's rows into the cells of an HTML table.

Figures are rounded for reading, with the exact figure in a tooltip. Cells link to what lies behind
them, such as a lot to its explanation. The `grid` macro in parts.html writes the HTML.
"""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from ledger.domain.decimals import plain
from lotbook import Report, ReviewItem
from lotbook.web.rendering import format_time
from lotbook.writers.columns import Columns, columns_of, is_numeric
from lotbook.writers.display import (
    MONEY_PLACES,
    UNKNOWN,
    columns_to_show,
    format_columns,
    word_for_null,
)

Link = Callable[[Any], str | None]  # makes a cell's address from its row

_LABELS = {"isin": "ISIN", "sha256": "SHA-256", "fx": "FX", "pre_cgt": "Pre-CGT"}
_PROSE = ("message", "note", "cause", "detail", "description", "formula")
_COLUMNS_ON_A_SCREEN = 13
_IDS = ("lot", "item", "sha256", "isin")


class ColumnHeading(NamedTuple):
    """A column's field name, the label that is shown for it, and its CSS class."""

    name: str
    label: str
    style: str


class Cell(NamedTuple):
    """One cell's text, its CSS class, and the address that it links to."""

    text: str
    style: str
    link: str | None
    exact: str | None  # a figure's exact value, since the text may be rounded


class Grid:
    """Headings and rows of cells, made from any columns. Its cells have no links."""

    def __init__(self, columns: Columns, most_places: int = MONEY_PLACES) -> None:
        self.headings = [_heading(name, is_numeric(cells)) for name, cells in columns.items()]
        texts = format_columns(columns, most_places).values()
        cells = [
            [_cell(heading, *pair) for pair in zip(values, shown, strict=True)]
            for heading, values, shown in zip(self.headings, columns.values(), texts, strict=True)
        ]
        self.rows = list(map(list, zip(*cells, strict=True)))


class HtmlTable(Grid):
    """A report as a grid whose cells are linked.

    `link` makes an address, and `links` gives the function that links each column's cells. The
    file, lot, item and review columns are linked in every table, unless `links` overrides them.
    """

    def __init__(
        self,
        report: Report[Any],
        link: Callable[..., str],
        links: Mapping[str, Link] | None = None,
        leaving_out: Collection[str] = (),
        most_places: int = MONEY_PLACES,
    ) -> None:
        columns = columns_to_show(columns_of(report, report.columns))
        names = [name for name in columns if name not in leaving_out]
        if "review" in names and len(names) > _COLUMNS_ON_A_SCREEN:
            # In a wide table, the review flags must be visible without scrolling.
            names.remove("review")
            names.insert(3, "review")
        super().__init__({name: columns[name] for name in names}, most_places)
        self.report = report
        links = {**_default_links(link), **(links or {})}
        for row, cells in zip(report, self.rows, strict=True):
            for place, (heading, cell) in enumerate(zip(self.headings, cells, strict=True)):
                if cell.text and heading.name in links:
                    cells[place] = cell._replace(link=links[heading.name](row))


def security_parameter(row: Any) -> str:
    """Return a row's security as a `security` parameter.

    The exchange is added to a bare code, which might otherwise match several securities.
    """
    exchange, name = getattr(row, "exchange", None), str(row.security)
    is_code = ":" not in name and name != getattr(row, "isin", None)
    return f"{exchange}:{name}" if exchange and is_code else name


def _default_links(link: Callable[..., str]) -> dict[str, Link]:
    def source(row: Any) -> str | None:
        line = getattr(row, "line", None)
        return link("/source", file=row.file, line=line) if line else None

    def item(row: Any) -> str | None:
        if isinstance(row, ReviewItem):
            return None if row.accepted_by else link("/review/accept", item=row.item)
        return link("/explain", lot=row.item, account=row.account)

    return {
        "file": source,
        "lot": lambda row: link("/explain", lot=row.lot, account=row.account),
        "item": item,
        "review": lambda row: link("/review", account=getattr(row, "account", None)),
    }


def _heading(name: str, has_figures: bool) -> ColumnHeading:
    label = _LABELS.get(name, name.replace("_", " ").capitalize())
    if has_figures or word_for_null(name):
        return ColumnHeading(name, label, "figure")
    style = "prose" if name in _PROSE else "id" if name in _IDS else ""
    return ColumnHeading(name, label, "flag" if name in ("review", "code") else style)


def _cell(heading: ColumnHeading, value: object, text: str) -> Cell:
    if isinstance(value, dt.datetime):
        text = format_time(value)
    is_unknown = text == UNKNOWN and heading.style == "figure"
    exact = plain(value) if isinstance(value, Decimal) else None
    return Cell(text, "figure unknown" if is_unknown else heading.style, None, exact)
