"""Investment statements in OFX, and in Quicken's QFX."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from xml.etree.ElementTree import Element

from ledger.domain.currencies import parse_currency
from ledger.domain.decimals import ZERO
from ledger.domain.loads import Submission
from ledger.readers.brokers.ofx_tree import parse_ofx
from ledger.readers.brokers.statement import BrokerRow, BrokerStatement, ReorganisationLeg
from ledger.readers.brokers.symbols import UNITED_STATES, security_in
from ledger.readers.parsing.delimited import Layout
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.table import Row
from ledger.readers.parsing.xml_file import Cells, ElementTable, Tree

_CHARGES = ("COMMISSION", "FEES", "TAXES", "LOAD")
_WITHHELD = ("WITHHOLDING", "STATEWITHHOLDING", "PENALTY")
_NUMBERS = (
    *("UNITS", "UNITPRICE", "TOTAL", "CURRATE", *_CHARGES, *_WITHHELD),
    *("OLDUNITS", "NEWUNITS", "NUMERATOR", "DENOMINATOR", "FRACCASH"),
)
_TEXTS = (
    *("element", "ACCTID", "CURDEF", "CURSYM", "FITID", "REVERSALFITID", "MEMO", "TICKER"),
    *("UNIQUEID", "UNIQUEIDTYPE", "BUYTYPE", "SELLTYPE", "INCOMETYPE", "TAXEXEMPT", "TFERACTION"),
    *("TRNTYPE", "twin"),
)
_LAYOUT = Layout(
    "OFX statement", (*_TEXTS, *_NUMBERS, "DTTRADE"), (), _NUMBERS, ("DTTRADE",), usual=Locale()
)

_TRADE = re.compile("(BUY|SELL)(STOCK|MF|OTHER)")
_CASH = ("INVBANKTRAN", "INVEXPENSE", "JRNLFUND", "JRNLSEC", "MARGININTEREST")
_OTHER_INSTRUMENTS = ("BUYDEBT", "SELLDEBT", "BUYOPT", "SELLOPT", "CLOSUREOPT")
_INCOME_TYPES = {
    "CGLONG": "Long-term capital gain",
    "CGSHORT": "Short-term capital gain",
    "INTEREST": "Interest",
    "MISC": "Miscellaneous income",
}


def read(file: InputFile, account: str | None) -> Submission:
    tree, statement = parse_ofx(file), BrokerStatement(file, account)
    if tree.root.find(".//INVSTMTRS") is None:
        raise file.refusal("has no investment statement", "Export the brokerage account", 1)
    return statement.read(ElementTable(file, _LAYOUT, _elements(tree)), partial(_take, statement))


def _elements(tree: Tree) -> Iterator[tuple[int, Cells]]:
    tickers: dict[str, set[str]] = defaultdict(set)
    for info in map(_values, tree.root.iter("SECINFO")):
        tickers[info.get("UNIQUEID", "")] |= {info["TICKER"]} if "TICKER" in info else set()
    for response in tree.root.iter("INVSTMTRS"):
        shared = {
            "ACCTID": response.findtext("INVACCTFROM/ACCTID", ""),
            "CURDEF": response.findtext("CURDEF", ""),
        }
        paid = {_payment_in(_values(each)) for each in response.iterfind("INVTRANLIST/INCOME")}
        for element in response.iterfind("INVTRANLIST/*"):
            if element.tag in ("DTSTART", "DTEND"):
                continue
            cells = _values(element) | shared | {"element": element.tag}
            moment = cells.get("DTTRADE") or cells.get("DTPOSTED", "")
            cells["DTTRADE"] = moment[:8]  # the day where it was traded
            if element.tag == "REINVEST" and _payment_in(cells) in paid:
                cells["twin"] = "Y"
            if element.find(".//ORIGCURRENCY") is not None:  # its figures are converted already
                cells["CURSYM"] = ""
            if len(own := tickers[cells.get("UNIQUEID", "")]) == 1:
                cells["TICKER"] = min(own)
            yield tree.lines[element], cells


def _values(element: Element) -> Cells:
    return {leaf.tag: leaf.text for leaf in element.iter() if leaf.text}


def _payment_in(cells: Cells) -> tuple[str | None, ...]:
    whole, _, fraction = cells.get("TOTAL", "").strip().partition(".")
    digits = f"{whole.lstrip('+-0')}.{fraction.rstrip('0')}"
    return cells.get("UNIQUEID"), cells.get("DTTRADE", "")[:8], cells.get("INCOMETYPE"), digits


def _take(statement: BrokerStatement, row: Row) -> None:
    element = row.cells["element"]
    if element in _CASH and row.text("TRNTYPE") != "DIV":
        return statement.pass_over(row.line)
    entry, units = _entry(statement, row), row.number("UNITS")
    is_short = row.text("BUYTYPE") == "BUYTOCOVER" or row.text("SELLTYPE") == "SELLSHORT"
    if ref := row.text("REVERSALFITID"):
        statement.cancel(entry, ref)
        if element == "REINVEST":
            statement.cancel(_its_income(entry), f"{ref}-income")
        elif element == "SPLIT" and row.number("FRACCASH"):
            statement.cancel(_its_cash(entry), f"{ref}-cash")
    elif is_short or element in _OTHER_INSTRUMENTS:
        statement.query(entry, "instrument")
    elif trade := _TRADE.fullmatch(element):
        _trade(statement, row, entry, trade[1].lower())
    elif element in ("INCOME", "REINVEST", "RETOFCAP"):
        _income(statement, row, entry)
    elif element == "SPLIT":
        _split(statement, row, entry)
    elif element == "INVBANKTRAN":
        statement.query(replace(entry, called="A dividend among the cash"), "unnamed")
    elif element == "TRANSFER":
        is_out = row.text("TFERACTION") == "OUT"
        statement.query(entry, "transfer", units and (-abs(units) if is_out else units))
    else:
        statement.query(entry, "unknown", units)
    return None


def _trade(statement: BrokerStatement, row: Row, entry: BrokerRow, kind: str) -> None:
    row.require("UNITS", "TOTAL")
    units, total, fees = _sum(row, "UNITS"), _sum(row, "TOTAL"), _sum(row, *_CHARGES)
    price = row.number("UNITPRICE")
    if kind == "buy" and "REINVEST" in (row.upper("MEMO") or ""):
        kind = "reinvest"
    # A cancellation may come as the trade again, with both signs turned.
    if (units > 0 > total) if kind == "sell" else (units < 0 < total):
        statement.reversal(entry, kind, units=units, price=price, fees=fees)
    elif kind == "sell":
        net = total + _sum(row, *_WITHHELD)
        statement.trade(entry, kind, abs(units), price, fees, net)
    else:
        statement.trade(entry, kind, units, price, fees, abs(total))


def _income(statement: BrokerStatement, row: Row, entry: BrokerRow) -> None:
    row.require("TOTAL")
    element, total = row.cells["element"], _sum(row, "TOTAL")
    called = _INCOME_TYPES.get(row.text("INCOMETYPE") or "")
    if row.text("TAXEXEMPT") == "Y":
        called = "Tax-exempt income"
    elif "WITHHOLDING" in row.cells and _sum(row, "WITHHOLDING"):
        # Brokers differ on whether the total is before the tax or after it.
        called = "A total with tax withheld"
    paid = replace(entry, called=called or entry.called)
    if element == "REINVEST":
        _trade(statement, row, entry, "reinvest")
        paid, total = _its_income(paid), total.copy_sign(_sum(row, "UNITS"))
        if "twin" in row.cells:
            called = "A reinvestment that may repeat the INCOME beside it"
            statement.query(replace(paid, called=called), "unknown")
            return
    kind = "capital-return" if element == "RETOFCAP" else "dividend"
    statement.payment(paid, kind, total, is_unusual=bool(called))


def _its_income(entry: BrokerRow) -> BrokerRow:
    return replace(entry, id=entry.id and f"{entry.id}-income")


def _its_cash(entry: BrokerRow) -> BrokerRow:
    return replace(entry, id=entry.id and f"{entry.id}-cash")


def _split(statement: BrokerStatement, row: Row, entry: BrokerRow) -> None:
    new, old = _sum(row, "NUMERATOR"), _sum(row, "DENOMINATOR")
    ratio = (new, old) if new > 0 and old > 0 else None
    for units in (-_sum(row, "OLDUNITS"), _sum(row, "NEWUNITS")):
        statement.leg(entry, ReorganisationLeg(entry, "split", units, ratio=ratio))
    if cash := row.number("FRACCASH"):
        statement.payment(_its_cash(entry), "cash-in-lieu", cash)


def _sum(row: Row, *columns: str) -> Decimal:
    return sum((row.number(column) or ZERO for column in columns), ZERO)


def _entry(statement: BrokerStatement, row: Row) -> BrokerRow:
    base = row.parsed("CURDEF", parse_currency)
    currency = row.parsed("CURSYM", parse_currency) or base
    scheme = row.upper("UNIQUEIDTYPE")
    exchange = UNITED_STATES if (scheme, currency) == ("CUSIP", "USD") else None
    return BrokerRow(
        line=row.line,
        account=statement.account_of(row, "ACCTID"),
        date=row.day("DTTRADE"),
        called=row.cells["element"],
        security=security_in(row, "TICKER" if "TICKER" in row.cells else "UNIQUEID", exchange),
        isin=row.identifier("UNIQUEID") if scheme == "ISIN" else None,
        id=row.text("FITID"),
        currency=currency,
        fx=row.number("CURRATE") if base else None,
        fx_to=base,
    )
