"""Matching an account's elections with the offers that they answer."""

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
_EVENTS_ANSWERED = {
    "take-up": (EventCode.ENT,),
    "swap": (EventCode.SCSWP, EventCode.DIST),
    "allocate": (EventCode.ENT, EventCode.RTS_T),
    "no-allocate": (EventCode.ENT, EventCode.RTS_T),
    **dict.fromkeys(("cost-to-nil", "part-disposal"), _MAY_PAY_CAPITAL),
}


@dataclass(slots=True)
class MatchedElections:
    """One account's elections on one offer, earliest first."""

    events: list[ActivityEvent] = field(default_factory=list)

    @property
    def sources(self) -> tuple[Source, ...]:
        return tuple(event.source for event in self.events)

    def of(self, kind: type[E]) -> list[E]:
        return [event.activity for event in self.events if isinstance(event.activity, kind)]

    def chosen_from(self, offer: EventOptions) -> Action:
        """The choice that was elected last, or else the default."""
        elected = [election.choice for election in self.of(Election) if election.choice]
        if not elected:
            return offer.default
        if action := _choice(offer, elected[-1]):
            return action
        choices = ", ".join(str(action.choice or 1) for action in offer.choices)
        message = f"choice {elected[-1]} was elected, and it offers {choices}; elect one of those"
        raise HeldBack(ReviewCode.INVALID_ELECTION, message)


def _choice(offer: EventOptions, number: int | None) -> Action | None:
    by_number = {action.choice or 1: action for action in offer.choices}
    return by_number.get(number or 0)


class Elections:
    def __init__(self, events: Iterable[ActivityEvent], master: SecurityMaster) -> None:
        self._master = master
        self._by_occasion: dict[tuple[str, dt.date | str], list[ActivityEvent]] = defaultdict(list)
        self._matched: set[tuple[str, str]] = set()
        for event in events:
            if isinstance(row := event.activity, Election):
                self._by_occasion[row.account, row.ref.upper() if row.ref else row.date].append(
                    event
                )

    def answers(
        self, account: str, offers: list[EventOptions], fellows: list[str]
    ) -> dict[EventOptions, MatchedElections]:
        """`offers` are on one security and day. `fellows` are the taxpayer's other accounts."""
        answers = {offer: MatchedElections() for offer in offers}
        actions = [action for offer in offers for action in offer.choices]
        occasions: set[dt.date | str] = {action.date for action in actions}
        occasions |= {action.ref for action in actions if action.ref}
        events = [
            e for occasion in occasions for e in self._by_occasion.get((account, occasion), ())
        ]
        events += [
            event
            for occasion in product(fellows, occasions)
            for event in self._by_occasion.get(occasion, ())
            if isinstance(event.activity, CashElection)
        ]
        for event in sorted(events, key=lambda e: (e.activity.date, e.rank, e.key)):
            if isinstance(event.activity, Election):
                for offer in self._answered_by(event.activity, offers):
                    answers[offer].events.append(event)
                    self._matched.add((event.activity.account, event.key))
        return answers

    def unmatched(self) -> Iterator[tuple[ActivityEvent, Election]]:
        for (account, _), events in self._by_occasion.items():
            for event in events:
                is_unmatched = (account, event.key) not in self._matched
                if is_unmatched and isinstance(event.activity, Election):
                    yield event, event.activity

    def _answered_by(self, election: Election, offers: list[EventOptions]) -> list[EventOptions]:
        fitting = [o for o in offers if any(self._fits(election, action) for action in o.choices)]
        if election.type == "choose":
            having_it = [offer for offer in fitting if _choice(offer, election.choice)]
            with_choices = [offer for offer in fitting if offer.choices[1:]]
            return [o for o in having_it if o in with_choices] or having_it or with_choices
        # Units elected once must not be taken twice.
        return [] if fitting[1:] and election.type in ("take-up", "swap") else fitting

    def _fits(self, election: Election, action: Action) -> bool:
        if action.event not in _EVENTS_ANSWERED.get(election.type, (action.event,)):
            return False
        if election.ref and election.ref.upper() != action.ref:
            return False
        match = self._master.find(parse_name(election.security), action.date)
        return any(map(match.includes, action.securities))
