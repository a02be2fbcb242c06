"""Activity files: trades, transfers and elections."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from ledger.domain.activity import SHAPES, Activity
from ledger.domain.currencies import checked_currency, currency_of, unit_signed
from ledger.domain.decimals import CONTEXT, plain
from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.loads import Submission
from ledger.domain.markets import edi_exchange
from ledger.domain.names import account_name, parse_name
from ledger.readers.parsing.check_digits import checked_isin
from ledger.readers.parsing.delimited import SYNONYMS, Header, Layout, squashed
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.numbers import places_of
from ledger.readers.parsing.table import Row, Table

_TYPES = {squashed(name): name for name in SHAPES}
_TYPES |= dict.fromkeys(("b", "bought", "purchase"), "buy")
_TYPES |= dict.fromkeys(("s", "sold", "sale"), "sell")
_NUMBERS = ("units", "price", "amount", "fees", "fx")
_CENT = Decimal("0.01")


def _parse_type(text: str) -> str:
    if (name := text if text in SHAPES else _TYPES.get(squashed(text))) is None:
        raise ValueError("is not a type of activity", f"Use one of {', '.join(SHAPES)}")
    return name


def _with(parse: Callable[[str], object]) -> Callable[[Row, str], object]:
    return lambda row, column: row.parsed(column, parse)


_CELLS: dict[str, Callable[[Row, str], object]] = {
    **dict.fromkeys(("account", "to_account"), _with(account_name)),
    **dict.fromkeys(("id", "lot", "ref"), Row.text),
    **dict.fromkeys(("date", "acquired"), Row.date),
    **dict.fromkeys(("security", "into"), Row.security),
    **dict.fromkeys(_NUMBERS, Row.number),
    "type": _with(_parse_type),
    "currency": _with(checked_currency),
    "choice": Row.count,
    "isin": _with(checked_isin),
    "exchange": Row.upper,
}

LAYOUT = Layout(
    name="activity file",
    columns=tuple(_CELLS),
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

_FIELDS = {name: frozenset(shape.model_fields) for name, shape in SHAPES.items()}
_NEEDED = {
    name: [field for field, info in shape.model_fields.items() if info.is_required()]
    for name, shape in SHAPES.items()
}
# These say nothing about a figure, so a row that has no use for them loses nothing.
_HARMLESS = frozenset({"currency", "fx", "ref"})


def read(file: InputFile, header: Header, account: str | None) -> Submission:
    file.refuse_if_garbled()
    table = Table(file, LAYOUT, header)
    table.refuse_mistyped_headings()
    if account is None and "account" not in table.columns:
        raise file.refusal("has no account column", "Add one, or give --account", header.line)
    # Under another --account the same file is other activity, but only if it needs the option.
    if account is not None and not table.has_blanks("account"):
        account = None
    facts = table.read(partial(_activity, account=account))
    return Submission("activity", file.name, file.sha256, facts, account=account)


def _activity(row: Row, account: str | None) -> Activity:
    row.refuse_surplus()
    row.require("type")
    cells: dict[str, Any] = {c: _CELLS[c](row, c) for c in row.cells if c in _CELLS}
    kind = cells["type"]
    _name_the_listing(row, cells)
    if account is not None:
        cells.setdefault("account", account)
    if not cells.get("fees"):
        cells.pop("fees", None)
    # A cancel row often repeats the row that it reverses, with the signs turned.
    if kind != "cancel":
        _check_signs(row, cells)
        _check_currency_signs(row, cells)
        if not _FIELDS[kind].issuperset(cells):
            _set_aside_unused(row, cells)
        _work_out_amount(row, cells)
    for column in _NEEDED[kind]:
        if column not in cells:
            remedy = "Give amount or price" if column == "amount" else "Fill it in"
            raise row.refusal(column, f"is blank, and every {kind} row needs it", remedy)
    _check_sense(row, cells)
    return SHAPES[kind](**cells)


def _check_signs(row: Row, cells: dict[str, Any]) -> None:
    for column in _NUMBERS:
        if column not in cells or cells[column] >= 0:
            continue
        # Capital returns can have taken an opening lot's basis below zero.
        if cells["type"] != "opening" or column not in ("amount", "price"):
            raise row.refusal(column, "is negative", "Drop the sign: the type gives the direction")
    if cells.get("fx") == 0:
        raise row.refusal("fx", "is not a rate", "Give the rate, or leave it blank")
    declines = cells["type"] in ("take-up", "swap")
    if cells.get("units") == 0 and "units" in _FIELDS[cells["type"]] and not declines:
        raise row.refusal("units", "is zero", "Give the number of units, or remove the row")


def _name_the_listing(row: Row, cells: dict[str, Any]) -> None:
    if (exchange := cells.pop("exchange", None)) and "security" in cells:
        name = parse_name(cells["security"])
        if exchange not in QUOTE_UNITS and edi_exchange(exchange) == exchange:
            raise row.refusal(
                "exchange", "is not a known MIC", "Write one such as XASX, or remove it"
            )
        if name.exchange not in (None, exchange):
            raise row.refusal("exchange", "is not the security's own", "Keep one of the two")
        cells["security"] = str(name.model_copy(update={"exchange": exchange}))


def _check_currency_signs(row: Row, cells: dict[str, Any]) -> None:
    for column in ("price", "amount", "fees"):
        text = row.cells.get(column, "0")
        if text[0].isdigit() and text[-1].isdigit():
            continue
        exchange = parse_name(cells["security"]).exchange if "security" in cells else None
        usual = cells.get("currency") or QUOTE_UNITS.get(exchange)
        shown = row.parsed(column, partial(unit_signed, usual=usual))
        if shown and cells.get("currency", shown) != shown:
            raise row.refusal(column, "has the sign of another currency than its row", "Keep one")
        if shown and (usual is None or shown != currency_of(usual)):
            cells["currency"] = shown


def _set_aside_unused(row: Row, cells: dict[str, Any]) -> None:
    unused = {}
    for column in sorted(cells.keys() - _FIELDS[cells["type"]]):
        value = cells.pop(column)
        if column not in _HARMLESS and value not in (0, cells.get("date")):
            unused[column] = row.cells[column]
    if unused:
        cells["unused"] = unused


def _work_out_amount(row: Row, cells: dict[str, Any]) -> None:
    if "units" not in cells or "price" not in cells:
        return
    units, price = cells["units"], cells["price"]
    product = CONTEXT.multiply(units, price)
    gap = abs(CONTEXT.subtract(cells.setdefault("amount", product), product))
    if not gap:
        return
    # A printed price is often rounded, and the amount is then the better figure.
    rounding = units * min(_CENT, Decimal(10) ** -places_of(price)) / 2 + _CENT
    if gap > rounding or gap == cells.get("fees"):
        raise row.refusal(
            "amount",
            f"is not units × price, which is {plain(product)}",
            "Give the amount before fees, or leave amount or price blank",
        )


def _check_sense(row: Row, cells: dict[str, Any]) -> None:
    if cells.get("to_account") == cells["account"]:
        raise row.refusal("to_account", "is the row's own account", "Name the receiving account")
    if cells.get("acquired", cells["date"]) > cells["date"]:
        raise row.refusal(
            "acquired", "is after the row's date", "Date the row when the lot was brought in"
        )
    if cells["type"] == "cancel" and cells["ref"] == cells.get("id"):
        raise row.refusal("ref", "is this row's own id", "Give the cancel row an id of its own")
