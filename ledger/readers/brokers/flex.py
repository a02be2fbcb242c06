"""Interactive Brokers' Flex statements, in XML.

ibflex gives each element its types. It is handed only the attributes that are used, since one new
code in any other would stop it, and never a date, since it takes every 01/02 to be in January.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from xml.etree.ElementTree import Element

from ibflex import Types
from ibflex.enums import AssetClass, BuySell, CashAction, OpenClose, TradeType
from ibflex.parser import FlexParserError, parse_data_element

from ledger.domain.currencies import parse_currency
from ledger.domain.decimals import ZERO, reported
from ledger.domain.loads import Submission
from ledger.readers.brokers.statement import BrokerRow, BrokerStatement, Kind, ReorganisationLeg
from ledger.readers.brokers.symbols import exchange_called, security_in
from ledger.readers.parsing.delimited import Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.table import Row
from ledger.readers.parsing.xml_file import Cells, ElementTable, Tree, parse_xml

_TYPED = {
    "Trade": (
        *("assetCategory", "buySell", "transactionType", "openCloseIndicator"),
        *("quantity", "tradePrice", "proceeds", "ibCommission", "taxes"),
    ),
    "CashTransaction": ("type", "amount"),
    "CorporateAction": ("assetCategory", "quantity", "proceeds"),
}
_NUMBERS = ("quantity", "tradePrice", "proceeds", "ibCommission", "taxes", "amount")
_DATES = ("tradeDate", "dateTime", "date", "reportDate", "origTradeDate")
_TEXTS = (
    *("element", "base", "accountId", "symbol", "isin", "listingExchange", "description", "notes"),
    *("currency", "ibCommissionCurrency", "direction", "actionID"),
    *("transactionID", "tradeID", "origTransactionID", "origTradeID"),
)
_LAYOUT = Layout(
    name="Flex statement",
    columns=tuple(sorted({*_TEXTS, *_DATES, "fxRateToBase"}.union(*_TYPED.values()))),
    required=(),
    numbers=(*_NUMBERS, "fxRateToBase"),
    dates=_DATES,
    usual=Locale(decimal_mark="."),
)

_ROWS = (*_TYPED, "Transfer", "TradeTransfer", "StockGrantActivity")
# The other sections hold balances, or tell these rows again.
_SECTIONS = (*(f"{row}s" for row in _ROWS[:-1]), "StockGrantActivities")
_SHARES = (None, AssetClass.STOCK, AssetClass.MUTUALFUND, AssetClass.WARRANT)
_INCOME = (CashAction.DIVIDEND, CashAction.PAYMENTINLIEU)
_SIDES = {BuySell.BUY: "buy", BuySell.CANCELBUY: "buy"}
_SIDES |= {BuySell.SELL: "sell", BuySell.CANCELSELL: "sell"}
_CANCELS = (BuySell.CANCELBUY, BuySell.CANCELSELL, TradeType.TRADECANCEL, TradeType.FRACSHARECANCEL)
_KINDS: dict[str, Kind] = {
    " SPLIT ": "split",
    " MERGED": "merger",
    " TENDERED TO ": "renaming",  # to a line that waits for the offer to close
    " CHANGE TO ": "renaming",
}
_RATIO = re.compile(r" SPLIT ([1-9]\d{0,9}(?:\.\d{1,12})?) FOR ([1-9]\d{0,9}(?:\.\d{1,12})?)")
_UNUSUAL = re.compile(r"CAPITAL GAIN|LIEU|INTEREST|EXEMPT|LIQUIDAT")
_MICS = {
    "NYSE": "XNYS",
    "NASDAQ": "XNAS",
    "ARCA": "ARCX",
    "AMEX": "XASE",
    "PINK": "OTCM",
    "ASX": "XASX",
    "LSE": "XLON",
    "LSEETF": "XLON",
    "TSE": "XTSE",
    "VENTURE": "XTSX",
    "IBIS": "XETR",
    "IBIS2": "XETR",
    "FWB": "XFRA",
    "SBF": "XPAR",
    "AEB": "XAMS",
    "EBS": "XSWX",
    "SFB": "XSTO",
    "SEHK": "XHKG",
    "TSEJ": "XTKS",
    "SGX": "XSES",
}


def read(file: InputFile, account: str | None) -> Submission:
    tree, statement = parse_xml(file), BrokerStatement(file, account)
    if not any(element.tag in _SECTIONS for element in tree.lines):
        remedy = "Run an Activity Flex query with Trades, Cash Transactions and Corporate Actions"
        raise file.refusal("has no section that lotbook reads", remedy, 1)
    table = ElementTable(file, _LAYOUT, _elements(tree))
    return statement.read(table, partial(_take, statement))


def _elements(tree: Tree) -> Iterator[tuple[int, Cells]]:
    for flex in tree.root.iter("FlexStatement"):
        bases = [e.get("currency", "") for e in flex.iter("AccountInformation")]
        bases += [e.get("functionalCurrency", "") for e in flex.iter("FxTransaction")]
        shared = {"accountId": flex.get("accountId", ""), "base": next(filter(None, bases), "")}
        for section in (child for child in flex if child.tag in _SECTIONS):
            has_detail = any(map(_is_detail, section))
            for element in section:
                cells = shared | {name: text for name, text in element.items() if text}
                name = element.tag if _is_detail(element) else "" if has_detail else "Summary"
                # A date may run into its time with any mark between them, or none.
                if moment := cells.get("dateTime"):
                    cells["dateTime"] = re.sub(r"(?<=\d)[;, T].*|(?<=^\d{8})\d{6}$", "", moment)
                yield tree.lines[element], cells | {"element": name}


def _is_detail(element: Element) -> bool:
    """The other rows add these up, or break them down."""
    return element.tag in _ROWS and element.get("levelOfDetail", "") in ("", "EXECUTION", "DETAIL")


def _take(statement: BrokerStatement, row: Row) -> None:
    element = row.text("element")
    if element == "Summary":
        remedy = "Run the query with Execution for trades, and Detail for the other sections"
        raise row.table.file.refusal("is a summary, with no details beside it", remedy, row.line)
    if element is None or row.text("assetCategory") == AssetClass.CASH.value:
        return statement.pass_over(row.line)
    entry = _entry(statement, row)
    match _typed(row, element):
        case Types.Trade() as trade:
            _trade(statement, row, entry, trade)
        case Types.CashTransaction() as cash:
            _cash(statement, row, entry, cash)
        case Types.CorporateAction() as action:
            _action(statement, row, entry, action)
        case _ if element in _TYPED:
            statement.query(entry, "unknown")
        case _:
            units, is_out = row.number("quantity"), row.upper("direction") in ("OUT", "TO")
            statement.query(entry, "transfer", units and (-abs(units) if is_out else units))
    return None


def _typed(row: Row, element: str) -> object:
    """None if it has a code that the library does not know."""
    names = [name for name in _TYPED.get(element, ()) if name in row.cells]
    cells = {n: f"{row.number(n):f}" if n in _NUMBERS else row.cells[n] for n in names}
    try:
        return parse_data_element(Element(element, cells)) if cells else None
    except FlexParserError:
        return None


def _trade(statement: BrokerStatement, row: Row, entry: BrokerRow, trade: Types.Trade) -> None:
    row.require("quantity", "tradePrice", "currency")
    units, notes = trade.quantity or ZERO, (row.text("notes") or "").split(";")
    is_cancel = trade.buySell in _CANCELS or trade.transactionType in _CANCELS or "Ca" in notes
    kind = "buy" if (units > 0) != is_cancel else "sell"
    is_short = trade.openCloseIndicator in (
        OpenClose.OPENCLOSE,
        OpenClose.OPEN if kind == "sell" else OpenClose.CLOSE,
    )
    fees = _fees(row, entry, trade)
    if trade.assetCategory not in _SHARES or (is_short and not is_cancel):
        statement.query(entry, "instrument")
    elif is_cancel and (ref := _cancelled(row)):
        statement.cancel(entry, ref)
    elif is_cancel:
        dated = replace(entry, date=row.date("origTradeDate") or entry.date)
        of = _SIDES[trade.buySell] if trade.buySell in _CANCELS else kind
        statement.reversal(dated, of, units=units, price=trade.tradePrice, fees=fees)
    elif trade.transactionType is TradeType.TRADECORRECT:
        statement.query(entry, "unknown")
    elif fees is None:
        statement.query(entry, "currency")
    else:
        sign = -1 if kind == "sell" else 1
        net = None if trade.proceeds is None else sign * (fees - trade.proceeds)
        kind = "reinvest" if kind == "buy" and "R" in notes else kind
        statement.trade(entry, kind, abs(units), trade.tradePrice, fees, net)


def _cancelled(row: Row) -> str | None:
    """A trade's id is its transactionID if it has one, as a rebooking may keep the tradeID."""
    ref = row.text("origTransactionID" if "transactionID" in row.cells else "origTradeID")
    return None if ref == "0" else ref


def _fees(row: Row, entry: BrokerRow, trade: Types.Trade) -> Decimal | None:
    row.require("ibCommission")
    commission, currency = trade.ibCommission or ZERO, row.upper("ibCommissionCurrency")
    if commission and currency not in (None, entry.currency):
        if currency != entry.fx_to or not entry.fx:
            return None
        commission = reported(commission / entry.fx)
    return -commission - (trade.taxes or ZERO)


def _cash(
    statement: BrokerStatement, row: Row, entry: BrokerRow, cash: Types.CashTransaction
) -> None:
    row.require("type")
    words = row.upper("description") or ""
    if cash.type is CashAction.COMMADJ:
        statement.query(entry, "unknown")
    elif cash.type not in _INCOME:
        statement.pass_over(row.line)
    elif "RETURN OF CAPITAL" in words:
        statement.payment(entry, "capital-return", cash.amount)
    else:
        unusual = _UNUSUAL.search(words) and cash.type is CashAction.DIVIDEND
        entry = replace(entry, called=words.rpartition("(")[2].strip(")")) if unusual else entry
        is_unusual = bool(unusual) or cash.type is CashAction.PAYMENTINLIEU
        statement.payment(entry, "dividend", cash.amount, is_unusual=is_unusual)


def _action(
    statement: BrokerStatement, row: Row, entry: BrokerRow, action: Types.CorporateAction
) -> None:
    """Older statements give no type, so the kind is taken from the description."""
    terms = (row.upper("description") or "").rsplit(" (", 1)[0]
    entry = replace(entry, called=terms or entry.called)
    kind = next((kind for words, kind in _KINDS.items() if words in terms), None)
    units, cash = action.quantity or ZERO, action.proceeds or ZERO
    found = _RATIO.search(terms)
    ratio = (Decimal(found[1]), Decimal(found[2])) if found else None
    if kind == "split":  # posted on the evening before the ex-date
        entry = replace(entry, date=row.date("reportDate") or entry.date)
    if action.assetCategory not in _SHARES:
        statement.query(entry, "instrument")
    elif kind is None:
        statement.query(entry, "terms", units)
    else:
        statement.leg(
            row.text("actionID") or terms, ReorganisationLeg(entry, kind, units, cash, ratio)
        )


def _entry(statement: BrokerStatement, row: Row) -> BrokerRow:
    if symbol := row.text("symbol"):
        row.cells["symbol"] = symbol.removesuffix(".OLD")
    base = row.parsed("base", parse_currency)
    dated = next((name for name in _DATES if name in row.cells), "dateTime")
    return BrokerRow(
        line=row.line,
        account=statement.account_of(row, "accountId"),
        date=row.day(dated),
        called=row.text("type") or row.text("buySell") or row.cells["element"],
        security=security_in(row, "symbol", exchange_called(row.text("listingExchange"), _MICS)),
        isin=row.identifier("isin"),
        id=row.text("transactionID") or row.text("tradeID"),
        currency=row.parsed("currency", parse_currency),
        fx=row.number("fxRateToBase") if base else None,
        fx_to=base,
    )
