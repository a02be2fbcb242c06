"""The reader of activity files: trades, transfers and elections in lotbook's own columns.

Each row becomes an `Activity` of the class that its `type` names. People write these files, so the
reader accepts common alternatives for headings and types, but refuses anything that might be a
mistake in a figure, such as a negative number or an amount that is not units × price. Brokers'
exports are read by `brokers` instead.
"""

from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from ledger.domain.activity import MANUAL_ROW_CLASSES, Activity
from ledger.domain.currencies import checked_currency, currency_of, unit_shown_by_sign
from ledger.domain.decimals import CONTEXT, plain
from ledger.domain.edi_exchanges import edi_exchange
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.loads import Submission
from ledger.domain.names import account_name, parse_name
from ledger.readers.parsing.check_digits import checked_isin
from ledger.readers.parsing.delimited import SYNONYMS, Header, Layout, letters_and_digits
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.numbers import places_of
from ledger.readers.parsing.row import MOST_REMEMBERED, Row
from ledger.readers.parsing.table import Table

_TYPES = {letters_and_digits(name): name for name in MANUAL_ROW_CLASSES}
_TYPES |= dict.fromkeys(("b", "bought", "purchase"), "buy")
_TYPES |= dict.fromkeys(("s", "sold", "sale"), "sell")
_NUMBERS = ("units", "price", "amount", "fees", "fx")
_CENT = Decimal("0.01")

_KnownCells = dict[str, dict[str, object]]  # the values read so far, by column and then by text


def _parse_type(text: str) -> str:
    if (
        name := text if text in MANUAL_ROW_CLASSES else _TYPES.get(letters_and_digits(text))
    ) is None:
        raise ValueError("is not a type of activity", f"Use one of {', '.join(MANUAL_ROW_CLASSES)}")
    return name


def _parsed_with(parse: Callable[[str], object]) -> Callable[[Row, str], object]:
    return lambda row, column: row.parsed(column, parse)


_CELL_READERS: dict[str, Callable[[Row, str], object]] = {
    **dict.fromkeys(("account", "to_account"), _parsed_with(account_name)),
    **dict.fromkeys(("id", "lot", "ref"), Row.text),
    **dict.fromkeys(("date", "acquired"), Row.date),
    **dict.fromkeys(("security", "into"), Row.security),
    **dict.fromkeys(_NUMBERS, Row.number),
    "type": _parsed_with(_parse_type),
    "currency": _parsed_with(checked_currency),
    "choice": Row.count,
    "isin": _parsed_with(checked_isin),
    "exchange": Row.upper,
}

LAYOUT = Layout(
    name="activity file",
    columns=tuple(_CELL_READERS),
    required=("date", "type", "security"),
    numbers=_NUMBERS,
    dates=("date", "acquired"),
    synonyms={
        **SYNONYMS,
        **dict.fromkeys(("fee", "commission", "commissions", "brokerage"), "fees"),
        **dict.fromkeys(("action", "side", "transaction type", "trade type", "buy/sell"), "type"),
        **dict.fromkeys(("unit price", "trade price", "price per share"), "price"),
        **dict.fromkeys(("consideration", "gross amount"), "amount"),
        **dict.fromkeys(("fx rate", "exchange rate"), "fx"),
        **dict.fromkeys(("trade id", "transaction id"), "id"),
        **dict.fromkeys(("date acquired", "acquisition date"), "acquired"),
        **dict.fromkeys(("mic", "exch"), "exchange"),
        "transaction date": "date",
        "trade date": "date",
    },
)

_FIELDS = {
    name: frozenset(row_class.model_fields) for name, row_class in MANUAL_ROW_CLASSES.items()
}
_REQUIRED_FIELDS = {
    name: [field for field, info in row_class.model_fields.items() if info.is_required()]
    for name, row_class in MANUAL_ROW_CLASSES.items()
}
# These columns hold no amount, so a row whose type does not use them can drop them silently.
_IGNORABLE = frozenset({"currency", "fx", "ref"})


def read(file: InputFile, header: Header, account: str | None) -> Submission:
    """Read an activity file. `account` is from `--account`, for rows that name no account."""
    file.refuse_if_garbled()
    table = Table(file, LAYOUT, header)
    table.refuse_mistyped_headings()
    if account is None and "account" not in table.columns:
        raise file.refusal("has no account column", "Add one, or give --account", header.line)
    # The same file under another --account is a different load. So the option is recorded only
    # if some row needs it.
    if account is not None and not table.has_blanks("account"):
        account = None
    facts = table.read(partial(_activity, account=account, known=defaultdict(dict)))
    return Submission("activity", file.name, file.sha256, facts, account=account)


def _activity(row: Row, account: str | None, known: _KnownCells) -> Activity:
    """Parse and check one row, and return the activity that it describes."""
    row.refuse_surplus()
    row.require("type")
    cells = _cells_in(row, known)
    row_type = cells["type"]
    if "exchange" in cells:
        _add_exchange_to_security(row, cells)
    if account is not None:
        cells.setdefault("account", account)
    if not cells.get("fees"):
        cells.pop("fees", None)
    # A cancel row often repeats the row that it reverses, with the signs reversed.
    if row_type != "cancel":
        _check_signs(row, cells)
        _apply_currency_signs(row, cells)
        if not _FIELDS[row_type].issuperset(cells):
            _set_aside_unused(row, cells)
        _work_out_amount(row, cells)
    for column in _REQUIRED_FIELDS[row_type]:
        if column not in cells:
            may_give_price = column == "amount" and "price" in _FIELDS[row_type]
            remedy = "Give amount or price" if may_give_price else "Fill it in"
            raise row.refusal(column, f"is blank, and every {row_type} row needs it", remedy)
    _check_consistency(row, cells)
    return MANUAL_ROW_CLASSES[row_type](**cells)


def _cells_in(row: Row, known: _KnownCells) -> dict[str, Any]:
    """Return the row's cells by column. Most cells repeat, so each value is parsed only once."""
    cells: dict[str, Any] = {}
    for column, text in row.cells.items():
        values = known[column]
        if text in values:
            cells[column] = values[text]
        elif column in _CELL_READERS:
            cells[column] = _CELL_READERS[column](row, column)
            if len(values) < MOST_REMEMBERED:
                values[text] = cells[column]
    return cells


def _check_signs(row: Row, cells: dict[str, Any]) -> None:
    """Refuse a negative figure, a zero exchange rate, or zero units where they make no sense."""
    for column in _NUMBERS:
        if column not in cells or cells[column] >= 0:
            continue
        # Capital returns can have taken an opening lot's basis below zero.
        if cells["type"] != "opening" or column not in ("amount", "price"):
            raise row.refusal(column, "is negative", "Drop the sign: the type gives the direction")
    if cells.get("fx") == 0:
        raise row.refusal("fx", "is not a rate", "Give the rate, or leave it blank")
    may_be_zero = cells["type"] in ("take-up", "swap")  # zero units turns the offer down
    if cells.get("units") == 0 and "units" in _FIELDS[cells["type"]] and not may_be_zero:
        raise row.refusal("units", "is zero", "Give the number of units, or remove the row")


def _add_exchange_to_security(row: Row, cells: dict[str, Any]) -> None:
    """Fold the exchange column into the security's name, so that BHP on XASX is XASX:BHP."""
    if (exchange := cells.pop("exchange", None)) and "security" in cells:
        name = parse_name(cells["security"])
        if exchange not in QUOTE_UNITS and edi_exchange(exchange) == exchange:
            raise row.refusal(
                "exchange", "is not a known MIC", "Write one such as XASX, or remove it"
            )
        if name.exchange not in (None, exchange):
            raise row.refusal(
                "exchange",
                "differs from the exchange in the security's name",
                "Keep one of the two",
            )
        cells["security"] = str(name.model_copy(update={"exchange": exchange}))


def _apply_currency_signs(row: Row, cells: dict[str, Any]) -> None:
    """Set the row's currency from a sign such as £, and refuse a sign that contradicts it."""
    for column in ("price", "amount", "fees"):
        text = row.cells.get(column)
        if not text or (text[0].isdigit() and text[-1].isdigit()):
            continue
        exchange = parse_name(cells["security"]).exchange if "security" in cells else None
        expected = cells.get("currency") or QUOTE_UNITS.get(exchange)
        shown = row.parsed(column, partial(unit_shown_by_sign, usual=expected))
        if shown and cells.get("currency", shown) != shown:
            raise row.refusal(
                column,
                "has the sign of another currency than its row",
                "Correct the sign or the currency",
            )
        if shown and (expected is None or shown != currency_of(expected)):
            cells["currency"] = shown


def _set_aside_unused(row: Row, cells: dict[str, Any]) -> None:
    """Move the cells that this type of row does not use into `unused`, which review lists.

    A zero, or a repeat of the row's date, says nothing and is dropped.
    """
    unused = {}
    for column in sorted(cells.keys() - _FIELDS[cells["type"]]):
        value = cells.pop(column)
        if column not in _IGNORABLE and value not in (0, cells.get("date")):
            unused[column] = row.cells[column]
    if unused:
        cells["unused"] = unused


def _work_out_amount(row: Row, cells: dict[str, Any]) -> None:
    """Fill in a blank amount as units × price, or check a given amount against that product."""
    if "units" not in cells or "price" not in cells:
        return
    units, price = cells["units"], cells["price"]
    product = CONTEXT.multiply(units, price)
    if cells.setdefault("amount", product) == product:
        return
    gap = abs(CONTEXT.subtract(cells["amount"], product))
    # A printed price is often rounded, and the amount is then the better figure.
    rounding = units * min(_CENT, Decimal(10) ** -places_of(price)) / 2 + _CENT
    # A gap that equals the fees means that the amount was given after fees.
    if gap > rounding or gap == cells.get("fees"):
        raise row.refusal(
            "amount",
            f"is not units × price, which is {plain(product)}",
            "Give the amount before fees, or leave amount or price blank",
        )


def _check_consistency(row: Row, cells: dict[str, Any]) -> None:
    """Refuse a transfer to the same account, a later acquired date, or a self-cancelling row."""
    if cells.get("to_account") == cells["account"]:
        raise row.refusal("to_account", "is the row's own account", "Name the receiving account")
    if cells.get("acquired", cells["date"]) > cells["date"]:
        raise row.refusal(
            "acquired", "is after the row's date", "Date the row when the lot was brought in"
        )
    if cells["type"] == "cancel" and cells["ref"] == cells.get("id"):
        raise row.refusal("ref", "is this row's own id", "Give the cancel row an id of its own")
