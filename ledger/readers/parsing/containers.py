"""Unpacking files that hold other files: gzip, zstd, zip, and the sheets of a workbook.

`InputFile.open_all` passes every file through `unpack`. The format is recognised by the first bytes
and not by the name. The unpacked size is limited, so that a small file cannot fill the memory.
"""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePosixPath
from typing import NamedTuple

from ledger.readers.parsing import limits

# The bytes with which each format begins. An xlsx workbook is a zip.
_GZIP, _ZSTD, _ZIP, _XLS = b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CHUNK = 2**20
_ZSTD_CHUNK = 256  # small, because even this many bytes can unpack to 8 MB
_DAMAGED = "is damaged or cut short", "Download it again"
_TOO_LARGE = f"unpacks to more than {limits.FILE_BYTES // 2**20:,} MB", "Split it"


class ContainedFile(NamedTuple):
    """One file of a zip, one sheet of a workbook as text, or the content of a plain file."""

    name: str | None  # the path in a zip or the sheet's name; None if there is neither
    content: bytes
    is_sheet: bool = False
    native_cells: frozenset[str] = frozenset()  # see `InputFile`
    hidden: tuple[str, ...] = ()  # the workbook's hidden sheets, which are not read


def unpack(content: bytes, *, may_be_packed: bool = True) -> list[ContainedFile]:
    """Return the files or sheets in the content. A plain file is returned as the only one.

    Only one layer of compression is removed: a zip inside that layer is refused, and gzip or zstd
    is left as it is. A workbook is read at either level. Raises `ValueError(message, remedy)`.
    """
    if content.startswith(_XLS):
        return _sheets(content)
    if content.startswith(_ZIP):
        try:
            return _from_zip(content, may_be_packed=may_be_packed)
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError) as error:
            if type(error) is ValueError and len(error.args) > 1:  # already a message and remedy
                raise
            raise ValueError(f"is a zip file that {_DAMAGED[0]}", _DAMAGED[1]) from None
        except (RuntimeError, NotImplementedError):
            raise ValueError(
                "is a zip file that is locked, or packed unusually", "Unzip it"
            ) from None
    if may_be_packed and content.startswith((_GZIP, _ZSTD)):
        chunks = _gunzipped(content) if content.startswith(_GZIP) else decompress_zstd(content)
        return unpack(_joined_within_limit(chunks), may_be_packed=False)
    return [ContainedFile(None, content)]


def is_ignored(name: str) -> bool:
    """Return whether the name is that of a hidden file, a README or a spreadsheet's lock file."""
    return name.startswith((".", "~$", "README", "__MACOSX"))


def _from_zip(content: bytes, *, may_be_packed: bool) -> list[ContainedFile]:
    """Return a zip's files in order of name, or its sheets if it is an xlsx workbook."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        # Reading stops at the size that a member declares, so this is a true bound.
        if sum(member.file_size for member in members) > limits.FILE_BYTES:
            raise ValueError(*_TOO_LARGE)
        if len(members) > limits.PACKED_FILES:
            raise ValueError(f"holds more than {limits.PACKED_FILES:,} files", "Unzip it")
        if "xl/workbook.xml" in archive.namelist():
            return _sheets(content, archive)
        if not may_be_packed:
            raise ValueError("is a zip file inside another compressed file", "Unpack it")
        parts, size = [], 0
        for member in members:
            if member.is_dir() or any(map(is_ignored, PurePosixPath(member.filename).parts)):
                continue
            for inner in unpack(archive.read(member), may_be_packed=False):
                name = f"{member.filename}[{inner.name}]" if inner.name else member.filename
                parts.append(inner._replace(name=name, is_sheet=False))
                size += len(inner.content)
                if size > limits.FILE_BYTES:
                    raise ValueError(*_TOO_LARGE)
    return parts or [ContainedFile(None, b"")]


def _sheets(content: bytes, archive: zipfile.ZipFile | None = None) -> list[ContainedFile]:
    """Return a workbook's visible sheets as text. `archive` is None for the older xls format."""
    # Imported here, so that other files do not pay for loading the spreadsheet library.
    from ledger.readers.parsing import cell_signs, workbooks

    if archive:
        workbooks.check_sheets(archive)
    signs = cell_signs.signs_by_sheet(archive) if archive else {}
    texts = list(workbooks.sheets_as_text(content, signs))
    hidden = workbooks.hidden_sheets(content)
    sheets = [
        ContainedFile(name, text.encode(), True, native_cells, hidden)
        for name, text, native_cells in texts
    ]
    return sheets or [ContainedFile(None, b"")]


def _joined_within_limit(chunks: Iterator[bytes]) -> bytes:
    whole = io.BytesIO()
    for chunk in chunks:
        whole.write(chunk)
        if whole.tell() > limits.FILE_BYTES:
            raise ValueError(*_TOO_LARGE)
    return whole.getvalue()


def _gunzipped(content: bytes) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            yield from iter(lambda: file.read(_CHUNK), b"")
    except (OSError, EOFError, zlib.error):
        raise ValueError(f"is a gzip file that {_DAMAGED[0]}", _DAMAGED[1]) from None


def decompress_zstd(content: bytes) -> Iterator[bytes]:
    """Yield the decompressed content in chunks, or raise `ValueError` if it is damaged.

    The frames are read one by one, because a download may have several and the library's stream
    reader does not notice that the last one is cut short.
    """
    import zstandard

    frame, read = None, 0
    with suppress(zstandard.ZstdError):
        while read < len(content):
            frame = frame or zstandard.ZstdDecompressor().decompressobj()
            chunk = content[read : read + _ZSTD_CHUNK]
            yield frame.decompress(chunk)
            read += len(chunk)
            if frame.eof:
                read, frame = read - len(frame.unused_data), None
    if frame is not None:
        raise ValueError(f"is a zstd file that {_DAMAGED[0]}", _DAMAGED[1])
