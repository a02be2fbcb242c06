"""Finding input files, and turning their bytes into text.

A reader is given an `InputFile`. By then the file has been unpacked, a spreadsheet has become
tab-separated text, and the encoding and line endings have been dealt with. Only `price_frames`
bypasses this module, for the files that polars can read directly.
"""

import codecs
import re
from collections.abc import Iterator
from functools import cached_property
from hashlib import sha256
from pathlib import Path

from ledger.domain.errors import InputError, Problem
from ledger.readers.parsing import limits
from ledger.readers.parsing.containers import is_ignored, unpack
from ledger.readers.parsing.locales import Locale

# UTF-32's little-endian byte order mark begins with UTF-16's, so UTF-32 is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Bytes that are unlikely in Windows-1252 text: three high bytes in a row suggest another alphabet,
# and a valid two-byte sequence suggests UTF-8 with a stray byte elsewhere.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")
_COMPRESSED_SUFFIX = re.compile(r"\.(gz|zst)$", re.IGNORECASE)
_TWO_COLUMNS = re.compile(rb"\S\t+\S")
_END_OF_FILE_MARK = "\x1a"


class UnrecognisedFile(InputError):
    """A refusal of a file that is not of any kind that `load` takes.

    `load` skips such a file if it only found it in a folder, and refuses it if the user named it.
    """


class InputFile:
    """One unit of input: a plain file, one of the files in a zip, or one sheet of a workbook.

    - `path` locates it in messages, such as `trades.xlsx[2023]`.
    - `name` is stored with the load. A vendor's file is recognised and dated by it.
    - `sha256` is the digest by which a file that was loaded before is recognised.
    - `locale` holds the user's options for ambiguous dates, numbers and encodings.
    - `warnings` collects what the readers want to tell the user without refusing the file.
    - `native_cells` holds the text of the cells that a workbook stored as numbers or dates. lotbook
      wrote that text itself, so it is no evidence of the file's locale.
    """

    def __init__(self, path: str, name: str, content: bytes, digest: str, locale: Locale) -> None:
        self.path = path
        # A name that is not valid text could not be stored.
        self.name = name.encode(errors="replace").decode()
        self.sha256 = digest
        self.locale = locale
        self.warnings: list[str] = []
        self.native_cells: frozenset[str] = frozenset()
        self._content = content
        self._garbled_at: int | None = None  # a line, if Windows-1252 looks like a wrong guess

    @classmethod
    def open_all(cls, path: Path, locale: Locale) -> list["InputFile"]:
        """Open the file at `path`, and return an `InputFile` for each file or sheet in it.

        If there are several, each gets a name and a digest of its own, since each is a separate
        load. A file that holds only one keeps the digest of the bytes on disk.
        """
        try:
            with path.open("rb") as file:
                is_large = path.stat().st_size > limits.FILE_BYTES
                # A pipe has no size until it is read.
                content = b"" if is_large else file.read(limits.FILE_BYTES + 1)
            if is_large or len(content) > limits.FILE_BYTES:
                raise ValueError(f"is larger than {limits.FILE_BYTES // 2**20:,} MB", "Split it")
            parts = unpack(content)
        except OSError as error:
            message = f"cannot be read ({error.strerror})"
            remedy = "Check the path and its permissions"
            raise InputError([Problem(str(path), message, remedy)]) from None
        except ValueError as error:
            message, remedy = error.args
            raise InputError([Problem(str(path), message, remedy)]) from None
        files = []
        has_several = len(parts) > 1
        for part in parts:
            name = _COMPRESSED_SUFFIX.sub("", path.name)
            if part.name and (has_several or not part.is_sheet):
                name = f"{name}[{part.name}]" if part.is_sheet else part.name.rpartition("/")[2]
            location = f"{path}[{part.name}]" if has_several else str(path)
            digest = sha256(part.content if has_several else content).hexdigest()
            files.append(cls(location, name, part.content, digest, locale))
            files[-1].native_cells = part.native_cells
            if part.hidden:
                files[-1].warnings.append(f"hidden sheets were not read: {', '.join(part.hidden)}")
        return files

    @classmethod
    def open_one(cls, path: Path, locale: Locale | None = None) -> "InputFile":
        """Open the file at `path` for a command that reads a single table or document.

        If it holds several sheets or files, the first that has tab-separated columns is used, which
        skips a workbook's cover sheet. Failing that, the first is used. A warning says which.
        """
        files = cls.open_all(path, locale or Locale())
        if len(files) == 1:
            return files[0]
        first = next((file for file in files if _TWO_COLUMNS.search(file._content)), files[0])
        first.warnings.append(f"only {first.path} was read, of {len(files)} in the file")
        return first

    @cached_property
    def text(self) -> str:
        """The decoded content, with every line ending changed to a line feed."""
        text = self._decoded()
        if "\0" in text:
            remedy = "Save it as CSV or xlsx"
            raise UnrecognisedFile([Problem(self.path, "is not a text file", remedy)])
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        # No-break spaces come with text that was pasted from a web page.
        return text.replace("\ufeff", "").replace("\u00a0", " ").rstrip(_END_OF_FILE_MARK)

    def refuse_if_garbled(self) -> None:
        """Refuse the file if it was read as Windows-1252 and that guess looks wrong.

        Readers call this where a misread name would do harm, such as creating a second account.
        """
        if self.text and self._garbled_at:
            message = "is not UTF-8, and does not read as Windows-1252"
            raise self.refusal(
                message, "Name its code page with --encoding, or save it as UTF-8", self._garbled_at
            )

    def refusal(self, message: str, remedy: str, line: int | None = None) -> InputError:
        """Return the error to raise for a fault in the whole file, or in one line of it."""
        return InputError([Problem(self.path, message, remedy, line)])

    def _decoded(self) -> str:
        """Decode as Unicode if possible, or else by `--encoding`, or else as Windows-1252."""
        declared = next(
            (name for mark, name in _BYTE_ORDER_MARKS if self._content.startswith(mark)), None
        )
        encoding = declared or _unmarked_utf16(self._content) or "utf-8"
        try:
            return self._content.decode(encoding)
        except UnicodeDecodeError as error:
            line = self._content[: error.start].decode(encoding, "replace").count("\n") + 1
        if declared:
            raise self.refusal(f"is not valid {declared.upper()}", "Save it again as UTF-8", line)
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
    """Return the encoding of UTF-16 that has no byte order mark, or None for other content."""
    start = content[:16]
    if len(start) == 16 and all(start[::2]) and not any(start[1::2]):
        return "utf-16-le"
    if len(start) == 16 and all(start[1::2]) and not any(start[::2]):
        return "utf-16-be"
    return None


def files_in(folder: Path) -> Iterator[Path]:
    """Yield the files under a folder, at any depth, in order of name.

    Hidden files, READMEs and spreadsheets' lock files are left out.
    """
    for path in sorted(folder.iterdir()):
        if is_ignored(path.name):
            continue
        if not path.is_dir():
            yield path
        elif not folder.resolve().is_relative_to(path.resolve()):  # a link back up would loop
            yield from files_in(path)
