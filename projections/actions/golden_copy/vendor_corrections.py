"""How a vendor's later records correct its earlier ones."""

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
    rescinds_and_issues,
)
from projections.values.findings import ReviewCode, ReviewFlag


class VendorCorrections:
    def __init__(self) -> None:
        self.standing: dict[ActionKey, RecordSet] = {}
        self.unmatched: list[RecordEvent] = []
        self.rescinded: dict[ActionKey, RecordEvent] = {}
        self._alike: dict[tuple[str, str], dict[ActionKey, None]] = defaultdict(dict)

    def read(self, batches: dict[ActionKey, list[RecordEvent]]) -> None:
        for key, batch in batches.items():
            self._adopt_from_before_choices(key, batches)
            rescinds, issues = rescinds_and_issues(batch)
            if rescinds:
                self._rescind(key, rescinds)
            if issues:
                self._issue(key, issues)
                self._drop_if_pending_elsewhen(key, batches)
                self._alike[key.security, key.event][key] = None

    def note_lone_rescinds(self) -> None:
        """A rescind on one listing leaves another's record in force, which may be an oversight."""
        for key, rescind in self.rescinded.items():
            left = [
                other
                for other in self._alike[key.security, key.event]
                if other in self.standing
                and (is_same_reference(key, other) or other[2:] == key[2:])
            ]
            if all(other[:2] != key[:2] for other in left):
                message = (
                    f"{rescind.source} rescinds it in another feed, and it was applied; "
                    "load this listing's rescind, or type one"
                )
                for other in left:
                    self.standing[other].notes.append(
                        ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)
                    )

    def _drop_if_pending_elsewhen(
        self, key: ActionKey, batches: dict[ActionKey, list[RecordEvent]]
    ) -> None:
        """A pending record is never rescinded, even if its ex-date moves."""
        for other in self._alike[key.security, key.event] if key.ref else ():
            is_moved = other._replace(date=key.date) == key and other not in batches
            if is_moved and other in self.standing and self.standing[other].is_pending:
                del self.standing[other]

    def _adopt_from_before_choices(
        self, key: ActionKey, batches: dict[ActionKey, list[RecordEvent]]
    ) -> None:
        """A record from before 2015 has no Choice, yet its rescind or its re-issue may have."""
        older = key._replace(choice=None)
        is_only_older = older in self.standing and key not in self.standing
        if key.choice == 1 and is_only_older and older not in batches:
            self.standing[key] = RecordSet(key, self.standing.pop(older).events)

    def _rescind(self, key: ActionKey, rescinds: list[RecordEvent]) -> None:
        record_set = self.standing.pop(key, None)
        if record_set is None:
            self.unmatched.append(rescinds[0])
        elif len(rescinds) >= len(record_set.events):
            self.rescinded[key] = rescinds[0]
        else:
            message = (
                f"{rescinds[0].source} rescinds only some of its records; "
                "load the vendor's re-issue, or type the action by hand"
            )
            if left := _without(record_set.events, rescinds):
                self.standing[key] = RecordSet(
                    key, left, ReviewFlag(ReviewCode.PARTLY_RESCINDED, message)
                )

    def _issue(self, key: ActionKey, issues: list[RecordEvent]) -> None:
        earlier = self.standing.get(key)
        record_set = RecordSet(key, issues)
        if earlier is None:
            self.standing[key] = record_set
            return
        if record_set.is_pending and not (earlier.is_pending or earlier.fault):
            message = f"{issues[0].source} calls it pending again, with no rescind; ask the vendor"
            earlier.notes.append(ReviewFlag(ReviewCode.PENDING, message))
            return
        is_whole = len(issues) >= len(earlier.events) and not earlier.fault
        # A pending record may not yet have named its issue, so no later one could match it.
        named = [e for e in earlier.events if e.record.status == "A" or not e.record.new.is_blank]
        kept = [] if is_whole and (earlier.is_pending or issues[1:]) else _without(named, issues)
        record_set.events = kept + issues
        replaced = [e for e in earlier.events if e.record.status == "A" and e not in kept]
        if (
            not earlier.is_pending
            and not earlier.fault
            and replaced
            and figures_differ(replaced, issues)
        ):
            message = f"it replaces other figures from {replaced[0].source}, with no rescind"
            record_set.notes.append(
                ReviewFlag(ReviewCode.CONFLICTING_RECORDS, f"{message}; ask the vendor")
            )
        self.standing[key] = record_set


def _without(events: list[RecordEvent], struck: list[RecordEvent]) -> list[RecordEvent]:
    legs = legs_of(struck)
    return [event for event, leg in zip(events, legs_of(events), strict=True) if leg not in legs]


def joined(record_sets: Iterable[RecordSet]) -> Iterator[RecordSet]:
    """In one feed, records that differ in Exch and repeat no leg are one statement.

    That is a stock on one exchange whose issue lists on another.
    """
    groups: dict[ActionKey, list[RecordSet]] = defaultdict(list)
    for record_set in record_sets:
        groups[record_set.key._replace(exchange=None)].append(record_set)
    for group in groups.values():
        legs = (
            [leg for record_set in group for leg in legs_of(record_set.events)] if group[1:] else []
        )
        if not legs or len(set(legs)) < len(legs) or any(s.fault for s in group):
            yield from group
        else:
            group.sort(key=lambda record_set: (Parcel.STOCK, "") not in legs_of(record_set.events))
            yield RecordSet(group[0].key, [event for s in group for event in s.events])
