"""Loading files and folders, each file on its own."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from ledger.domain.errors import InputError, Problem
from ledger.domain.loads import Fact
from ledger.readers import kinds
from ledger.readers.files import InputFile, Unrecognised, files_in
from ledger.store.application import Ledger, Receipt

# Called with the file in hand and the share of the whole job that is done, from 0 to 1.
Progress = Callable[[str, float], None]

_LINES_BETWEEN_REPORTS = 1000


@dataclass(frozen=True, slots=True)
class LoadResult:
    """What became of one file. For one that is `repeated`, `load` is the earlier load."""

    file: str
    outcome: Literal["recorded", "repeated", "skipped", "refused"]
    kind: str | None = None
    load: int | None = None
    records: int = 0
    rows_known: int = 0  # rows that the book already had
    warnings: tuple[str, ...] = ()
    problems: tuple[Problem, ...] = ()


class LoadError(InputError):
    """Some files were refused. The others are loaded, and `results` tells of them all."""

    def __init__(self, results: Iterable[LoadResult]) -> None:
        self.results = tuple(results)
        super().__init__(problem for result in self.results for problem in result.problems)


class Loader:
    def __init__(self, ledger: Ledger, account: str | None, progress: Progress | None) -> None:
        self._ledger = ledger
        self._account = account
        self._progress = progress or (lambda file, done: None)

    def load(self, paths: Iterable[Path]) -> list[LoadResult]:
        files, results = [], []
        for path in paths:
            try:
                files += self._files_at(path)
            except InputError as refusal:
                results.append(LoadResult(str(path), "refused", problems=refusal.problems))
        for place, (path, was_named) in enumerate(files):

            def tell(share: float, place: int = place, name: str = path.name) -> None:
                self._progress(name, (place + share) / len(files))

            tell(0)
            results.append(self._load(path, was_named, tell))
            tell(1)
        return results

    def _files_at(self, path: Path) -> list[tuple[Path, bool]]:
        """Each file, and whether it was asked for by name."""
        try:
            if not path.is_dir():
                return [(path, True)]
            found = [file for file in files_in(path) if not self._ledger.database.owns(file)]
        except OSError as error:
            message, remedy = f"cannot be read ({error.strerror})", "Check its permissions"
            raise InputError([Problem(str(path), message, remedy)]) from None
        return [(file, False) for file in found]

    def _load(self, path: Path, was_named: bool, tell: Callable[[float], None]) -> LoadResult:
        try:
            file = InputFile(path)
            submission = kinds.read(file, self._account)
            receipt = self._ledger.record(
                replace(submission, facts=_told(submission.facts, file, tell))
            )
        except InputError as refusal:
            if isinstance(refusal, Unrecognised) and not was_named:
                return LoadResult(
                    str(path), "skipped", warnings=("skipped, as no kind that lotbook reads",)
                )
            problems = tuple(replace(problem, file=str(path)) for problem in refusal.problems)
            return LoadResult(str(path), "refused", problems=problems)
        return LoadResult(
            file=str(path),
            outcome="repeated" if receipt.repeated else "recorded",
            kind=submission.kind,
            load=receipt.load.load,
            records=0 if receipt.repeated else receipt.load.records,
            rows_known=receipt.rows_known,
            warnings=(*([] if receipt.repeated else file.warnings), *self._cautions(receipt)),
        )

    def _cautions(self, receipt: Receipt) -> Iterator[str]:
        """Where a load may have done less than its user takes it to have done."""
        this = receipt.load
        if this.kind == "se":
            return
        alike = [load for load in self._ledger.journal().loads if load.kind == this.kind]
        if this.kind == "policy":
            if alike[-1].sha256 != this.sha256:
                yield (
                    f"the policy in force is still {alike[-1].file} (load {alike[-1].load}); "
                    "to return to this one, load a copy under a new name"
                )
            return
        earlier = [load for load in alike[:-1] if load.file == this.file]
        if receipt.repeated or not earlier:
            return
        if this.kind == "actions":
            yield "any action that only its earlier version had still stands; Status R rescinds one"
        elif 0 < receipt.rows_known < earlier[-1].records:
            yield "rows that only its earlier version had still stand; a cancel row reverses one"


def _told(
    facts: Iterator[tuple[int, Fact]], file: InputFile, tell: Callable[[float], None]
) -> Iterator[tuple[int, Fact]]:
    lines = file.text.count("\n") + 1
    for count, (line, fact) in enumerate(facts, 1):
        if count % _LINES_BETWEEN_REPORTS == 0:
            tell(line / lines)
        yield line, fact
