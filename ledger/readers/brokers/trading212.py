"""Trading 212's history. Its columns vary with the year, and with what the account did."""

import re
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from ledger.domain.currencies import currency_of, in_whole_currency, parse_currency
from ledger.domain.decimals import ONE, ZERO, reported, settled
from ledger.domain.loads import Submission
from ledger.readers.brokers.statement import BrokerRow, BrokerStatement, ReorganisationLeg
from ledger.readers.brokers.symbols import UNITED_STATES, security_in
from ledger.readers.parsing.delimited import Header, Layout, squashed
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.table import Row, Table

_UNITS, _PRICE, _TOTAL, _WITHHELD = "No. of shares", "Price / share", "Total", "Withholding tax"
LAYOUT = Layout(
    name="Trading 212 export",
    columns=("Action", "Time", "ISIN", "Ticker", "ID", _UNITS, _PRICE),
    required=("Action", "Time"),
    numbers=(_UNITS, _PRICE),
    dates=("Time",),
    synonyms={"Time (UTC)": "Time"},
    usual=Locale(decimal_mark="."),
)

# Older exports name a column's currency in its heading, and newer ones in a column beside it.
_MONEY = re.compile(
    r"(?!currency\s*\()(total|.*(?:fee|tax|duty))\s*(?:\(([a-z]{3})\))?", re.IGNORECASE
)
_TRADE = re.compile(r"(?:market|limit|stop|stoplimit)(buy|sell)")
_CASH = re.compile(
    r"deposit|withdrawal|.*interest.*|currencyconversion|card.*|.*cashback|newcardcost|adrfee"
)
_ORDINARY = re.compile(r"dividend(ordinary|dividends?|dividendspaidby.*|bonus)?")
_SPLIT = {"stocksplitclose": -1, "stocksplitopen": 1}


class _Sum(NamedTuple):
    amount: Decimal
    currency: str | None


def is_header(header: Header) -> bool:
    headings = set(map(squashed, header.headings))
    own = "currencytotal" in headings or any(re.fullmatch("total[a-z]{3}", h) for h in headings)
    return LAYOUT.fits(header) and own


def read(file: InputFile, header: Header, account: str | None) -> Submission:
    money = {h: found for h in header.headings if (found := _MONEY.fullmatch(h.replace("_", " ")))}
    currencies = [f"Currency ({name})" for name in (_PRICE, *money)]
    layout = replace(
        LAYOUT,
        columns=(*LAYOUT.columns, *money, *currencies),
        numbers=(*LAYOUT.numbers, *money),
    )
    statement = BrokerStatement(file, account)
    return statement.read(Table(file, layout, header), partial(_take, statement, money))


def _take(statement: BrokerStatement, money: dict[str, re.Match[str]], row: Row) -> None:
    row.refuse_surplus()
    row.require("Action", "Time")
    action, units = squashed(row.cells["Action"]), row.number(_UNITS)
    if not units and _CASH.fullmatch(action):
        return statement.pass_over(row.line)
    sums = {squashed(found[1]): _sum_in(row, h, found[2]) for h, found in money.items()}
    total, withheld = (sums.pop(squashed(name), None) for name in (_TOTAL, _WITHHELD))
    price = _sum_in(row, _PRICE)
    entry = _entry(statement, row, price and price.currency)
    if action in _SPLIT:
        statement.leg(
            row.cells["Time"], ReorganisationLeg(entry, "split", _SPLIT[action] * (units or ZERO))
        )
    elif action.startswith("transfer"):
        statement.query(entry, "transfer", units and (-abs(units) if "out" in action else units))
    elif not (trade := _TRADE.fullmatch(action)) and not action.startswith("dividend"):
        statement.query(entry, "terms" if units else "unknown", units)
    elif not (units and price and total and price.currency and total.currency):
        statement.query(entry, "figures")
    elif trade:
        charges = [charge for charge in sums.values() if charge and charge.amount]
        _trade(statement, entry, trade[1], units, price, total, charges)
    else:
        _dividend(statement, entry, units, price, total, withheld or _Sum(ZERO, price.currency))
    return None


def _trade(
    statement: BrokerStatement,
    entry: BrokerRow,
    kind: str,
    units: Decimal,
    price: _Sum,
    total: _Sum,
    charges: list[_Sum],
) -> None:
    """The printed rate is rounded, so the rate kept is the one that gives the Total exactly."""
    if {charge.currency for charge in charges} - {price.currency, total.currency}:
        return statement.query(entry, "currency")
    sign, net = -1 if kind == "sell" else 1, abs(total.amount)
    fees = sum((abs(c.amount) for c in charges if c.currency == price.currency), ZERO)
    if price.currency == total.currency:
        return statement.trade(entry, kind, units, price.amount, fees, net)
    at_home = sum((abs(c.amount) for c in charges if c.currency == total.currency), ZERO)
    amount = units * price.amount
    bought, paid = amount + sign * fees, net - sign * at_home
    if bought <= 0 or paid <= 0:
        return statement.query(entry, "figures", sign * units)
    fees += reported(at_home * bought / paid)
    fx = settled(net / (amount + sign * fees)) if net else None
    return statement.trade(
        replace(entry, fx=fx, fx_to=total.currency), kind, units, price.amount, fees
    )


def _dividend(
    statement: BrokerStatement,
    entry: BrokerRow,
    units: Decimal,
    price: _Sum,
    total: _Sum,
    withheld: _Sum,
) -> None:
    """The price and the Total are both after the tax withheld."""
    net = total.amount if total.currency == price.currency else abs(units * price.amount)
    if not (net and total.amount):
        return (
            statement.query(entry, "figures") if total.amount else statement.pass_over(entry.line)
        )
    fx = settled(abs(total.amount / net))
    rates = {total.currency: fx, price.currency: ONE}
    if not fx or (withheld.amount and withheld.currency not in rates):
        return statement.query(entry, "currency")
    gross = abs(net) + reported(abs(withheld.amount) / rates.get(withheld.currency, ONE))
    action = squashed(entry.called)
    is_capital = "returnofcapital" in action
    return statement.payment(
        replace(entry, fx=fx, fx_to=total.currency),
        "capital-return" if is_capital else "dividend",
        gross.copy_sign(total.amount),
        abs(units),
        is_unusual=not (is_capital or _ORDINARY.fullmatch(action)),
    )


def _sum_in(row: Row, column: str, currency: str | None = None) -> _Sum | None:
    if (amount := row.number(column)) is None:
        return None
    unit = currency.upper() if currency else row.parsed(f"Currency ({column})", parse_currency)
    return _Sum(in_whole_currency(amount, unit), unit and currency_of(unit))


def _entry(statement: BrokerStatement, row: Row, currency: str | None) -> BrokerRow:
    """It names no exchange, but sterling shows London, and dollars with a US ISIN the US."""
    isin = row.identifier("ISIN")
    is_american = currency == "USD" and (isin or "").startswith("US")
    exchange = "XLON" if currency == "GBP" else UNITED_STATES if is_american else None
    return BrokerRow(
        line=row.line,
        account=statement.account_of(row),
        date=row.day("Time"),
        called=row.cells["Action"],
        security=security_in(row, "Ticker", exchange),
        isin=isin,
        id=row.text("ID"),
        currency=currency,
    )
