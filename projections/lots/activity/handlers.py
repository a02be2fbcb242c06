"""The entry point that applies one row of activity to its account.

`DailyLoop` makes an `ActivityHandler` for each row that does not report a corporate action, and
`BrokerMatcher` makes one for a reinvestment that it treats as a purchase. The handler passes the
row to the function for its type. A row that cannot be applied becomes a review finding, and the
replay goes on.
"""

from collections.abc import Callable, Iterator
from typing import assert_never

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import (
    AllocationElection,
    Buy,
    Cancel,
    CashElection,
    CashInLieu,
    Choose,
    Confirm,
    Enrolment,
    Exercise,
    Opening,
    Payment,
    Reinvestment,
    Reorganisation,
    Reversal,
    Sell,
    Swap,
    TakeUp,
    Transfer,
    UnresolvedRow,
    WriteOff,
)
from ledger.domain.errors import BrokenInvariant
from ledger.domain.events import Source
from ledger.domain.policy import Method
from projections.actions.reference_data import ReferenceData
from projections.lots.activity.exercises import apply_exercise
from projections.lots.activity.row_context import RowContext
from projections.lots.activity.trades import (
    apply_cash_in_lieu,
    apply_purchase,
    apply_sale,
    apply_write_off,
)
from projections.lots.activity.transfers import TransferCosts, apply_transfer
from projections.lots.portfolio import Portfolio
from projections.values.findings import HeldBack, ReviewCode


class ActivityHandler:
    """Applies one row of activity. Make one for the row, and call `apply` once.

    Args:
        portfolio_of: Returns an account's portfolio, opening the account if need be.
        sequence: The counter that numbers new lots.
        what_if_method: The relief method of a what-if sale, which replaces the policy's.
        confirmed_by: The source of the confirm row that names this row, if there is one.
        transfer_costs: The costs that an earlier pass found for transfers between taxpayers.
    """

    def __init__(
        self,
        event: ActivityEvent,
        reference_data: ReferenceData,
        portfolio_of: Callable[[str], Portfolio],
        sequence: Iterator[int],
        what_if_method: Method | None = None,
        confirmed_by: Source | None = None,
        transfer_costs: TransferCosts | None = None,
    ) -> None:
        portfolio = portfolio_of(event.activity.account)
        self._context = RowContext(
            event, reference_data, portfolio, sequence, what_if_method, confirmed_by
        )
        self._portfolio_of = portfolio_of
        self._transfer_costs = transfer_costs or {}

    def apply(self) -> None:
        """Apply the row, or else report why it was held back."""
        context = self._context
        if unused := context.event.activity.unused:
            cells = ", ".join(f"{column} {value}" for column, value in unused.items())
            remedy = "if it matters, cancel the row and book it another way"
            message = f"this type of row does not use its {cells}; {remedy}"
            context.report(ReviewCode.UNUSED_FIGURE, message)
        try:
            self._dispatch()
        except HeldBack as held_back:
            context.report(held_back.flag.code, held_back.flag.message, is_held_back=True)
        # The lookup refers back to the context. Breaking the cycle frees both at once.
        del context.lookup

    def _dispatch(self) -> None:
        """Call the row's handler. Every class is listed, so mypy reports one that has none."""
        context = self._context
        match row := context.event.activity:
            case Buy() | Opening():
                apply_purchase(context, row)
            case Sell():
                apply_sale(context, row)
            case Transfer():
                apply_transfer(context, row, self._portfolio_of, self._transfer_costs)
            case Exercise():
                apply_exercise(context, row)
            case WriteOff():
                apply_write_off(context, row)
            case CashInLieu():
                apply_cash_in_lieu(context, row)
            case Enrolment():
                _apply_enrolment(context, row)
            case TakeUp() | Swap() | Choose() | AllocationElection() | CashElection():
                pass  # An election takes effect with its action, on the ex-date.
            case Cancel() | Confirm():
                raise BrokenInvariant(f"a {row.type} row was not resolved before the replay")
            case Payment() | Reinvestment() | Reorganisation() | Reversal() | UnresolvedRow():
                raise BrokenInvariant(f"a {row.type} row was not matched with the actions")
            case _:
                assert_never(row)


def _apply_enrolment(context: RowContext, row: Enrolment) -> None:
    """Join or leave the security's dividend reinvestment plan."""
    security = context.lookup.for_holding().security
    if row.type == "drip-on":
        context.portfolio.reinvestment_plans.add(security)
    else:
        context.portfolio.reinvestment_plans.discard(security)
