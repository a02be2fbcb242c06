"""Printing what became of each file in a `load` or a `fetch`.

A vendor's folder may have thousands of daily files. A long run of similar files with nothing to
report shares one line, so that the few files with warnings or faults stand out.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import PurePath
from typing import TYPE_CHECKING

from lotbook.cli.console import print_to_stderr
from lotbook.writers.display import counted
from lotbook.writers.text import printable

if TYPE_CHECKING:
    from lotbook import LoadResult

# A run of more files than this is summarised on one line.
_MOST_LISTED = 5
_EDI_KINDS = ("se", "af", "aj")


def show_loads(results: Sequence["LoadResult"], dry_run: bool) -> None:
    """Print the outcome of each file, with its warnings and faults on standard error."""
    if not results:
        print_to_stderr("warning: there are no files to load.")
    for run in _runs(results):
        if len(run) > _MOST_LISTED:
            print(printable(_summary_line(run, dry_run)))
            continue
        for result in run:
            _show_result(result, dry_run)


def _runs(results: Sequence["LoadResult"]) -> Iterator[list["LoadResult"]]:
    """Yield runs of files that have one kind and outcome, and nothing else to report.

    Recorded files must also have consecutive load numbers. EDI's three kinds of file count as one.
    """

    def run_key(placed: tuple[int, "LoadResult"]) -> object:
        place, result = placed
        if result.warnings or result.problems or _remarks(result):
            return place  # No other file has this key, so the file is a run by itself.
        kind = _EDI_KINDS if result.kind in _EDI_KINDS else result.kind
        # The offset stays the same for as long as the load numbers are consecutive.
        offset = (result.load or 0) - place if result.outcome == "recorded" else None
        return result.outcome, kind, offset

    for _, run in groupby(enumerate(results), run_key):
        yield [result for _, result in run]


def _summary_line(run: list["LoadResult"], dry_run: bool) -> str:
    """Return the one line that is printed for a whole run of files."""
    first, last = run[0], run[-1]
    kinds = ", ".join(dict.fromkeys(str(result.kind) for result in run))
    is_one_folder = len({PurePath(result.file).parent for result in run}) == 1
    files = f"{first.file} to {PurePath(last.file).name if is_one_folder else last.file}"
    if first.outcome == "repeated":
        return f"{_repeated(first)}: {files} ({counted(len(run), 'file')})"
    records = counted(sum(result.records for result in run), "record")
    what = f"{files} ({kinds}, {counted(len(run), 'file')}, {records})"
    return f"would load: {what}" if dry_run else f"loads {first.load} to {last.load}: {what}"


def _show_result(result: "LoadResult", dry_run: bool) -> None:
    if result.outcome == "recorded":
        records = counted(result.records, "record")
        what = f"{result.file} ({result.kind}, {records}{_remarks(result)})"
        if result.kind == "replace":
            what = f"the replacement of {result.file}"
        print(printable(f"would load: {what}" if dry_run else f"load {result.load}: {what}"))
    elif result.outcome == "repeated":
        print(printable(f"{_repeated(result)}: {result.file} (load {result.load})"))
    for warning in result.warnings:
        print_to_stderr(f"warning: {result.file}: {warning}.")
    for problem in result.problems:
        print_to_stderr(f"error: {problem}")
    if result.problems:
        print_to_stderr(f"refused: {result.file} (nothing of it was recorded)")


def _repeated(result: "LoadResult") -> str:
    return "nothing new" if result.reread else "already loaded"


def _remarks(result: "LoadResult") -> str:
    """Return a remark for each count of special rows, such as "; 3 rows already known"."""
    remarks = ""
    if result.reread and result.outcome == "recorded":
        remarks += f"; reread from load {result.reread}, superseding {result.superseded:,}"
    if result.rows_known:
        remarks += f"; {counted(result.rows_known, 'row')} already known"
    if result.for_review:
        remarks += f"; {len(result.for_review)} of these for review"
    if result.not_relevant:
        remarks += f"; {counted(len(result.not_relevant), 'row')} not relevant"
    return remarks
