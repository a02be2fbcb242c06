"""The reader of Interactive Brokers' Flex statements, in XML.

Trades, cash transactions and corporate actions become activity, and transfers and stock grants go
to review. The ibflex library converts each element's codes and figures. It is given only the
attributes that lotbook uses, because an unknown code in any other would make it fail. It is never
given a date, because it takes every 01/02 to be in January.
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
from ledger.readers.brokers.statement import (
    BrokerRow,
    BrokerStatement,
    ReorganisationLeg,
    ReorganisationType,
)
from ledger.readers.brokers.symbols import mic_of_market, security_in
from ledger.readers.parsing.delimited import Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.xml_file import Cells, ElementTable, XmlTree, parse_xml

# The attributes of each element that ibflex is asked to convert.
_IBFLEX_ATTRIBUTES = {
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
    columns=tuple(sorted({*_TEXTS, *_DATES, "fxRateToBase"}.union(*_IBFLEX_ATTRIBUTES.values()))),
    required=(),
    numbers=(*_NUMBERS, "fxRateToBase"),
    dates=_DATES,
    default_locale=Locale(decimal_mark="."),
)

_ROWS = (*_IBFLEX_ATTRIBUTES, "Transfer", "TradeTransfer", "StockGrantActivity")
# The sections that are read. The others hold balances, or repeat these rows.
_SECTIONS = (*(f"{row}s" for row in _ROWS[:-1]), "StockGrantActivities")
_SHARES = (None, AssetClass.STOCK, AssetClass.MUTUALFUND, AssetClass.WARRANT)
_INCOME = (CashAction.DIVIDEND, CashAction.PAYMENTINLIEU)
_SIDES = {BuySell.BUY: "buy", BuySell.CANCELBUY: "buy"}
_SIDES |= {BuySell.SELL: "sell", BuySell.CANCELSELL: "sell"}
_CANCELS = (BuySell.CANCELBUY, BuySell.CANCELSELL, TradeType.TRADECANCEL, TradeType.FRACSHARECANCEL)
_KINDS: dict[str, ReorganisationType] = {
    " SPLIT ": "split",
    " MERGED": "merger",
    " TENDERED TO ": "renaming",  # to a temporary security, until the offer closes
    " CHANGE TO ": "renaming",
}
_RATIO = re.compile(r" SPLIT ([1-9]\d{0,9}(?:\.\d{1,12})?) FOR ([1-9]\d{0,9}(?:\.\d{1,12})?)")
# Words that mark a payment which may not be taxed as an ordinary dividend.
_UNUSUAL = re.compile(r"CAPITAL GAIN|LIEU|INTEREST|EXEMPT|LIQUIDAT")
# The MIC for each of Interactive Brokers' names for an exchange.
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
    return statement.read(table, partial(_handle_row, statement))


def _elements(tree: XmlTree) -> Iterator[tuple[int, Cells]]:
    """Yield each element's line and attributes, with its account and base currency added.

    The "element" cell holds the tag of a detail row. For any other row it is blank if the section
    has details too, and "Summary" if it has none. `_handle_row` refuses a file with a summary.
    """
    for flex in tree.root.iter("FlexStatement"):
        bases = [e.get("currency", "") for e in flex.iter("AccountInformation")]
        bases += [e.get("functionalCurrency", "") for e in flex.iter("FxTransaction")]
        account_cells = {
            "accountId": flex.get("accountId", ""),
            "base": next(filter(None, bases), ""),
        }
        for section in (child for child in flex if child.tag in _SECTIONS):
            name_of_others = "" if any(map(_is_detail, section)) else "Summary"
            for element in section:
                cells = account_cells | {name: text for name, text in element.items() if text}
                name = element.tag if _is_detail(element) else name_of_others
                # A date may run into its time with any mark between them, or none.
                if timestamp := cells.get("dateTime"):
                    cells["dateTime"] = re.sub(r"(?<=\d)[;, T].*|(?<=^\d{8})\d{6}$", "", timestamp)
                yield tree.lines[element], cells | {"element": name}


def _is_detail(element: Element) -> bool:
    """Return whether the element is one transaction, and not a total or a breakdown of one."""
    return element.tag in _ROWS and element.get("levelOfDetail", "") in ("", "EXECUTION", "DETAIL")


def _handle_row(statement: BrokerStatement, row: Row) -> None:
    """Pass one element to the statement. Exchanges of currency are not relevant."""
    element = row.text("element")
    if element == "Summary":
        remedy = "Run the query with Execution for trades, and Detail for the other sections"
        raise row.table.file.refusal("is a summary, with no details beside it", remedy, row.line)
    if element is None or row.text("assetCategory") == AssetClass.CASH.value:
        return statement.mark_not_relevant(row.line)
    broker_row = _broker_row(statement, row)
    match _ibflex_object(row, element):
        case Types.Trade() as trade:
            _trade(statement, row, broker_row, trade)
        case Types.CashTransaction() as cash:
            _cash(statement, row, broker_row, cash)
        case Types.CorporateAction() as action:
            _action(statement, row, broker_row, action)
        case _ if element in _IBFLEX_ATTRIBUTES:
            statement.send_to_review(broker_row, "unknown")
        case _:
            units, is_out = row.number("quantity"), row.upper("direction") in ("OUT", "TO")
            statement.send_to_review(
                broker_row, "transfer", units and (-abs(units) if is_out else units)
            )
    return None


def _ibflex_object(row: Row, element: str) -> object:
    """Return the element as an ibflex object.

    The result is None for an element that is not converted, or that has a code unknown to ibflex.
    """
    names = [name for name in _IBFLEX_ATTRIBUTES.get(element, ()) if name in row.cells]
    cells = {n: f"{row.number(n):f}" if n in _NUMBERS else row.cells[n] for n in names}
    try:
        return parse_data_element(Element(element, cells)) if cells else None
    except FlexParserError:
        return None


def _trade(statement: BrokerStatement, row: Row, broker_row: BrokerRow, trade: Types.Trade) -> None:
    """Record a trade or its cancellation. Short sales and derivatives go to review."""
    row.require("quantity", "tradePrice", "currency")
    units, notes = trade.quantity or ZERO, (row.text("notes") or "").split(";")
    # Among the notes, Ca marks a cancellation and R a dividend reinvestment.
    is_cancel = trade.buySell in _CANCELS or trade.transactionType in _CANCELS or "Ca" in notes
    kind = "buy" if (units > 0) != is_cancel else "sell"
    # A sale that opens a position, or a purchase that closes one, is part of a short sale.
    is_short = trade.openCloseIndicator in (
        OpenClose.OPENCLOSE,
        OpenClose.OPEN if kind == "sell" else OpenClose.CLOSE,
    )
    fees = _fees(row, broker_row, trade)
    if trade.assetCategory not in _SHARES or (is_short and not is_cancel):
        statement.send_to_review(broker_row, "instrument")
    elif is_cancel and (ref := _cancelled_id(row)):
        statement.add_cancel(broker_row, ref)
    elif is_cancel:
        original = replace(broker_row, date=row.date("origTradeDate") or broker_row.date)
        original_type = _SIDES[trade.buySell] if trade.buySell in _CANCELS else kind
        statement.add_reversal(
            original, original_type, units=units, price=trade.tradePrice, fees=fees
        )
    elif trade.transactionType is TradeType.TRADECORRECT:
        statement.send_to_review(broker_row, "unknown")
    elif fees is None:
        statement.send_to_review(broker_row, "currency")
    else:
        sign = -1 if kind == "sell" else 1
        net = None if trade.proceeds is None else sign * (fees - trade.proceeds)
        kind = "reinvest" if kind == "buy" and "R" in notes else kind
        statement.add_trade(broker_row, kind, abs(units), trade.tradePrice, fees, net)


def _cancelled_id(row: Row) -> str | None:
    """Return the id of the trade that this row cancels, if the row gives it.

    A trade's id is its transactionID where there is one, since a rebooking may keep the tradeID.
    """
    ref = row.text("origTransactionID" if "transactionID" in row.cells else "origTradeID")
    return None if ref == "0" else ref


def _fees(row: Row, broker_row: BrokerRow, trade: Types.Trade) -> Decimal | None:
    """Return commission and taxes as a cost in the trade's currency.

    The result is None if the commission is in another currency that the row's rate cannot convert.
    """
    row.require("ibCommission")
    commission, currency = trade.ibCommission or ZERO, row.upper("ibCommissionCurrency")
    if commission and currency not in (None, broker_row.currency):
        if currency != broker_row.fx_to or not broker_row.fx:
            return None
        commission = reported(commission / broker_row.fx)
    return -commission - (trade.taxes or ZERO)


def _cash(
    statement: BrokerStatement, row: Row, broker_row: BrokerRow, cash: Types.CashTransaction
) -> None:
    """Record a dividend or a return of capital.

    An adjustment of commission goes to review, and other cash transactions are not relevant.
    """
    row.require("type")
    words = row.upper("description") or ""
    if cash.type is CashAction.COMMADJ:
        statement.send_to_review(broker_row, "unknown")
    elif cash.type not in _INCOME:
        statement.mark_not_relevant(row.line)
    elif "RETURN OF CAPITAL" in words:
        statement.add_payment(broker_row, "capital-return", cash.amount)
    else:
        unusual = _UNUSUAL.search(words) and cash.type is CashAction.DIVIDEND
        if unusual:
            broker_row = replace(broker_row, called=words.rpartition("(")[2].strip(")"))
        is_unusual = bool(unusual) or cash.type is CashAction.PAYMENTINLIEU
        statement.add_payment(broker_row, "dividend", cash.amount, is_unusual=is_unusual)


def _action(
    statement: BrokerStatement, row: Row, broker_row: BrokerRow, action: Types.CorporateAction
) -> None:
    """Add a corporate action's row as one leg of a reorganisation, or send it to review.

    Older statements give no type, so the kind of action is taken from the description.
    """
    terms = (row.upper("description") or "").rsplit(" (", 1)[0]
    broker_row = replace(broker_row, called=terms or broker_row.called)
    kind = next((kind for words, kind in _KINDS.items() if words in terms), None)
    units, cash = action.quantity or ZERO, action.proceeds or ZERO
    found = _RATIO.search(terms)
    ratio = (Decimal(found[1]), Decimal(found[2])) if found else None
    if kind == "split":  # posted on the evening before the ex-date
        broker_row = replace(broker_row, date=row.date("reportDate") or broker_row.date)
    if action.assetCategory not in _SHARES:
        statement.send_to_review(broker_row, "instrument")
    elif kind is None:
        statement.send_to_review(broker_row, "terms", units)
    else:
        statement.add_leg(
            row.text("actionID") or terms, ReorganisationLeg(broker_row, kind, units, cash, ratio)
        )


def _broker_row(statement: BrokerStatement, row: Row) -> BrokerRow:
    if symbol := row.text("symbol"):
        row.cells["symbol"] = symbol.removesuffix(".OLD")
    base = row.parsed("base", parse_currency)
    date_column = next((name for name in _DATES if name in row.cells), "dateTime")
    return BrokerRow(
        line=row.line,
        account=statement.account_of(row, "accountId"),
        date=row.required_date(date_column),
        called=row.text("type") or row.text("buySell") or row.cells["element"],
        security=security_in(row, "symbol", mic_of_market(row.text("listingExchange"), _MICS)),
        isin=row.identifier("isin"),
        id=row.text("transactionID") or row.text("tradeID"),
        currency=row.parsed("currency", parse_currency),
        fx=row.number("fxRateToBase") if base else None,
        fx_to=base,
    )
