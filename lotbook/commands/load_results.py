"""What `Book.load` returns or raises for each file."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from ledger.domain.errors import InputError, Problem

# Called with the current file's name and the share of the whole job that is done, from 0 to 1.
Progress = Callable[[str, float], None]


@dataclass(frozen=True, slots=True)
class LoadResult:
    """What became of one file in a load or a fetch.

    Attributes:
        file: The file's path. For the replacement of a feed, it is the feed's name.
        outcome: "recorded"; "repeated" if the book already had all that the file gives; "skipped"
            with a warning; "refused" with problems; or "downloaded" by a fetch that was told not to
            load.
        kind: The kind of file, such as "activity" or "se".
        load: The load's number. For a repeated file, it is the number of the earlier load.
        records: The number of records in a recorded file.
        rows_known: The number of its rows that the book already had.
        not_relevant: The numbers of the lines in a broker's export that affect no lot.
        for_review: The numbers of the lines in a broker's export that are listed in review.
        warnings: Anything about the load that the user might not expect.
        problems: The faults for which the file was refused.
        reread: The number of the file's first load, if the file was read again.
        superseded: The number of earlier records that the new reading replaces or leaves out.
    """

    file: str
    outcome: Literal["recorded", "repeated", "skipped", "refused", "downloaded"]
    kind: str | None = None
    load: int | None = None
    records: int = 0
    rows_known: int = 0
    not_relevant: tuple[int, ...] = ()
    for_review: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    problems: tuple[Problem, ...] = ()
    reread: int | None = None
    superseded: int = 0


class LoadError(InputError):
    """Some files were refused, although the others were loaded.

    `results` has the outcome of every file, and `problems` has the faults of the refused ones.
    """

    def __init__(self, results: Iterable[LoadResult]) -> None:
        self.results = tuple(results)
        super().__init__(problem for result in self.results for problem in result.problems)


def refused_for(refusal: InputError, path: str) -> LoadResult:
    """Return the result for a file that a reader or an aggregate refused."""
    problems = tuple(replace(problem, file=path) for problem in refusal.problems)
    return LoadResult(path, "refused", problems=problems)
