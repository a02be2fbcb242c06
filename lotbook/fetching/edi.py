"""Choosing which of EDI's files to download from its SFTP server, and the order to load them in.

EDI publishes SE, AF and AJ files for each feed and day, and may revise the latest ones under the
same names. A fetch downloads the files that are new, and downloads the recent ones again.
"""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import closing
from typing import NamedTuple

from ledger.domain.errors import LotbookError, Problem
from lotbook.commands.load_results import LoadResult
from lotbook.fetching.folder import Folder
from lotbook.fetching.guards import importing_the_extra

# A file's name, such as GB_XLON_AF100401_02.txt. This is stricter than the reader's pattern and
# must match the whole name, which rules out paths and the temporary names of unfinished uploads.
_NAME = re.compile(
    r"([A-Z]{2}_[A-Z0-9]{1,20})_(SE|AF|AJ)(\d{6})(?:_(\d\d?))?\.(?:txt|txt\.gz|txt\.zip|zip)",
    re.IGNORECASE | re.ASCII,
)
# EDI revises three business days' files at a time: yesterday's, today's and tomorrow's.
_DAYS_UNDER_REVISION = 3


class _FeedFile(NamedTuple):
    """The parts of a file's name. Sorting these tuples gives the order in which to load files."""

    date: dt.date
    sequence: int
    feed: str
    kind: str
    name: str


class Edi:
    """The `Vendor` for EDI. It covers the given feeds, or all if none is given, from `start` on."""

    def __init__(self, feeds: Collection[str], start: dt.date | None) -> None:
        self._feeds = {feed.strip().upper() for feed in feeds}
        self._start = start or dt.date.min

    def download(self, folder: Folder, loaded: Collection[str]) -> list[LoadResult]:
        with importing_the_extra():
            from lotbook.fetching.sftp import SftpServer

        faults = []
        with closing(SftpServer()) as server:
            server.connect()
            offered = server.names()
            self._refuse_if_absent(offered, server.place)
            for name in self._to_download(offered, {*folder.names(), *loaded}):
                content = server.read(name)
                if isinstance(content, Problem):
                    faults.append(LoadResult(name, "refused", problems=(content,)))
                else:
                    folder.keep(name, content)
        return faults

    def in_order(self, names: Iterable[str]) -> list[str]:
        return [file.name for file in self._requested(names)]

    def _requested(self, names: Iterable[str]) -> list[_FeedFile]:
        """Return the files of the requested feeds and dates, in the order of loading."""
        files = (file for file in _feed_files(names) if not self._feeds or file.feed in self._feeds)
        return sorted(file for file in files if file.date >= self._start)

    def _to_download(self, offered: list[str], held: set[str]) -> list[str]:
        """Return the server's files that are not yet held, or that EDI may have revised.

        For each feed and kind of file, the days under revision start at the third-latest date held,
        or yesterday if that is earlier. So a holiday or a missed run loses no revision.
        """
        days: dict[tuple[str, str], set[dt.date]] = defaultdict(set)
        for file in _feed_files(held):
            days[file.feed, file.kind].add(file.date)
        yesterday = dt.date.today() - dt.timedelta(days=1)
        revisable_from = {
            series: min(yesterday, *sorted(dates)[-_DAYS_UNDER_REVISION:])
            for series, dates in days.items()
        }
        return [
            file.name
            for file in self._requested(offered)
            if file.name not in held or file.date >= revisable_from[file.feed, file.kind]
        ]

    def _refuse_if_absent(self, offered: list[str], place: str) -> None:
        """Raise if the server has no feed files, or none for a requested feed.

        Otherwise a job that looked in the wrong folder would seem to succeed every night.
        """
        feeds = {file.feed for file in _feed_files(offered)}
        if not feeds:
            raise LotbookError(
                f"{place} has no file named like AU_XASX_SE120601.txt. "
                "Set LOTBOOK_EDI_DIR to the server's folder that holds them."
            )
        if absent := self._feeds - feeds:
            raise LotbookError(
                f"{place} has no file of {', '.join(sorted(absent))}. "
                f"Give --feed one of those that it has: {', '.join(sorted(feeds))}."
            )


def _feed_files(names: Iterable[str]) -> Iterable[_FeedFile]:
    """Yield the parts of each name that is a feed file's. A missing sequence number is 1."""
    for named in filter(None, map(_NAME.fullmatch, names)):
        feed, kind, day, sequence = named.groups("1")
        try:
            date = dt.datetime.strptime(day, "%y%m%d").date()
        except ValueError:
            continue
        yield _FeedFile(date, int(sequence), feed.upper(), kind.upper(), named[0])
