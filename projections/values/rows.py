"""The rows that the methods of `lotbook.Book` return.

These classes are public: their fields are also the columns of the command line's output and of the
HTTP API. Each row is a frozen pydantic model. Figures are `Decimal`, and a figure that is unknown
or does not apply is None.

Many rows have a `review` field. It holds the codes of the review items that could change the row,
separated by spaces, or None if there are no such items.
"""

import datetime as dt
from decimal import Decimal
from typing import Literal

from pydantic import Field

from ledger.domain.events import Value
from ledger.domain.records import TaxStatus


class Holding(Value):
    """A row of `Book.holdings`: one lot, one parcel (the lots received on a day) or one position.

    A field that differs between the lots of a parcel or a position, such as `lot`, is None unless
    the report is by lot.

    Attributes:
        security: The security's code on the report's date.
        lot: The lot's id, which `Book.explain` accepts.
        parent: The id of the lot that this lot came from.
        acquired: The day on which the lot counts as bought, which normally starts its holding
            period.
        received: The date of the trade, or the ex-date of the action that created the lot. It is
            also given for a parcel.
        basis: The total cost basis, in `currency`.
        unit_basis: The basis of one unit.
        trade_basis: The basis in `trade_currency`, if the trades were in another currency.
        held_from: The start of the holding period, if the law has moved it, as after a US wash
            sale.
        pre_cgt: Whether the lot is pre-CGT under Australia's rules.
        market_value: The value of the units at the last loaded close.
        unrealised: `market_value` less `basis`.
        priced: The date of that close.
        review: The codes of the review items that touch the row.
    """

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
    trade_basis: Decimal | None
    trade_currency: str | None
    held_from: dt.date | None
    pre_cgt: bool | None
    market_value: Decimal | None
    unrealised: Decimal | None
    priced: dt.date | None
    review: str | None


class TaxRow(Value):
    """A row of `Book.tax`: one item of income, or one gain or loss, on one lot.

    Attributes:
        event: An event code such as `DIV`, or a type of activity such as `sell`.
        kind: "income" for value that is taxed on receipt, or "gain" for proceeds less basis.
        status: The tax status: T (taxable), F (tax-free) or N (tax-none).
        lot, units, acquired: The lot that was sold or on which the payment was made. For an issue
            that is taxed on receipt, they describe the new lot.
        taxable: `proceeds` less `basis`, plus `disallowed`, less `indexation` and `disregarded`. It
            is before any discount or netting, and is negative for a loss.
        term: Whether a US gain is short-term or long-term.
        discountable: Whether the gain qualifies for Australia's CGT discount.
        match: How a country's matching rules paired the disposal with purchases.
        disallowed: The part of a loss that the law disallows, as in a wash sale.
        indexation: The allowance for inflation.
        disregarded: A gain or loss that the law disregards, as on an Australian pre-CGT lot.
        franking: An Australian franking credit. It is not included in `taxable`.
        item: The row's id, which `Book.explain` accepts.
        review: The codes of the review items that touch the row.
    """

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
    disallowed: Decimal | None
    indexation: Decimal | None
    disregarded: Decimal | None
    franking: Decimal | None
    item: str
    review: str | None


class TaxYear(Value):
    """A row of `Book.tax_summary`: one taxpayer's year, with gains and losses netted.

    Attributes:
        account: The taxpayer's name if the policy gives one, and otherwise the account's.
        rules: The tax rules that apply.
        income: The year's income, including franking credits.
        franking: The year's franking credits.
        gains, losses: The gains and the losses made in this year.
        losses_used: The losses from earlier years that are used in this year.
        discount: Australia's CGT discount.
        exempt: The UK's annual exempt amount.
        net_gain: The gains that remain after the losses, the discount and the exempt amount. It is
            negative only under US rules, for the part of a net loss that may be deducted.
        losses_carried: The losses carried into the next year.
        payable: The tax at the policy's flat rates, less franking credits.
        review: The codes of the review items that touch the row.
    """

    account: str
    year: str
    rules: str
    income: Decimal | None
    franking: Decimal
    gains: Decimal | None
    losses: Decimal | None
    losses_used: Decimal | None
    discount: Decimal | None
    exempt: Decimal | None
    net_gain: Decimal | None
    losses_carried: Decimal | None
    payable: Decimal | None
    currency: str | None
    review: str | None


class ReturnLine(Value):
    """A row of `Book.tax_return`: one figure for a taxpayer's return.

    `form` and `line` say where the figure goes. A row with no `line` is a step in the working.
    `account` is the taxpayer's name if the policy gives one.
    """

    account: str
    year: str
    form: str
    line: str | None
    description: str
    amount: Decimal | None
    review: str | None


class Form8949Row(Value):
    """A row of `Book.form_8949`: one disposal as US Form 8949 lists it, rounded to cents.

    Attributes:
        box: The form's check box under which the disposal is listed.
        code: The form's code for the adjustment, such as W for a wash sale.
        gain: `proceeds` less `basis`, plus `adjustment`.
        item: The id of the disposal's `TaxRow`, which `Book.explain` accepts.
    """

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
    """A row of `Book.what_if`: the tax on a proposed sale under one method of relief.

    Attributes:
        proceeds, basis, taxable, disallowed: The sale's totals, as in `TaxRow`.
        net_gain, losses_carried, payable: The changes that the sale would make to these figures of
            the `TaxYear`.
        lots: The ids of the lots that the sale would relieve.
    """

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
    """A row of `Book.review`: a problem that needs a person's attention.

    Attributes:
        account: The account, or None if the item is not about an account's figures, as when nobody
            holds the security.
        date: The date of the action or row that has the problem.
        code: The kind of problem, such as `missing-input`. docs/review.md explains each code.
        message: The cause and the remedy.
        file, line: The input that caused the item.
        item: The item's id, which `Book.accept` takes.
        accepted_by, accepted_on, reason: Who accepted the item, on what day (UTC), and why. They
            are None for an open item.
    """

    account: str | None
    date: dt.date
    security: str | None
    code: str
    message: str
    file: str | None
    line: int | None
    item: str = ""
    accepted_by: str | None = None
    accepted_on: dt.date | None = None
    reason: str | None = None


class LogEntry(Value):
    """A row of `Book.log`: one load, which is a file or an instruction such as an undo.

    Attributes:
        load: The load's number, which `undo` accepts, as does `known_at` in the form "load:N".
        recorded: When the load was recorded, in UTC.
        kind: The kind of file, or else `reread`, `replace`, `undo`, `close`, `reopen` or `accept`.
        sha256: The file's hash. For a close, it is the digest of the period's figures.
        records: The number of records that the file added.
        position: The position in the log of the load's last event.
        ended_by: The later load that undid this load, replaced it, or reopened its period.
        note: What an instruction did and why, or the replacement that a file was part of.
        warnings: Anything that went wrong after an instruction was recorded. It is not a column.
    """

    load: int
    recorded: dt.datetime
    user: str
    kind: str
    file: str | None = None
    sha256: str | None = None
    records: int = 0
    position: int
    ended_by: int | None
    note: str | None = None
    warnings: tuple[str, ...] = Field(default=(), exclude=True)


class Step(Value):
    """A row of `Book.explain`: one thing that happened to a lot, with its calculation.

    Attributes:
        rule: What chose the tax status, or chose the lot for a sale.
        formula: A line for each figure, giving its formula in words, in numbers, and its result.
        rounding: How a fraction of a unit was rounded, if one was.
        units, basis: The lot's units and basis after the step.
        file, line: The main input behind the step.
        sources: Every line of input behind the step, each with its load.
    """

    date: dt.date
    account: str
    security: str
    event: str
    lot: str | None
    status: TaxStatus | None
    rule: str | None
    formula: str
    rounding: str | None
    units: Decimal | None
    basis: Decimal | None
    taxable: Decimal | None
    currency: str | None
    file: str
    line: int
    sources: str


class Branch(Value):
    """A row of `Book.lineage`: one leg of an action in a family tree, from `parent` to `security`.

    The first row is the security that was asked about, and has no action.

    Attributes:
        relation: How the branch is related to that security.
        depth: The number of actions between the branch and that security, counting this action.
        choice: The number of the option, if the action lets holders choose.
        security: The security that the action issues or leaves, or None for cash.
        parent_node, node: Numbers that identify `parent` and `security` within this tree. Codes
            cannot do so, because they change and are reused.
    """

    relation: Literal["self", "ancestor", "descendant"]
    depth: int
    date: dt.date | None = None
    event: str | None = None
    choice: int | None = None
    parent: str | None = None
    security: str | None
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
    """A row of `Book.diff`: one figure that was restated between two known-at points.

    Attributes:
        account: The account, or None for a figure of a basket.
        security: The security, or None for a figure that has none, such as a basket's level.
        field: The figure that changed, such as `units`, `basis`, `taxable` or `level`.
        date, event, kind: These identify a taxable event. They are None for a holding.
        acquired: The start of a holding period. It is given only if the total is unchanged, but
            amounts have moved between holding periods.
        before, after: The two values. A figure that did not exist is 0, and an unknown one is None.
        loads: The loads that changed the figure.
    """

    account: str | None
    basket: str | None = None
    security: str | None
    field: str
    date: dt.date | None
    event: str | None = None
    kind: str | None
    acquired: dt.date | None = None
    before: Decimal | None
    after: Decimal | None
    currency: str | None = None
    loads: tuple[int, ...]
    note: str | None = None


class Break(Value):
    """A row of `Book.reconcile`: one difference between the book and a custodian's statement.

    Attributes:
        kind: "units" or "basis" if that figure differs, "missing" if only the custodian has the
            holding, or "extra" if only the book has it.
        book, custodian: The figure according to each.
        difference: The custodian's figure less the book's.
        line: The line of the statement.
        cause: A likely explanation, if lotbook can find one.
    """

    account: str
    date: dt.date
    security: str
    kind: Literal["units", "basis", "missing", "extra"]
    book: Decimal | None
    custodian: Decimal
    difference: Decimal | None
    line: int | None
    cause: str | None


class FactorRow(Value):
    """A row of `Book.factors`: one price adjustment factor that is in force.

    Attributes:
        date: The ex-date. Prices before this date are multiplied by `factor`.
        reason: The kind of action, as a reason code of EDI's AF feed, such as 061 for a split.
        source: Where the factor came from, such as `af` or `databento`.
    """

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
    """A row of `Book.dilution`: one security's price factor for all its actions on one ex-date.

    Attributes:
        name: The company's short name, if the file of terms gives it.
        reason: The actions that the factor is for.
        status: "calculated", "to be advised" if the factor cannot be calculated yet, or "no factor"
            if the actions do not call for one.
        formula: How the factor was calculated.
        line: The line in the file of terms.
    """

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
    """A row of `Book.allocation`: the share of a security's basis that goes to one part of it.

    Attributes:
        part: The security itself, or a security that it spins off.
        priced, price: The date and the amount of the part's price, from which the share is
            calculated.
        factor: The part's share of the basis.
        source: The file and line of the price.
    """

    date: dt.date
    security: str
    part: str
    priced: dt.date
    price: Decimal
    factor: Decimal
    formula: str
    source: str


class BasketLevel(Value):
    """A row of `Book.basket`: a basket's level at a day's close, or at a `time` within the day.

    `level` is `market_value` divided by `divisor`.
    """

    date: dt.date
    time: dt.time | None
    level: Decimal
    divisor: Decimal
    market_value: Decimal
    currency: str
    review: str | None


class Constituent(Value):
    """A row of `Book.constituents`: one security in a basket at a day's close.

    Attributes:
        share_factor, price_factor: The factors by which the day's actions changed the shares and
            the price, from the previous close to this day's `open`. They are None for a security
            that has just joined.
        priced: The date of the security's last close, or None while its price is theoretical.
        fx: The exchange rate from `currency` to the basket's currency.
        market_value: The value of the shares, in the basket's currency.
        weight: The security's share of the basket's market value.
        event, formula: The day's actions, and how they changed the price and the shares.
        file, line: The source of the last close.
    """

    date: dt.date
    security: str
    exchange: str | None
    shares: Decimal
    share_factor: Decimal | None
    price_factor: Decimal | None
    open: Decimal | None
    price: Decimal
    priced: dt.date | None
    currency: str | None
    fx: Decimal | None
    market_value: Decimal
    weight: Decimal
    event: str | None
    formula: str | None
    file: str | None
    line: int | None
    review: str | None


class DivisorChange(Value):
    """A row of `Book.divisor_changes`: one cause of a change in a basket's divisor.

    The divisor changes at the open of `date`, so that the event does not itself move the level.

    Attributes:
        value_change: The change in market value, in the basket's currency at the previous day's
            exchange rates.
        before, after: The divisor before and after this change.
    """

    date: dt.date
    security: str
    event: str
    cause: str
    value_change: Decimal
    before: Decimal
    after: Decimal
    formula: str
    file: str
    line: int
    review: str | None


class Check(Value):
    """A row of `Book.verify`: the result of one check on a book.

    Attributes:
        check: What was checked, such as `chain`, `database`, `basis` or `period`.
        detail: What the check found.
        account: The account that the result is about, if any.
        position: The position in the log of the event that the result is about, if any.
    """

    check: str
    result: Literal["ok", "warning", "failed"]
    detail: str
    account: str | None = None
    position: int | None = None
