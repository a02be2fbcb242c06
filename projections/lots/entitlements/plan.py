"""What one corporate action would do to one account, which `Planner` works out for `Posting`."""

from dataclasses import dataclass, field
from decimal import Decimal

from ledger.domain.decimals import ZERO
from projections.actions.action import Action, Leg
from projections.actions.action_types import (
    ActionType,
)
from projections.lots.entitlements.entitlement import (
    Outcome,
)
from projections.lots.entitlements.later_actions import (
    LaterAllocation,
)
from projections.lots.entitlements.rounding import Allotment
from projections.lots.held_lots import WholeHolding
from projections.lots.lot import Cause, Lot
from projections.values.figures import Figure
from projections.values.findings import ReviewFlag


@dataclass(slots=True)
class Plan:
    """The whole effect of one action on one account, ready for `Posting`.

    Attributes:
        cause: The cause to record on the lots, with the tax status and the rounding.
        outcomes: Each lot with its outcome. It is empty if the holder takes no part.
        holding: The whole holding, if the action was worked out once for it. The one outcome is
            then for all its units, and is listed with its oldest lot.
        allotments: The units due on the whole position, for each issue.
        fees: The fees on the take-up rows, which are added to the basis of the new lots.
        notes: The flags to report if the plan is posted.
        held: The units on which the action was counted.
        share: The share of the stock's basis that the action takes, if it takes one. The day's
            earlier actions need this.
    """

    action: Action
    action_type: ActionType
    cause: Cause
    outcomes: list[tuple[Lot, Outcome]] = field(default_factory=list)
    allotments: dict[Leg, Allotment] = field(default_factory=dict)
    fees: Figure | None = None
    notes: list[ReviewFlag] = field(default_factory=list)
    held: Decimal = ZERO
    share: LaterAllocation | None = None
    holding: WholeHolding | None = None
    _causes: dict[str | None, Cause] = field(default_factory=dict)

    def cause_of(self, outcome: Outcome) -> Cause:
        """Return the cause with the outcome's rule. The law may treat two lots differently."""
        if outcome.rule not in self._causes:
            self._causes[outcome.rule] = self.cause.with_rule(outcome.rule)
        return self._causes[outcome.rule]
