"""One run of `fetch`: download into a locked folder, then load what the book has not seen.

The two steps are independent. What to load is decided by comparing the folder with the book, so a
run that was interrupted after downloading is completed by the next one. `Book.fetch_edi` and
`Book.fetch_databento` call `fetch`, each with its own `Vendor`.
"""

from collections.abc import Callable, Collection, Iterable
from hashlib import sha256
from pathlib import Path
from typing import Protocol

from ledger.domain.load_log import LoadLog
from ledger.domain.loads import FileLoaded, Submission
from ledger.store.location import Location
from ledger.store.opening import has_book, opened
from lotbook.commands.load_results import LoadError, LoadResult
from lotbook.fetching.folder import Folder, locked


class Vendor(Protocol):
    """What `fetch` needs from a vendor. `Edi` and `Databento` implement it."""

    def download(self, folder: Folder, loaded: Collection[str]) -> list[LoadResult]:
        """Save the vendor's new files in the folder. Return a result for each fault or warning.

        `loaded` has the names of the files that the book has already loaded.
        """

    def in_order(self, names: Iterable[str]) -> list[str]:
        """Return the file names that this fetch covers, in the order in which to load them."""


def fetch(
    vendor: Vendor, into: Path, book: Location, load: Callable[..., list[LoadResult]] | None
) -> list[LoadResult]:
    """Download into a folder, and pass the new files to `load` unless it is None.

    If any file is refused, the others are still loaded, and `LoadError` is raised with every
    result.
    """
    with locked(into) as folder:
        results = vendor.download(folder, {file.file for file in _load_log_of(book).files})
        if load is None:
            results += [LoadResult(str(path), "downloaded") for path in folder.written]
        else:
            # Read afresh, since a load may have been undone during the download.
            due, undone = _files_to_load(
                folder, vendor.in_order(folder.names()), _load_log_of(book)
            )
            results += undone
            try:
                results += load(*due) if due else []
            except LoadError as refusal:
                results += refusal.results
    if any(result.outcome == "refused" for result in results):
        raise LoadError(results)
    return results


def _load_log_of(book: Location) -> LoadLog:
    """Return the book's load log, which is empty if the book does not exist yet."""
    if not has_book(book):
        return LoadLog()
    with opened(book) as ledger:
        return ledger.load_log()


def _files_to_load(
    folder: Folder, names: list[str], load_log: LoadLog
) -> tuple[list[Path], list[LoadResult]]:
    """Return the files to load, and a "skipped" result for each download whose load was undone.

    The files include any that an earlier run downloaded but did not load.
    """
    # EDI's files for two days can be identical, so EDI's are recognised by name as well as by hash.
    seen = {(file.file if file.edition else None, file.sha256): file for file in load_log.files}
    written = set(folder.written)
    due, undone = [], []
    for name in names:
        path, digest = folder.path / name, sha256(folder.read(name)).hexdigest()
        earlier = seen.get((name, digest)) or seen.get((None, digest))
        if earlier and path not in written:
            continue
        if earlier and (undo := load_log.undo_of(_as_submission(earlier))):
            warning = (
                f"skipped, as load {undo.load} undid it; to load it again, give its name to `load`"
            )
            undone.append(LoadResult(str(path), "skipped", earlier.kind, warnings=(warning,)))
        else:
            due.append(path)
    return due, undone


def _as_submission(file: FileLoaded) -> Submission:
    """Describe a loaded file as if it were being submitted again, without its records."""
    return Submission(file.kind, file.file, file.sha256, iter(()), file.edition, file.account)
