"""A report's totals. Currencies are never added together, and an unknown figure has no total."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

from ledger.domain.decimals import CONTEXT, ZERO
from lotbook.writers.columns import Cells
from lotbook.writers.display import UNKNOWN, word_for_null
from projections.values.rows import Change, Constituent, Form8949Row, Holding, TaxRow, TaxYear

_ALL = "all"


class _Sums(NamedTuple):
    by: tuple[str, ...]
    figures: tuple[str, ...]
    adjustments: tuple[str, ...] = ()  # for which null means that there is none
    also_by: str | None = None


# The other reports' rows are alternatives, steps or levels, whose sum would mean nothing.
_SUMS: dict[type, _Sums] = {
    Holding: _Sums(("currency",), ("basis", "market_value", "unrealised")),
    TaxRow: _Sums(
        ("currency",),
        ("proceeds", "basis", "taxable"),
        ("disallowed", "indexation", "disregarded", "franking"),
        also_by="kind",
    ),
    TaxYear: _Sums(
        ("currency",),
        ("income", "franking", "gains", "losses", "discount", "exempt", "net_gain", "payable"),
        also_by="year",
    ),
    Form8949Row: _Sums(("account", "year", "box"), ("proceeds", "basis", "gain"), ("adjustment",)),
    Change: _Sums(("currency", "field", "kind"), ("before", "after")),
    Constituent: _Sums(("date",), ("market_value",)),  # all in the basket's currency
}


def totals_of(rows: Sequence[Any]) -> dict[str, Cells]:
    """As columns; none if the report has nothing to add up."""
    rows = [row for row in rows if not isinstance(row, Change) or row.field in ("basis", "taxable")]
    if not rows or not (sums := _SUMS.get(type(rows[0]))):
        return {}
    groups: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for row in rows:
        key = tuple(_label(row, name) for name in sums.by)
        for part in (getattr(row, sums.also_by), _ALL) if sums.also_by else (_ALL,):
            groups[*key, part].append(row)
    keys = sorted(groups, key=lambda key: (key[:-1], key[-1] == _ALL, key[-1]))
    labels = (*sums.by, sums.also_by) if sums.also_by else sums.by
    totals: dict[str, Cells] = {name: [key[n] for key in keys] for n, name in enumerate(labels)}
    totals["rows"] = [len(groups[key]) for key in keys]
    for name in (*sums.figures, *sums.adjustments):
        if word_for_null(name) or any(getattr(row, name) is not None for row in rows):
            totals[name] = [_total(groups[key], name, name in sums.adjustments) for key in keys]
    return totals


def _label(row: Any, name: str) -> object:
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
