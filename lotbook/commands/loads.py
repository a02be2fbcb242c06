"""Carrying out `Book.load`: checking its options, loading the files, and refreshing afterwards."""

import os
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from ledger.domain.errors import LotbookError
from ledger.readers import kinds
from ledger.readers.brokers.mapping import mapping_named
from ledger.readers.parsing.locales import Locale
from ledger.store.command_handler import CommandHandler
from ledger.store.location import Location
from ledger.store.opening import has_book, opened
from lotbook.arguments import name_of_account, name_of_user
from lotbook.clocks import day_of
from lotbook.commands.load_results import LoadError, LoadResult, Progress
from lotbook.commands.loader import Loader
from lotbook.commands.rereads import Rereader
from lotbook.read_models.refresh import catch_up
from lotbook.read_models.workers import Workers
from lotbook.report_options import Day, FilePath

_BYTES_IN_A_ROW = 60  # roughly


def load_paths(
    book: Location,
    paths: Iterable[FilePath],
    *,
    user: str | None,
    locale: Locale,
    account: str | None,
    mapping: FilePath | None,
    feed: str | None,
    through: Day | None,
    reread: bool,
    dry_run: bool,
    progress: Progress | None,
) -> list[LoadResult]:
    """Carry out `Book.load`, which explains the arguments. `feed` is its `replace`."""
    if through is not None and feed is None:
        raise LotbookError("--through limits a replacement. Give --replace too.")
    if reread and feed is not None:
        raise LotbookError("--reread takes files that are already loaded. Leave out --replace.")
    feed = feed and feed.strip().upper()
    last_day = day_of(through, "through")
    column_mapping = None if mapping is None else mapping_named(os.fspath(mapping))
    read_options = kinds.ReadOptions(name_of_account(account or None), column_mapping, locale)
    in_memory = dry_run and not reread and not has_book(book)  # A dry run must not create the book.
    with opened(None if in_memory else book, "record" if reread else "create") as ledger:
        handler = CommandHandler(ledger, name_of_user(user))
        loader = (Rereader if reread else Loader)(handler, read_options, progress)
        if dry_run:
            results = loader.dry_run(map(Path, paths), feed, last_day)
        else:
            with closing(Workers(ledger)) as workers:
                # The workers start while the files are read.
                workers.expect(_size_of(paths := list(paths)) // _BYTES_IN_A_ROW)
                results = loader.load(map(Path, paths), feed, last_day)
                warning = catch_up(ledger, workers)
            if warning and any(result.outcome == "recorded" for result in results):
                results[-1] = replace(results[-1], warnings=(*results[-1].warnings, warning))
    if any(result.outcome == "refused" for result in results):
        raise LoadError(results)
    return results


def _size_of(paths: Iterable[FilePath]) -> int:
    """Return the bytes in these files, and in the files directly inside these folders."""
    size = 0
    for path in map(Path, paths):
        with suppress(OSError):
            size += sum(
                each.stat().st_size for each in (path.iterdir() if path.is_dir() else [path])
            )
    return size
