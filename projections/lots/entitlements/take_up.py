"""What a holder paid to take up an entitlement offer, according to the take-up rows.

The corporate action gives the offer's Price, but a take-up row that says what was really paid takes
precedence: the holder may have paid in another currency, or at a final price that the action lacks.
`Planner` calls these functions once it knows that some units were taken up.
"""

from decimal import Decimal

from ledger.domain.activity import TakeUp
from ledger.domain.decimals import ZERO
from projections.actions.action import Leg
from projections.actions.action_types import missing_input
from projections.lots.activity.amounts import RowAmounts
from projections.values.figures import Figure, per_unit, total

# Each take-up row, with the reader of its amounts.
TakeUpRows = list[tuple[TakeUp, RowAmounts]]


def take_up_fees(rows: TakeUpRows) -> Figure | None:
    """Return the sum of the rows' fees, or None if they have none."""
    fees = [amounts.fees for _, amounts in rows if amounts.fees]
    return total(fees).step("fees") if fees else None


def take_up_price(rows: TakeUpRows, leg: Leg, offered: Decimal) -> Figure | None:
    """Return the average price paid for one unit, or None if no row gives an amount, price or fx.

    A row with its units left blank is for all that were `offered`. A row that gives neither an
    amount nor a price is costed at the leg's Price.
    """
    if all(row.amount is None and row.price is None and row.fx is None for row, _ in rows):
        return None
    costs, units = [], ZERO
    for row, amounts in rows:
        elected = offered if row.units is None else row.units
        units += elected
        if row.amount is not None:
            costs.append(amounts.figure("amount", row.amount))
        elif row.price is not None:
            costs.append(amounts.figure("amount", row.price * elected))
        elif leg.price is not None:
            costs.append(amounts.converted(Figure("amount", leg.price * elected, leg.currency)))
        else:
            raise missing_input(f"Price for {leg.name}")
    return per_unit("price paid", total(costs), units)
