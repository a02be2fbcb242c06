"""A typed action outranks a vendor's for the same security, ex-date and event."""

from collections import defaultdict
from collections.abc import Iterator

from projections.actions.golden_copy.record_sets import is_same_reference
from projections.actions.terms.builder import Draft
from projections.values.findings import Code, Doubt


def outranked_among(drafts: list[Draft]) -> set[Draft]:
    outranked: set[Draft] = set()
    for typed, vendors in _rivals(drafts):
        direct = [draft for own in typed for draft in _displaced_by(own, vendors)]
        outranked.update(direct)
        # Another exchange may go ex on another day.
        keys = [draft.statement.key for draft in (*typed, *direct)]
        outranked.update(
            draft
            for draft in vendors
            if any(is_same_reference(draft.statement.key, key) for key in keys)
        )
    return outranked


def note_what_is_lost(drafts: list[Draft], outranked: set[Draft]) -> None:
    """One typed dividend must not silently take the place of a final and a special."""
    for typed, vendors in _rivals(drafts) if outranked else ():
        for own in typed:
            date = own.stock.date
            lost = [d for d in vendors if d in outranked and d.stock.date == date]
            refs = [
                {d.statement.key.ref for d in told if (d.statement.key.choice or 1) == 1}
                for told in _by_listing(lost)
            ]
            fewest = min(map(len, refs), default=0)
            if fewest > sum(other.stock.date == date for other in typed):
                message = (
                    f"it takes the place of the vendor's {fewest} actions of that day; "
                    "if it is one of them, give it that one's Action"
                )
                own.statement.notes.append(Doubt(Code.CONFLICTING_RECORDS, message))


def _rivals(drafts: list[Draft]) -> Iterator[tuple[list[Draft], list[Draft]]]:
    """The typed and the vendors' drafts of one event on one security."""

    def subject(draft: Draft) -> tuple[object, str]:
        return draft.stock.listing and draft.stock.listing.security, draft.statement.key.event

    rivals: dict[object, tuple[list[Draft], list[Draft]]] = defaultdict(lambda: ([], []))
    for draft in drafts:
        rivals[subject(draft)][not draft.statement.is_typed].append(draft)
    return (pair for pair in rivals.values() if all(pair))


def _displaced_by(typed: Draft, vendors: list[Draft]) -> Iterator[Draft]:
    """All of that day's, unless it gives the Action of one."""
    ref = typed.statement.key.ref
    for told in _by_listing([draft for draft in vendors if draft.stock.date == typed.stock.date]):
        yield from [draft for draft in told if ref and draft.statement.key.ref == ref] or told


def _by_listing(drafts: list[Draft]) -> list[list[Draft]]:
    told: dict[object, list[Draft]] = defaultdict(list)
    for draft in drafts:
        told[draft.statement.key.feed, draft.statement.key.exchange].append(draft)
    return list(told.values())
