"""Which of the vendors' actions are overridden by manual actions.

A manual action replaces every vendor's action that has the same security, ex-date and event code.
If it gives a vendor's reference in its Action column, it replaces only that action on each listing
that has the reference. A user can therefore correct a special dividend and leave the final dividend
of the same day as it is.

`ReferenceData` calls this once securities have been identified, because a manual row and a vendor's
record may name one security differently.
"""

from collections.abc import Iterable, Iterator

from projections.actions.golden_copy.record_sets import is_same_reference
from projections.actions.golden_copy.version_ranking import grouped
from projections.actions.terms.builder import ActionBuilder
from projections.values.findings import ReviewCode, ReviewFlag


def overridden_among(builders: list[ActionBuilder]) -> set[ActionBuilder]:
    """Return the builders of the vendors' actions that a manual action replaces."""
    overridden: set[ActionBuilder] = set()
    for manuals, vendors in _manual_and_vendors(builders):
        same_day = [builder for manual in manuals for builder in _replaced_by(manual, vendors)]
        overridden.update(same_day)
        # Another exchange may go ex on another day, under the same reference.
        keys = [builder.record_set.key for builder in (*manuals, *same_day)]
        overridden.update(
            builder
            for builder in vendors
            if any(is_same_reference(builder.record_set.key, key) for key in keys)
        )
    return overridden


def flag_lost_actions(builders: list[ActionBuilder], overridden: set[ActionBuilder]) -> None:
    """Flag manual actions that replace a greater number of the vendor's actions.

    One manual dividend must not silently take the place of a final and a special dividend.
    """
    if not overridden:
        return
    for manuals, vendors in _manual_and_vendors(builders):
        for manual in manuals:
            date = manual.stock.date
            lost = [b for b in vendors if b in overridden and b.stock.date == date]
            fewest = min(map(_count_events, _by_listing(lost)), default=0)
            if fewest > sum(other.stock.date == date for other in manuals):
                message = (
                    f"it takes the place of the vendor's {fewest} actions of that day; "
                    "if it should replace only one, put that action's reference under Action"
                )
                manual.record_set.notes.append(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))


def _count_events(builders: list[ActionBuilder]) -> int:
    """Count one listing's events. A second choice is not another event."""
    keys = (builder.record_set.key for builder in builders)
    return len({key.ref for key in keys if (key.choice or 1) == 1})


def _manual_and_vendors(
    builders: list[ActionBuilder],
) -> Iterator[tuple[list[ActionBuilder], list[ActionBuilder]]]:
    """Yield the manual and the vendors' actions of each security and event code that has both."""

    def security_and_event(builder: ActionBuilder) -> tuple[object, str]:
        listing = builder.stock.listing
        return listing and listing.security, builder.record_set.key.event

    for group in grouped(builders, security_and_event).values():
        manuals = [builder for builder in group if builder.record_set.is_manual]
        if 0 < len(manuals) < len(group):
            yield manuals, [builder for builder in group if not builder.record_set.is_manual]


def _replaced_by(manual: ActionBuilder, vendors: list[ActionBuilder]) -> Iterator[ActionBuilder]:
    """Yield each listing's actions of the same day, or only those with the same reference."""
    ref = manual.record_set.key.ref
    same_day = [builder for builder in vendors if builder.stock.date == manual.stock.date]
    for listed in _by_listing(same_day):
        named = [builder for builder in listed if ref and builder.record_set.key.ref == ref]
        yield from named or listed


def _by_listing(builders: list[ActionBuilder]) -> Iterable[list[ActionBuilder]]:
    return grouped(builders, lambda b: (b.record_set.key.feed, b.record_set.key.exchange)).values()
