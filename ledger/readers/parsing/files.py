"""Finding input files, and turning their bytes into text."""

import codecs
import re
from collections.abc import Iterator
from functools import cached_property
from hashlib import sha256
from pathlib import Path

from ledger.domain.errors import InputError, Problem
from ledger.readers.parsing import limits
from ledger.readers.parsing.containers import is_passed_over, parts_of
from ledger.readers.parsing.locales import Locale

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
_PACKED = re.compile(r"\.(gz|zst)$", re.IGNORECASE)
_COLUMNS = re.compile(rb"\S\t+\S")
_END_OF_FILE_MARK = "\x1a"


class Unrecognised(InputError):
    """The file is nothing like any kind that lotbook reads."""


class InputFile:
    """A file, one of the files in a zip, or one sheet of a workbook."""

    def __init__(self, path: str, name: str, content: bytes, digest: str, locale: Locale) -> None:
        self.path = path
        # A name that is not valid text could not be stored.
        self.name = name.encode(errors="replace").decode()
        self.sha256 = digest
        self.locale = locale
        self.warnings: list[str] = []
        # The cells that a workbook held as numbers or dates, which say nothing of its locale.
        self.typed: frozenset[str] = frozenset()
        self._content = content
        self._garbled_at: int | None = None

    @classmethod
    def all_at(cls, path: Path, locale: Locale) -> list["InputFile"]:
        """One that holds several gives each a name and a hash of its own."""
        try:
            with path.open("rb") as file:
                is_large = path.stat().st_size > limits.FILE_BYTES
                # A pipe has no size until it is read.
                content = b"" if is_large else file.read(limits.FILE_BYTES + 1)
            if is_large or len(content) > limits.FILE_BYTES:
                raise ValueError(f"is larger than {limits.FILE_BYTES // 2**20:,} MB", "Split it")
            parts = parts_of(content)
        except OSError as error:
            message = f"cannot be read ({error.strerror})"
            remedy = "Check the path and its permissions"
            raise InputError([Problem(str(path), message, remedy)]) from None
        except ValueError as error:
            message, remedy = error.args
            raise InputError([Problem(str(path), message, remedy)]) from None
        files = []
        for part in parts:
            name = _PACKED.sub("", path.name)
            if part.name and (parts[1:] or not part.is_sheet):
                name = f"{name}[{part.name}]" if part.is_sheet else part.name.rpartition("/")[2]
            place = f"{path}[{part.name}]" if parts[1:] else str(path)
            digest = sha256(part.content if parts[1:] else content).hexdigest()
            files.append(cls(place, name, part.content, digest, locale))
            files[-1].typed = part.typed
            if part.hidden:
                files[-1].warnings.append(f"hidden sheets were not read: {', '.join(part.hidden)}")
        return files

    @classmethod
    def at(cls, path: Path, locale: Locale | None = None) -> "InputFile":
        """Of several, the first, passing over a cover sheet."""
        files = cls.all_at(path, locale or Locale())
        first = next((f for f in files if files[1:] and _COLUMNS.search(f._content)), files[0])
        if files[1:]:
            first.warnings.append(f"only {first.path} was read, of {len(files)} in the file")
        return first

    @cached_property
    def text(self) -> str:
        """The content, with every line ending in a line feed alone."""
        text = self._decoded()
        if "\0" in text:
            remedy = "Save it as CSV or xlsx"
            raise Unrecognised([Problem(self.path, "is not a text file", remedy)])
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        # No-break spaces come with text that was pasted from a web page.
        return text.replace("\ufeff", "").replace("\u00a0", " ").rstrip(_END_OF_FILE_MARK)

    def refuse_if_garbled(self) -> None:
        """For files in which a misread name would become an account of its own."""
        if self.text and self._garbled_at:
            message = "is not UTF-8, and does not read as Windows-1252"
            raise self.refusal(
                message, "Name its code page with --encoding, or save it as UTF-8", self._garbled_at
            )

    def refusal(self, message: str, remedy: str, line: int | None = None) -> InputError:
        return InputError([Problem(self.path, message, remedy, line)])

    def _decoded(self) -> str:
        marked = next((name for mark, name in _MARKS if self._content.startswith(mark)), None)
        encoding = marked or _unmarked_utf16(self._content) or "utf-8"
        try:
            return self._content.decode(encoding)
        except UnicodeDecodeError as error:
            line = self._content[: error.start].decode(encoding, "replace").count("\n") + 1
        if marked:
            raise self.refusal(f"is not valid {marked.upper()}", "Save it again as UTF-8", line)
        if self.locale.encoding:
            try:
                return self._content.decode(self.locale.encoding)
            except UnicodeError:
                raise self.refusal(
                    f"is not {self.locale.encoding}", "Check --encoding", line
                ) from None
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
        if is_passed_over(path.name):
            continue
        if not path.is_dir():
            yield path
        elif not folder.resolve().is_relative_to(path.resolve()):  # a link back up would loop
            yield from files_in(path)
