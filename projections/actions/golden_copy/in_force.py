"""Which records stand, once rescinds and re-issues have had their say."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ledger.domain.announcements import Announcement
from ledger.domain.loads import FileLoaded
from ledger.domain.security import RecordEvent
from projections.actions.golden_copy.factor_records import FactorInForce
from projections.actions.golden_copy.manual_corrections import ManualCorrections
from projections.actions.golden_copy.other_vendors.af import from_factors
from projections.actions.golden_copy.other_vendors.cancellations import Cancellation
from projections.actions.golden_copy.other_vendors.databento import from_announcements
from projections.actions.golden_copy.record_sets import RecordSet, by_key
from projections.actions.golden_copy.vendor_corrections import VendorCorrections, joined
from projections.log.facts import EffectiveFacts


@dataclass(slots=True)
class InForce:
    record_sets: list[RecordSet]
    unmatched: list[RecordEvent]  # rescinds, one for each action
    rescinds: list[RecordEvent]  # the SE feed's that took back a whole action, one for each
    cancellations: list[Cancellation]
    isin_changes: list[Announcement]


def in_force(facts: EffectiveFacts, factors: list[FactorInForce]) -> InForce:
    by_load: dict[int, list[RecordEvent]] = defaultdict(list)
    for event in facts.records:
        by_load[event.load].append(event)
    vendors = VendorCorrections()
    for feed, load in _in_vendors_order(facts.loads.values()):
        vendors.read(by_key(by_load[load], feed))
    announced = from_announcements(facts.announcements)
    for record_set in (*from_factors(factors), *announced.record_sets):
        vendors.standing[record_set.key] = record_set
    typed = ManualCorrections(vendors.standing)
    for load, loaded in facts.loads.items():
        if loaded.kind == "actions":
            typed.read(by_key(by_load[load], None))
    vendors.note_lone_rescinds()
    record_sets = [*joined(vendors.standing.values()), *typed.standing.values()]
    unmatched = [*vendors.unmatched, *typed.waiting.values()]
    record_sets.sort(key=lambda record_set: repr(record_set.key))
    rescinds = list(vendors.rescinded.values())
    return InForce(
        record_sets, unmatched, rescinds, announced.cancellations, announced.isin_changes
    )


def _in_vendors_order(loads: Iterable[FileLoaded]) -> list[tuple[str, int]]:
    files = ((loaded.edition, loaded.load) for loaded in loads if loaded.kind == "se")
    editions = sorted((edition.feed, edition.date, load) for edition, load in files if edition)
    return [(feed, load) for feed, _, load in editions]
