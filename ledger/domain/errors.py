"""The exceptions that lotbook raises.

A `LotbookError` is a refusal that the user can act on, and the command line prints it without a
traceback. `BrokenInvariant` is not one of these, because it means that lotbook itself is at fault.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_LONGEST_EXCERPT = 60


class LotbookError(Exception):
    """A request was refused. The message gives the cause and the remedy."""


class BookError(LotbookError):
    """The book is missing, is not a book, or cannot be read or written."""


class NoBook(BookError):
    """There is no book at the given location."""

    def __init__(self, location: str) -> None:
        super().__init__(location)

    def __str__(self) -> str:
        return (
            f"there is no book at {self.args[0]}. Make one with `lotbook load`, "
            "or name yours with --db or LOTBOOK_DB."
        )


class BusyBook(BookError):
    """Another command is writing to the book."""


class DamagedBook(BookError):
    """Something other than lotbook has changed the book."""


@dataclass(frozen=True, slots=True)
class Problem:
    """One fault in an input file: where it is, what is wrong, and what to do about it.

    As text it reads "FILE, line N, column C: 'VALUE' MESSAGE. REMEDY." The parts that are None are
    left out. So `message` continues a sentence, and neither it nor `remedy` ends in a full stop.
    """

    file: str
    message: str
    remedy: str
    line: int | None = None
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        place = self.file
        if self.line is not None:
            place += f", line {self.line}"
        if self.column is not None:
            place += f", column {self.column}"
        subject = "" if self.value is None else f"{_excerpt(self.value)!r} "
        return f"{place}: {subject}{self.message}. {self.remedy}."


class InputError(LotbookError):
    """Input was refused, and nothing of a faulty file was recorded. `problems` lists the faults."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class BrokenInvariant(Exception):
    """One of lotbook's checks on its own work failed. No figure is given, as it could be wrong."""


@contextmanager
def refusing(subject: str) -> Iterator[None]:
    """Turn a parser's `ValueError(message, remedy)` into a `LotbookError` about `subject`."""
    try:
        yield
    except ValueError as error:
        raise LotbookError(f"{subject} {error.args[0]}. {error.args[1]}.") from None


def _excerpt(value: str) -> str:
    return value if len(value) <= _LONGEST_EXCERPT else value[:_LONGEST_EXCERPT] + "..."
