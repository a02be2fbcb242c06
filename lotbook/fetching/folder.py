"""The folder that downloads are saved in.

Only one fetch can use a folder at a time. Each file is written under a hidden name and then
renamed, so a crash never leaves part of a file for a later run to load.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path

from ledger.domain.errors import LotbookError
from lotbook.fetching.guards import importing_the_extra

# These names are hidden, so that `load` ignores them if it is given the folder.
_LOCK = ".fetch.lock"
_PARTIAL = ".fetch.part"
_REPLACED = ".replaced"


class Folder:
    """A download folder, which `locked` provides. `written` lists the files saved in this run."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.written: list[Path] = []

    def names(self) -> list[str]:
        with _explaining_os_errors(self.path):
            return sorted(path.name for path in self.path.iterdir() if path.is_file())

    def read(self, name: str) -> bytes:
        with _explaining_os_errors(self.path / name):
            return (self.path / name).read_bytes()

    def keep(self, name: str, content: bytes) -> None:
        """Save a file, unless the folder already has the same content under that name.

        If the content differs, the earlier file is kept as `.replaced/SHA256/NAME`.
        """
        path = self.path / name
        with _explaining_os_errors(path):
            if path.exists():
                if (earlier := path.read_bytes()) == content:
                    return
                # The book cites the earlier file by its hash, and an auditor may ask for it.
                self._write(self.path / _REPLACED / sha256(earlier).hexdigest() / name, earlier)
            self._write(path, content)
        self.written.append(path)

    def _write(self, path: Path, content: bytes) -> None:
        """Write a file completely or not at all."""
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = self.path / _PARTIAL
        try:
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def locked(path: Path) -> Iterator[Folder]:
    """Provide the folder, creating it if necessary. Raise at once if another fetch is using it.

    The lock is the operating system's, so it is released however the process ends.
    """
    with importing_the_extra():
        from filelock import FileLock, Timeout

    with ExitStack() as stack:
        with _explaining_os_errors(path):
            path.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(path / _LOCK, timeout=0))
            except Timeout:
                raise LotbookError(
                    f"another fetch is using {path}. Try again when it has ended."
                ) from None
            (path / _PARTIAL).unlink(missing_ok=True)  # left by a run that was killed
        yield Folder(path)


@contextmanager
def _explaining_os_errors(path: Path) -> Iterator[None]:
    """Turn an `OSError` into a `LotbookError` that names the path."""
    try:
        yield
    except OSError as error:
        raise LotbookError(
            f"cannot use {path} ({error.strerror or error}). "
            "Check that --into names a folder, and its permissions and free space."
        ) from None
