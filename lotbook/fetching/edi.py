"""Which of EDI's files to download, and in what order."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import closing
from typing import NamedTuple

from ledger.domain.errors import LotbookError, Problem
from lotbook.commands.loads import LoadResult
from lotbook.fetching.folder import Folder
from lotbook.fetching.guards import importing_the_extra

# Stricter than the reader's, and matched whole: it admits no path, and no upload under way.
_NAME = re.compile(
    r"([A-Z]{2}_[A-Z0-9]{1,20})_(SE|AF|AJ)(\d{6})(?:_(\d\d?))?\.(?:txt|txt\.gz|txt\.zip|zip)",
    re.IGNORECASE | re.ASCII,
)
# EDI revises three business days' files at a time: yesterday's, today's and tomorrow's.
_DAYS_UNDER_REVISION = 3


class _File(NamedTuple):
    """Sorts in the vendor's order."""

    date: dt.date
    sequence: int
    feed: str
    kind: str
    name: str


class Edi:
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
            for name in self._wanted(offered, {*folder.names(), *loaded}):
                content = server.read(name)
                if isinstance(content, Problem):
                    faults.append(LoadResult(name, "refused", problems=(content,)))
                else:
                    folder.keep(name, content)
        return faults

    def in_order(self, names: Iterable[str]) -> list[str]:
        return [file.name for file in self._chosen(names)]

    def _chosen(self, names: Iterable[str]) -> list[_File]:
        files = (file for file in _files(names) if not self._feeds or file.feed in self._feeds)
        return sorted(file for file in files if file.date >= self._start)

    def _wanted(self, offered: list[str], held: set[str]) -> list[str]:
        # Counted back from the last file held, so that holidays and missed runs lose nothing.
        days: dict[tuple[str, str], set[dt.date]] = defaultdict(set)
        for file in _files(held):
            days[file.feed, file.kind].add(file.date)
        yesterday = dt.date.today() - dt.timedelta(days=1)
        unsettled = {
            series: min(yesterday, *sorted(dates)[-_DAYS_UNDER_REVISION:])
            for series, dates in days.items()
        }
        return [
            file.name
            for file in self._chosen(offered)
            if file.name not in held or file.date >= unsettled[file.feed, file.kind]
        ]

    def _refuse_if_absent(self, offered: list[str], place: str) -> None:
        """A job that looks in the wrong place must not succeed night after night."""
        feeds = {file.feed for file in _files(offered)}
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


def _files(names: Iterable[str]) -> Iterable[_File]:
    for named in filter(None, map(_NAME.fullmatch, names)):
        feed, kind, day, sequence = named.groups("1")
        try:
            date = dt.datetime.strptime(day, "%y%m%d").date()
        except ValueError:
            continue
        yield _File(date, int(sequence), feed.upper(), kind.upper(), named[0])
