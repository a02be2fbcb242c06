"""A report's rows as a table's cells: rounded for reading, and linked to what is behind them."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from ledger.domain.decimals import plain
from lotbook import Report
from lotbook.web.rendering import moment
from lotbook.writers.columns import Columns, are_figures, columns_of
from lotbook.writers.display import (
    MONEY_PLACES,
    UNKNOWN,
    all_for_reading,
    word_for_null,
    worth_showing,
)

Link = Callable[[Any], str | None]  # from a row

_LABELS = {"isin": "ISIN", "sha256": "SHA-256", "fx": "FX", "pre_cgt": "Pre-CGT"}
_PROSE = ("message", "note", "cause", "detail", "description", "formula")
_FIT_ON_A_SCREEN = 13
_IDS = ("lot", "item", "sha256", "isin")


class ColumnHeading(NamedTuple):
    name: str
    label: str
    style: str


class Cell(NamedTuple):
    text: str
    style: str
    link: str | None
    exact: str | None  # where the text is rounded


class Grid:
    def __init__(self, columns: Columns, most_places: int = MONEY_PLACES) -> None:
        self.headings = [_heading(name, are_figures(cells)) for name, cells in columns.items()]
        texts = all_for_reading(columns, most_places).values()
        cells = [
            [_cell(heading, *pair) for pair in zip(own, shown, strict=True)]
            for heading, own, shown in zip(self.headings, columns.values(), texts, strict=True)
        ]
        self.rows = list(map(list, zip(*cells, strict=True)))


class HtmlTable(Grid):
    """`links` are by column. A line, a lot and a review code have theirs in every table."""

    def __init__(
        self,
        report: Report[Any],
        link: Callable[..., str],
        links: Mapping[str, Link] | None = None,
        leaving_out: Collection[str] = (),
        most_places: int = MONEY_PLACES,
    ) -> None:
        columns = worth_showing(columns_of(report, report.columns))
        names = [name for name in columns if name not in leaving_out]
        if "review" in names and len(names) > _FIT_ON_A_SCREEN:  # a flag must not scroll away
            names.remove("review")
            names.insert(3, "review")
        super().__init__({name: columns[name] for name in names}, most_places)
        self.report = report
        links = {**_usual_links(link), **(links or {})}
        for row, cells in zip(report, self.rows, strict=True):
            for place, (heading, cell) in enumerate(zip(self.headings, cells, strict=True)):
                if cell.text and heading.name in links:
                    cells[place] = cell._replace(link=links[heading.name](row))


def name_of(row: Any) -> str:
    """A row's security, as a parameter. A bare code might fit several."""
    exchange, name = getattr(row, "exchange", None), str(row.security)
    is_code = ":" not in name and name != getattr(row, "isin", None)
    return f"{exchange}:{name}" if exchange and is_code else name


def _usual_links(link: Callable[..., str]) -> dict[str, Link]:
    def source(row: Any) -> str | None:
        line = getattr(row, "line", None)
        return link("/source", file=row.file, line=line) if line else None

    return {
        "file": source,
        "lot": lambda row: link("/explain", lot=row.lot, account=row.account),
        "item": lambda row: link("/explain", lot=row.item, account=row.account),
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
        text = moment(value)
    is_unknown = text == UNKNOWN and heading.style == "figure"
    exact = plain(value) if isinstance(value, Decimal) else None
    return Cell(text, "figure unknown" if is_unknown else heading.style, None, exact)
