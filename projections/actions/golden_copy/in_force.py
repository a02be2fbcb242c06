"""Which records stand, once rescinds and re-issues have had their say."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ledger.domain.announcements import Announcement
from ledger.domain.loads import FileLoaded
from ledger.domain.security import RecordEvent
from projections.actions.golden_copy.factor_records import Standing
from projections.actions.golden_copy.manual_corrections import TypedFiles
from projections.actions.golden_copy.other_vendors.af import from_factors
from projections.actions.golden_copy.other_vendors.cancellations import Cancellation
from projections.actions.golden_copy.other_vendors.databento import from_announcements
from projections.actions.golden_copy.record_sets import Statement, by_key
from projections.actions.golden_copy.vendor_corrections import VendorFiles, joined
from projections.log.facts import History


@dataclass(slots=True)
class InForce:
    statements: list[Statement]
    unmatched: list[RecordEvent]  # rescinds, one for each action
    rescinds: list[RecordEvent]  # the SE feed's that took back a whole action, one for each
    cancellations: list[Cancellation]
    isin_changes: list[Announcement]


def in_force(history: History, factors: list[Standing]) -> InForce:
    by_load: dict[int, list[RecordEvent]] = defaultdict(list)
    for event in history.records:
        by_load[event.load].append(event)
    vendors = VendorFiles()
    for feed, load in _in_vendors_order(history.loads.values()):
        vendors.read(by_key(by_load[load], feed))
    announced = from_announcements(history.announcements)
    for statement in (*from_factors(factors), *announced.statements):
        vendors.standing[statement.key] = statement
    typed = TypedFiles(vendors.standing)
    for load, loaded in history.loads.items():
        if loaded.kind == "actions":
            typed.read(by_key(by_load[load], None))
    vendors.note_lone_rescinds()
    statements = [*joined(vendors.standing.values()), *typed.standing.values()]
    unmatched = [*vendors.unmatched, *typed.waiting.values()]
    statements.sort(key=lambda statement: repr(statement.key))
    rescinds = list(vendors.rescinded.values())
    return InForce(statements, unmatched, rescinds, announced.cancellations, announced.isin_changes)


def _in_vendors_order(loads: Iterable[FileLoaded]) -> list[tuple[str, int]]:
    files = ((loaded.edition, loaded.load) for loaded in loads if loaded.kind == "se")
    editions = sorted((edition.feed, edition.date, load) for edition, load in files if edition)
    return [(feed, load) for feed, _, load in editions]
