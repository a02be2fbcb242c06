"""An auditor's questions. Each replays only the accounts or the securities that it is about."""

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

from ledger.domain.errors import LotbookError
from ledger.domain.positions import StatedPosition
from ledger.readers.parsing.files import InputFile
from lotbook.clocks import Moment, is_a_time
from lotbook.garbage_collection import without_collection
from lotbook.queries.baskets import restated_baskets
from lotbook.queries.context import Enquiry
from lotbook.queries.row_sources import drawn_from_schedules
from lotbook.read_models import lookups
from lotbook.report import Report
from projections.audit.explanation import Explanation
from projections.audit.lineage import Lineage
from projections.audit.periods import digest_of, open_at_close
from projections.audit.reconciliation import Reconciliation, Tolerances
from projections.audit.restatement import Restatement
from projections.replay.replay import Replay
from projections.reports.from_replay import Replayed
from projections.reports.holdings import on_holdings
from projections.reports.source import Schedules
from projections.values.review_rows import in_order, review_items
from projections.values.rows import Branch, Break, Change, ReviewItem, Step
from projections.values.selection import listing_named


def explain(asked: Enquiry, name: str) -> Report[Step]:
    holders = asked.scope and lookups.holders_of(name.capitalize(), asked.scope.index)
    accounts = holders or asked.accounts()
    with without_collection():
        schedules = Replayed(asked.archive(accounts), asked.date)
        steps, doubts, is_of_tax = Explanation(schedules.replay).of(name, asked.selection.account)
        last, periods = steps[-1], schedules.prior_periods
        findings = periods.tax() if is_of_tax else periods.holdings()
        own = [
            finding
            for finding in findings
            if (finding.account, finding.name) == (last.account, last.security)
            and (finding.date == last.date or not is_of_tax)
        ]
    review = review_items([*schedules.doubts.still_open(doubts), *own])
    return Report(steps, Step.model_fields, review, stamp=asked.stamp)


def lineage_of(asked: Enquiry, security: str) -> Report[Branch]:
    calendar = asked.calendar([security], for_lots=True)
    tree = Lineage(calendar, listing_named(security, calendar.register, asked.date), asked.date)
    review = review_items(tree.findings)
    return Report(tree.branches, Branch.model_fields, review, stamp=asked.stamp)


def diff(asked: Enquiry, since: Moment, basket: str | None) -> Report[Change]:
    if basket and asked.account:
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


def restated(asked: Enquiry, since: int) -> tuple[list[Change], list[ReviewItem]]:
    """In holdings and tax, with the review items that touch them, other than closed periods'."""
    accounts, changes, review = asked.accounts(), list[Change](), list[ReviewItem]()
    touched = accounts
    if asked.scope and asked.is_as_recorded and asked.date <= asked.today:
        touched = accounts & lookups.touched_since(since, asked.scope.index)

    def note_doubts(schedules: Schedules) -> None:
        own = (concern for concern in schedules.concerns(None) if concern.on_tax)
        review.extend(on_holdings(own, asked.selection))

    for schedules in asked.replays(touched):
        changes += Restatement(schedules.replay).since(since, schedules.archive, asked.selection)
        note_doubts(schedules)
    drawn_from_schedules(asked, accounts - touched, "holdings", note_doubts)
    return sorted(changes, key=attrgetter("account")), in_order(review)


def reconcile(
    asked: Enquiry, file: InputFile, stated: list[StatedPosition], tolerances: Tolerances
) -> Report[Break]:
    selection = asked.selection
    if selection.is_empty and not any(selection.has(row.security) for row in stated):
        raise LotbookError(f"neither the book nor the file has {asked.security}. Check --security.")
    done, left = Reconciliation(selection, tolerances, file.path), {row.account for row in stated}
    names = {row.security for row in stated}
    for schedules in asked.replays(set(left), names):
        done.add(schedules.replay, [row for row in stated if row.account in schedules.accounts])
        left.difference_update(schedules.accounts)
    strangers = [row for row in stated if row.account in left]
    done.add(Replay(asked.archive((), names).history, asked.date), strangers)
    cautions = *file.warnings, *_unlisted(asked, stated), *asked.warnings()
    review = review_items(done.findings)
    return Report(done.breaks, Break.model_fields, review, cautions, asked.stamp.undated())


def closing_figures(asked: Enquiry) -> tuple[str, int]:
    """The digest of a period that ends on the enquiry's date, and its open review items."""
    items: set[ReviewItem] = set()

    def replays() -> Iterator[Replay]:
        for schedules in asked.replays(asked.accounts()):
            still_open = open_at_close(schedules.replay, asked.today)
            items.update(review_items(f for f in still_open if f.account in schedules.accounts))
            yield schedules.replay

    return digest_of(replays()), len(items)


def _unlisted(asked: Enquiry, stated: list[StatedPosition]) -> Iterator[str]:
    def holders(schedules: Schedules) -> set[str]:
        return {held.account for held in schedules.held("security", None)}

    dates = sorted({row.date for row in stated})
    for date in dates if asked.account is None else ():
        then = replace(asked, book=asked.ledger, security=None, as_of=date)
        others = then.accounts() - {row.account for row in stated if row.date == date}
        if names := set[str]().union(*drawn_from_schedules(then, others, "holdings", holders)):
            yield f"the file has nothing at {date} for these accounts: {', '.join(sorted(names))}"
