"""The rows of the reports. A figure that is not known is None."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from ledger.domain.events import Value
from ledger.domain.records import TaxStatus


class Holding(Value):
    """A lot, a parcel or a whole position. Fields finer than the grouping are None."""

    account: str
    security: str
    exchange: str | None
    isin: str | None
    lot: str | None
    parent: str | None
    acquired: dt.date | None
    received: dt.date | None
    units: Decimal
    basis: Decimal
    unit_basis: Decimal
    currency: str | None
    trade_basis: Decimal | None  # where the trades were in another currency
    trade_currency: str | None
    held_from: dt.date | None  # where the law has moved the start of the holding period
    pre_cgt: bool | None
    market_value: Decimal | None
    unrealised: Decimal | None
    priced: dt.date | None
    review: str | None  # the codes of the review items that touch it


class TaxRow(Value):
    """One taxable item on one lot. `taxable` is `proceeds` less `basis`, as the law adjusts it."""

    account: str
    date: dt.date
    security: str
    event: str
    kind: Literal["income", "gain"]
    status: TaxStatus | None
    lot: str | None
    units: Decimal | None
    acquired: dt.date | None
    proceeds: Decimal
    basis: Decimal | None
    taxable: Decimal | None
    currency: str | None
    term: Literal["short", "long"] | None
    discountable: bool | None
    match: str | None
    disallowed: Decimal | None  # is added
    indexation: Decimal | None  # this and the next are taken off
    disregarded: Decimal | None
    franking: Decimal | None  # a credit, which is not in `taxable`
    item: str  # this row's id, for `explain`
    review: str | None


class TaxYear(Value):
    """One taxpayer's year. `account` is the taxpayer's name, where the policy gives one."""

    account: str
    year: str
    rules: str
    income: Decimal | None  # with franking credits
    franking: Decimal
    gains: Decimal | None
    losses: Decimal | None
    losses_used: Decimal | None  # of earlier years
    discount: Decimal | None
    exempt: Decimal | None
    net_gain: Decimal | None  # below 0 only for a US loss, as far as it may be deducted
    losses_carried: Decimal | None
    payable: Decimal | None
    currency: str | None
    review: str | None


class ReturnLine(Value):
    """One figure for a tax return. One with no `line` is part of the working."""

    account: str
    year: str
    form: str
    line: str | None
    description: str
    amount: Decimal | None
    review: str | None


class Form8949Row(Value):
    """One disposal, in cents. `gain` is `proceeds` less `basis` plus `adjustment`."""

    account: str
    year: str
    box: str | None
    description: str
    acquired: dt.date | None
    sold: dt.date
    proceeds: Decimal | None
    basis: Decimal | None
    code: str | None
    adjustment: Decimal | None
    gain: Decimal | None
    item: str
    review: str | None


class SaleOption(Value):
    """A supposed sale under one method. The last three figures are changes to the year's."""

    account: str
    method: str
    units: Decimal
    proceeds: Decimal
    basis: Decimal | None
    taxable: Decimal | None
    disallowed: Decimal
    net_gain: Decimal | None
    losses_carried: Decimal | None
    payable: Decimal | None
    currency: str | None
    lots: tuple[str, ...]
    review: str | None


class ReviewItem(Value):
    """Something that needs a person. It has no account if nobody holds the security."""

    account: str | None
    date: dt.date
    security: str | None
    code: str
    message: str
    file: str | None
    line: int | None


class LogEntry(Value):
    """One load: a file, or an instruction such as an undo. A close's `sha256` is its digest."""

    load: int
    recorded: dt.datetime
    user: str
    kind: str
    file: str | None = None
    sha256: str | None = None
    records: int = 0
    position: int  # of its last event, in the log
    ended_by: int | None  # the load that undid, replaced or reopened it
    note: str | None = None


class Step(Value):
    """One thing that happened to a lot. `units` and `basis` are the lot's, afterwards."""

    date: dt.date
    account: str
    security: str
    event: str
    lot: str | None
    status: TaxStatus | None
    rule: str | None  # what chose the status, or the lot
    formula: str  # a line for each figure: in words, in numbers, and its result
    rounding: str | None
    units: Decimal | None
    basis: Decimal | None
    taxable: Decimal | None
    currency: str | None
    file: str
    line: int
    sources: str  # every line behind it, with its load


class Branch(Value):
    """One action in a family tree, from `parent` to `security`. The first row is the tree's root.

    Codes change and are reused, so the two nodes number the securities.
    """

    relation: Literal["self", "ancestor", "descendant"]
    depth: int
    date: dt.date | None = None
    event: str | None = None
    choice: int | None = None
    parent: str | None = None
    security: str | None  # None for cash
    ratio: str | None = None
    factor: Decimal | None = None
    value: Decimal | None = None
    currency: str | None = None
    parent_node: int | None = None
    node: int | None
    file: str | None = None
    line: int | None = None
    review: str | None = None


class Change(Value):
    """One restated figure. A holding has no `date`; a figure that was not there is 0."""

    account: str | None  # None for a basket's
    basket: str | None = None
    security: str | None  # None for a basket's level
    field: str
    date: dt.date | None
    event: str | None = None
    kind: str | None
    acquired: dt.date | None = None  # only where the same total has moved between dates
    before: Decimal | None
    after: Decimal | None
    currency: str | None = None
    loads: tuple[int, ...]
    note: str | None = None


class Break(Value):
    """A difference from the custodian. The book lacks what is `missing`, and alone has `extra`."""

    account: str
    date: dt.date
    security: str
    kind: Literal["units", "basis", "missing", "extra"]
    book: Decimal | None
    custodian: Decimal
    difference: Decimal | None  # the custodian's less the book's
    line: int | None
    cause: str | None


class FactorRow(Value):
    """Prices before `date` are multiplied by `factor`. `reason` is in the AF feed's numbers."""

    security: str
    exchange: str | None
    date: dt.date
    event: str | None
    reason: str | None
    factor: Decimal
    source: str
    detail: str | None
    file: str
    line: int
    review: str | None


class Dilution(Value):
    """One security's dilution factor for one ex-date, whatever the number of its actions."""

    date: dt.date
    security: str
    name: str | None
    reason: str
    factor: Decimal | None
    status: Literal["calculated", "to be advised", "no factor"]
    comment: str | None
    formula: str | None
    line: int


class Allocation(Value):
    """The share of a security's basis that goes with one `part`: itself, or what it spins off."""

    date: dt.date
    security: str
    part: str
    priced: dt.date
    price: Decimal
    factor: Decimal
    formula: str
    source: str


class BasketLevel(Value):
    """A basket at a day's close, or at a `time` within it."""

    date: dt.date
    time: dt.time | None
    level: Decimal
    divisor: Decimal
    market_value: Decimal
    currency: str
    review: str | None


class Constituent(Value):
    """One security in a basket. The two factors took the previous close to this day's open."""

    date: dt.date
    security: str
    exchange: str | None
    shares: Decimal
    share_factor: Decimal | None  # None for one that has just joined
    price_factor: Decimal | None
    open: Decimal | None
    price: Decimal
    priced: dt.date | None  # the day of its last close; None while its price is theoretical
    currency: str | None
    fx: Decimal | None
    market_value: Decimal  # in the basket's currency
    weight: Decimal
    event: str | None
    formula: str | None
    file: str | None  # of that close
    line: int | None
    review: str | None


class DivisorChange(Value):
    """One cause of a change in a basket's divisor, at the open of `date`."""

    date: dt.date
    security: str
    event: str
    cause: str
    value_change: Decimal  # in the basket's currency, at the previous day's rates
    before: Decimal
    after: Decimal
    formula: str
    file: str
    line: int
    review: str | None


class Check(Value):
    """One finding of `verify`."""

    check: str
    result: Literal["ok", "warning", "failed"]
    detail: str
    account: str | None = None
    position: int | None = None  # of the event, in the log
