"""Adding up a report's figures, for a workbook's Totals sheet and the web's overview.

Currencies are never added together. If any figure in a group is unknown, so is the group's total,
because a sum of the rest would look complete.
"""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

from ledger.domain.decimals import CONTEXT, ZERO
from lotbook.writers.columns import Cells
from lotbook.writers.display import UNKNOWN, word_for_null
from projections.values.rows import Change, Constituent, Form8949Row, Holding, TaxRow, TaxYear

_ALL = "all"


class _TotalsLayout(NamedTuple):
    """How one kind of report is totalled.

    Attributes:
        by: The columns to group by. Rows that differ in any of them are never added together.
        figures: The columns to add up, in which a null makes the total unknown.
        adjustments: More columns to add up, in which a null counts as zero.
        subtotals_by: A column whose values each get a subtotal, followed by a row for "all".
    """

    by: tuple[str, ...]
    figures: tuple[str, ...]
    adjustments: tuple[str, ...] = ()
    subtotals_by: str | None = None


# The layout for each class of row. Other reports list alternatives, steps or levels, whose sum
# would mean nothing.
_LAYOUTS: dict[type, _TotalsLayout] = {
    Holding: _TotalsLayout(("currency",), ("basis", "market_value", "unrealised")),
    TaxRow: _TotalsLayout(
        ("currency",),
        ("proceeds", "basis", "taxable"),
        ("disallowed", "indexation", "disregarded", "franking"),
        subtotals_by="kind",
    ),
    TaxYear: _TotalsLayout(
        ("currency",),
        ("income", "franking", "gains", "losses", "discount", "exempt", "net_gain", "payable"),
        subtotals_by="year",
    ),
    Form8949Row: _TotalsLayout(
        ("account", "year", "box"), ("proceeds", "basis", "gain"), ("adjustment",)
    ),
    Change: _TotalsLayout(("currency", "field", "kind"), ("before", "after")),
    Constituent: _TotalsLayout(("date",), ("market_value",)),  # all in the basket's currency
}


def totals_of(rows: Sequence[Any]) -> dict[str, Cells]:
    """Return the totals as columns, or no columns if the report has nothing to add up."""
    # A diff mixes units, money and yearly totals, of which only these two fields can be added up.
    rows = [row for row in rows if not isinstance(row, Change) or row.field in ("basis", "taxable")]
    if not rows or not (layout := _LAYOUTS.get(type(rows[0]))):
        return {}
    groups: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for row in rows:
        key = tuple(_group_value(row, name) for name in layout.by)
        for part in (getattr(row, layout.subtotals_by), _ALL) if layout.subtotals_by else (_ALL,):
            groups[*key, part].append(row)
    # The last part of a key is its subtotal, and "all" comes after the other subtotals.
    keys = sorted(groups, key=lambda key: (key[:-1], key[-1] == _ALL, key[-1]))
    labels = (*layout.by, layout.subtotals_by) if layout.subtotals_by else layout.by
    totals: dict[str, Cells] = {name: [key[n] for key in keys] for n, name in enumerate(labels)}
    totals["rows"] = [len(groups[key]) for key in keys]
    for name in (*layout.figures, *layout.adjustments):
        if word_for_null(name) or any(getattr(row, name) is not None for row in rows):
            totals[name] = [_total(groups[key], name, name in layout.adjustments) for key in keys]
    return totals


def _group_value(row: Any, name: str) -> object:
    if name == "currency" and row.currency is None:
        # Two accounts that state no currency need not mean the same one.
        return f"not stated ({row.account})"
    return getattr(row, name) or ""


def _total(rows: list[Any], name: str, may_be_absent: bool) -> Decimal | str:
    figures = [figure for row in rows if (figure := getattr(row, name)) is not None]
    if len(figures) < len(rows) and not may_be_absent:
        return UNKNOWN
    with localcontext(CONTEXT):
        return sum(figures, ZERO)
