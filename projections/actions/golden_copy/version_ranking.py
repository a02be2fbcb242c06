"""The steps shared by every choice among several versions of one event.

A book may learn of one dividend from two exchanges and from three vendors, and must count it once.
The method is always the same: rank the sources, keep all of the best source's events, and let each
later source add only the events that are new. A version that is passed over is flagged if it
disagrees with the version that was kept. Two events that are both kept are flagged if they may be
the same event.

Three modules use these steps, and each supplies its own ranking and its own test of sameness:

- `listing_priority` chooses among the exchanges and feeds of one kind of source. These sources
  agree on event codes, so it matches actions by date, event code and reference.
- `source_priority` chooses among kinds of source. These differ in codes, references and dates, so
  it also matches actions by event group and terms.
- `price_factors.source_priority` chooses among price factors. A factor has no terms to compare,
  and one source may compound what another lists separately, so it matches by value and by product.

`grouped`, `keep_best` and `pair_off` work on any kind of version. The rest put flags on actions.
"""

import datetime as dt
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from projections.actions.action import Action, EventOptions
from projections.values.findings import ReviewCode, ReviewFlag

_Version = TypeVar("_Version")
_Key = TypeVar("_Key", bound=Hashable)

Rank = tuple[object, ...]  # A source's place in the order of preference. The lowest is the best.


def grouped(
    versions: Iterable[_Version], key: Callable[[_Version], _Key]
) -> dict[_Key, list[_Version]]:
    """Group the versions by a key, keeping their order. A missing key gives an empty list."""
    groups: dict[_Key, list[_Version]] = defaultdict(list)
    for version in versions:
        groups[key(version)].append(version)
    return groups


def keep_best(
    by_rank: Mapping[Rank, list[_Version]],
    merge: Callable[[list[_Version], list[_Version]], list[_Version]],
) -> list[_Version]:
    """Return each event once, in the version of the best source that reports it.

    `merge` is given the versions kept so far and those of the next source. It returns the versions
    to keep, with any flags that the comparison has raised.
    """
    kept: list[_Version] = []
    for rank in sorted(by_rank):
        kept = merge(kept, by_rank[rank]) if kept else by_rank[rank]
    return kept


def pair_off(
    versions: list[_Version],
    candidates: list[_Version],
    is_match: Callable[[_Version, _Version], bool],
) -> tuple[list[tuple[_Version, _Version]], list[_Version]]:
    """Pair each version with the first candidate that matches, and remove that from `candidates`.

    Return the pairs, and the versions that found no match. A candidate is used only once, so one
    source's single dividend cannot account for both of another source's two dividends.
    """
    pairs, unpaired = [], []
    for version in versions:
        match = next((candidate for candidate in candidates if is_match(version, candidate)), None)
        if match is None:
            unpaired.append(version)
        else:
            candidates.remove(match)
            pairs.append((version, match))
    return pairs, unpaired


def with_repeats_flagged(
    events: list[EventOptions], within: dt.timedelta, may_repeat: Callable[[Action, Action], bool]
) -> list[EventOptions]:
    """Return the events in the same order, with a flag on each that may repeat an earlier event.

    `may_repeat` is given an action and an earlier action that is at most `within` before it. The
    flag cites the earliest action that passes the test.
    """
    flagged = list(events)
    recent: deque[Action] = deque()
    for place in sorted(range(len(events)), key=lambda place: events[place].default.date):
        action = events[place].default
        while recent and action.date - recent[0].date > within:
            recent.popleft()
        if earlier := next((other for other in recent if may_repeat(action, other)), None):
            flagged[place] = flagged_as_repeat(events[place], earlier)
        recent.append(action)
    return flagged


def flagged_as_repeat(options: EventOptions, other: Action) -> EventOptions:
    """Return the event, flagged because `other` applies too and may be the same action."""
    message = (
        f"{other.sources[0]} has a {other.event} on {other.date}, and both apply; "
        "if they are one action, enter the wrong one with Status R"
    )
    return with_conflict(options, message)


def flagged_as_disputed(options: EventOptions, passed_over: Action, what: str) -> EventOptions:
    """Return the event, flagged because the version that was passed over gives `what` instead."""
    message = f"{passed_over.sources[0]} gives {what}, and was not used; check which is right"
    return with_conflict(options, message)


def with_conflict(options: EventOptions, message: str) -> EventOptions:
    """Return the event with a `conflicting-records` flag on its default choice."""
    default = options.default
    flag = ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message)
    flagged = replace(default, notes=(*default.notes, flag))
    return EventOptions(
        tuple(flagged if action is default else action for action in options.choices)
    )
