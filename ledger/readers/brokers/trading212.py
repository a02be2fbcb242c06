"""The reader of Trading 212's transaction history, in CSV.

The columns vary with the year of the export and with the fees that the account paid, so the layout
is completed from each file's header. A price is in the security's currency, the Total is normally
in the account's, and a fee may be in either. The export names no account, so it needs `--account`.
"""

import re
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from ledger.domain.currencies import currency_of, in_whole_currency, parse_currency
from ledger.domain.decimals import ONE, ZERO, reported, to_working_places
from ledger.domain.loads import Submission
from ledger.readers.brokers.statement import BrokerRow, BrokerStatement, ReorganisationLeg
from ledger.readers.brokers.symbols import UNITED_STATES, security_in
from ledger.readers.parsing.delimited import Header, Layout, letters_and_digits
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.parsing.row import Row
from ledger.readers.parsing.table import Table

_UNITS, _PRICE, _TOTAL, _WITHHELD = "No. of shares", "Price / share", "Total", "Withholding tax"
LAYOUT = Layout(
    name="Trading 212 export",
    columns=("Action", "Time", "ISIN", "Ticker", "ID", _UNITS, _PRICE),
    required=("Action", "Time"),
    numbers=(_UNITS, _PRICE),
    dates=("Time",),
    synonyms={"Time (UTC)": "Time"},
    default_locale=Locale(decimal_mark="."),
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
# A split is posted as two rows, which close the old holding and open the new one.
_SPLIT = {"stocksplitclose": -1, "stocksplitopen": 1}


class _CurrencyAmount(NamedTuple):
    """An amount in a whole currency, such as pounds and never pence."""

    amount: Decimal
    currency: str | None


def is_header(header: Header) -> bool:
    """Return whether the header is Trading 212's, with Action, Time and a Total's currency."""
    headings = set(map(letters_and_digits, header.headings))
    has_older_total = any(re.fullmatch("total[a-z]{3}", heading) for heading in headings)
    return LAYOUT.matches(header) and ("currencytotal" in headings or has_older_total)


def read(file: InputFile, header: Header, account: str | None) -> Submission:
    money_columns = {
        h: found for h in header.headings if (found := _MONEY.fullmatch(h.replace("_", " ")))
    }
    currencies = [f"Currency ({name})" for name in (_PRICE, *money_columns)]
    layout = replace(
        LAYOUT,
        columns=(*LAYOUT.columns, *money_columns, *currencies),
        numbers=(*LAYOUT.numbers, *money_columns),
    )
    statement = BrokerStatement(file, account)
    return statement.read(
        Table(file, layout, header), partial(_handle_row, statement, money_columns)
    )


def _handle_row(
    statement: BrokerStatement, money_columns: dict[str, re.Match[str]], row: Row
) -> None:
    """Pass one row to the statement, according to its Action.

    `money_columns` maps the heading of each total, fee or tax to its match of `_MONEY`.
    """
    row.refuse_surplus()
    row.require("Action", "Time")
    action, units = letters_and_digits(row.cells["Action"]), row.number(_UNITS)
    if not units and _CASH.fullmatch(action):
        return statement.mark_not_relevant(row.line)
    amounts = {
        letters_and_digits(found[1]): _amount_in(row, h, found[2])
        for h, found in money_columns.items()
    }
    total, withheld = (amounts.pop(letters_and_digits(name), None) for name in (_TOTAL, _WITHHELD))
    price = _amount_in(row, _PRICE)
    broker_row = _broker_row(statement, row, price and price.currency)
    if action in _SPLIT:
        statement.add_leg(
            row.cells["Time"],
            ReorganisationLeg(broker_row, "split", _SPLIT[action] * (units or ZERO)),
        )
    elif action.startswith("transfer"):
        statement.send_to_review(
            broker_row, "transfer", units and (-abs(units) if "out" in action else units)
        )
    elif not (trade := _TRADE.fullmatch(action)) and not action.startswith("dividend"):
        statement.send_to_review(broker_row, "terms" if units else "unknown", units)
    elif not (units and price and total and price.currency and total.currency):
        statement.send_to_review(broker_row, "figures")
    elif trade:
        charges = [charge for charge in amounts.values() if charge and charge.amount]
        _trade(statement, broker_row, trade[1], units, price, total, charges)
    else:
        _dividend(
            statement,
            broker_row,
            units,
            price,
            total,
            withheld or _CurrencyAmount(ZERO, price.currency),
        )
    return None


def _trade(
    statement: BrokerStatement,
    broker_row: BrokerRow,
    kind: str,
    units: Decimal,
    price: _CurrencyAmount,
    total: _CurrencyAmount,
    charges: list[_CurrencyAmount],
) -> None:
    """Record a trade in the currency of its price, with all fees converted to that currency.

    The exchange rate in the export is rounded, so the rate that is recorded is the one that gives
    the Total exactly.
    """
    if {charge.currency for charge in charges} - {price.currency, total.currency}:
        return statement.send_to_review(broker_row, "currency")
    sign = -1 if kind == "sell" else 1
    net = abs(total.amount)
    fees = sum((abs(c.amount) for c in charges if c.currency == price.currency), ZERO)
    if price.currency == total.currency:
        return statement.add_trade(broker_row, kind, units, price.amount, fees, net)
    account_fees = sum((abs(c.amount) for c in charges if c.currency == total.currency), ZERO)
    amount = units * price.amount
    # The same sum in the trade's currency and in the account's. Their ratio converts the fees.
    in_trade_currency, in_account_currency = amount + sign * fees, net - sign * account_fees
    if in_trade_currency <= 0 or in_account_currency <= 0:
        return statement.send_to_review(broker_row, "figures", sign * units)
    fees += reported(account_fees * in_trade_currency / in_account_currency)
    fx = to_working_places(net / (amount + sign * fees)) if net else None
    return statement.add_trade(
        replace(broker_row, fx=fx, fx_to=total.currency), kind, units, price.amount, fees
    )


def _dividend(
    statement: BrokerStatement,
    broker_row: BrokerRow,
    units: Decimal,
    price: _CurrencyAmount,
    total: _CurrencyAmount,
    withheld: _CurrencyAmount,
) -> None:
    """Record a dividend or a return of capital, at its amount before withholding tax.

    The export gives both the price per share and the Total after tax, so the tax is added back.
    """
    net = total.amount if total.currency == price.currency else abs(units * price.amount)
    if not (net and total.amount):
        if total.amount:
            return statement.send_to_review(broker_row, "figures")
        return statement.mark_not_relevant(broker_row.line)
    fx = to_working_places(abs(total.amount / net))
    rates = {total.currency: fx, price.currency: ONE}
    if not fx or (withheld.amount and withheld.currency not in rates):
        return statement.send_to_review(broker_row, "currency")
    gross = abs(net) + reported(abs(withheld.amount) / rates.get(withheld.currency, ONE))
    action = letters_and_digits(broker_row.called)
    is_capital = "returnofcapital" in action
    return statement.add_payment(
        replace(broker_row, fx=fx, fx_to=total.currency),
        "capital-return" if is_capital else "dividend",
        gross.copy_sign(total.amount),
        abs(units),
        is_unusual=not (is_capital or _ORDINARY.fullmatch(action)),
    )


def _amount_in(row: Row, column: str, currency: str | None = None) -> _CurrencyAmount | None:
    """Return a column's amount and currency. `currency` is given if the heading names it."""
    if (amount := row.number(column)) is None:
        return None
    unit = currency.upper() if currency else row.parsed(f"Currency ({column})", parse_currency)
    return _CurrencyAmount(in_whole_currency(amount, unit), unit and currency_of(unit))


def _broker_row(statement: BrokerStatement, row: Row, currency: str | None) -> BrokerRow:
    """Return the row's common details.

    The export names no exchange. A price in sterling is taken to mean London, and one in US dollars
    with a US ISIN to mean the United States.
    """
    isin = row.identifier("ISIN")
    is_american = currency == "USD" and (isin or "").startswith("US")
    exchange = "XLON" if currency == "GBP" else UNITED_STATES if is_american else None
    return BrokerRow(
        line=row.line,
        account=statement.account_of(row),
        date=row.required_date("Time"),
        called=row.cells["Action"],
        security=security_in(row, "Ticker", exchange),
        isin=isin,
        id=row.text("ID"),
        currency=currency,
    )
