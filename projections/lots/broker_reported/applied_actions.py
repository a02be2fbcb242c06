"""The actions that have reached an account, for its own rows to be matched with."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal

from ledger.domain.decimals import ZERO
from projections.actions.action import Action
from projections.actions.action_types import ActionType
from projections.lots.entitlements.plan import Plan
from projections.securities.master import Security


@dataclass(slots=True, eq=False)
class Applied:
    action: Action
    action_type: ActionType
    held: Decimal
    changes: dict[Security, Decimal]  # in units
    # One action may answer several rows, such as a dividend and its reinvestment, but each once.
    answered: set[object] = field(default_factory=set)

    @property
    def change(self) -> Decimal:
        return sum(self.changes.values(), ZERO)

    @property
    def cash(self) -> Decimal | None:
        """None where only units were counted, as in the manual's reinvestment."""
        legs = self.action.cash or self.action.dividend
        return self.held * sum((leg.value or ZERO for leg in legs), ZERO) if legs else None

    @property
    def currency(self) -> str | None:
        return next((leg.currency for leg in self.action.cash or self.action.dividend), None)

    def __str__(self) -> str:
        return f"the {self.action.event} of {self.action.date} ({self.action.sources[0]})"


class AppliedActions:
    """Kept only for the accounts that report anything."""

    def __init__(self) -> None:
        self._by_account: dict[str, dict[Security, list[Applied]]] = {}

    def keep_for(self, account: str) -> None:
        self._by_account.setdefault(account, defaultdict(list))

    def note(self, plan: Plan, account: str) -> None:
        if account not in self._by_account or not plan.outcomes:
            return
        action, changes = plan.action, defaultdict[Security, Decimal](Decimal)
        for lot, outcome in plan.outcomes:
            if outcome.units:
                changes[action.security] += outcome.units.value - lot.units
            for issued in outcome.issued:
                listing = issued.part.leg.listing or action.listing
                changes[listing.security] += issued.part.due.value
        applied = Applied(action, plan.action_type, plan.held, changes)
        for security in set(action.securities):
            self._by_account[account][security].append(applied)

    def since(
        self, date: dt.date, account: str, securities: Collection[Security], unless: object
    ) -> list[Applied]:
        """The latest first, leaving out those that have answered `unless`."""
        own = self._by_account[account]
        found = dict.fromkeys(applied for security in securities for applied in own[security])
        recent = [a for a in found if a.action.date >= date and unless not in a.answered]
        return sorted(recent, key=lambda applied: applied.action.date, reverse=True)
