"""Questions about tax years, and about sales that have not been made."""

import datetime as dt
from itertools import chain

from ledger.domain.errors import LotbookError
from lotbook.arguments import Amount, amount_of
from lotbook.garbage_collection import without_collection
from lotbook.queries.context import QueryContext
from lotbook.queries.row_sources import drawn_from_rows
from lotbook.report import Report, Row
from projections.replay.replay import run_replay
from projections.reports.source import Owner, RowSource, YearEnd
from projections.reports.tax_period import Period
from projections.reports.tax_summary import Summary
from projections.reports.what_if import WhatIf
from projections.tax.countries import NETTINGS
from projections.values.review_rows import in_order, review_items
from projections.values.rows import Form8949Row, ReturnLine, SaleOption, TaxYear


def summary(asked: QueryContext, year: int | str | None) -> Report[TaxYear]:
    chosen = _chosen(asked, year, in_full=False)
    return _report(asked, chosen, [end.row for end in chosen.year_ends], TaxYear)


def return_lines(asked: QueryContext, year: int | str | None) -> Report[ReturnLine]:
    chosen = _chosen(asked, year, in_full=False)
    chosen.keep_to(*(name for name, netting in NETTINGS.items() if netting.has_return))
    return _report(asked, chosen, [x for end in chosen.year_ends for x in end.lines], ReturnLine)


def form_8949(asked: QueryContext, year: int | str | None) -> Report[Form8949Row]:
    chosen = _chosen(asked, year, in_full=True)
    chosen.keep_to(*(name for name, netting in NETTINGS.items() if netting.lists_disposals))
    rows = [row for end in chosen.year_ends for row in end.form_8949]
    return _report(asked, chosen, rows, Form8949Row)


def what_if(
    asked: QueryContext, security: str, units: Amount | None, price: Amount | None, fees: Amount
) -> Report[SaleOption]:
    number = None if units is None else amount_of(units, "a number of units")
    if number == 0:
        raise LotbookError("a sale of no units changes nothing. Give more, or leave --units out.")
    terms = number, None if price is None else amount_of(price, "a price"), amount_of(fees, "a fee")
    with without_collection():
        replay = run_replay(asked.known_log(asked.accounts()).facts, asked.date)
        sale = WhatIf(replay, asked.selection, security)
        options = list(sale.options(*terms))
    review = review_items(sale.findings)
    return Report(options, SaleOption.model_fields, review, sale.warnings, asked.stamp)


def _chosen(asked: QueryContext, year: int | str | None, *, in_full: bool) -> Summary:
    period, name = Period.of(dt.date.min, dt.date.max, year), asked.selection.account
    accounts = asked.every_account()
    if name is not None:
        policy = asked.policy_in_force
        names = {name, policy.taxpayer_named_by(name)}
        accounts = {
            a for a in accounts if a in names or (policy.taxpayer_named_by(a) or a) in names
        }
    owners: list[Owner] = []

    def draw(row_source: RowSource) -> list[YearEnd]:
        owners.extend(row_source.owners)
        return list(row_source.year_ends())

    if in_full:  # a row for each disposal is not stored
        ends: list[YearEnd] = []
        for replayed in asked.replays(accounts):
            owners += replayed.owners
            ends += replayed.year_ends(in_full=True)
    else:
        ends = list(chain(*drawn_from_rows(asked, accounts, "years", draw)))
    return Summary(owners, ends, name, period)


def _report(asked: QueryContext, chosen: Summary, rows: list[Row], row: type[Row]) -> Report[Row]:
    review = in_order(item for end in chosen.year_ends for item in end.review)
    warnings = *chosen.warnings, *asked.warnings(of_names=not rows)
    return Report(rows, row.model_fields, review, warnings, asked.stamp)
