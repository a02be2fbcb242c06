"""What became of each file of a load."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import PurePath
from typing import TYPE_CHECKING

from lotbook.cli.console import say
from lotbook.writers.display import counted
from lotbook.writers.text import printable

if TYPE_CHECKING:
    from lotbook import LoadResult

# More like files than this share a line, so that the few that need reading are not lost in them.
_MOST_LISTED = 5
_OF_ONE_VENDOR = ("se", "af", "aj")


def show_loads(results: Sequence["LoadResult"], dry_run: bool) -> None:
    if not results:
        say("warning: there are no files to load.")
    for run in _runs(results):
        if len(run) > _MOST_LISTED:
            print(printable(_together(run, dry_run)))
            continue
        for result in run:
            _show(result, dry_run)


def _runs(results: Sequence["LoadResult"]) -> Iterator[list["LoadResult"]]:
    """Of files of one kind, loaded one after another, with nothing to remark on."""

    def likeness(placed: tuple[int, "LoadResult"]) -> object:
        place, result = placed
        if result.warnings or result.problems or _remarks(result):
            return place
        kind = _OF_ONE_VENDOR if result.kind in _OF_ONE_VENDOR else result.kind
        offset = result.outcome == "recorded" and (result.load or 0) - place
        return result.outcome, kind, offset

    for _, run in groupby(enumerate(results), likeness):
        yield [result for _, result in run]


def _together(run: list["LoadResult"], dry_run: bool) -> str:
    first, last = run[0], run[-1]
    kinds = ", ".join(dict.fromkeys(str(result.kind) for result in run))
    is_one_folder = len({PurePath(result.file).parent for result in run}) == 1
    files = f"{first.file} to {PurePath(last.file).name if is_one_folder else last.file}"
    if first.outcome == "repeated":
        return f"already loaded: {files} ({counted(len(run), 'file')})"
    records = counted(sum(result.records for result in run), "record")
    what = f"{files} ({kinds}, {counted(len(run), 'file')}, {records})"
    return f"would load: {what}" if dry_run else f"loads {first.load} to {last.load}: {what}"


def _show(result: "LoadResult", dry_run: bool) -> None:
    if result.outcome == "recorded":
        records = counted(result.records, "record")
        what = f"{result.file} ({result.kind}, {records}{_remarks(result)})"
        if result.kind == "replace":
            what = f"the replacement of {result.file}"
        print(printable(f"would load: {what}" if dry_run else f"load {result.load}: {what}"))
    elif result.outcome == "repeated":
        print(printable(f"already loaded: {result.file} (load {result.load})"))
    for warning in result.warnings:
        say(f"warning: {result.file}: {warning}.")
    for problem in result.problems:
        say(f"error: {problem}")
    if result.problems:
        say(f"refused: {result.file} (nothing of it was recorded)")


def _remarks(result: "LoadResult") -> str:
    known, idle = counted(result.rows_known, "row"), counted(len(result.not_relevant), "row")
    return (
        f"; {known} already known" * bool(result.rows_known)
        + f"; {len(result.for_review)} of these for review" * bool(result.for_review)
        + f"; {idle} not relevant" * bool(result.not_relevant)
    )
