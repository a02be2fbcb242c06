"""One fetch: download under the folder's lock, then load whatever the book has not seen."""

from collections.abc import Callable, Collection, Iterable
from hashlib import sha256
from pathlib import Path
from typing import Protocol

from ledger.domain.load_log import LoadLog
from ledger.domain.loads import FileLoaded, Submission
from ledger.store.location import Location
from ledger.store.opening import has_book, opened
from lotbook.commands.loads import LoadError, LoadResult
from lotbook.fetching.folder import Folder, locked


class Vendor(Protocol):
    def download(self, folder: Folder, loaded: Collection[str]) -> list[LoadResult]:
        """`loaded` has the names that the book knows. Returns any faults and warnings."""

    def in_order(self, names: Iterable[str]) -> list[str]:
        """Those of the names that this fetch is for, in the order in which to load them."""


def fetch(
    vendor: Vendor, into: Path, book: Location, load: Callable[..., list[LoadResult]] | None
) -> list[LoadResult]:
    with locked(into) as folder:
        results = vendor.download(folder, {file.file for file in _load_log_of(book).files})
        if load is None:
            results += [LoadResult(str(path), "downloaded") for path in folder.written]
        else:
            # Read afresh, since a load may have been undone during the download.
            due, undone = _due(folder, vendor.in_order(folder.names()), _load_log_of(book))
            results += undone
            try:
                results += load(*due) if due else []
            except LoadError as refusal:
                results += refusal.results
    if any(result.outcome == "refused" for result in results):
        raise LoadError(results)
    return results


def _load_log_of(book: Location) -> LoadLog:
    if not has_book(book):
        return LoadLog()
    with opened(book) as ledger:
        return ledger.load_log()


def _due(
    folder: Folder, names: list[str], load_log: LoadLog
) -> tuple[list[Path], list[LoadResult]]:
    """The files to load, with any that an earlier run left unloaded; and those held back."""
    # Two days' files of EDI's can be alike to the byte, so their names count too.
    seen = {(file.file if file.edition else None, file.sha256): file for file in load_log.files}
    written = set(folder.written)
    due, undone = [], []
    for name in names:
        path, digest = folder.path / name, sha256(folder.read(name)).hexdigest()
        earlier = seen.get((name, digest)) or seen.get((None, digest))
        if earlier and path not in written:
            continue
        if earlier and (undo := load_log.undo_of(_resubmitted(earlier))):
            warning = f"skipped, as load {undo.load} undid it; name it to `load` to have it again"
            undone.append(LoadResult(str(path), "skipped", earlier.kind, warnings=(warning,)))
        else:
            due.append(path)
    return due, undone


def _resubmitted(file: FileLoaded) -> Submission:
    return Submission(file.kind, file.file, file.sha256, iter(()), file.edition, file.account)
