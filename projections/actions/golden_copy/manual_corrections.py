"""How manual actions correct each other, and how a manual rescind cancels a vendor's action.

Manual files have no order except that of loading, and the figures should not depend on that. So a
file replaces an action only if it has the same file name as the action's earlier records. If two
different files give different figures, the action is held back until one is rescinded. A rescind
that is loaded before its action waits for it.

`in_force` passes each manual file to `ManualCorrections.read`. A manual action that replaces a
vendor's is handled later, in `manual_overrides`, once securities have been identified.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from ledger.domain.records import ActionRecord
from ledger.domain.security import RecordEvent
from projections.actions.golden_copy.record_sets import (
    ActionKey,
    RecordSet,
    figures_differ,
    is_same_reference,
    rescinds_and_published,
)
from projections.values.findings import ReviewCode, ReviewFlag

# An action in a reloaded file may be meant to correct an earlier action that is this close in date.
_NEAR = dt.timedelta(days=21)


class ManualCorrections:
    """The manual actions in force, as each manual file is read in turn.

    A rescind of a vendor's action deletes it from `vendors`, the dictionary that is passed in.

    Attributes:
        in_force: The manual actions in force.
        waiting: The rescinds that have not yet matched an action.
    """

    def __init__(self, vendors: dict[ActionKey, RecordSet]) -> None:
        self.in_force: dict[ActionKey, RecordSet] = {}
        self.waiting: dict[ActionKey, RecordEvent] = {}
        self._vendors = vendors
        self._alike: dict[tuple[str, str], dict[ActionKey, None]] = defaultdict(dict)

    def read(self, batches: dict[ActionKey, list[RecordEvent]]) -> None:
        """Apply one file's records, which are grouped by action."""
        by_known_key: dict[ActionKey, list[RecordEvent]] = defaultdict(list)
        for key in (key for key in batches if key.exchange is not None):
            bare = key._replace(exchange=None)
            is_known_bare = bare in self.in_force or bare in self.waiting
            by_known_key[bare if is_known_bare else key] += batches[key]
        if bare_keys := [key for key in batches if key.exchange is None]:
            for key, known in zip(
                bare_keys, self._known_keys(bare_keys, by_known_key), strict=True
            ):
                by_known_key[known] += batches[key]
        for key, batch in by_known_key.items():
            rescinds, published = rescinds_and_published(batch)
            waiting = self.waiting.pop(key, None)
            if published and waiting and waiting.source.file != published[0].source.file:
                published = []  # Another file's rescind was waiting for these records.
            if rescinds:
                is_matched = self.in_force.pop(key, None) or self._cancel_vendors_action(
                    rescinds[0]
                )
                if not is_matched:
                    self.waiting[key] = rescinds[0]
            if published:
                self._publish(key, published)
        for key in by_known_key:
            self._flag_if_rekeyed(key, by_known_key)
        for key in by_known_key:
            self._alike[key.security, key.event][key] = None

    def _flag_if_rekeyed(self, key: ActionKey, in_file: Collection[ActionKey]) -> None:
        """Flag an action if an earlier version of its file had a similar action, still in force.

        Correcting a date or an Action in a file, and loading the file again, makes a second action.
        """
        record_set, alike = self.in_force.get(key), self._alike[key.security, key.event]
        if record_set is None:
            return
        for other in alike:
            if other in in_file or other not in self.in_force or abs(other.date - key.date) > _NEAR:
                continue
            source = self.in_force[other].record_events[0].source
            if source.file == record_set.record_events[0].source.file:
                what = f"dated it {other.date}" if other.date != key.date else "had it too"
                message = (
                    f"an earlier version of {source.file} {what}, and both apply; if they are one "
                    "action, undo that load, or add its row again with Status R"
                )
                record_set.notes.append(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))

    def _known_keys(self, bare: list[ActionKey], in_file: Iterable[ActionKey]) -> list[ActionKey]:
        """Return the key under which each action with no exchange is known, or else its own.

        ANZ and XASX:ANZ are one key, unless ANZ has been entered with another exchange too.
        """
        alike: dict[ActionKey, list[ActionKey]] = defaultdict(list)
        for known in {*self.in_force, *self.waiting, *in_file}:
            alike[known._replace(exchange=None)].append(known)
        return [
            alike[key][0] if key not in self.in_force and len(alike[key]) == 1 else key
            for key in bare
        ]

    def _publish(self, key: ActionKey, published: list[RecordEvent]) -> None:
        """Put the records in force, or hold the action back if another file gives other figures."""
        earlier = self.in_force.get(key)
        file = published[0].source.file
        others = [e for e in earlier.record_events if e.source.file != file] if earlier else []
        others = [event for event in others if event.record.status == "A"]
        if not others or not figures_differ(others, published):
            self.in_force[key] = RecordSet(key, published)
        elif not RecordSet(key, published).is_pending:
            both = sorted(
                others + published, key=lambda event: (event.source.file, event.source.line)
            )
            message = (
                f"{both[0].source} and {both[-1].source} give different figures for it; if they "
                "are two actions, give each its own Action, and otherwise load a row with Status R "
                "followed by the right rows"
            )
            self.in_force[key] = RecordSet(
                key, both, ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)
            )

    def _cancel_vendors_action(self, rescind: RecordEvent) -> bool:
        """Cancel the vendors' actions that a manual rescind names. Return whether it did so.

        Nothing is cancelled if the name matches two securities.
        """
        manual = rescind.record
        named = [
            key
            for key, record_set in self._vendors.items()
            if (key.date, key.event) == (manual.date, manual.event)
            and manual.ref in (None, key.ref)
            and _names_same_stock(manual, record_set.record_events[0].record)
        ]
        securities = {key.security for key in named}
        # Each kind of feed has its own ids, so only two within one kind make the name ambiguous.
        kinds = Counter(
            kind for kind, _ in {(self._vendors[k].derived_from, k.security) for k in named}
        )
        if max(kinds.values(), default=0) != 1:
            return False
        # The security's other listings may have other codes and ex-dates.
        for key in [key for key in self._vendors if key.security in securities]:
            is_that_day = (key.date, key.event) == (manual.date, manual.event)
            is_named = is_that_day and manual.ref in (None, key.ref)
            elsewhere = [
                other for other in named if (other.feed, other.exchange) != (key.feed, key.exchange)
            ]
            if is_named or any(is_same_reference(key, other) for other in elsewhere):
                del self._vendors[key]
        return True


def _names_same_stock(manual: ActionRecord, vendors: ActionRecord) -> bool:
    """Return whether a manual record names the same stock as a vendor's record."""
    ids, vendor_ids = manual.old, vendors.old
    if ids.secid or ids.isin:
        return ids.secid == vendor_ids.secid if ids.secid else ids.isin == vendor_ids.isin
    return ids.code == vendor_ids.code and ids.is_on(vendor_ids.exchange)
