"""The everyday reports: holdings, tax and review."""

from collections.abc import Iterator
from itertools import chain
from operator import attrgetter
from typing import TypeVar, get_args

from ledger.domain.errors import LotbookError
from lotbook.clocks import day_of, period_of
from lotbook.garbage_collection import without_collection
from lotbook.paging import Page
from lotbook.queries.baskets import basket_findings, securities_of_baskets
from lotbook.queries.context import QueryContext
from lotbook.queries.row_sources import drawn_from_rows, unheld
from lotbook.read_models.stored_rows import StoredRowSource
from lotbook.report import Report, Row
from lotbook.report_options import Day
from projections.audit.log import log_entries
from projections.replay.checks.unused_policy import idle_entries
from projections.replay.replay import reference_data_of
from projections.reports.holdings import days_of, holdings_of, misfits, on_holdings, on_tax
from projections.reports.market_value import MarketValues
from projections.reports.review_impact import impact_of
from projections.reports.source import Grouping, Impact, LotRow, RowSource
from projections.reports.tax_period import Period
from projections.securities.master import label_in
from projections.values.findings import ReviewCode
from projections.values.review_rows import in_order
from projections.values.rows import Holding, LogEntry, ReviewItem, TaxRow

T = TypeVar("T")

_OF_A_LOT = ("lot", "parent", "acquired", "held_from", "pre_cgt")
_TOO_FINE_FOR = {"lot": (), "parcel": _OF_A_LOT, "security": (*_OF_A_LOT, "received")}


def holdings(asked: QueryContext, by: Grouping, page: Page | None = None) -> Report[Holding]:
    if by not in get_args(Grouping):
        raise LotbookError(f"cannot group by {by!r}. Use lot, parcel or security.")
    columns = [name for name in Holding.model_fields if name not in _TOO_FINE_FOR[by]]
    selection, review, totals = asked.selection, list[ReviewItem](), list[int]()
    accounts = asked.accounts()

    def draw(row_source: RowSource) -> list[LotRow]:
        review.extend(on_holdings(row_source.impacts("holdings"), selection))
        if (
            page
            and isinstance(row_source, StoredRowSource)
            and len(row_source.owners) == len(accounts)
        ):
            page.check(columns)
            if cut := row_source.page_held(by, selection.keys, page, columns):
                totals.append(cut[1])
                return cut[0]
        return list(row_source.held(by, selection.keys))

    held = _joined(drawn_from_rows(asked, accounts, "holdings", draw))
    valuing = _valuing(asked, held)
    with without_collection():
        rows = holdings_of(held, valuing)
    warnings = *asked.warnings(), *(valuing.warnings if valuing else ())
    return _paged(Report(rows, columns, in_order(review), warnings, asked.stamp), page, totals)


def tax(
    asked: QueryContext,
    start: Day | None,
    end: Day | None,
    year: int | str | None,
    page: Page | None = None,
) -> Report[TaxRow]:
    period = Period.of(*period_of(start, end), year)
    selection, review, totals = asked.selection, list[ReviewItem](), list[int]()
    accounts = asked.accounts()
    warnings: list[str] = []

    def draw(row_source: RowSource) -> list[TaxRow]:
        days = days_of(period, row_source.owners)
        review.extend(on_tax(row_source.impacts("tax"), selection, days))
        warnings.extend(misfits(period, row_source.owners))
        if (
            page
            and isinstance(row_source, StoredRowSource)
            and len(row_source.owners) == len(accounts)
        ):
            page.check(tuple(TaxRow.model_fields))
            if cut := row_source.page_taxed(days, selection.keys, page):
                totals.append(cut[1])
                return [taxed.row for taxed in cut[0]]
        return [taxed.row for taxed in row_source.taxed(days, selection.keys)]

    rows = _joined(drawn_from_rows(asked, accounts, "tax", draw))
    warnings = [*asked.warnings(), *sorted(warnings)]
    report = Report(rows, TaxRow.model_fields, in_order(review), warnings, asked.stamp)
    return _paged(report, page, totals)


def review(asked: QueryContext) -> Report[ReviewItem]:
    met: set[str] = set()

    def draw(row_source: RowSource) -> list[Impact]:
        met.update(row_source.occasions_met())
        return list(row_source.impacts("review"))

    impacts = list(chain(*drawn_from_rows(asked, asked.accounts(), "review", draw)))
    if asked.options.account is None:
        impacts += _of_no_account(asked, met)
        impacts += [impact_of(f, None) for f in basket_findings(asked)]
    items = in_order(c.item for c in impacts if asked.selection.is_about(c.name, c.securities))
    return Report(items, ReviewItem.model_fields, items, asked.warnings(), asked.stamp)


def log(asked: QueryContext) -> Report[LogEntry]:
    entries = log_entries(asked.load_log, day_of(asked.options.published_by, "published-by"))
    return Report(entries, LogEntry.model_fields, stamp=asked.stamp.undated())


def _of_no_account(asked: QueryContext, met: set[str]) -> Iterator[Impact]:
    impacts, fitted = unheld(asked, met)
    yield from _without_those_for_prices(asked, impacts)
    names = asked.policy_in_force.securities_named
    reference_data = asked.reference_data(names, for_lots=True)
    yield from (impact_of(f, None) for f in idle_entries(reference_data, fitted, asked.date))


def _without_those_for_prices(asked: QueryContext, impacts: list[Impact]) -> list[Impact]:
    """An action needs no holding if it is for a basket, or if the book keeps only prices."""
    unreached = [impact for impact in impacts if impact.item.code == ReviewCode.NO_HOLDING]
    if not unreached:
        return impacts
    others = [impact for impact in impacts if impact.item.code != ReviewCode.NO_HOLDING]
    if not asked.has_accounts:
        return others
    members = securities_of_baskets(asked)
    return others + [impact for impact in unreached if members.isdisjoint(impact.securities)]


def _valuing(asked: QueryContext, held: list[LotRow]) -> MarketValues | None:
    if not (held and any(file.kind == "prices" for file in asked.load_log.files)):
        return None
    facts = asked.securities(map(label_in, {each.security_key for each in held})).facts
    with without_collection():
        return MarketValues(reference_data_of(facts), asked.date)


def _joined(parts: list[list[T]]) -> list[T]:
    """Each is in order of account, or else is the only one."""
    return parts[0] if len(parts) == 1 else sorted(chain(*parts), key=attrgetter("account"))


def _paged(report: Report[Row], page: Page | None, totals: list[int]) -> Report[Row]:
    """With a total, the page was cut in the database."""
    if totals:
        report.total = totals[0]
        return report
    return page.of(report) if page else report
