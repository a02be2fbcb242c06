"""The records of corporate actions that are in force after every rescind and re-issue.

This is the first step in building the `ReferenceData`. The SE feed's files are read in the vendor's
order, whatever the order of loading. The actions derived from AF and Databento are added. Manual
files are read last, in the order of loading, because a manual rescind may cancel any vendor's
action.
"""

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
class RecordsInForce:
    """The record sets in force, and what else the records showed.

    Attributes:
        record_sets: One for each source's version of each action, in a fixed order.
        unmatched: The rescinds that match no record, one for each action.
        rescinds: One rescind for each action that the SE feed took back in full.
        cancellations: The actions that Databento cancelled, postponed, moved or deleted.
        isin_changes: Databento's changes of ISIN.
    """

    record_sets: list[RecordSet]
    unmatched: list[RecordEvent]
    rescinds: list[RecordEvent]
    cancellations: list[Cancellation]
    isin_changes: list[Announcement]


def in_force(facts: EffectiveFacts, factors: list[FactorInForce]) -> RecordsInForce:
    """Return the records in force. Actions are also derived from the AF records among `factors`."""
    by_load: dict[int, list[RecordEvent]] = defaultdict(list)
    for event in facts.records:
        by_load[event.load].append(event)
    vendors = VendorCorrections()
    for feed, load in _in_vendors_order(facts.loads.values()):
        vendors.read(by_key(by_load[load], feed))
    databento = from_announcements(facts.announcements)
    for record_set in (*from_factors(factors), *databento.record_sets):
        vendors.in_force[record_set.key] = record_set
    manual = ManualCorrections(vendors.in_force)
    for load, loaded in facts.loads.items():
        if loaded.kind == "actions":
            manual.read(by_key(by_load[load], None))
    vendors.flag_lone_rescinds()
    record_sets = [*joined(vendors.in_force.values()), *manual.in_force.values()]
    unmatched = [*vendors.unmatched, *manual.waiting.values()]
    record_sets.sort(key=lambda record_set: repr(record_set.key))
    rescinds = list(vendors.rescinded.values())
    return RecordsInForce(
        record_sets, unmatched, rescinds, databento.cancellations, databento.isin_changes
    )


def _in_vendors_order(loads: Iterable[FileLoaded]) -> list[tuple[str, int]]:
    """Return the feed and load number of each SE file, by feed and then by the file's date."""
    files = ((loaded.edition, loaded.load) for loaded in loads if loaded.kind == "se")
    editions = sorted((edition.feed, edition.date, load) for edition, load in files if edition)
    return [(feed, load) for feed, _, load in editions]
