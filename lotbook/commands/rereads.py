"""Reading files that are already in the book again, for `load --reread`.

A file is recognised by its content, so it may have been moved or renamed since. It must be read as
it was then, with the same account and options, or the new reading would differ for the wrong
reason.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ledger.domain.errors import InputError, Problem
from ledger.domain.load_log import LoadLog
from ledger.domain.loads import FileLoaded, Kind, Submission
from ledger.readers import kinds
from ledger.readers.parsing.files import InputFile
from lotbook.commands.load_results import LoadResult, refused_for
from lotbook.commands.loader import Loader
from lotbook.garbage_collection import gc_paused


class Rereader(Loader):
    """Reads files that the book already has, for `load --reread`."""

    def _record(
        self, file: InputFile, report_progress: Callable[[float], None], *, is_required: bool
    ) -> LoadResult:
        try:
            with self._handler.ledger.database.savepoint(), gc_paused():
                readings = _readings_of(file, self._read_options, self._handler.ledger.load_log())
                results = [self._reread(file, *reading) for reading in readings]
        except InputError as refusal:
            self._handler.ledger.forget_load_log()
            return refused_for(refusal, file.path)
        if results:
            return _combined(results)
        account = self._read_options.account
        message = "is not among the files in force in this book" + (
            f" for account {account}" if account else ""
        )
        if is_required:
            remedy = "Check that it is unchanged, or load it without --reread"
            return LoadResult(file.path, "refused", problems=(Problem(file.path, message, remedy),))
        return LoadResult(file.path, "skipped", warnings=(f"skipped, as it {message}",))

    def _reread(self, file: InputFile, first: FileLoaded, submission: Submission) -> LoadResult:
        reread, warnings = self._handler.reread(submission, first)
        result = LoadResult(
            file.path, "repeated", first.kind, first.load, warnings=(*warnings,), reread=first.load
        )
        if reread is None:
            return result
        return replace(
            result,
            outcome="recorded",
            load=reread.load,
            records=reread.records,
            superseded=reread.superseded,
            warnings=(*file.warnings, *warnings),
        )


def _combined(results: list[LoadResult]) -> LoadResult:
    """Return one result for a file that was reread once for each account that it was loaded for."""
    *others, last = [result for result in results if result.outcome == "recorded"] or results[-1:]
    also = tuple(f"load {other.load} reread load {other.reread} too" for other in others)
    return replace(last, warnings=(*last.warnings, *also))


def _readings_of(
    file: InputFile, options: kinds.ReadOptions, load_log: LoadLog
) -> list[tuple[FileLoaded, Submission]]:
    """Return each load in force of this file, with a new reading of the file for that load.

    There are several if one file was loaded for several accounts. Raise `InputError` if the file
    cannot be read as it was then.
    """
    readings = []
    for first in load_log.loads_of(file.sha256):
        # Two days' files of a feed may be identical, as empty files are.
        is_other_edition = first.edition is not None and first.file != file.name
        if is_other_edition or options.account not in (None, first.account or options.account):
            continue
        if missing := [each for each in first.options or () if each not in options.as_given()]:
            message = f"was read with {' '.join(missing)} in load {first.load}"
            raise InputError([Problem(file.path, message, "Give that again")])
        submission = _read(file, replace(options, account=first.account), first.kind)
        if submission.kind != first.kind:
            message = f"was loaded as {first.kind} in load {first.load}, and not {submission.kind}"
            remedy = "Give the same --mapping as then, or undo that load and load the file again"
            raise InputError([Problem(file.path, message, remedy)])
        readings.append((first, replace(submission, file=first.file)))
    return readings


def _read(file: InputFile, options: kinds.ReadOptions, kind: Kind) -> Submission:
    """Read a file, using the mapping only if it needs one, since a folder may have all kinds."""
    unmapped = replace(options, mapping=None)
    if kind != "broker" or options.mapping is None:
        return kinds.read(file, unmapped)
    try:
        return kinds.read(file, options)
    except InputError:
        with suppress(InputError):
            if (submission := kinds.read(file, unmapped)).kind == kind:
                return submission
        raise
