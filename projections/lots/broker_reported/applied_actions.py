"""A record of the actions that were applied to each account, for matching with its rows.

`ExDate` records each plan that it posts. When `BrokerMatcher` comes to a broker's row, it searches
this record for an action that is the same event.
"""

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
class AppliedAction:
    """What one action did to one account, in the totals that a broker would report.

    Attributes:
        held: The units on which the action was counted.
        changes: The units of each security that the account gained or, if negative, lost.
        matched_as: A key for each way in which a row has matched the action, such as "cash". One
            action may match a dividend row and a reinvestment row, but not two of either.
    """

    action: Action
    action_type: ActionType
    held: Decimal
    changes: dict[Security, Decimal]
    matched_as: set[object] = field(default_factory=set)

    @property
    def change(self) -> Decimal:
        """The net change in units, over all the securities."""
        return sum(self.changes.values(), ZERO)

    @property
    def cash(self) -> Decimal | None:
        """The total cash, or None if only units were counted, as in EDI's reinvestment formula."""
        legs = self.action.cash or self.action.dividend
        return self.held * sum((leg.value or ZERO for leg in legs), ZERO) if legs else None

    @property
    def currency(self) -> str | None:
        return next((leg.currency for leg in self.action.cash or self.action.dividend), None)

    def __str__(self) -> str:
        return f"the {self.action.event} of {self.action.date} ({self.action.sources[0]})"


class AppliedActions:
    """The applied actions by account and security, kept only for accounts with reported rows."""

    def __init__(self) -> None:
        self._by_account: dict[str, dict[Security, list[AppliedAction]]] = {}

    def keep_for(self, account: str) -> None:
        """Start to record the actions that are applied to this account."""
        self._by_account.setdefault(account, defaultdict(list))

    def record(self, plan: Plan, account: str) -> None:
        """Record what a plan does, if the account is being recorded and takes part in it."""
        if account not in self._by_account or not plan.outcomes:
            return
        action, changes = plan.action, defaultdict[Security, Decimal](Decimal)
        for lot, outcome in plan.outcomes:
            if outcome.units:
                changes[action.security] += outcome.units.value - lot.units
            for issued in outcome.issued:
                listing = issued.issue.leg.listing or action.listing
                changes[listing.security] += issued.issue.due.value
        applied = AppliedAction(action, plan.action_type, plan.held, changes)
        for security in set(action.securities):
            self._by_account[account][security].append(applied)

    def since(
        self, date: dt.date, account: str, securities: Collection[Security], match_key: object
    ) -> list[AppliedAction]:
        """Return the account's actions on these securities from the date onward, latest first.

        An action that has already been matched under `match_key` is left out.
        """
        by_security = self._by_account[account]
        found = dict.fromkeys(
            applied for security in securities for applied in by_security[security]
        )
        recent = [a for a in found if a.action.date >= date and match_key not in a.matched_as]
        return sorted(recent, key=lambda applied: applied.action.date, reverse=True)
