"""An auditor's questions. Each replays only the accounts or the securities that it is about."""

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
from lotbook.garbage_collection import without_collection
from lotbook.queries.baskets import restated_baskets
from lotbook.queries.context import QueryContext
from lotbook.queries.row_sources import drawn_from_rows
from lotbook.read_models import lookups
from lotbook.report import Report
from lotbook.report_options import FilePath, Moment
from projections.audit.explanation import Explanation
from projections.audit.lineage import Lineage
from projections.audit.periods import digest_of, open_at_close
from projections.audit.reconciliation import Reconciliation, Tolerances
from projections.audit.restatement import Restatement
from projections.replay.replay import Replay, run_replay
from projections.reports.from_replay import ReplayRowSource
from projections.reports.holdings import on_holdings
from projections.reports.source import RowSource
from projections.values.review_rows import in_order, review_items
from projections.values.rows import Branch, Break, Change, ReviewItem, Step
from projections.values.selection import listing_named


def explain(asked: QueryContext, name: str) -> Report[Step]:
    name = name.strip()
    holders = asked.scope and lookups.holders_of(name.capitalize(), asked.scope.index)
    accounts = holders or asked.accounts()
    with without_collection():
        row_source = ReplayRowSource(asked.known_log(accounts), asked.date)
        steps, flags, is_of_tax = Explanation(row_source.replay).of(name, asked.selection.account)
        last, periods = steps[-1], row_source.prior_periods
        findings = periods.tax() if is_of_tax else periods.holdings()
        own = [
            finding
            for finding in findings
            if (finding.account, finding.name) == (last.account, last.security)
            and (finding.date == last.date or not is_of_tax)
        ]
    review = review_items([*row_source.flags.still_open(flags), *own])
    return Report(steps, Step.model_fields, review, stamp=asked.stamp)


def lineage(asked: QueryContext, security: str) -> Report[Branch]:
    reference_data = asked.reference_data([security], for_lots=True)
    tree = Lineage(
        reference_data, listing_named(security, reference_data.master, asked.date), asked.date
    )
    review = review_items(tree.findings)
    return Report(tree.branches, Branch.model_fields, review, stamp=asked.stamp)


def diff(asked: QueryContext, since: Moment, basket: str | None) -> Report[Change]:
    if basket and asked.options.account:
        raise LotbookError("a basket belongs to no account. Give --basket or --account.")
    first = asked.since(since)
    if basket:
        changes = restated_baskets(asked, basket, first)
        return Report(changes, Change.model_fields, stamp=asked.stamp)
    changes, review = restated(asked, first)
    changes += restated_baskets(asked, None, first)
    cautions = list(asked.warnings(of_names=not changes))
    if not first and is_a_time(since):
        cautions.append(f"nothing had been recorded by {since}, so all is new; see `lotbook log`")
    return Report(changes, Change.model_fields, review, cautions, asked.stamp)


def restated(asked: QueryContext, since: int) -> tuple[list[Change], list[ReviewItem]]:
    """In holdings and tax, with the review items that touch them, other than closed periods'."""
    accounts, changes, review = asked.accounts(), list[Change](), list[ReviewItem]()
    touched = accounts
    if asked.scope and asked.is_as_recorded and asked.date <= asked.today:
        touched = accounts & lookups.touched_since(since, asked.scope.index)

    def note_flags(row_source: RowSource) -> None:
        own = (impact for impact in row_source.impacts(None) if impact.on_tax)
        review.extend(on_holdings(own, asked.selection))

    for row_source in asked.replays(touched):
        changes += Restatement(row_source.replay).since(
            since, row_source.known_log, asked.selection
        )
        note_flags(row_source)
    drawn_from_rows(asked, accounts - touched, "holdings", note_flags)
    return sorted(changes, key=attrgetter("account")), in_order(review)


def reconcile(
    asked: QueryContext,
    positions: FilePath,
    locale: Locale,
    units_tolerance: Amount,
    basis_tolerance: Amount,
) -> Report[Break]:
    tolerances = Tolerances(
        amount_of(units_tolerance, "a tolerance"), amount_of(basis_tolerance, "a tolerance")
    )
    file, options = InputFile.at(Path(positions), locale), asked.options
    stated = read_positions(file, name_of_account(options.account), day_of(options.as_of, "as-of"))
    at_first_date = replace(options, as_of=min(row.date for row in stated))
    return _breaks(QueryContext(asked.book, at_first_date), file, stated, tolerances)


def _breaks(
    asked: QueryContext, file: InputFile, stated: list[StatedPosition], tolerances: Tolerances
) -> Report[Break]:
    selection = asked.selection
    if selection.is_empty and not any(selection.has(row.security) for row in stated):
        raise LotbookError(
            f"neither the book nor the file has {asked.options.security}. Check --security."
        )
    done, left = Reconciliation(selection, tolerances, file.path), {row.account for row in stated}
    names = {row.security for row in stated}
    for row_source in asked.replays(set(left), names):
        done.add(row_source.replay, [row for row in stated if row.account in row_source.accounts])
        left.difference_update(row_source.accounts)
    strangers = [row for row in stated if row.account in left]
    done.add(run_replay(asked.known_log((), names).facts, asked.date), strangers)
    cautions = *file.warnings, *_unlisted(asked, stated), *asked.warnings()
    review = review_items(done.findings)
    return Report(done.breaks, Break.model_fields, review, cautions, asked.stamp.undated())


def closing_figures(asked: QueryContext) -> tuple[str, int]:
    """The digest of a period that ends on the enquiry's date, and its open review items."""
    items: set[ReviewItem] = set()

    def replays() -> Iterator[Replay]:
        for row_source in asked.replays(asked.accounts()):
            still_open = open_at_close(row_source.replay, asked.today)
            items.update(review_items(f for f in still_open if f.account in row_source.accounts))
            yield row_source.replay

    return digest_of(replays()), len(items)


def _unlisted(asked: QueryContext, stated: list[StatedPosition]) -> Iterator[str]:
    def holders(row_source: RowSource) -> set[str]:
        return {held.account for held in row_source.held("security", None)}

    dates = sorted({row.date for row in stated})
    for date in dates if asked.options.account is None else ():
        then = QueryContext(asked.ledger, replace(asked.options, security=None, as_of=date))
        others = then.accounts() - {row.account for row in stated if row.date == date}
        if names := set[str]().union(*drawn_from_rows(then, others, "holdings", holders)):
            yield f"the file has nothing at {date} for these accounts: {', '.join(sorted(names))}"
