"""Matching an account's election rows with the corporate actions that they refer to.

An election is the holder's decision about an action: to take up an offer, to accept a swap, to
choose shares over cash, or to have a particular tax treatment. The row names its action by
security, and by either the ex-date or the vendor's reference. `ExDate` asks for the matches on each
ex-date, and the elections that never matched are reported when the replay ends.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import TypeVar

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import CashElection, Election
from ledger.domain.events import Source
from ledger.domain.names import parse_name
from ledger.domain.records import ENDINGS, EventCode
from projections.actions.action import Action, EventOptions
from projections.securities.master import SecurityMaster
from projections.values.findings import HeldBack, ReviewCode

E = TypeVar("E", bound=Election)

_MAY_PAY_CAPITAL = (EventCode.RCAP, EventCode.DIV, EventCode.DMRGR, EventCode.DIST, *ENDINGS)
# The events that each type of election can apply to. A choose row can apply to any.
_EVENTS_BY_ELECTION = {
    "take-up": (EventCode.ENT,),
    "swap": (EventCode.SCSWP, EventCode.DIST),
    "allocate": (EventCode.ENT, EventCode.RTS_T),
    "no-allocate": (EventCode.ENT, EventCode.RTS_T),
    **dict.fromkeys(("cost-to-nil", "part-disposal"), _MAY_PAY_CAPITAL),
}


@dataclass(slots=True)
class MatchedElections:
    """The election rows of one account that match one corporate action, earliest first."""

    events: list[ActivityEvent] = field(default_factory=list)

    @property
    def sources(self) -> tuple[Source, ...]:
        return tuple([event.source for event in self.events])

    def of(self, kind: type[E]) -> list[E]:
        """Return the elections that are of this class."""
        if not self.events:  # For speed, since few actions have any.
            return []
        return [event.activity for event in self.events if isinstance(event.activity, kind)]

    def chosen_from(self, options: EventOptions) -> Action:
        """Return the choice that was elected last, or else the event's default.

        It raises `HeldBack` if the event has no choice with the elected number.
        """
        elected = [election.choice for election in self.of(Election) if election.choice]
        if not elected:
            return options.default
        if action := _choice(options, elected[-1]):
            return action
        choices = ", ".join(str(action.choice or 1) for action in options.choices)
        message = f"choice {elected[-1]} was elected, and it offers {choices}; elect one of those"
        raise HeldBack(ReviewCode.INVALID_ELECTION, message)


def _choice(options: EventOptions, number: int | None) -> Action | None:
    """Return the event's choice with this number, or None. An unnumbered choice counts as 1."""
    by_number = {action.choice or 1: action for action in options.choices}
    return by_number.get(number or 0)


class Elections:
    """Every election row in a replay, with a record of which have been matched."""

    def __init__(self, events: Iterable[ActivityEvent], master: SecurityMaster) -> None:
        self._master = master
        # The key is the account, with the vendor's reference or, failing that, the ex-date.
        self._by_action: dict[tuple[str, dt.date | str], list[ActivityEvent]] = defaultdict(list)
        self._matched: set[tuple[str, str]] = set()
        for event in events:
            if isinstance(row := event.activity, Election):
                action_key = row.ref.upper() if row.ref else row.date
                self._by_action[row.account, action_key].append(event)

    def matched_with(
        self, account: str, all_options: list[EventOptions], other_accounts: list[str]
    ) -> dict[EventOptions, MatchedElections]:
        """Return the account's elections on each of the events of one security and day.

        `other_accounts` are the taxpayer's other accounts. A `CashElection` in any of them counts
        for this account too, because it concerns the pool that they share.
        """
        matched = {options: MatchedElections() for options in all_options}
        if not self._by_action:
            return matched
        actions = [action for options in all_options for action in options.choices]
        action_keys: set[dt.date | str] = {action.date for action in actions}
        action_keys |= {action.ref for action in actions if action.ref}
        events = [event for key in action_keys for event in self._by_action.get((account, key), ())]
        events += [
            event
            for key in product(other_accounts, action_keys)
            for event in self._by_action.get(key, ())
            if isinstance(event.activity, CashElection)
        ]
        for event in sorted(events, key=lambda e: (e.activity.date, e.rank, e.key)):
            if isinstance(event.activity, Election):
                for options in self._events_for(event.activity, all_options):
                    matched[options].events.append(event)
                    self._matched.add((event.activity.account, event.key))
        return matched

    def unmatched(self) -> Iterator[tuple[ActivityEvent, Election]]:
        """Yield each election that has not been matched with any action, with its log entry."""
        for (account, _), events in self._by_action.items():
            for event in events:
                is_unmatched = (account, event.key) not in self._matched
                if is_unmatched and isinstance(event.activity, Election):
                    yield event, event.activity

    def _events_for(
        self, election: Election, all_options: list[EventOptions]
    ) -> list[EventOptions]:
        """Return the events that an election applies to.

        A choose row prefers the events that offer several choices and have the one that it names.
        """
        candidates = [
            o
            for o in all_options
            if any(self._applies_to(election, action) for action in o.choices)
        ]
        if election.type == "choose":
            with_that_choice = [o for o in candidates if _choice(o, election.choice)]
            with_several = [o for o in candidates if len(o.choices) > 1]
            with_both = [o for o in with_that_choice if o in with_several]
            return with_both or with_that_choice or with_several
        if len(candidates) > 1 and election.type in ("take-up", "swap"):
            return []  # Units that were elected once must not be taken in two events.
        return candidates

    def _applies_to(self, election: Election, action: Action) -> bool:
        """Return whether the election's type, reference and security all suit the action."""
        if action.event not in _EVENTS_BY_ELECTION.get(election.type, (action.event,)):
            return False
        if election.ref and election.ref.upper() != action.ref:
            return False
        match = self._master.find(parse_name(election.security), action.date)
        return any(map(match.includes, action.securities))
