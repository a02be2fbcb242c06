"""Warnings for a load that did less, or more, than its user probably expects.

For example, a user who deletes a row from a file and loads the file again may think that the row
has gone. It has not, because a load only adds. `Loader` attaches these warnings to its results.
"""

from collections.abc import Iterator

from ledger.domain.load_log import LoadLog
from ledger.domain.loads import FileLoaded
from ledger.store.command_handler import Receipt


def warnings_after_load(receipt: Receipt, load_log: LoadLog) -> Iterator[str]:
    """Yield the warnings for a file that was just recorded, or was found to be loaded already."""
    loaded = receipt.load
    if loaded.edition:
        yield from _vendor_file_warnings(receipt, load_log)
        return
    if loaded.kind not in ("actions", "activity", "broker", "policy"):
        return
    same_kind = [f for f in load_log.files if f.kind == loaded.kind and not load_log.ended_by(f)]
    if loaded.kind == "policy":
        latest = same_kind[-1]
        if latest.sha256 != loaded.sha256:
            yield (
                f"the policy in force is still {latest.file} (load {latest.load}); "
                "to return to this one, load a copy under a new name"
            )
        return
    earlier_versions = [load for load in same_kind[:-1] if load.file == loaded.file]
    if receipt.repeated or not earlier_versions:
        return
    previous = earlier_versions[-1].load
    remedy = f"`undo {previous}` withdraws that version"
    if loaded.kind == "actions":
        yield f"any action that only its earlier version had is still in force; {remedy}"
    elif previous in receipt.contradicts:
        yield f"rows that only its earlier version had are still in force; {remedy}"


def warnings_after_replacement(
    withdrawn: list[FileLoaded], in_force: list[FileLoaded]
) -> Iterator[str]:
    """Yield a warning if replacing a feed withdrew files later than any that it left in force."""
    last = max((file.edition.date for file in in_force if file.edition), default=None)
    later = [f.file for f in withdrawn if f.edition and last and f.edition.date > last]
    if later:
        yield (
            f"it withdrew files dated after the last new one ({len(later)}, such as {later[0]}); "
            f"to keep them, undo it and replace with --through {last}"
        )


def _vendor_file_warnings(receipt: Receipt, load_log: LoadLog) -> Iterator[str]:
    """Yield a warning if a vendor's file is already superseded, or supersedes one unexpectedly."""
    loaded = receipt.load
    if successor := load_log.ended_by(loaded):
        name = f"load {successor.load}"
        if isinstance(successor, FileLoaded):
            name = f"{successor.file} ({name})"
        remedy = f"if that is wrong, `undo {successor.load}`"
        yield f"it is not in force, since {name} replaces it; {remedy}"
    elif not receipt.repeated:
        for file in load_log.editions_it_replaces(loaded):
            if file.edition == loaded.edition:
                yield f"it replaces load {file.load}, which had this name and other content"
            elif file.part_of and not loaded.part_of:
                yield f"it replaces a reprocessed file; if it is the older, `undo {loaded.load}`"
