"""Which factor records stand, each vendor's by its own rules of correction."""

import datetime as dt
import re
from collections import defaultdict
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
_BOTH = (CASH_AND_SCRIP,)
_UNDATED = dt.datetime.min.replace(tzinfo=dt.UTC)


class FactorInForce(NamedTuple):
    """A record in force, and its feed: AU_XASX, say, or the exchange for Databento."""

    event: FactorEvent
    feed: str
    absence: Absence | None = None  # why it may have been cancelled, and so is not applied

    @property
    def teller(self) -> tuple[str, ...]:
        """A feed tells one event for each exchange in a composite, and for each trading line."""
        record = self.event.record
        return self.feed, record.market or "", record.security.code or ""


class _FactorKey(NamedTuple):
    date: dt.date
    event_id: str | None
    reasons: tuple[str, ...]
    choice: int
    period: str | None

    def is_like(self, other: "_FactorKey") -> bool:
        return (self.date, self.reasons, self.choice) == (other.date, other.reasons, other.choice)


class _Listing(NamedTuple):
    feed: str
    vendor: str
    market: str
    security: str


class FactorsInForce:
    def __init__(self, facts: EffectiveFacts) -> None:
        self.records: list[FactorInForce] = []
        self.unmatched: list[FactorEvent] = []
        self.replaced: list[tuple[FactorEvent, FactorEvent]] = []  # by another, with no rescind
        self.withdrawn: list[FactorEvent] = []  # the rescinds that had no re-issue
        # The rescinds of one payment on a day that still has another.
        self.withdrawn_beside_another: list[FactorEvent] = []
        self.left_out: list[Absence] = []  # the factors that a later answer no longer has
        editions = {n: load.edition for n, load in facts.loads.items() if load.edition}
        listings: dict[_Listing, list[tuple[object, FactorEvent]]] = defaultdict(list)
        for event in facts.factors:
            record, edition = event.record, editions.get(event.load)
            feed = edition.feed if edition else record.security.exchange or ""
            issue = (edition.date, edition.sequence) if edition else record.published or _UNDATED
            listing = _Listing(feed, record.vendor, record.market or "", record.security.strongest)
            listings[listing].append((issue, event))
        for listing, issued in sorted(listings.items()):
            is_databento = listing.vendor == "databento"
            absences = absences_in([event for _, event in issued]) if is_databento else []
            absent = {id(absence.event): absence for absence in absences}
            standing: dict[_FactorKey, list[FactorEvent]] = {}
            issued.sort(key=lambda pair: (pair[0], pair[1].source.file, pair[1].source.line))
            for _, together in groupby(issued, key=lambda pair: pair[0]):
                self._read(_each_once([event for _, event in together]), standing)
            left = {
                (key.date, *events[0].record.events) for key, events in standing.items() if events
            }
            paid = {(e.record.date, e.record.cash) for e in chain.from_iterable(standing.values())}
            for rescind in (event for _, event in issued if isinstance(event, FactorRescinded)):
                record = rescind.record
                if (record.date, *record.events) not in left:
                    self.withdrawn.append(rescind)
                elif record.cash and (record.date, record.cash) not in paid:
                    self.withdrawn_beside_another.append(rescind)
            for event in chain.from_iterable(standing.values()):
                if (absence := absent.get(id(event))) is None:
                    self.records.append(FactorInForce(event, listing.feed))
                elif not absence.is_certain:
                    self.records.append(FactorInForce(_as_pending(event), listing.feed, absence))
                else:
                    self.left_out.append(absence)

    def _read(
        self, together: list[FactorEvent], standing: dict[_FactorKey, list[FactorEvent]]
    ) -> None:
        """One file's records for a listing, or those that Databento made at one moment."""
        issues: dict[_FactorKey, list[FactorEvent]] = defaultdict(list)
        for event in together:
            if not isinstance(event, FactorRescinded):
                issues[_key_of(event.record)].append(event)
        rescinds = [event for event in together if isinstance(event, FactorRescinded)]
        for event in rescinds:
            if (event.record.vendor, event.record.status) == ("databento", "I"):
                standing.pop(_key_of(event.record), None)
            elif not (self._is_late(event) or _rescinded(event, standing)):
                # A download may hold a record and its rescind under one time.
                is_spent = event.record.vendor == "databento" and _rescinded(event, issues)
                if not is_spent and event.record.status != "I":
                    self.unmatched.append(event)
        for key, events in issues.items():
            if events:
                self._issue(key, events, standing, is_reissue=bool(rescinds))

    def _is_late(self, rescind: FactorEvent) -> bool:
        """Whether it is for a record that its re-issue, coming first, has already replaced."""
        record = rescind.record
        for pair in self.replaced:
            old, new = (event.record for event in pair)
            is_its = (old.security, old.market, _key_of(old)) == (
                record.security,
                record.market,
                _key_of(record),
            )
            if is_its and _is_same_or_inverse(old, record) and not _is_same_or_inverse(new, record):
                self.replaced.remove(pair)
                return True
        return False

    def _issue(
        self,
        key: _FactorKey,
        events: list[FactorEvent],
        standing: dict[_FactorKey, list[FactorEvent]],
        *,
        is_reissue: bool,
    ) -> None:
        active = [event for event in events if event.record.status == "A"]
        earlier = [event for event in standing.get(key, ()) if event.record.status == "A"]
        new = events[0].record
        if new.vendor == "asx":
            active, earlier = events, []
        elif new.reasons == _BOTH and len(earlier) == len(active) == 1:
            # One half of a dividend may be issued without the other.
            is_other_half = bool(earlier[0].record.new_units) != bool(new.new_units)
            if is_reissue or is_other_half or new.vendor == "databento":
                active, earlier = _each_once(earlier + active), []
        elif new.reasons != _BOTH and new.event_id and len(active) > 1:
            last_of_line = {event.record.security.code: event for event in active}.values()
            earlier += [event for event in active if event not in last_of_line]
            active = list(last_of_line)
        is_changed = bool(active) and not _figures(earlier) <= _figures(active)
        if is_changed and not _is_same_day_reissue(earlier[0].record, active[0].record):
            self.replaced.append((earlier[0], active[0]))
        if new.event_id or new.comment:
            for other in [
                k for k, old in standing.items() if old and _is_redated(old[0].record, new)
            ]:
                del standing[other]
        standing[key] = active or earlier or events


def _key_of(record: FactorRecord) -> _FactorKey:
    if record.vendor == "asx":  # which has one factor for a day
        return _FactorKey(record.date, None, (), 1, None)
    period = None if record.vendor == "databento" else record.period  # its two shapes differ
    return _FactorKey(record.date, record.event_id, record.reasons, record.choice or 1, period)


def _as_pending(event: FactorEvent) -> FactorEvent:
    return event.model_copy(update={"record": event.record.model_copy(update={"status": "P"})})


def _is_same_day_reissue(old: FactorRecord, new: FactorRecord) -> bool:
    """Databento sends no rescind for a factor that it corrects on its day of publication."""
    if old.published is None or new.published is None:
        return False
    return old.published < new.published and may_still_change(old.published, new.published)


def _rescinded(rescind: FactorEvent, standing: dict[_FactorKey, list[FactorEvent]]) -> bool:
    """The guide gives two keys, one with the EventID and one with the period. Either will do."""
    key = _key_of(rescind.record)
    alike = [k for k in standing if k.is_like(key) and standing[k]]
    fitting = (
        [k for k in alike if k == key]
        or [k for k in alike if k.event_id and k.event_id == key.event_id]
        or [k for k in alike if k.period == key.period and len(alike) == 1]
    )
    if not fitting:
        return False
    events = standing[fitting[0]]
    # Figures only choose between records that share a key, as a dividend's halves may.
    matching = [event for event in events if _is_same_or_inverse(event.record, rescind.record)]
    if rescind.record.vendor == "asx":
        events.clear()
    else:
        events.remove((matching or events)[0])
    return True


def _is_same_or_inverse(one: FactorRecord, other: FactorRecord) -> bool:
    if one.factor is None or other.factor is None:
        return False
    return one.factor == other.factor or abs(one.factor * other.factor - 1) < _INVERSE_WITHIN


def _is_redated(old: FactorRecord, new: FactorRecord) -> bool:
    """Nothing rescinds a pending record, and ASX corrects an ex-date by a comment."""
    if old.date == new.date:
        return False
    if new.vendor != "asx":
        return old.status == "P" and old.event_id == new.event_id and old.reasons == new.reasons
    is_near = abs(old.date - new.date) <= SAME_ACTION_WITHIN
    return is_near and old.events == new.events and bool(_REDATES.search(new.comment or ""))


def _figures(events: list[FactorEvent]) -> set[Decimal | None]:
    # The same factor is printed to fewer places by one who saves it again.
    return {event.record.factor and reported(event.record.factor) for event in events}


def _each_once(events: list[FactorEvent]) -> list[FactorEvent]:
    if len(events) < 2:  # as most are
        return events
    first: dict[object, FactorEvent] = {}
    for event in events:
        record = event.record
        first.setdefault((_key_of(record), record.status, *_figures([event]), record.detail), event)
    return list(first.values())
