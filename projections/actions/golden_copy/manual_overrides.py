"""A typed action outranks a vendor's for the same security, ex-date and event."""

from collections import defaultdict
from collections.abc import Iterator

from projections.actions.golden_copy.record_sets import is_same_reference
from projections.actions.terms.builder import ActionBuilder
from projections.values.findings import ReviewCode, ReviewFlag


def outranked_among(builders: list[ActionBuilder]) -> set[ActionBuilder]:
    outranked: set[ActionBuilder] = set()
    for typed, vendors in _rivals(builders):
        direct = [builder for own in typed for builder in _displaced_by(own, vendors)]
        outranked.update(direct)
        # Another exchange may go ex on another day.
        keys = [builder.record_set.key for builder in (*typed, *direct)]
        outranked.update(
            builder
            for builder in vendors
            if any(is_same_reference(builder.record_set.key, key) for key in keys)
        )
    return outranked


def note_what_is_lost(builders: list[ActionBuilder], outranked: set[ActionBuilder]) -> None:
    """One typed dividend must not silently take the place of a final and a special."""
    for typed, vendors in _rivals(builders) if outranked else ():
        for own in typed:
            date = own.stock.date
            lost = [d for d in vendors if d in outranked and d.stock.date == date]
            refs = [
                {d.record_set.key.ref for d in told if (d.record_set.key.choice or 1) == 1}
                for told in _by_listing(lost)
            ]
            fewest = min(map(len, refs), default=0)
            if fewest > sum(other.stock.date == date for other in typed):
                message = (
                    f"it takes the place of the vendor's {fewest} actions of that day; "
                    "if it is one of them, give it that one's Action"
                )
                own.record_set.notes.append(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))


def _rivals(
    builders: list[ActionBuilder],
) -> Iterator[tuple[list[ActionBuilder], list[ActionBuilder]]]:
    """The typed and the vendors' drafts of one event on one security."""

    def subject(builder: ActionBuilder) -> tuple[object, str]:
        return (
            builder.stock.listing and builder.stock.listing.security,
            builder.record_set.key.event,
        )

    rivals: dict[object, tuple[list[ActionBuilder], list[ActionBuilder]]] = defaultdict(
        lambda: ([], [])
    )
    for builder in builders:
        rivals[subject(builder)][not builder.record_set.is_typed].append(builder)
    return (pair for pair in rivals.values() if all(pair))


def _displaced_by(typed: ActionBuilder, vendors: list[ActionBuilder]) -> Iterator[ActionBuilder]:
    """All of that day's, unless it gives the Action of one."""
    ref = typed.record_set.key.ref
    for told in _by_listing(
        [builder for builder in vendors if builder.stock.date == typed.stock.date]
    ):
        yield from [
            builder for builder in told if ref and builder.record_set.key.ref == ref
        ] or told


def _by_listing(builders: list[ActionBuilder]) -> list[list[ActionBuilder]]:
    told: dict[object, list[ActionBuilder]] = defaultdict(list)
    for builder in builders:
        told[builder.record_set.key.feed, builder.record_set.key.exchange].append(builder)
    return list(told.values())
