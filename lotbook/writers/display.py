"""Reports for reading: the places of each column, the columns worth showing, and some words."""

from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import TYPE_CHECKING

from ledger.domain.decimals import CONTEXT, in_cents, plain
from lotbook.writers.columns import Cells, Columns, converted
from lotbook.writers.exact import exact
from lotbook.writers.text import printable

if TYPE_CHECKING:
    from lotbook import Branch

STATUSES = {"T": "taxable", "F": "tax-free", "N": "tax-none"}
UNKNOWN = "unknown"
MONEY_PLACES = 2
PRICE_PLACES = 6

# The fewest and the most places that are shown.
_PLACES = {"units": (0, 4), "unit_basis": (2, 5), "factor": (4, 9), "price": (2, 6)}
_PLACES |= dict.fromkeys(("before", "after", "book", "custodian", "difference"), (2, 4))
_PLACES |= dict.fromkeys(("level", "weight", "open"), (2, 4)) | {"shares": (0, 4)}
_PLACES |= dict.fromkeys(("divisor", "fx"), (2, 6))
_PLACES |= dict.fromkeys(("share_factor", "price_factor"), (0, 6))
# Columns that hold units in one row and money in the next, by the column that says which.
_COMPARED = {"field": ("before", "after"), "kind": ("book", "custodian", "difference")}
_MEASURED_IN = dict.fromkeys(("units", "missing", "extra", "shares"), "units") | {"level": "level"}
_PLACES_OF_A_SMALL_CHANGE = 4
_SHOWN_ONLY_IF_USED = (
    *("parent", "review", "isin", "exchange", "ended_by", "note", "cause", "account", "date"),
    *("event", "kind", "acquired", "position", "file", "line", "name", "comment", "basket", "time"),
    *("trade_basis", "trade_currency", "held_from", "pre_cgt", "market_value", "unrealised"),
    *("priced", "term", "discountable", "match", "disallowed", "indexation", "disregarded"),
    *("franking", "losses_used", "exempt"),
)
_UNKNOWN_IF_NULL = (
    *("basis", "taxable", "before", "after", "book", "amount", "gain"),
    *("income", "gains", "losses", "net_gain", "losses_carried"),
)
_HASH_DIGITS = 12


def worth_showing(columns: Columns) -> dict[str, Cells]:
    """Without the optional columns that are empty."""
    return {n: cells for n, cells in columns.items() if n not in _SHOWN_ONLY_IF_USED or any(cells)}


def all_for_reading(columns: Columns, most_places: int = MONEY_PLACES) -> dict[str, list[str]]:
    by_row = places_by_row(columns)
    return {
        name: [_at(name, [cell], n)[0] for cell, n in zip(cells, by_row[name], strict=True)]
        if name in by_row
        else for_reading(name, cells, most_places)
        for name, cells in columns.items()
    }


def for_reading(name: str, cells: Cells, most_places: int = MONEY_PLACES) -> list[str]:
    return _at(name, cells, places_of(name, cells, most_places))


def _at(name: str, cells: Cells, places: int) -> list[str]:
    blank = word_for_null(name)

    def shown(cell: object) -> str:
        if isinstance(cell, Decimal):
            return f"{cell:,.{places_for(cell, places)}f}"
        if isinstance(cell, bool):
            return "yes" if cell else "no"
        if (text := exact(cell)) is None:
            return blank
        return printable(str(text))[: _HASH_DIGITS if name == "sha256" else None]

    with localcontext(CONTEXT, rounding=ROUND_HALF_UP):
        return converted(cells, shown)


def word_for_null(name: str) -> str:
    return UNKNOWN if name in _UNKNOWN_IF_NULL else ""


def places_of(name: str, cells: Cells, most_places: int = MONEY_PLACES) -> int:
    """As many as the column needs, within its bounds."""
    places, most = _PLACES.get(name, (MONEY_PLACES, most_places))
    for cell in cells:
        if places >= most:
            break
        if isinstance(cell, Decimal) and cell != cell.to_integral_value():
            places = max(places, len(plain(cell).partition(".")[2]))
    return min(places, most)


def places_by_row(columns: Columns) -> dict[str, tuple[int, ...]]:
    """For the columns of a diff or a reconciliation."""
    for measure, names in _COMPARED.items():
        if all(name in columns for name in (measure, *names)):
            rows = zip(columns[measure], *(columns[name] for name in names), strict=True)
            places = tuple(_places_to_compare(*row) for row in rows)
            return dict.fromkeys(names, places)
    return {}


def _places_to_compare(measure: str, *figures: object) -> int:
    if measure in _MEASURED_IN:
        return places_of(_MEASURED_IN[measure], figures)
    cents = [in_cents(figure) for figure in figures[:2] if isinstance(figure, Decimal)]
    return MONEY_PLACES if len(set(cents)) == len(cents) else _PLACES_OF_A_SMALL_CHANGE


def places_for(figure: Decimal, places: int) -> int:
    """A figure that would round to nothing keeps two digits."""
    first = figure.adjusted()
    if first >= -places or not figure or (first == -places - 1 and figure.as_tuple()[1][0] >= 5):
        return places
    return 1 - first


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def terms_of(branch: "Branch") -> list[str]:
    terms = [
        branch.choice and branch.choice > 1 and f"choice {branch.choice}",
        branch.ratio and f"ratio {branch.ratio}",
        branch.factor and f"factor {plain(branch.factor)}",
        branch.value and f"value {plain(branch.value)} {branch.currency or ''}".strip(),
        branch.review and f"review: {branch.review}",
    ]
    return [str(term) for term in terms if term]
