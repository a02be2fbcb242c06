"""How the SE feed's later records correct its earlier ones.

To correct an action, EDI rescinds its records and issues new ones. A pending record is simply
replaced. Files can be missing, so the rules also cover a rescind with no original, a rescind of
only some legs, and new figures with no rescind. Each of those is flagged.

`in_force` passes each SE file to `VendorCorrections.read`, in the vendor's order.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from ledger.domain.records import Parcel
from ledger.domain.security import RecordEvent
from projections.actions.golden_copy.record_sets import (
    ActionKey,
    RecordSet,
    figures_differ,
    is_same_reference,
    legs_of,
    rescinds_and_published,
)
from projections.values.findings import ReviewCode, ReviewFlag


class VendorCorrections:
    """The vendor's actions in force, as each file is read in turn.

    Attributes:
        in_force: The actions in force.
        unmatched: The rescinds that matched no action, one for each action.
        rescinded: One rescind for each action that was taken back in full, even if it was
            re-issued.
    """

    def __init__(self) -> None:
        self.in_force: dict[ActionKey, RecordSet] = {}
        self.unmatched: list[RecordEvent] = []
        self.rescinded: dict[ActionKey, RecordEvent] = {}
        self._alike: dict[tuple[str, str], dict[ActionKey, None]] = defaultdict(dict)

    def read(self, batches: dict[ActionKey, list[RecordEvent]]) -> None:
        """Apply one file's records, which are grouped by action. Rescinds are applied first."""
        for key, batch in batches.items():
            self._adopt_from_before_choices(key, batches)
            rescinds, published = rescinds_and_published(batch)
            if rescinds:
                self._rescind(key, rescinds)
            if published:
                self._publish(key, published)
                self._drop_redated_pending(key, batches)
                self._alike[key.security, key.event][key] = None

    def flag_lone_rescinds(self) -> None:
        """Flag each action that is still in force on one listing, but was rescinded on another."""
        for key, rescind in self.rescinded.items():
            left = [
                other
                for other in self._alike[key.security, key.event]
                if other in self.in_force and _is_same_action(key, other)
            ]
            is_reissued = any((k.feed, k.exchange) == (key.feed, key.exchange) for k in left)
            if not is_reissued:
                message = (
                    f"{rescind.source} rescinds it in another feed, and it was applied; "
                    "load this listing's rescind, or enter the action with Status R"
                )
                for other in left:
                    self.in_force[other].notes.append(
                        ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)
                    )

    def _drop_redated_pending(
        self, key: ActionKey, batches: dict[ActionKey, list[RecordEvent]]
    ) -> None:
        """Drop a pending action whose ex-date has moved, since no rescind ever comes for one."""
        if not key.ref:
            return
        for other in self._alike[key.security, key.event]:
            is_moved = other._replace(date=key.date) == key and other not in batches
            if is_moved and other in self.in_force and self.in_force[other].is_pending:
                del self.in_force[other]

    def _adopt_from_before_choices(
        self, key: ActionKey, batches: dict[ActionKey, list[RecordEvent]]
    ) -> None:
        """Move an action that has no Choice to the key of a later record that gives it Choice 1.

        A record from before 2015 has no Choice, yet its rescind or its re-issue may have one.
        """
        older = key._replace(choice=None)
        is_only_older = older in self.in_force and key not in self.in_force
        if key.choice == 1 and is_only_older and older not in batches:
            self.in_force[key] = RecordSet(key, self.in_force.pop(older).record_events)

    def _rescind(self, key: ActionKey, rescinds: list[RecordEvent]) -> None:
        """Remove an action, or hold it back if only some of its legs are rescinded."""
        record_set = self.in_force.pop(key, None)
        if record_set is None:
            self.unmatched.append(rescinds[0])
        elif len(rescinds) >= len(record_set.record_events):
            self.rescinded[key] = rescinds[0]
        else:
            message = (
                f"{rescinds[0].source} rescinds only some of its records; "
                "load the vendor's re-issue, or enter the action by hand"
            )
            if left := _without(record_set.record_events, rescinds):
                self.in_force[key] = RecordSet(
                    key, left, ReviewFlag(ReviewCode.PARTLY_RESCINDED, message)
                )

    def _publish(self, key: ActionKey, published: list[RecordEvent]) -> None:
        """Put the records in force, and keep any earlier legs that they do not replace."""
        earlier = self.in_force.get(key)
        record_set = RecordSet(key, published)
        if earlier is None:
            self.in_force[key] = record_set
            return
        if record_set.is_pending and not (earlier.is_pending or earlier.fault):
            message = (
                f"{published[0].source} calls it pending again, with no rescind; ask the vendor"
            )
            earlier.notes.append(ReviewFlag(ReviewCode.PENDING, message))
            return
        is_whole = len(published) >= len(earlier.record_events) and not earlier.fault
        # A pending record that names no issue is never kept, since no later record could match it.
        named = [
            e for e in earlier.record_events if e.record.status == "A" or not e.record.new.is_blank
        ]
        replaces_all = is_whole and (earlier.is_pending or len(published) > 1)
        kept = [] if replaces_all else _without(named, published)
        record_set.record_events = kept + published
        replaced = [e for e in earlier.record_events if e.record.status == "A" and e not in kept]
        was_final = not (earlier.is_pending or earlier.fault)
        if was_final and replaced and figures_differ(replaced, published):
            message = f"it replaces other figures from {replaced[0].source}, with no rescind"
            record_set.notes.append(
                ReviewFlag(ReviewCode.CONFLICTING_RECORDS, f"{message}; ask the vendor")
            )
        self.in_force[key] = record_set


def _is_same_action(key: ActionKey, other: ActionKey) -> bool:
    """Return whether two keys of one security are for one action, on any feed or exchange."""
    differs_only_in_listing = other._replace(feed=key.feed, exchange=key.exchange) == key
    return differs_only_in_listing or is_same_reference(key, other)


def _without(events: list[RecordEvent], removed: list[RecordEvent]) -> list[RecordEvent]:
    """Return the records, less those that describe the same leg as a record in `removed`."""
    legs = legs_of(removed)
    return [event for event, leg in zip(events, legs_of(events), strict=True) if leg not in legs]


def joined(record_sets: Iterable[RecordSet]) -> Iterator[RecordSet]:
    """Yield the record sets, joining those of one feed that differ in Exch and repeat no leg.

    Such records are one action, on a stock whose issue is listed on another exchange.
    """
    groups: dict[ActionKey, list[RecordSet]] = defaultdict(list)
    for record_set in record_sets:
        groups[record_set.key._replace(exchange=None)].append(record_set)
    for group in groups.values():
        if len(group) == 1:
            yield from group
            continue
        legs = [leg for record_set in group for leg in legs_of(record_set.record_events)]
        if not legs or len(set(legs)) < len(legs) or any(each.fault for each in group):
            yield from group
        else:
            group.sort(
                key=lambda record_set: (Parcel.STOCK, "") not in legs_of(record_set.record_events)
            )
            yield RecordSet(group[0].key, [event for each in group for event in each.record_events])
