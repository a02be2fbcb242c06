"""Previewing what some files would do to the book, and then recording them.

The review pages never record a decision or an upload before the user has seen its effect. `preview`
loads the files in a transaction, compares the figures before and after, and rolls back. If the user
accepts, `record` loads the same files, provided that nothing else has been loaded in the meantime.
"""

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
from lotbook.commands.load_results import LoadError, LoadResult
from lotbook.commands.loader import Loader
from lotbook.handle import BookHandle
from lotbook.queries.audit import restated_accounts
from lotbook.queries.context import QueryContext
from lotbook.queries.reports import review
from lotbook.read_models.refresh import catch_up
from lotbook.report import Report
from lotbook.report_options import ReportOptions
from projections.values.rows import Change, ReviewItem

Files = Mapping[str, bytes]  # each file's content, by its name


class Proposal(NamedTuple):
    """Files that a user proposes to load.

    `files` makes the files from the policy in force and the number of the next load. It is called
    while the book is locked, so that a revised policy cannot lose someone else's change.
    """

    files: Callable[[Policy, int], Files]
    account: str | None = None  # for rows of activity that do not name one


@dataclass(frozen=True, slots=True)
class Preview:
    """The effect that a proposal would have.

    Attributes:
        proposal: The proposal, from which a new preview can be made if the book changes.
        files: The files that it made.
        after_load: The number of the book's last load when the preview was made.
        as_of: The date of the figures, which is the day of the preview.
        results: What would become of each file.
        changes: The holdings and tax figures that would change.
        cleared: The review items that would go away.
        raised: The review items that would be new.
    """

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
        """Whether any of the files is new to the book."""
        return any(result.outcome == "recorded" for result in self.results)


class StalePreview(LotbookError):
    """The book has changed since the preview, so the files might now have a different effect."""


def preview(book: BookHandle, proposal: Proposal) -> Preview:
    """Return the proposal's effect on today's holdings, tax and review items. Record nothing.

    Raises `LoadError` if any of the files would be refused.
    """
    with opened(book._location, "record") as ledger, ledger.database.writing():
        before = QueryContext(ledger)
        last_load, open_before = before.load_log.version, dict.fromkeys(review(before))
        files = proposal.files(before.policy_in_force, last_load + 1)
        with ledger.database.savepoint() as savepoint:
            results = _load(ledger, files, proposal.account, None)
            after = QueryContext(ledger, ReportOptions(as_of=before.date))
            changes, _ = restated_accounts(after, last_load)
            open_after = dict.fromkeys(review(after))
            savepoint.rollback()
    columns = [name for name in Change.model_fields if name not in ("loads", "basket", "note")]
    cleared = [item for item in open_before if item not in open_after]
    raised = [item for item in open_after if item not in open_before]
    effect = Report(changes, columns)
    return Preview(proposal, files, last_load, before.date, results, effect, cleared, raised)


def record(book: BookHandle, accepted: Preview, user: str | None) -> list[LoadResult]:
    """Record all of a preview's files or none, since the user saw only their combined effect.

    Raises `StalePreview` if anything has been loaded since the preview.
    """
    with opened(book._location, "record") as ledger:
        with ledger.database.writing():
            if ledger.load_log().version != accepted.after_load:
                raise StalePreview(
                    "the book has changed since the preview. Look at the effect again."
                )
            results = _load(ledger, accepted.files, accepted.proposal.account, user)
        catch_up(ledger)  # If this fails, the page that follows tries again and says so.
    return results


def _load(ledger: Ledger, files: Files, account: str | None, user: str | None) -> list[LoadResult]:
    """Load the files by way of a temporary folder. Raise `LoadError` if any is refused."""
    loader = Loader(
        CommandHandler(ledger, name_of_user(user)),
        ReadOptions(name_of_account(account), None, Locale()),
        None,
    )
    with TemporaryDirectory() as folder:
        paths = [_save(Path(folder), name, content) for name, content in files.items()]
        results = list(map(_without_folder, loader.load(paths, None, None)))
    if any(result.outcome == "refused" for result in results):
        raise LoadError(results)
    return results


def _save(folder: Path, name: str, content: bytes) -> Path:
    """Write a file into the folder, and return its path.

    The file keeps its name, because the log records the name and a vendor's file is recognised by
    it.
    """
    try:
        if Path(name).name != name:
            raise ValueError(name)
        (folder / name).write_bytes(content)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "not a file's name")
        raise LotbookError(f"cannot take a file named {name!r} ({cause}). Rename it.") from None
    return folder / name


def _without_folder(result: LoadResult) -> LoadResult:
    """Return the result with the temporary folder removed from its paths."""
    problems = tuple(replace(problem, file=Path(problem.file).name) for problem in result.problems)
    return replace(result, file=Path(result.file).name, problems=problems)
