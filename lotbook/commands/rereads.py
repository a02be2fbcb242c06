"""Finding the earlier load of a file that is given to `load --reread`.

A file is recognised by its content, so it may have been moved or renamed since. It must be read as
it was then, with the same account and options, or the new reading would differ for the wrong
reason.
"""

from contextlib import suppress
from dataclasses import replace

from ledger.domain.errors import InputError, Problem
from ledger.domain.load_log import LoadLog
from ledger.domain.loads import FileLoaded, Kind, Submission
from ledger.readers import kinds
from ledger.readers.parsing.files import InputFile


def readings_of(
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
