"""How actions typed by hand correct each other, and the vendor's."""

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
    rescinds_and_issues,
)
from projections.values.findings import ReviewCode, ReviewFlag

_NEAR = dt.timedelta(days=21)


class ManualCorrections:
    """Typed files have no order but that of loading, so only a file's own name replaces it."""

    def __init__(self, vendors: dict[ActionKey, RecordSet]) -> None:
        self.standing: dict[ActionKey, RecordSet] = {}
        self.waiting: dict[ActionKey, RecordEvent] = {}
        self._vendors = vendors
        self._alike: dict[tuple[str, str], dict[ActionKey, None]] = defaultdict(dict)

    def read(self, batches: dict[ActionKey, list[RecordEvent]]) -> None:
        by_known_key: dict[ActionKey, list[RecordEvent]] = defaultdict(list)
        for key in sorted(batches, key=lambda key: key.exchange is None):
            by_known_key[self._known(key, by_known_key)] += batches[key]
        for key, batch in by_known_key.items():
            rescinds, issues = rescinds_and_issues(batch)
            awaited = self.waiting.get(key)
            if issues and awaited and awaited.source.file != issues[0].source.file:
                del self.waiting[key]
                issues = []
            elif awaited:
                del self.waiting[key]
            if rescinds and not self.standing.pop(key, None) and not self._strike(rescinds[0]):
                self.waiting[key] = rescinds[0]
            if issues:
                self._issue(key, issues)
        for key in by_known_key:
            self._note_if_rekeyed(key, by_known_key)

    def _note_if_rekeyed(self, key: ActionKey, in_file: Collection[ActionKey]) -> None:
        """Correcting a date or an Action in a file, and loading it again, makes a second action."""
        record_set, alike = self.standing.get(key), self._alike[key.security, key.event]
        for other in alike if record_set else ():
            if other in in_file or other not in self.standing or abs(other.date - key.date) > _NEAR:
                continue
            source = self.standing[other].events[0].source
            if record_set and source.file == record_set.events[0].source.file:
                told = f"dated it {other.date}" if other.date != key.date else "had it too"
                message = (
                    f"an earlier {source.file} {told}, and both apply; if they are one action, "
                    "undo that load, or add its row again with Status R"
                )
                record_set.notes.append(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))
        alike[key] = None

    def _known(self, key: ActionKey, in_file: Iterable[ActionKey]) -> ActionKey:
        """ANZ and XASX:ANZ are one key, unless another exchange is typed too."""
        bare = key._replace(exchange=None)
        if key.exchange is not None:
            return bare if bare in self.standing or bare in self.waiting else key
        typed = {*self.standing, *self.waiting, *in_file} if key not in self.standing else ()
        alike = [other for other in typed if other._replace(exchange=None) == bare]
        return alike[0] if len(alike) == 1 else key

    def _issue(self, key: ActionKey, issues: list[RecordEvent]) -> None:
        earlier = self.standing.get(key)
        file = issues[0].source.file
        others = [e for e in earlier.events if e.source.file != file] if earlier else []
        others = [event for event in others if event.record.status == "A"]
        if not others or not figures_differ(others, issues):
            self.standing[key] = RecordSet(key, issues)
        elif not RecordSet(key, issues).is_pending:
            both = sorted(others + issues, key=lambda event: (event.source.file, event.source.line))
            message = (
                f"{both[0].source} and {both[-1].source} type it differently; if they are two "
                "actions give each its own Action, else load a row with Status R and the right one"
            )
            self.standing[key] = RecordSet(
                key, both, ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)
            )

    def _strike(self, rescind: RecordEvent) -> bool:
        """A typed rescind with no typed action to cancel cancels the vendor's."""
        typed = rescind.record
        struck = [
            key
            for key, record_set in self._vendors.items()
            if (key.date, key.event) == (typed.date, typed.event)
            and typed.ref in (None, key.ref)
            and _names(typed, record_set.events[0].record)
        ]
        securities = {key.security for key in struck}
        # Each kind of feed has its own ids, so only two within one kind make the name ambiguous.
        kinds = Counter(
            kind for kind, _ in {(self._vendors[k].derived_from, k.security) for k in struck}
        )
        if max(kinds.values(), default=0) != 1:
            return False
        # Its other listings may have other codes and ex-dates.
        for key in [key for key in self._vendors if key.security in securities]:
            is_that_day = (key.date, key.event) == (typed.date, typed.event)
            is_named = is_that_day and typed.ref in (None, key.ref)
            elsewhere = [
                other
                for other in struck
                if (other.feed, other.exchange) != (key.feed, key.exchange)
            ]
            if is_named or any(is_same_reference(key, other) for other in elsewhere):
                del self._vendors[key]
        return True


def _names(typed: ActionRecord, vendors: ActionRecord) -> bool:
    mine, theirs = typed.old, vendors.old
    if mine.secid or mine.isin:
        return mine.secid == theirs.secid if mine.secid else mine.isin == theirs.isin
    return mine.code == theirs.code and mine.is_on(theirs.exchange)
