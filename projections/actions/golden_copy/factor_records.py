"""Which price factor records are in force, under each vendor's rules of correction.

Each listing's records are read in the order in which the vendor published them, so the order of
loading does not matter. The vendors correct themselves differently:

- EDI's AF feed rescinds a record and issues another. A pending record is never rescinded.
- ASX has one factor for each day, which a later one replaces. A comment corrects an ex-date.
- Databento rescinds a record or marks it inactive. On the day of publication it may instead
  re-issue or drop the record with no rescind (see `absent_factors`).

`ReferenceData` builds one `FactorsInForce`. Its records adjust prices, and AF's also give actions.
"""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from itertools import chain, groupby
from typing import NamedTuple

from ledger.domain.decimals import reported
from ledger.domain.factors import CASH_AND_SCRIP, FactorRecord, may_still_change
from ledger.domain.security import FactorEvent, FactorRescinded
from projections.actions.golden_copy.absent_factors import Absence, absences_in
from projections.actions.golden_copy.record_sets import SAME_ACTION_WITHIN
from projections.log.facts import EffectiveFacts

_INVERSE_WITHIN = Decimal("1e-5")
_REDATES = re.compile(r"\b(ex|effective)[- ]?date\b", re.IGNORECASE)
_CASH_AND_SCRIP_ONLY = (CASH_AND_SCRIP,)
_UNDATED = dt.datetime.min.replace(tzinfo=dt.UTC)


class FactorInForce(NamedTuple):
    """A factor record in force, and its feed: AU_XASX, say, or the exchange for Databento."""

    event: FactorEvent
    feed: str
    absence: Absence | None = None  # set if it may have been cancelled, which makes it pending

    @property
    def feed_listing(self) -> tuple[str, ...]:
        """The feed, market and code that together report each event once.

        A feed repeats an event for each exchange in a composite market, and for each trading line.
        """
        record = self.event.record
        return self.feed, record.market or "", record.security.code or ""


class _FactorKey(NamedTuple):
    """What identifies a factor within one listing, so that a later record can correct it."""

    date: dt.date
    event_id: str | None
    reasons: tuple[str, ...]
    choice: int
    period: str | None

    def is_like(self, other: "_FactorKey") -> bool:
        """Return whether the keys are the same apart from their EventID and period."""
        return (self.date, self.reasons, self.choice) == (other.date, other.reasons, other.choice)


class _FeedListing(NamedTuple):
    """The key that groups one vendor's factor records for one security on one market."""

    feed: str
    vendor: str
    market: str
    security: str


_ByKey = dict[_FactorKey, list[FactorEvent]]


class FactorsInForce:
    """The factor records that remain after every correction, and the corrections worth a flag.

    Attributes:
        records: The records in force.
        unmatched: The rescinds that match no record.
        replaced: Each old and new record, where the figure changed with no rescind.
        withdrawn: The rescinds that were followed by no re-issue.
        withdrawn_beside_another: The rescinds of one payment on a day that still has another.
        left_out: The factors that a later Databento download certainly dropped.
    """

    def __init__(self, facts: EffectiveFacts) -> None:
        self.records: list[FactorInForce] = []
        self.unmatched: list[FactorEvent] = []
        self.replaced: list[tuple[FactorEvent, FactorEvent]] = []
        self.withdrawn: list[FactorEvent] = []
        self.withdrawn_beside_another: list[FactorEvent] = []
        self.left_out: list[Absence] = []
        editions = {n: load.edition for n, load in facts.loads.items() if load.edition}
        listings: dict[_FeedListing, list[tuple[object, FactorEvent]]] = defaultdict(list)
        for event in facts.factors:
            record, edition = event.record, editions.get(event.load)
            feed = edition.feed if edition else record.security.exchange or ""
            when = (edition.date, edition.sequence) if edition else record.published or _UNDATED
            listing = _FeedListing(
                feed, record.vendor, record.market or "", record.security.strongest
            )
            listings[listing].append((when, event))
        for listing, issued in sorted(listings.items()):
            self._read_listing(listing, issued)

    def _read_listing(
        self, listing: _FeedListing, issued: list[tuple[object, FactorEvent]]
    ) -> None:
        """Read one listing's records, each of which comes with its time of publication."""
        is_databento = listing.vendor == "databento"
        absences = absences_in([event for _, event in issued]) if is_databento else []
        absent = {id(absence.event): absence for absence in absences}
        in_force: _ByKey = {}
        issued.sort(key=lambda pair: (pair[0], pair[1].source.file, pair[1].source.line))
        for _, together in groupby(issued, key=lambda pair: pair[0]):
            self._read(_each_once([event for _, event in together]), in_force)
        rescinds = (event for _, event in issued if isinstance(event, FactorRescinded))
        self._list_withdrawals(rescinds, in_force)
        for event in chain.from_iterable(in_force.values()):
            if (absence := absent.get(id(event))) is None:
                self.records.append(FactorInForce(event, listing.feed))
            elif not absence.is_certain:
                self.records.append(FactorInForce(_as_pending(event), listing.feed, absence))
            else:
                self.left_out.append(absence)

    def _list_withdrawals(self, rescinds: Iterable[FactorEvent], in_force: _ByKey) -> None:
        """List the rescinds that took an event or a payment away, and did not just correct it."""
        left = {(key.date, *events[0].record.events) for key, events in in_force.items() if events}
        paid = {(e.record.date, e.record.cash) for e in chain.from_iterable(in_force.values())}
        for rescind in rescinds:
            record = rescind.record
            if (record.date, *record.events) not in left:
                self.withdrawn.append(rescind)
            elif record.cash and (record.date, record.cash) not in paid:
                self.withdrawn_beside_another.append(rescind)

    def _read(self, together: list[FactorEvent], in_force: _ByKey) -> None:
        """Apply the records that were published together, in a file or at one moment."""
        published: _ByKey = defaultdict(list)
        for event in together:
            if not isinstance(event, FactorRescinded):
                published[_key_of(event.record)].append(event)
        rescinds = [event for event in together if isinstance(event, FactorRescinded)]
        for event in rescinds:
            if (event.record.vendor, event.record.status) == ("databento", "I"):
                in_force.pop(_key_of(event.record), None)
            elif not (self._is_late(event) or _apply_rescind(event, in_force)):
                # A download may hold a record and its rescind under one time.
                is_matched = event.record.vendor == "databento" and _apply_rescind(event, published)
                if not is_matched and event.record.status != "I":
                    self.unmatched.append(event)
        for key, events in published.items():
            if events:
                self._publish(key, events, in_force, is_reissue=bool(rescinds))

    def _is_late(self, rescind: FactorEvent) -> bool:
        """Return whether the rescind arrived after its re-issue had already replaced the record.

        If so the replacement is now explained, and is removed from `replaced`.
        """
        record = rescind.record
        for pair in self.replaced:
            old, new = (event.record for event in pair)
            is_same_key = (old.security, old.market, _key_of(old)) == (
                record.security,
                record.market,
                _key_of(record),
            )
            if (
                is_same_key
                and _is_same_or_inverse(old, record)
                and not _is_same_or_inverse(new, record)
            ):
                self.replaced.remove(pair)
                return True
        return False

    def _publish(
        self,
        key: _FactorKey,
        events: list[FactorEvent],
        in_force: _ByKey,
        *,
        is_reissue: bool,
    ) -> None:
        """Put one key's new records in force. A pending record does not displace an active one.

        `is_reissue` says that rescinds were published with them. ASX's records always replace the
        earlier ones.
        """
        active = [event for event in events if event.record.status == "A"]
        earlier = [event for event in in_force.get(key, ()) if event.record.status == "A"]
        new = events[0].record
        if new.vendor == "asx":
            active, earlier = events, []
        elif new.reasons == _CASH_AND_SCRIP_ONLY and len(earlier) == len(active) == 1:
            # The cash half and the scrip half of a dividend may be published separately.
            is_other_half = bool(earlier[0].record.new_units) != bool(new.new_units)
            if is_reissue or is_other_half or new.vendor == "databento":
                active, earlier = _each_once(earlier + active), []
        elif new.reasons != _CASH_AND_SCRIP_ONLY and new.event_id and len(active) > 1:
            # An event that is given twice at once keeps the last record for each trading line.
            last_of_line = {event.record.security.code: event for event in active}.values()
            earlier += [event for event in active if event not in last_of_line]
            active = list(last_of_line)
        is_changed = bool(active) and not _figures(earlier) <= _figures(active)
        if is_changed and not _is_same_day_reissue(earlier[0].record, active[0].record):
            self.replaced.append((earlier[0], active[0]))
        if new.event_id or new.comment:
            redated = [k for k, old in in_force.items() if old and _is_redated(old[0].record, new)]
            for other in redated:
                del in_force[other]
        in_force[key] = active or earlier or events


def _key_of(record: FactorRecord) -> _FactorKey:
    if record.vendor == "asx":  # ASX has one factor for each day.
        return _FactorKey(record.date, None, (), 1, None)
    # Databento's two layouts of a record do not agree on the period.
    period = None if record.vendor == "databento" else record.period
    return _FactorKey(record.date, record.event_id, record.reasons, record.choice or 1, period)


def _as_pending(event: FactorEvent) -> FactorEvent:
    return event.model_copy(update={"record": event.record.model_copy(update={"status": "P"})})


def _is_same_day_reissue(old: FactorRecord, new: FactorRecord) -> bool:
    """Return whether Databento corrected a factor within a day, when it sends no rescind."""
    if old.published is None or new.published is None:
        return False
    return old.published < new.published and may_still_change(old.published, new.published)


def _apply_rescind(rescind: FactorEvent, in_force: _ByKey) -> bool:
    """Remove the record that a rescind is for, and return whether there was one.

    EDI's guide gives two keys, one with the EventID and one with the period. Either will do.
    """
    key = _key_of(rescind.record)
    alike = [k for k in in_force if k.is_like(key) and in_force[k]]
    keys = (
        [k for k in alike if k == key]
        or [k for k in alike if k.event_id and k.event_id == key.event_id]
        or [k for k in alike if k.period == key.period and len(alike) == 1]
    )
    if not keys:
        return False
    events = in_force[keys[0]]
    # Figures only choose between records that share a key, as a dividend's halves may.
    matching = [event for event in events if _is_same_or_inverse(event.record, rescind.record)]
    if rescind.record.vendor == "asx":
        events.clear()
    else:
        events.remove((matching or events)[0])
    return True


def _is_same_or_inverse(one: FactorRecord, other: FactorRecord) -> bool:
    """Return whether two factors are equal, or reciprocal as a record's and its rescind's are."""
    if one.factor is None or other.factor is None:
        return False
    return one.factor == other.factor or abs(one.factor * other.factor - 1) < _INVERSE_WITHIN


def _is_redated(old: FactorRecord, new: FactorRecord) -> bool:
    """Return whether the new record moves the old record's event to another ex-date.

    No rescind comes for a pending record, and ASX corrects an ex-date only by a comment.
    """
    if old.date == new.date:
        return False
    if new.vendor != "asx":
        return old.status == "P" and old.event_id == new.event_id and old.reasons == new.reasons
    is_near = abs(old.date - new.date) <= SAME_ACTION_WITHIN
    return is_near and old.events == new.events and bool(_REDATES.search(new.comment or ""))


def _figures(events: list[FactorEvent]) -> set[Decimal | None]:
    # The factors are rounded, because a file that is saved again may print fewer places.
    return {event.record.factor and reported(event.record.factor) for event in events}


def _each_once(events: list[FactorEvent]) -> list[FactorEvent]:
    """Return the records without any repeats."""
    if len(events) < 2:  # This is the usual case, and is handled first for speed.
        return events
    first: dict[object, FactorEvent] = {}
    for event in events:
        record = event.record
        first.setdefault((_key_of(record), record.status, *_figures([event]), record.detail), event)
    return list(first.values())
