"""What the pages show beyond Book's reports."""

from typing import Any, NamedTuple

from ledger.domain.names import parse_name
from lotbook.arguments import name_of_security
from lotbook.garbage_collection import without_collection
from lotbook.handle import BookHandle
from lotbook.paging import Page
from lotbook.queries import reports
from lotbook.queries.baskets import baskets_in
from lotbook.queries.context import QueryContext
from lotbook.report import Report
from lotbook.report_options import Day, ReportOptions
from projections.audit.flows import HELD, OTHER, Flows, Movement
from projections.audit.lineage import Lineage
from projections.log.references import identifiers_of
from projections.price_factors.closes import AdjustedClose, closes_of
from projections.replay.replay import reference_data_of
from projections.reports.from_replay import ReplayRowSource
from projections.reports.source import Grouping
from projections.values.review_rows import review_items
from projections.values.rows import Holding, TaxRow
from projections.values.selection import listing_named, listings_named

# For the web, which does not import the projections itself.
__all__ = ["HELD", "OTHER", "Flows", "Movement"]


class Clocks(NamedTuple):
    as_of: Day
    known_at: str
    published_by: Day | None = None


def holdings_page(book: BookHandle, page: Page, *, by: Grouping, **options: Any) -> Report[Holding]:
    """As `Book.holdings`, but cut in the database where it can be."""
    return reports.holdings(_context(book, **options), by, page)


def tax_page(
    book: BookHandle,
    page: Page,
    *,
    start: Day | None,
    end: Day | None,
    year: str | None,
    **options: Any,
) -> Report[TaxRow]:
    return reports.tax(_context(book, **options), start, end, year, page)


def baskets(book: BookHandle, clocks: Clocks) -> list[str]:
    return baskets_in(_context(book, **clocks._asdict()))


def closes(book: BookHandle, security: str, clocks: Clocks) -> Report[AdjustedClose]:
    asked, name = _context(book, **clocks._asdict()), name_of_security(security)
    facts = asked.securities(identifiers_of(name)).facts
    reference_data = reference_data_of(facts, for_lots=False)
    if not listings_named(security, reference_data.master, asked.date):
        # The book may know it only by its prices.
        reference_data = reference_data_of(facts, also_named=[parse_name(name)], for_lots=False)
    rows, findings, warnings = closes_of(
        reference_data, listing_named(security, reference_data.master, asked.date), asked.date
    )
    return Report(rows, AdjustedClose.model_fields, review_items(findings), warnings, asked.stamp)


def flows(
    book: BookHandle, security: str, account: str | None, clocks: Clocks
) -> tuple[Flows, Report[Movement]]:
    asked = _context(book, account=account, security=security, **clocks._asdict())
    with without_collection():
        row_source = ReplayRowSource(asked.known_log(asked.accounts(), [security]), asked.date)
    replay = row_source.replay
    tree = Lineage(
        replay.reference_data,
        listing_named(security, replay.reference_data.master, asked.date),
        asked.date,
    )
    found = Flows(tree, replay, asked.selection.account)
    touching = [
        finding
        for name, portfolio in replay.portfolios.items()
        if asked.selection.has_account(name)
        for member in tree.nodes
        for finding in portfolio.flags.get(member, ())
    ]
    placed = {finding.source for finding in touching}
    unplaced = (finding for finding in tree.findings if finding.source not in placed)
    review = review_items([*row_source.flags.still_open(touching), *unplaced])
    columns = [name for name in Movement.model_fields if name not in ("action", "node")]
    return found, Report(found.movements, columns, review, asked.warnings(), asked.stamp)


def taxpayers(book: BookHandle, known_at: str) -> set[str]:
    """The names under which the policy nets several accounts together."""
    policy = _context(book, known_at=known_at).policy_in_force
    return {own.taxpayer for own in (policy.defaults, *policy.accounts.values()) if own.taxpayer}


def _context(book: BookHandle, **options: Any) -> QueryContext:
    return QueryContext(book._location, ReportOptions(**options))
