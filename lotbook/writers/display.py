"""Formatting a report's cells for people to read.

The command line's tables, the web pages and the workbook all round in the same way. A column gets
as many decimal places as its figures need, within limits that depend on its name: units show from 0
to 4, and money shows 2. Only the display is rounded, and CSV and JSON keep every digit.
"""

from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import TYPE_CHECKING

from ledger.domain.decimals import CONTEXT, in_cents, plain
from lotbook.writers.columns import Cells, Columns, converted
from lotbook.writers.exact import exact
from lotbook.writers.text import printable

if TYPE_CHECKING:
    from lotbook import Branch

# The words for an action's tax status.
STATUSES = {"T": "taxable", "F": "tax-free", "N": "tax-none"}
UNKNOWN = "unknown"
MONEY_PLACES = 2
PRICE_PLACES = 6

# The fewest and the most decimal places that are shown, for columns other than plain money.
_PLACES = {"units": (0, 4), "unit_basis": (2, 5), "factor": (4, 9), "price": (2, 6)}
_PLACES |= dict.fromkeys(("before", "after", "book", "custodian", "difference"), (2, 4))
_PLACES |= dict.fromkeys(("level", "weight", "open"), (2, 4)) | {"shares": (0, 4)}
_PLACES |= dict.fromkeys(("divisor", "fx"), (2, 6))
_PLACES |= dict.fromkeys(("share_factor", "price_factor"), (0, 6))
# In `diff` and `reconcile`, some columns hold units in one row and money in the next. They are
# listed here under the column that says which.
_COMPARED = {"field": ("before", "after"), "kind": ("book", "custodian", "difference")}
# A row of those columns that is not money takes the decimal places of the column named here.
_MEASURED_IN = dict.fromkeys(("units", "missing", "extra", "shares"), "units") | {"level": "level"}
_PLACES_OF_A_SMALL_CHANGE = 4
_SHOWN_ONLY_IF_USED = (
    *("parent", "review", "isin", "exchange", "ended_by", "note", "cause", "account", "date"),
    *("event", "kind", "acquired", "position", "file", "line", "name", "comment", "basket", "time"),
    *("trade_basis", "trade_currency", "held_from", "pre_cgt", "market_value", "unrealised"),
    *("priced", "term", "discountable", "match", "disallowed", "indexation", "disregarded"),
    *("franking", "losses_used", "exempt"),
)
# In these columns a null means that the figure is unknown, and not that there is none.
_UNKNOWN_IF_NULL = (
    *("basis", "taxable", "before", "after", "book", "amount", "gain"),
    *("income", "gains", "losses", "net_gain", "losses_carried"),
)
_HASH_DIGITS = 12


def columns_to_show(columns: Columns) -> dict[str, Cells]:
    """Return the columns, without the optional ones that are empty."""
    return {
        name: cells
        for name, cells in columns.items()
        if name not in _SHOWN_ONLY_IF_USED or any(cells)
    }


def format_columns(columns: Columns, most_places: int = MONEY_PLACES) -> dict[str, list[str]]:
    """Return every column as text. `most_places` is the limit for columns of money."""
    by_row = places_by_row(columns)
    texts: dict[str, list[str]] = {}
    for name, cells in columns.items():
        if name in by_row:
            with_places = zip(cells, by_row[name], strict=True)
            texts[name] = [_formatted(name, [cell], places)[0] for cell, places in with_places]
        else:
            texts[name] = format_column(name, cells, most_places)
    return texts


def format_column(name: str, cells: Cells, most_places: int = MONEY_PLACES) -> list[str]:
    """Return one column's cells as text, rounded as the column's name requires."""
    return _formatted(name, cells, places_of(name, cells, most_places))


def _formatted(name: str, cells: Cells, places: int) -> list[str]:
    """Return the cells as text, with figures rounded half up to this many places."""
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
    """Return what a null is shown as in this column: "unknown", or nothing."""
    return UNKNOWN if name in _UNKNOWN_IF_NULL else ""


def places_of(name: str, cells: Cells, most_places: int = MONEY_PLACES) -> int:
    """Return as many decimal places as the column's figures need, within the column's limits."""
    places, most = _PLACES.get(name, (MONEY_PLACES, most_places))
    for cell in cells:
        if places >= most:
            break
        if isinstance(cell, Decimal) and cell != cell.to_integral_value():
            places = max(places, len(plain(cell).partition(".")[2]))
    return min(places, most)


def places_by_row(columns: Columns) -> dict[str, tuple[int, ...]]:
    """Return each row's decimal places, for the columns that mix units and money.

    Only `diff` and `reconcile` have such columns. For any other report the result is empty.
    """
    for measure, names in _COMPARED.items():
        if all(name in columns for name in (measure, *names)):
            rows = zip(columns[measure], *(columns[name] for name in names), strict=True)
            places = tuple(_places_to_compare(*row) for row in rows)
            return dict.fromkeys(names, places)
    return {}


def _places_to_compare(measure: str, *figures: object) -> int:
    """Return one row's places. Amounts that are equal in cents get more, to show the change."""
    if measure in _MEASURED_IN:
        return places_of(_MEASURED_IN[measure], figures)
    before, after, *_ = figures
    cents = [in_cents(figure) for figure in (before, after) if isinstance(figure, Decimal)]
    return MONEY_PLACES if len(set(cents)) == len(cents) else _PLACES_OF_A_SMALL_CHANGE


def places_for(figure: Decimal, places: int) -> int:
    """Return the places for one figure: the column's, unless it would then be shown as zero.

    Such a figure keeps two significant digits instead, so 0.00012 is not shown as 0.00.
    """
    exponent = figure.adjusted()  # of the first significant digit
    if exponent >= -places or not figure:
        return places
    rounds_up = exponent == -places - 1 and figure.as_tuple().digits[0] >= 5
    return places if rounds_up else 1 - exponent


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def terms_of(branch: "Branch") -> list[str]:
    """Return the phrases that describe one branch of a family tree, such as its ratio and value."""
    terms = [
        branch.choice and branch.choice > 1 and f"choice {branch.choice}",
        branch.ratio and f"ratio {branch.ratio}",
        branch.factor and f"factor {plain(branch.factor)}",
        branch.value and f"value {plain(branch.value)} {branch.currency or ''}".strip(),
        branch.review and f"review: {branch.review}",
    ]
    return [str(term) for term in terms if term]
