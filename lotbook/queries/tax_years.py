"""The yearly tax reports, and the tax on a proposed sale.

Gains and losses are netted for a taxpayer, who may own several accounts. So asking a yearly report
for one account selects all of its taxpayer's accounts. The netting itself is done in
`projections.tax`; this module gathers the years and picks each report's rows from them.
"""

import datetime as dt
from itertools import chain

from ledger.domain.errors import LotbookError
from lotbook.arguments import Amount, amount_of
from lotbook.garbage_collection import gc_paused
from lotbook.queries.closed_periods import read_rows_as_closed, unreproduced_periods
from lotbook.queries.context import QueryContext
from lotbook.queries.sign_off import signed_report
from lotbook.report import Report, Row
from projections.replay.replay import run_replay
from projections.reports.source import Owner, RowSource, YearEnd
from projections.reports.tax_period import Period
from projections.reports.tax_summary import Summary
from projections.reports.what_if import WhatIf
from projections.tax.countries import NETTINGS
from projections.values.review_rows import review_items, sorted_review_items
from projections.values.rows import Form8949Row, ReturnLine, SaleOption, TaxYear


def summary(context: QueryContext, year: int | str | None) -> Report[TaxYear]:
    """Return a row for each taxpayer and tax year."""
    years = _selected_years(context, year, in_full=False)
    return _report(context, years, [end.row for end in years.year_ends], TaxYear)


def return_lines(context: QueryContext, year: int | str | None) -> Report[ReturnLine]:
    """Return the lines of the tax return, for the taxpayers whose rules have a return."""
    years = _selected_years(context, year, in_full=False)
    years.limit_to_rules(*(name for name, netting in NETTINGS.items() if netting.has_return))
    return _report(context, years, [x for end in years.year_ends for x in end.lines], ReturnLine)


def form_8949(context: QueryContext, year: int | str | None) -> Report[Form8949Row]:
    """Return a row for each disposal, for the taxpayers whose rules list disposals."""
    years = _selected_years(context, year, in_full=True)
    years.limit_to_rules(*(name for name, netting in NETTINGS.items() if netting.lists_disposals))
    rows = [row for end in years.year_ends for row in end.form_8949]
    return _report(context, years, rows, Form8949Row)


def what_if(
    context: QueryContext, security: str, units: Amount | None, price: Amount | None, fees: Amount
) -> Report[SaleOption]:
    """Return the result of a proposed sale on the report's date, under each method of relief."""
    number = None if units is None else amount_of(units, "a number of units")
    if number == 0:
        raise LotbookError("a sale of no units changes nothing. Give more, or leave --units out.")
    unit_price = None if price is None else amount_of(price, "a price")
    total_fees = amount_of(fees, "a fee")
    with gc_paused():
        replay = run_replay(context.known_log(context.accounts_to_report()).facts, context.date)
        sale = WhatIf(replay, context.selection, security)
        options = list(sale.options(number, unit_price, total_fees))
    review = review_items(sale.findings)
    report = Report(options, SaleOption.model_fields, review, sale.warnings, context.stamp)
    return signed_report(context, report)


def _selected_years(context: QueryContext, year: int | str | None, *, in_full: bool) -> Summary:
    """Return the tax years that `year` and the `account` option select.

    `account` may also be a taxpayer's name. With `in_full`, each year includes its disposals.
    """
    period, name = Period.of(dt.date.min, dt.date.max, year), context.selection.account
    accounts = context.every_account()
    if name is not None:
        policy = context.policy_in_force
        names = {name, policy.taxpayer_named_by(name)}
        accounts = {
            a for a in accounts if a in names or (policy.taxpayer_named_by(a) or a) in names
        }
    owners: list[Owner] = []

    def read(row_source: RowSource) -> list[YearEnd]:
        owners.extend(row_source.owners)
        return list(row_source.year_ends())

    if in_full:  # The rows of Form 8949 are not stored, so they need a replay.
        ends: list[YearEnd] = []
        for replayed in context.replays(accounts):
            owners += replayed.owners
            ends += replayed.year_ends(in_full=True)
    else:
        ends = list(chain(*read_rows_as_closed(context, accounts, "years", read, period)))
    return Summary(owners, ends, name, period)


def _report(
    context: QueryContext, years: Summary, rows: list[Row], row_type: type[Row]
) -> Report[Row]:
    items = [item for end in years.year_ends for item in end.review]
    review = sorted_review_items(
        [*items, *unreproduced_periods(context, years.period.earliest_day)]
    )
    warnings = *years.warnings, *context.warnings(check_names=not rows)
    return Report(rows, row_type.model_fields, review, warnings, context.stamp)
