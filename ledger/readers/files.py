"""Finding input files, and turning their bytes into text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from hashlib import sha256
from pathlib import Path

from ledger.domain.errors import InputError, Problem

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# A run of accented letters is another alphabet; the other form is UTF-8 with a stray byte in it.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")
_ZSTD_MARK = b"\x28\xb5\x2f\xfd"
_END_OF_FILE_MARK = "\x1a"


class Unrecognised(InputError):
    """The file is nothing like any kind that lotbook reads."""


class InputFile:
    def __init__(self, path: Path) -> None:
        self.path = str(path)
        # A name that is not valid text could not be stored.
        self.name = path.name.encode(errors="replace").decode()
        self.warnings: list[str] = []
        self._garbled_at: int | None = None
        try:
            self._content = path.read_bytes()
        except OSError as error:
            raise self.refusal(
                f"cannot be read ({error.strerror})", "Check the path and its permissions"
            ) from None
        self.sha256 = sha256(self._content).hexdigest()
        if self._content.startswith(_ZSTD_MARK):
            self._content = self._unpacked()

    @cached_property
    def text(self) -> str:
        """The content, with every line ending in a line feed alone."""
        text = self._decoded()
        if "\0" in text:
            remedy = "Save it as CSV or tab-separated text"
            raise Unrecognised([Problem(self.path, "is not a text file", remedy)])
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text.replace("\ufeff", "").rstrip(_END_OF_FILE_MARK)

    def refuse_if_garbled(self) -> None:
        """For files in which a misread name would become an account of its own."""
        if self.text and self._garbled_at:
            message = "is not UTF-8, and does not read as Windows-1252"
            raise self.refusal(message, "Save it as UTF-8", self._garbled_at)

    def refusal(self, message: str, remedy: str, line: int | None = None) -> InputError:
        return InputError([Problem(self.path, message, remedy, line)])

    def _unpacked(self) -> bytes:
        import zstandard

        parts, packed = [], self._content
        # A download may be several frames, one after another.
        while packed:
            frame = zstandard.ZstdDecompressor().decompressobj()
            with suppress(zstandard.ZstdError):
                parts.append(frame.decompress(packed))
            if not frame.eof:
                raise self.refusal(
                    "is a zstd file that is damaged or cut short", "Download it again"
                )
            packed = frame.unused_data
        return b"".join(parts)

    def _decoded(self) -> str:
        marked = next((name for mark, name in _MARKS if self._content.startswith(mark)), None)
        encoding = marked or _unmarked_utf16(self._content) or "utf-8"
        try:
            return self._content.decode(encoding)
        except UnicodeDecodeError as error:
            line = self._content[: error.start].decode(encoding, "replace").count("\n") + 1
        if marked:
            raise self.refusal(f"is not valid {marked.upper()}", "Save it again as UTF-8", line)
        if b"\0" not in self._content:
            self.warnings.append(f"line {line} is not UTF-8, so the file was read as Windows-1252")
        if _NOT_WESTERN.search(self._content):
            self._garbled_at = line
        return self._content.decode("cp1252", "replace")


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:16]
    if len(start) == 16 and all(start[::2]) and not any(start[1::2]):
        return "utf-16-le"
    if len(start) == 16 and all(start[1::2]) and not any(start[::2]):
        return "utf-16-be"
    return None


def files_in(folder: Path) -> Iterator[Path]:
    """The files at any depth, by name, without hidden ones, READMEs and spreadsheets' locks."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "README")):
            continue
        if not path.is_dir():
            yield path
        elif not folder.resolve().is_relative_to(path.resolve()):  # a link back up would loop
            yield from files_in(path)
