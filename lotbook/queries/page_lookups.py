"""The queries that only the web pages use, and that are therefore not methods of `Book`.

They give one page of holdings or tax, the names of baskets and taxpayers, the closes for a price
chart, and the movements of basis for a family tree.
"""

from typing import Any, NamedTuple

from ledger.domain.names import parse_name
from lotbook.arguments import name_of_security
from lotbook.garbage_collection import gc_paused
from lotbook.handle import BookHandle
from lotbook.paging import Page
from lotbook.queries import reports
from lotbook.queries.baskets import basket_names
from lotbook.queries.context import QueryContext
from lotbook.queries.sign_off import signed_items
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

# Re-exported for `lotbook.web`, which may not import `projections` itself.
__all__ = ["HELD", "OTHER", "Flows", "Movement"]


class Clocks(NamedTuple):
    """The options that every page shares and that its links keep. `Book` explains them."""

    as_of: Day
    known_at: str
    published_by: Day | None = None


def holdings_page(book: BookHandle, page: Page, *, by: Grouping, **options: Any) -> Report[Holding]:
    """Return one page of `Book.holdings`, cut in the database where possible."""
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
    """Return one page of `Book.tax`, cut in the database where possible."""
    return reports.tax(_context(book, **options), start, end, year, page)


def baskets(book: BookHandle, clocks: Clocks) -> list[str]:
    """Return the names of the book's baskets, in order."""
    return basket_names(_context(book, **clocks._asdict()))


def closes(book: BookHandle, security: str, clocks: Clocks) -> Report[AdjustedClose]:
    """Return a security's closing prices, both raw and back-adjusted."""
    context, name = _context(book, **clocks._asdict()), name_of_security(security)
    facts = context.securities_log(identifiers_of(name)).facts
    reference_data = reference_data_of(facts, for_lots=False)
    if not listings_named(security, reference_data.master, context.date):
        # The book may know the security only from a file of prices.
        reference_data = reference_data_of(facts, also_named=[parse_name(name)], for_lots=False)
    listing = listing_named(security, reference_data.master, context.date)
    rows, findings, warnings = closes_of(reference_data, listing, context.date)
    review = signed_items(context, review_items(findings))
    return Report(rows, AdjustedClose.model_fields, review, warnings, context.stamp)


def flows(
    book: BookHandle, security: str, account: str | None, clocks: Clocks
) -> tuple[Flows, Report[Movement]]:
    """Return how units and basis moved along a security's family tree, for one account or all.

    The `Flows` are for the drawing, and the report has the same movements as rows.
    """
    context = _context(book, account=account, security=security, **clocks._asdict())
    with gc_paused():
        row_source = ReplayRowSource(
            context.known_log(context.accounts_to_report(), [security]), context.date
        )
    replay = row_source.replay
    listing = listing_named(security, replay.reference_data.master, context.date)
    tree = Lineage(replay.reference_data, listing, context.date)
    tree_flows = Flows(tree, replay, context.selection.account)
    touching = [
        finding
        for name, portfolio in replay.portfolios.items()
        if context.selection.has_account(name)
        for member in tree.nodes
        for finding in portfolio.findings_by_security.get(member, ())
    ]
    # Add the tree's own findings, unless an account already has one from the same record.
    reported_sources = {finding.source for finding in touching}
    other_findings = (
        finding for finding in tree.findings if finding.source not in reported_sources
    )
    review = row_source.impact_finder.items_of(touching)
    review += signed_items(context, review_items(other_findings))
    columns = [name for name in Movement.model_fields if name not in ("action", "node")]
    return tree_flows, Report(
        tree_flows.movements, columns, review, context.warnings(), context.stamp
    )


def taxpayers(book: BookHandle, known_at: str) -> set[str]:
    """Return the names of the taxpayers under which the policy nets accounts together."""
    policy = _context(book, known_at=known_at).policy_in_force
    return {
        settings.taxpayer
        for settings in (policy.defaults, *policy.accounts.values())
        if settings.taxpayer
    }


def _context(book: BookHandle, **options: Any) -> QueryContext:
    return QueryContext(book._location, ReportOptions(**options))
