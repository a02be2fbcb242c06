"""The reports that an auditor uses: explain, lineage, diff and reconcile.

`projections.audit` does the calculations. This module chooses the accounts and securities that each
report needs, replays only those, and attaches the review items and warnings.
"""

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

from ledger.domain.errors import LotbookError
from ledger.domain.positions import StatedPosition
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.positions import read_positions
from lotbook.arguments import Amount, amount_of, name_of_account
from lotbook.clocks import day_of, is_a_time
from lotbook.garbage_collection import gc_paused
from lotbook.queries.baskets import restated_baskets
from lotbook.queries.context import QueryContext
from lotbook.queries.row_sources import read_rows, stored_rows_of
from lotbook.queries.sign_off import signed_items, signed_report
from lotbook.read_models import lookups
from lotbook.read_models.bulk_sql import BulkSql
from lotbook.report import Report
from lotbook.report_options import FilePath, Moment
from projections.audit.explanation import Explanation
from projections.audit.lineage import Lineage
from projections.audit.reconciliation import Reconciliation, Tolerances
from projections.audit.restatement import Restatement
from projections.replay.replay import run_replay
from projections.reports.from_replay import ReplayRowSource
from projections.reports.holdings import items_affecting_holdings
from projections.reports.source import RowSource
from projections.values.review_rows import review_items, sorted_review_items
from projections.values.rows import Branch, Break, Change, ReviewItem, Step
from projections.values.selection import listing_named


def explain(context: QueryContext, name: str) -> Report[Step]:
    """Return the steps that led to the lot, tax row or trade that has the id `name`.

    If the read models know which accounts have that id, only those accounts are replayed.
    """
    name = name.strip()
    holders, accounts = set[str](), context.accounts_to_report()
    with stored_rows_of(context) as tracked:
        if tracked is not None:
            sql = BulkSql(context.ledger.database)
            holders = lookups.accounts_with_id(name.capitalize(), accounts, sql)
    with gc_paused():
        row_source = ReplayRowSource(context.known_log(holders or accounts), context.date)
        explanation = Explanation(row_source.replay)
        steps, flags, is_tax_row = explanation.explain(name, context.selection.account)
        last, periods = steps[-1], row_source.prior_periods
        findings = periods.tax() if is_tax_row else periods.holdings()
        prior_period_findings = [
            finding
            for finding in findings
            if (finding.account, finding.name) == (last.account, last.security)
            and (finding.date == last.date or not is_tax_row)
        ]
    review = row_source.impact_finder.items_of(flags, *prior_period_findings)
    return Report(steps, Step.model_fields, review, stamp=context.stamp)


def lineage(context: QueryContext, security: str) -> Report[Branch]:
    """Return a security's family tree. It needs only the actions, so no account is replayed."""
    reference_data = context.reference_data([security], for_lots=True)
    listing = listing_named(security, reference_data.master, context.date)
    tree = Lineage(reference_data, listing, context.date)
    review = review_items(tree.findings)
    report = Report(tree.branches, Branch.model_fields, review, stamp=context.stamp)
    return signed_report(context, report)


def diff(context: QueryContext, since: Moment, basket: str | None) -> Report[Change]:
    """Return the changes since an earlier point: in one basket, or else in accounts and baskets."""
    if basket and context.options.account:
        raise LotbookError("a basket belongs to no account. Give --basket or --account.")
    since_load = context.load_known_at(since)
    if basket:
        changes = restated_baskets(context, basket, since_load)
        return Report(changes, Change.model_fields, stamp=context.stamp)
    changes, review = restated_accounts(context, since_load)
    changes += restated_baskets(context, None, since_load)
    warnings = list(context.warnings(check_names=not changes))
    if not since_load and is_a_time(since):
        warnings.append(
            f"nothing had been recorded by {since}, so every figure is new; see `lotbook log`"
        )
    return Report(changes, Change.model_fields, review, warnings, context.stamp)


def restated_accounts(context: QueryContext, since: int) -> tuple[list[Change], list[ReviewItem]]:
    """Return the changes in holdings and tax since a load, and the open review items.

    The items are those that touch the selected holdings, whether or not the holdings have changed.
    Items about closed periods are left out. If the read models show which accounts later loads have
    affected, only those accounts are replayed.
    """
    accounts, changes, review = context.accounts_to_report(), list[Change](), list[ReviewItem]()
    with stored_rows_of(context):
        touched = accounts & context.accounts_changed_since(since)

    def collect_review_items(row_source: RowSource) -> None:
        impacts = (impact for impact in row_source.impacts(None) if impact.on_tax)
        review.extend(items_affecting_holdings(impacts, context.selection))

    for row_source in context.replays(touched):
        changes += Restatement(row_source.replay).since(
            since, row_source.known_log, context.selection
        )
        collect_review_items(row_source)
    read_rows(context, accounts - touched, "holdings", collect_review_items)
    return sorted(changes, key=attrgetter("account")), sorted_review_items(review)


def reconcile(
    context: QueryContext,
    positions: FilePath,
    locale: Locale,
    units_tolerance: Amount,
    basis_tolerance: Amount,
) -> Report[Break]:
    """Read a file of a custodian's positions, and return the breaks against the book."""
    tolerances = Tolerances(
        amount_of(units_tolerance, "a tolerance"), amount_of(basis_tolerance, "a tolerance")
    )
    file, options = InputFile.open_one(Path(positions), locale), context.options
    stated = read_positions(file, name_of_account(options.account), day_of(options.as_of, "as-of"))
    # `Reconciliation` replays to each of the file's dates in turn, starting with the first.
    at_first_date = replace(options, as_of=min(row.date for row in stated))
    return _breaks(QueryContext(context.book, at_first_date), file, stated, tolerances)


def _breaks(
    context: QueryContext, file: InputFile, stated: list[StatedPosition], tolerances: Tolerances
) -> Report[Break]:
    """Compare the stated positions with a replay of their accounts.

    Positions in accounts that the book does not have are compared with a replay of no accounts.
    """
    selection = context.selection
    if selection.is_empty and not any(selection.has(row.security) for row in stated):
        raise LotbookError(
            f"neither the book nor the file has {context.options.security}. Check --security."
        )
    reconciliation = Reconciliation(selection, tolerances, file.path)
    remaining = {row.account for row in stated}
    names = {row.security for row in stated}
    for row_source in context.replays(set(remaining), names):
        in_batch = [row for row in stated if row.account in row_source.accounts]
        reconciliation.add(row_source.replay, in_batch)
        remaining.difference_update(row_source.accounts)
    empty_replay = run_replay(context.known_log((), names).facts, context.date)
    reconciliation.add(empty_replay, [row for row in stated if row.account in remaining])
    warnings = *file.warnings, *_missing_account_warnings(context, stated), *context.warnings()
    at_last_date = replace(context.options, as_of=max(row.date for row in stated))
    review = review_items(reconciliation.findings)
    review = signed_items(QueryContext(context.ledger, at_last_date), review)
    return Report(
        reconciliation.breaks, Break.model_fields, review, warnings, context.stamp.undated()
    )


def _missing_account_warnings(context: QueryContext, stated: list[StatedPosition]) -> Iterator[str]:
    """Yield a warning for each date on which the file omits accounts that have holdings."""

    def holders(row_source: RowSource) -> set[str]:
        return {held.account for held in row_source.lot_rows("security", None)}

    if context.options.account is not None:
        return
    for date in sorted({row.date for row in stated}):
        at_date = QueryContext(context.ledger, replace(context.options, security=None, as_of=date))
        others = at_date.accounts_to_report() - {row.account for row in stated if row.date == date}
        if names := set[str]().union(*read_rows(at_date, others, "holdings", holders)):
            yield f"the file has nothing at {date} for these accounts: {', '.join(sorted(names))}"
