"""Loading files and folders into the book.

Each file is read by `ledger.readers` and recorded in a transaction of its own, so one bad file does
not stop the others. The exception is a feed that the vendor has reprocessed: its new files replace
the old ones all together, or not at all.

`loads` uses a `Loader` for `Book.load`, and `previews` uses one inside its own transaction.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ledger.domain.errors import BookError, InputError, LotbookError, Problem
from ledger.domain.loads import Fact, FileLoaded, Submission
from ledger.readers import kinds
from ledger.readers.parsing.files import InputFile, UnrecognisedFile, files_in
from ledger.readers.vendors.edi_files import feed_of, kind_of
from ledger.store.command_handler import CommandHandler
from lotbook.commands.load_results import LoadResult, Progress, refused_for
from lotbook.commands.load_warnings import warnings_after_load, warnings_after_replacement
from lotbook.garbage_collection import gc_paused

_LINES_BETWEEN_REPORTS = 1000


class _FoundFile(NamedTuple):
    path: Path
    was_named: bool  # False for a file that was only found by searching a folder.


class _ReplacementCancelled(Exception):
    """Raised inside the transaction that replaces a feed, to roll the transaction back."""


class Loader:
    """Loads the files of one command, and reports its progress.

    A fault in a file becomes a "refused" result, and is not raised. A file that the user named is
    required: it is refused if it is of no known kind, and it is loaded even if it was once undone.
    A file that was only found in a folder is skipped in both cases.
    """

    def __init__(
        self, handler: CommandHandler, read_options: kinds.ReadOptions, progress: Progress | None
    ) -> None:
        self._handler = handler
        self._read_options = read_options
        self._progress = progress or (lambda file, done: None)
        self._positions: dict[_FoundFile, int] = {}

    def load(
        self, paths: Iterable[Path], feed: str | None, through: dt.date | None
    ) -> list[LoadResult]:
        """Load the files at these paths, and return what became of each.

        With a `feed`, the given files of that feed replace the ones already loaded. `through`
        limits the replacement to the files dated up to that day.
        """
        files: list[_FoundFile] = []
        results = []
        for path in paths:
            try:
                files += self._files_at(path)
            except InputError as refusal:
                results.append(LoadResult(str(path), "refused", problems=refusal.problems))
        reprocessed = [file for file in files if feed and feed_of(file.path.name) == feed]
        others = [file for file in files if not feed or feed_of(file.path.name) != feed]
        self._positions = {file: n for n, file in enumerate(dict.fromkeys(reprocessed + others))}
        if feed is not None and results:  # A path was unreadable, so the feed may be incomplete.
            return results + [_not_replaced(file, feed) for file in files]
        if feed is not None:
            results += self._replace(feed, through, reprocessed)
        return results + self._load_each(others)

    def dry_run(
        self, paths: Iterable[Path], feed: str | None, through: dt.date | None
    ) -> list[LoadResult]:
        """Return the results that `load` would give, and roll back everything that it recorded."""
        with self._handler.ledger.database.savepoint() as savepoint:
            results = self.load(paths, feed, through)
            savepoint.rollback()
        return results

    def _files_at(self, path: Path) -> list[_FoundFile]:
        """Return the file at a path or, for a folder, the files in it other than the book's own."""
        try:
            if not path.is_dir():
                path.stat()  # This raises OSError if there is no such file.
                return [_FoundFile(path, was_named=True)]
            found = [
                file for file in files_in(path) if not self._handler.ledger.database.owns(file)
            ]
        except OSError as error:
            message = f"cannot be read ({error.strerror})"
            remedy = "Check the path and its permissions"
            raise InputError([Problem(str(path), message, remedy)]) from None
        return [_FoundFile(file, was_named=False) for file in found]

    def _replace(
        self, feed: str, through: dt.date | None, files: list[_FoundFile]
    ) -> list[LoadResult]:
        """Replace a feed's files in one transaction.

        The transaction is rolled back if any file is refused, or if the feed would be unchanged.
        """
        if not files:
            raise LotbookError(
                f"no file of {feed} was given, so nothing was loaded. --replace takes the start "
                "of the files' names, such as AU_XASX; to withdraw one file, use `undo`."
            )
        load_log = self._handler.ledger.load_log
        file_kinds = tuple(sorted({kind_of(file.path.name) for file in files}))
        with suppress(_ReplacementCancelled), self._handler.ledger.database.writing():
            before = load_log().in_force(feed)
            with self._handler.replacing(feed, file_kinds, through) as replacement:
                results_by_file = [self._load(file, is_required=True) for file in files]
                results = [result for file_results in results_by_file for result in file_results]
                after = load_log().in_force(feed)
                if any(r.problems for r in results) or _contents(after) == _contents(before):
                    raise _ReplacementCancelled
                if all(file.part_of != replacement.load for file in after):
                    raise LotbookError(
                        f"none of the files is dated on or before {through}. Check --through."
                    )
            withdrawn = [file for file in before if file not in after]
            warnings = tuple(warnings_after_replacement(withdrawn, after))
            feed_result = LoadResult(
                feed, "recorded", "replace", replacement.load, warnings=warnings
            )
            return [feed_result, *results]
        if not any(result.problems for result in results):
            return self._load_each(files)  # The feed already has exactly these files.
        return [
            result if result.problems else _not_replaced(file, feed)
            for file, file_results in zip(files, results_by_file, strict=True)
            for result in file_results
        ]

    def _load_each(self, files: list[_FoundFile]) -> list[LoadResult]:
        """Load the files one at a time. If the database fails, refuse those that remain."""
        results: list[LoadResult] = []
        done = 0
        try:
            for file in files:
                results += self._load(file, is_required=file.was_named)
                done += 1
        except BookError as failure:
            # The user must still learn which files were recorded before, say, the disk filled.
            failed, *untried = files[done:]
            results.append(_refused(failed, str(failure).rstrip("."), "Then load it again"))
            results += [_refused(file, "was not tried", "Load it again") for file in untried]
        return results

    def _load(self, found: _FoundFile, *, is_required: bool) -> list[LoadResult]:
        """Load one file from the disk. Each file in a zip and each sheet in a workbook is a load.

        Those parts may be skipped, like the files in a folder. If every part of a required file
        was skipped, the parts are tried again as required files.
        """

        def report_progress(share: float) -> None:
            self._progress(found.path.name, (self._positions[found] + share) / len(self._positions))

        report_progress(0)
        try:
            files = InputFile.open_all(found.path, self._read_options.locale)
            each_required = is_required and len(files) <= 1
            results = [
                self._record(file, report_progress, is_required=each_required) for file in files
            ]
            if is_required and all(result.outcome == "skipped" for result in results):
                return [self._record(file, report_progress, is_required=True) for file in files]
        except InputError as refusal:
            return [LoadResult(str(found.path), "refused", problems=refusal.problems)]
        finally:
            report_progress(1)
        return results

    def _record(
        self, file: InputFile, report_progress: Callable[[float], None], *, is_required: bool
    ) -> LoadResult:
        """Read one file, record its facts, and return the outcome."""
        path = file.path
        try:
            submission = kinds.read(file, self._read_options)
            undo = self._handler.ledger.load_log().undo_of(submission)
            if undo and not is_required:
                warning = f"skipped, as load {undo.load} undid it; name the file to load it again"
                return LoadResult(path, "skipped", submission.kind, warnings=(warning,))
            facts = _with_progress(submission.facts, file, report_progress)
            options = self._read_options.as_given()
            with gc_paused():
                receipt = self._handler.record(replace(submission, facts=facts, options=options))
        except InputError as refusal:
            if isinstance(refusal, UnrecognisedFile) and not is_required:
                warning = "skipped, as it is not a kind of file that lotbook reads"
                return LoadResult(path, "skipped", warnings=(warning,))
            return refused_for(refusal, path)
        warnings = list(warnings_after_load(receipt, self._handler.ledger.load_log()))
        if receipt.repeated and self._would_gain_from_reread(submission, receipt.load):
            warnings.append(
                "an earlier version of lotbook read it, and this one gets more from it; "
                "give it to `load --reread`"
            )
        if undo and not receipt.repeated:
            warnings.append(f"it is in force again, although load {undo.load} undid it")
        return LoadResult(
            file=path,
            outcome="repeated" if receipt.repeated else "recorded",
            kind=submission.kind,
            load=receipt.load.load,
            records=0 if receipt.repeated else receipt.load.records,
            rows_known=receipt.rows_known,
            not_relevant=submission.not_relevant,
            for_review=submission.for_review,
            warnings=(*([] if receipt.repeated else file.warnings), *warnings),
        )

    def _would_gain_from_reread(self, submission: Submission, first: FileLoaded) -> bool:
        try:
            return self._handler.would_gain_from_reread(submission, first)
        except InputError:
            return True  # The reread will show the fault that the earlier reader missed.


def _contents(files: list[FileLoaded]) -> set[object]:
    """Return what identifies a feed's files, regardless of when they were loaded."""
    return {(file.edition, file.sha256) for file in files}


def _refused(file: _FoundFile, message: str, remedy: str) -> LoadResult:
    path = str(file.path)
    return LoadResult(path, "refused", problems=(Problem(path, message, remedy),))


def _not_replaced(file: _FoundFile, feed: str) -> LoadResult:
    message = f"was not loaded, since {feed} is replaced whole or not at all"
    return _refused(file, message, "Mend the other faults and run the command again")


def _with_progress(
    facts: Iterator[tuple[int, Fact]], file: InputFile, report_progress: Callable[[float], None]
) -> Iterator[tuple[int, Fact]]:
    """Yield a file's facts unchanged, and report now and then how much of the file is done."""
    lines = file.text.count("\n") + 1
    for count, (line, fact) in enumerate(facts, 1):
        if count % _LINES_BETWEEN_REPORTS == 0:
            report_progress(line / lines)
        yield line, fact
