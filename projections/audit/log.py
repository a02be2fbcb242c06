"""The rows of the `log` report, one for each load.

A load is anything that was recorded in one step: a file or its rereading, the replacement of a
feed, an undo, the closing or reopening of a period, or the acceptance of a review item.
"""

import datetime as dt
from collections.abc import Iterator
from functools import partial

from ledger.domain.load_log import LoadLog
from ledger.domain.loads import (
    FeedReplaced,
    FileLoaded,
    FileReread,
    ItemAccepted,
    Load,
    LoadUndone,
    PeriodClosed,
    PeriodReopened,
)
from projections.values.rows import LogEntry


def log_entries(load_log: LoadLog, published_by: dt.date | None) -> Iterator[LogEntry]:
    """Yield a row for each load, leaving out files that were published after `published_by`."""
    for load in load_log.loads:
        if not isinstance(load, FileLoaded) or load.was_published_by(published_by):
            yield log_entry(load, load_log)


def log_entry(load: Load, load_log: LoadLog) -> LogEntry:
    """Return one load's row, which also names any later load that ended it."""
    ending_load = load_log.ended_by(load)
    entry = partial(
        LogEntry,
        load=load.load,
        recorded=load.recorded,
        user=load.user,
        position=load.position,
        ended_by=ending_load.load if ending_load else None,
    )
    match load:
        case FileLoaded(kind=kind, file=file, sha256=sha256, records=records):
            note = f"part of load {load.part_of}" if load.part_of else None
            return entry(kind=kind, file=file, sha256=sha256, records=records, note=note)
        case FileReread():
            first = log_entry(load_log.loads[load.of_load - 1], load_log)
            note = f"reread load {load.of_load}, and superseded {load.superseded} of its records"
            return entry(
                kind="reread", file=first.file, sha256=first.sha256, records=load.records, note=note
            )
        case ItemAccepted():
            where = " ".join(filter(None, (load.account, load.security, str(load.date))))
            note = f"accepted {load.item} ({load.code}, {where}): {load.reason}"
            return entry(kind="accept", note=note)
        case FeedReplaced():
            kinds = " and ".join(load.kinds).upper()
            through = f" through {load.through}" if load.through else ""
            return entry(kind="replace", note=f"replaced the {kinds} files of {load.feed}{through}")
        case LoadUndone():
            undone = log_entry(load_log.loads[load.undone - 1], load_log)
            reason = f": {load.reason}" if load.reason else ""
            note = f"undid load {load.undone} ({undone.file or undone.kind}){reason}"
            return entry(kind="undo", note=note)
        case PeriodClosed():
            items = f" (open review items: {load.open_items})" if load.open_items else ""
            note = f"closed the period to {load.date}{items}"
            return entry(kind="close", sha256=load.digest, note=note)
        case PeriodReopened():
            return entry(kind="reopen", note=f"reopened the period to {load.date}: {load.reason}")
    raise TypeError(f"{load.TOPIC} has no place in the log")
