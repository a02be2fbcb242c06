"""Where a load may have done less, or more, than its user takes it to have done."""

from collections.abc import Iterator

from ledger.domain.load_log import LoadLog
from ledger.domain.loads import FileLoaded
from ledger.store.command_handler import Receipt


def cautions_about(receipt: Receipt, load_log: LoadLog) -> Iterator[str]:
    this = receipt.load
    if this.edition:
        yield from _about_a_vendors_file(receipt, load_log)
        return
    if this.kind not in ("actions", "activity", "broker", "policy"):
        return
    alike = [f for f in load_log.files if f.kind == this.kind and not load_log.ended_by(f)]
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
    undo = f"`undo {earlier[-1].load}` withdraws that version"
    if this.kind == "actions":
        yield f"any action that only its earlier version had still stands; {undo}"
    elif earlier[-1].load in receipt.contradicts:
        yield f"rows that only its earlier version had still stand; {undo}"


def dropped_by_replacement(withdrawn: list[FileLoaded], after: list[FileLoaded]) -> Iterator[str]:
    last = max((file.edition.date for file in after if file.edition), default=None)
    later = [f.file for f in withdrawn if f.edition and last and f.edition.date > last]
    if later:
        yield (
            f"it withdrew files dated after the last new one ({len(later)}, such as {later[0]}); "
            f"to keep them, undo it and replace with --through {last}"
        )


def _about_a_vendors_file(receipt: Receipt, load_log: LoadLog) -> Iterator[str]:
    this = receipt.load
    if ender := load_log.ended_by(this):
        what = f"{ender.file} (load {ender.load})" if isinstance(ender, FileLoaded) else None
        remedy = f"if that is wrong, `undo {ender.load}`"
        yield f"it is not in force, since {what or f'load {ender.load}'} replaces it; {remedy}"
    elif not receipt.repeated:
        for file in load_log.replaced_by(this):
            if file.edition == this.edition:
                yield f"it replaces load {file.load}, which had this name and other content"
            elif file.part_of and not this.part_of:
                yield f"it replaces a reprocessed file; if it is the older, `undo {this.load}`"
