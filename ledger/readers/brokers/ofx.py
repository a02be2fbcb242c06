"""The reader of investment statements in OFX, and in Quicken's QFX.

Each transaction element, such as BUYSTOCK, INCOME or SPLIT, is flattened into a row whose columns
are the tags inside it. Two elements can produce two records: REINVEST is a purchase and the
dividend that paid for it, and SPLIT may include cash in lieu of a fraction. The second record has
the element's id with "-income" or "-cash" added.
"""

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
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.xml_file import Cells, ElementTable, XmlTree

_CHARGES = ("COMMISSION", "FEES", "TAXES", "LOAD")
_WITHHELD = ("WITHHOLDING", "STATEWITHHOLDING", "PENALTY")
_NUMBERS = (
    *("UNITS", "UNITPRICE", "TOTAL", "CURRATE", *_CHARGES, *_WITHHELD),
    *("OLDUNITS", "NEWUNITS", "NUMERATOR", "DENOMINATOR", "FRACCASH"),
)
_TEXTS = (
    *("element", "ACCTID", "CURDEF", "CURSYM", "FITID", "REVERSALFITID", "MEMO", "TICKER"),
    *("UNIQUEID", "UNIQUEIDTYPE", "BUYTYPE", "SELLTYPE", "INCOMETYPE", "TAXEXEMPT", "TFERACTION"),
    *("TRNTYPE", "has_equal_income"),
)
_LAYOUT = Layout(
    "OFX statement",
    (*_TEXTS, *_NUMBERS, "DTTRADE"),
    (),
    _NUMBERS,
    ("DTTRADE",),
    default_locale=Locale(),
)

_TRADE = re.compile("(BUY|SELL)(STOCK|MF|OTHER)")
# Elements that affect no lot, unless one is a dividend posted as a cash transaction.
_CASH = ("INVBANKTRAN", "INVEXPENSE", "JRNLFUND", "JRNLSEC", "MARGININTEREST")
_OTHER_INSTRUMENTS = ("BUYDEBT", "SELLDEBT", "BUYOPT", "SELLOPT", "CLOSUREOPT")
# Income that may not be taxed as an ordinary dividend. These texts are stored with the payment.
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
    return statement.read(
        ElementTable(file, _LAYOUT, _elements(tree)), partial(_handle_row, statement)
    )


def _elements(tree: XmlTree) -> Iterator[tuple[int, Cells]]:
    """Yield each transaction's line and cells, with its account, currency and ticker added.

    A transaction names its security by an id such as a CUSIP. The ticker is added only if the
    file's list of securities gives exactly one for that id.
    """
    tickers: dict[str, set[str]] = defaultdict(set)
    for info in map(_values, tree.root.iter("SECINFO")):
        tickers[info.get("UNIQUEID", "")] |= {info["TICKER"]} if "TICKER" in info else set()
    for response in tree.root.iter("INVSTMTRS"):
        account_cells = {
            "ACCTID": response.findtext("INVACCTFROM/ACCTID", ""),
            "CURDEF": response.findtext("CURDEF", ""),
        }
        income_keys = {
            _payment_key(_values(each)) for each in response.iterfind("INVTRANLIST/INCOME")
        }
        for element in response.iterfind("INVTRANLIST/*"):
            if element.tag in ("DTSTART", "DTEND"):
                continue
            cells = _values(element) | account_cells | {"element": element.tag}
            timestamp = cells.get("DTTRADE") or cells.get("DTPOSTED", "")
            cells["DTTRADE"] = timestamp[:8]  # the day where it was traded
            if element.tag == "REINVEST" and _payment_key(cells) in income_keys:
                cells["has_equal_income"] = "Y"
            if element.find(".//ORIGCURRENCY") is not None:  # its figures are converted already
                cells["CURSYM"] = ""
            if len(known_tickers := tickers[cells.get("UNIQUEID", "")]) == 1:
                cells["TICKER"] = min(known_tickers)
            yield tree.lines[element], cells


def _values(element: Element) -> Cells:
    """Return the text of every element inside this one, by tag."""
    return {leaf.tag: leaf.text for leaf in element.iter() if leaf.text}


def _payment_key(cells: Cells) -> tuple[str | None, ...]:
    """Return a payment's security, day, income type and unsigned total, for spotting repeats."""
    whole, _, fraction = cells.get("TOTAL", "").strip().partition(".")
    digits = f"{whole.lstrip('+-0')}.{fraction.rstrip('0')}"
    return cells.get("UNIQUEID"), cells.get("DTTRADE", "")[:8], cells.get("INCOMETYPE"), digits


def _handle_row(statement: BrokerStatement, row: Row) -> None:
    """Pass one transaction to the statement, according to its element's tag."""
    element = row.cells["element"]
    if element in _CASH and row.text("TRNTYPE") != "DIV":
        return statement.mark_not_relevant(row.line)
    broker_row, units = _broker_row(statement, row), row.number("UNITS")
    is_short = row.text("BUYTYPE") == "BUYTOCOVER" or row.text("SELLTYPE") == "SELLSHORT"
    if ref := row.text("REVERSALFITID"):
        statement.add_cancel(broker_row, ref)
        if element == "REINVEST":
            statement.add_cancel(_income_part(broker_row), f"{ref}-income")
        elif element == "SPLIT" and row.number("FRACCASH"):
            statement.add_cancel(_cash_part(broker_row), f"{ref}-cash")
    elif is_short or element in _OTHER_INSTRUMENTS:
        statement.send_to_review(broker_row, "instrument")
    elif trade := _TRADE.fullmatch(element):
        _trade(statement, row, broker_row, trade[1].lower())
    elif element in ("INCOME", "REINVEST", "RETOFCAP"):
        _income(statement, row, broker_row)
    elif element == "SPLIT":
        _split(statement, row, broker_row)
    elif element == "INVBANKTRAN":
        statement.send_to_review(replace(broker_row, called="A dividend among the cash"), "unnamed")
    elif element == "TRANSFER":
        is_out = row.text("TFERACTION") == "OUT"
        statement.send_to_review(
            broker_row, "transfer", units and (-abs(units) if is_out else units)
        )
    else:
        statement.send_to_review(broker_row, "unknown", units)
    return None


def _trade(statement: BrokerStatement, row: Row, broker_row: BrokerRow, kind: str) -> None:
    row.require("UNITS", "TOTAL")
    units, total, fees = _sum(row, "UNITS"), _sum(row, "TOTAL"), _sum(row, *_CHARGES)
    price = row.number("UNITPRICE")
    if kind == "buy" and "REINVEST" in (row.upper("MEMO") or ""):
        kind = "reinvest"
    # A cancellation may come as the trade again, with the signs of its units and total reversed.
    if (units > 0 > total) if kind == "sell" else (units < 0 < total):
        statement.add_reversal(broker_row, kind, units=units, price=price, fees=fees)
    elif kind == "sell":
        net = total + _sum(row, *_WITHHELD)
        statement.add_trade(broker_row, kind, abs(units), price, fees, net)
    else:
        statement.add_trade(broker_row, kind, units, price, fees, abs(total))


def _income(statement: BrokerStatement, row: Row, broker_row: BrokerRow) -> None:
    """Record a dividend or a return of capital, and for REINVEST the purchase as well.

    Some brokers list a reinvested dividend as INCOME too. If the file has an equal INCOME, the
    REINVEST's dividend goes to review, so that it is not counted twice.
    """
    row.require("TOTAL")
    element, total = row.cells["element"], _sum(row, "TOTAL")
    called = _INCOME_TYPES.get(row.text("INCOMETYPE") or "")
    if row.text("TAXEXEMPT") == "Y":
        called = "Tax-exempt income"
    elif "WITHHOLDING" in row.cells and _sum(row, "WITHHOLDING"):
        # Brokers differ on whether the total is before the tax or after it.
        called = "A total with tax withheld"
    payment_row = replace(broker_row, called=called or broker_row.called)
    if element == "REINVEST":
        _trade(statement, row, broker_row, "reinvest")
        payment_row, total = _income_part(payment_row), total.copy_sign(_sum(row, "UNITS"))
        if "has_equal_income" in row.cells:
            called = "A reinvestment that may repeat the INCOME beside it"
            statement.send_to_review(replace(payment_row, called=called), "unknown")
            return
    kind = "capital-return" if element == "RETOFCAP" else "dividend"
    statement.add_payment(payment_row, kind, total, is_unusual=bool(called))


def _income_part(broker_row: BrokerRow) -> BrokerRow:
    return replace(broker_row, id=broker_row.id and f"{broker_row.id}-income")


def _cash_part(broker_row: BrokerRow) -> BrokerRow:
    return replace(broker_row, id=broker_row.id and f"{broker_row.id}-cash")


def _split(statement: BrokerStatement, row: Row, broker_row: BrokerRow) -> None:
    """Record a split as two legs, the old units and the new, with any cash in lieu."""
    new, old = _sum(row, "NUMERATOR"), _sum(row, "DENOMINATOR")
    ratio = (new, old) if new > 0 and old > 0 else None
    for units in (-_sum(row, "OLDUNITS"), _sum(row, "NEWUNITS")):
        statement.add_leg(broker_row, ReorganisationLeg(broker_row, "split", units, ratio=ratio))
    if cash := row.number("FRACCASH"):
        statement.add_payment(_cash_part(broker_row), "cash-in-lieu", cash)


def _sum(row: Row, *columns: str) -> Decimal:
    return sum((row.number(column) or ZERO for column in columns), ZERO)


def _broker_row(statement: BrokerStatement, row: Row) -> BrokerRow:
    base = row.parsed("CURDEF", parse_currency)
    currency = row.parsed("CURSYM", parse_currency) or base
    scheme = row.upper("UNIQUEIDTYPE")
    exchange = UNITED_STATES if (scheme, currency) == ("CUSIP", "USD") else None
    return BrokerRow(
        line=row.line,
        account=statement.account_of(row, "ACCTID"),
        date=row.required_date("DTTRADE"),
        called=row.cells["element"],
        security=security_in(row, "TICKER" if "TICKER" in row.cells else "UNIQUEID", exchange),
        isin=row.identifier("UNIQUEID") if scheme == "ISIN" else None,
        id=row.text("FITID"),
        currency=currency,
        fx=row.number("CURRATE") if base else None,
        fx_to=base,
    )
