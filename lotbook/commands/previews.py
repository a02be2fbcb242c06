"""What some files would do to the book; and recording them, if it is still as it was then."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from ledger.domain.errors import LotbookError
from ledger.domain.policy import Policy
from ledger.readers.kinds import ReadOptions
from ledger.readers.parsing.locales import Locale
from ledger.store.application import Ledger
from ledger.store.command_handler import CommandHandler
from ledger.store.opening import opened
from lotbook.arguments import name_of_account, name_of_user
from lotbook.commands.loads import Loader, LoadError, LoadResult
from lotbook.handle import BookHandle
from lotbook.queries.audit import restated
from lotbook.queries.context import QueryContext
from lotbook.queries.reports import review
from lotbook.read_models.refresh import catch_up
from lotbook.report import Report
from lotbook.report_options import ReportOptions
from projections.values.rows import Change, ReviewItem

Files = Mapping[str, bytes]  # by name


class Proposal(NamedTuple):
    """`files` is given the policy in force and the number of the next load, under the lock."""

    files: Callable[[Policy, int], Files]
    account: str | None = None  # for activity that names none


@dataclass(frozen=True, slots=True)
class Preview:
    proposal: Proposal
    files: Files
    after_load: int
    as_of: dt.date
    results: list[LoadResult]
    changes: Report[Change]
    cleared: list[ReviewItem]
    raised: list[ReviewItem]

    @property
    def can_be_recorded(self) -> bool:
        return any(result.outcome == "recorded" for result in self.results)


class StalePreview(LotbookError):
    """The book has changed since the preview, so the effect may be another."""


def preview(book: BookHandle, proposal: Proposal) -> Preview:
    """The effect on today's holdings, tax and review items. Nothing is kept.

    Raises LoadError if any of the files would be refused.
    """
    with opened(book._location) as ledger, ledger.database.writing():
        before = QueryContext(ledger)
        last, open_before = before.load_log.version, dict.fromkeys(review(before))
        files = proposal.files(before.policy_in_force, last + 1)
        with ledger.database.savepoint() as point:
            results = _load(ledger, files, proposal.account, None)
            after = QueryContext(ledger, ReportOptions(as_of=before.date))
            changes, open_after = restated(after, last)[0], dict.fromkeys(review(after))
            point.rollback()
    columns = [name for name in Change.model_fields if name not in ("loads", "basket", "note")]
    cleared = [item for item in open_before if item not in open_after]
    raised = [item for item in open_after if item not in open_before]
    effect = Report(changes, columns)
    return Preview(proposal, files, last, before.date, results, effect, cleared, raised)


def record(book: BookHandle, seen: Preview, user: str | None) -> list[LoadResult]:
    """All of the files or none, since the effect that was seen is that of them all."""
    with opened(book._location) as ledger:
        with ledger.database.writing():
            if ledger.load_log().version != seen.after_load:
                raise StalePreview(
                    "the book has changed since the preview. Look at the effect again."
                )
            results = _load(ledger, seen.files, seen.proposal.account, user)
        catch_up(ledger)
    return results


def _load(ledger: Ledger, files: Files, account: str | None, user: str | None) -> list[LoadResult]:
    loader = Loader(
        CommandHandler(ledger, name_of_user(user)),
        ReadOptions(name_of_account(account), None, Locale()),
        None,
    )
    with TemporaryDirectory() as folder:
        paths = [_saved(Path(folder), name, content) for name, content in files.items()]
        results = list(map(_without_folder, loader.load(paths, None, None)))
    if any(result.outcome == "refused" for result in results):
        raise LoadError(results)
    return results


def _saved(folder: Path, name: str, content: bytes) -> Path:
    """Under its own name, which the log keeps and by which a vendor's file is known."""
    try:
        if Path(name).name != name:
            raise ValueError(name)
        (folder / name).write_bytes(content)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "not a file's name")
        raise LotbookError(f"cannot take a file named {name!r} ({cause}). Rename it.") from None
    return folder / name


def _without_folder(result: LoadResult) -> LoadResult:
    problems = tuple(replace(own, file=Path(own.file).name) for own in result.problems)
    return replace(result, file=Path(result.file).name, problems=problems)
