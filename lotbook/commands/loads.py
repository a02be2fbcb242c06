"""Loading files and folders, each file on its own; or a reprocessed feed, all together."""

import datetime as dt
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from ledger.domain.errors import BookError, InputError, LotbookError, Problem
from ledger.domain.loads import Fact, FileLoaded
from ledger.readers import kinds
from ledger.readers.brokers.mapping import mapping_named
from ledger.readers.parsing.files import InputFile, Unrecognised, files_in
from ledger.readers.parsing.locales import Locale
from ledger.readers.vendors.edi_files import feed_of, kind_of
from ledger.store.command_handler import CommandHandler
from ledger.store.location import Location
from ledger.store.opening import has_book, opened
from lotbook.arguments import name_of_account, name_of_user
from lotbook.clocks import day_of
from lotbook.commands.load_warnings import cautions_about, dropped_by_replacement
from lotbook.garbage_collection import without_collection
from lotbook.read_models.refresh import catch_up
from lotbook.report_options import Day, FilePath

# Called with the file in hand and the share of the whole job that is done, from 0 to 1.
Progress = Callable[[str, float], None]

_LINES_BETWEEN_REPORTS = 1000


@dataclass(frozen=True, slots=True)
class LoadResult:
    """What became of one file. For one that is `repeated`, `load` is the earlier load."""

    file: str
    outcome: Literal["recorded", "repeated", "skipped", "refused", "downloaded"]
    kind: str | None = None
    load: int | None = None
    records: int = 0
    rows_known: int = 0  # rows that the book already had
    # The lines of a broker's export that bear on no lot, and those that wait in review.
    not_relevant: tuple[int, ...] = ()
    for_review: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    problems: tuple[Problem, ...] = ()


class LoadError(InputError):
    """Some files were refused. The others are loaded, and `results` tells of them all."""

    def __init__(self, results: Iterable[LoadResult]) -> None:
        self.results = tuple(results)
        super().__init__(problem for result in self.results for problem in result.problems)


def load_paths(
    book: Location,
    paths: Iterable[FilePath],
    *,
    user: str | None,
    locale: Locale,
    account: str | None,
    mapping: FilePath | None,
    feed: str | None,
    through: Day | None,
    dry_run: bool,
    progress: Progress | None,
) -> list[LoadResult]:
    """Carry out `Book.load`, which explains the arguments. `feed` is its `replace`."""
    if through is not None and feed is None:
        raise LotbookError("--through limits a replacement. Give --replace too.")
    feed = feed and feed.strip().upper()
    last_day = day_of(through, "through")
    column_mapping = None if mapping is None else mapping_named(os.fspath(mapping))
    read_options = kinds.ReadOptions(name_of_account(account or None), column_mapping, locale)
    in_memory = dry_run and not has_book(book)  # A dry run must not create the book.
    with opened(None if in_memory else book, create=True) as ledger:
        loader = Loader(CommandHandler(ledger, name_of_user(user)), read_options, progress)
        if dry_run:
            results = loader.rehearse(map(Path, paths), feed, last_day)
        else:
            results = loader.load(map(Path, paths), feed, last_day)
            if (warning := catch_up(ledger)) and results:
                results[-1] = replace(results[-1], warnings=(*results[-1].warnings, warning))
    if any(result.outcome == "refused" for result in results):
        raise LoadError(results)
    return results


class _Found(NamedTuple):
    path: Path
    was_named: bool  # and not merely found in a folder


class _CalledOff(Exception):
    """Rolls a replacement back."""


class Loader:
    def __init__(
        self, handler: CommandHandler, reading: kinds.ReadOptions, progress: Progress | None
    ) -> None:
        self._handler = handler
        self._reading = reading
        self._progress = progress or (lambda file, done: None)
        self._places: dict[_Found, int] = {}

    def load(
        self, paths: Iterable[Path], feed: str | None, through: dt.date | None
    ) -> list[LoadResult]:
        """With a `feed`, its files take the place of all that it had, up to `through`."""
        files: list[_Found] = []
        results = []
        for path in paths:
            try:
                files += self._files_at(path)
            except InputError as refusal:
                results.append(LoadResult(str(path), "refused", problems=refusal.problems))
        reprocessed = [file for file in files if feed and feed_of(file.path.name) == feed]
        others = [file for file in files if not feed or feed_of(file.path.name) != feed]
        self._places = {file: n for n, file in enumerate(dict.fromkeys(reprocessed + others))}
        if feed is not None and results:
            return results + [_not_replaced(file, feed) for file in files]
        if feed is not None:
            results += self._replace(feed, through, reprocessed)
        return results + self._load_each(others)

    def rehearse(
        self, paths: Iterable[Path], feed: str | None, through: dt.date | None
    ) -> list[LoadResult]:
        with self._handler.ledger.database.savepoint() as point:
            results = self.load(paths, feed, through)
            point.rollback()
        return results

    def _files_at(self, path: Path) -> list[_Found]:
        try:
            if not path.is_dir():
                path.stat()
                return [_Found(path, was_named=True)]
            found = [
                file for file in files_in(path) if not self._handler.ledger.database.owns(file)
            ]
        except OSError as error:
            message = f"cannot be read ({error.strerror})"
            remedy = "Check the path and its permissions"
            raise InputError([Problem(str(path), message, remedy)]) from None
        return [_Found(file, was_named=False) for file in found]

    def _replace(self, feed: str, through: dt.date | None, files: list[_Found]) -> list[LoadResult]:
        if not files:
            raise LotbookError(
                f"no file of {feed} was given, so nothing was loaded. --replace takes the start "
                "of the files' names, such as AU_XASX; to withdraw one file, use `undo`."
            )
        load_log = self._handler.ledger.load_log
        of_kinds = tuple(sorted({kind_of(file.path.name) for file in files}))
        with suppress(_CalledOff), self._handler.ledger.database.writing():
            before = load_log().in_force(feed)
            with self._handler.replacing(feed, of_kinds, through) as replacement:
                outcomes = [self._load(file, is_wanted=True) for file in files]
                results = [result for own in outcomes for result in own]
                after = load_log().in_force(feed)
                if any(r.problems for r in results) or _contents(after) == _contents(before):
                    raise _CalledOff
                if all(file.part_of != replacement.load for file in after):
                    raise LotbookError(f"none of the files is dated by {through}. Check --through.")
            withdrawn = [file for file in before if file not in after]
            warnings = tuple(dropped_by_replacement(withdrawn, after))
            marker = LoadResult(feed, "recorded", "replace", replacement.load, warnings=warnings)
            return [marker, *results]
        if not any(result.problems for result in results):
            return self._load_each(files)  # the feed is already as they would leave it
        pairs = zip(files, outcomes, strict=True)
        return [r if r.problems else _not_replaced(file, feed) for file, own in pairs for r in own]

    def _load_each(self, files: list[_Found]) -> list[LoadResult]:
        results: list[LoadResult] = []
        done = 0
        try:
            for file in files:
                results += self._load(file, is_wanted=file.was_named)
                done += 1
        except BookError as failure:
            # What went in before the disk filled must still be told.
            failed, *untried = files[done:]
            results.append(_refused(failed, str(failure).rstrip("."), "Then load it again"))
            results += [_refused(file, "was not tried", "Load it again") for file in untried]
        return results

    def _load(self, found: _Found, *, is_wanted: bool) -> list[LoadResult]:
        """A zip's files and a workbook's sheets are each a load, as a folder's are."""

        def tell(share: float) -> None:
            self._progress(found.path.name, (self._places[found] + share) / len(self._places))

        tell(0)
        try:
            files = InputFile.all_at(found.path, self._reading.locale)
            results = [
                self._record(file, tell, is_wanted=is_wanted and not files[1:]) for file in files
            ]
            if is_wanted and all(result.outcome == "skipped" for result in results):
                return [self._record(file, tell, is_wanted=True) for file in files]
        except InputError as refusal:
            return [LoadResult(str(found.path), "refused", problems=refusal.problems)]
        finally:
            tell(1)
        return results

    def _record(
        self, file: InputFile, tell: Callable[[float], None], *, is_wanted: bool
    ) -> LoadResult:
        path = file.path
        try:
            submission = kinds.read(file, self._reading)
            undo = self._handler.ledger.load_log().undo_of(submission)
            if undo and not is_wanted:
                warning = f"skipped, as load {undo.load} undid it; name the file to load it again"
                return LoadResult(path, "skipped", submission.kind, warnings=(warning,))
            facts = _told(submission.facts, file, tell)
            with without_collection():
                receipt = self._handler.record(replace(submission, facts=facts))
        except InputError as refusal:
            if isinstance(refusal, Unrecognised) and not is_wanted:
                warning = "skipped, as no kind that lotbook reads"
                return LoadResult(path, "skipped", warnings=(warning,))
            problems = tuple(replace(problem, file=path) for problem in refusal.problems)
            return LoadResult(path, "refused", problems=problems)
        cautions = list(cautions_about(receipt, self._handler.ledger.load_log()))
        if undo and not receipt.repeated:
            cautions.append(f"it is in force again, although load {undo.load} undid it")
        return LoadResult(
            file=path,
            outcome="repeated" if receipt.repeated else "recorded",
            kind=submission.kind,
            load=receipt.load.load,
            records=0 if receipt.repeated else receipt.load.records,
            rows_known=receipt.rows_known,
            not_relevant=submission.not_relevant,
            for_review=submission.for_review,
            warnings=(*([] if receipt.repeated else file.warnings), *cautions),
        )


def _contents(files: list[FileLoaded]) -> set[object]:
    return {(file.edition, file.sha256) for file in files}


def _refused(file: _Found, message: str, remedy: str) -> LoadResult:
    path = str(file.path)
    return LoadResult(path, "refused", problems=(Problem(path, message, remedy),))


def _not_replaced(file: _Found, feed: str) -> LoadResult:
    message = f"was not loaded, since {feed} is replaced whole or not at all"
    return _refused(file, message, "Mend the other faults and give the command again")


def _told(
    facts: Iterator[tuple[int, Fact]], file: InputFile, tell: Callable[[float], None]
) -> Iterator[tuple[int, Fact]]:
    lines = file.text.count("\n") + 1
    for count, (line, fact) in enumerate(facts, 1):
        if count % _LINES_BETWEEN_REPORTS == 0:
            tell(line / lines)
        yield line, fact
