"""The rows of activity: what an account bought, sold, elected or received.

The readers make these rows from a file that was entered by hand or from a broker's export, and an
`ActivityEvent` stores each one. Types that have the same fields share a class. docs/formats.md
describes each type as the user writes it.

In the rows for trades and payments, `amount` is before fees, and equals `units` times `price` apart
from rounding. In a transfer, an election, an exercise or a write-off, a `units` of None means all
the units. `lot` is a lot's id, or the id of the row that bought the lot. A new field must also be
listed in `row_identity`.
"""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal, get_args

from pydantic import Field

from ledger.domain.events import Value


class Activity(Value):
    """The fields that every row of activity has.

    Attributes:
        type: The kind of row, such as `buy`. It decides which subclass a stored row is read as.
        security: The security's name as the row gives it. It is resolved at each replay, so trades
            can be loaded before the records of their securities.
        id: An id that is unique in the account. A `cancel` or a `confirm` row can refer only to a
            row that has one.
        isin: The security's ISIN, if the row gives one beside the code.
        unused: Any filled cells that mean nothing to this type of row. Review lists them.
    """

    type: str
    account: str
    date: dt.date
    security: str
    id: str | None = None
    isin: str | None = None
    unused: dict[str, str] | None = None


class MoneyActivity(Activity):
    """A row in which money is paid or received.

    Attributes:
        currency: The unit of the row's figures. It may be a minor unit, such as GBX.
        fx: The exchange rate from the row's currency, if the row gives one.
        fx_to: The currency to which a broker's `fx` converts. In a manual row it is None, and `fx`
            converts to the account's currency.
    """

    fees: Decimal | None = None
    currency: str | None = None
    fx: Decimal | None = None
    fx_to: str | None = None


class Buy(MoneyActivity):
    """A purchase, which creates a lot."""

    type: Literal["buy"]
    units: Decimal
    amount: Decimal
    price: Decimal | None = None


class Opening(MoneyActivity):
    """A lot that was already held when the book began. Only actions after `date` apply to it."""

    type: Literal["opening"]
    units: Decimal
    amount: Decimal
    price: Decimal | None = None
    acquired: dt.date


class Sell(MoneyActivity):
    """A sale. It relieves the lot in `lot`, or else lots chosen by the account's method."""

    type: Literal["sell"]
    units: Decimal
    amount: Decimal
    price: Decimal | None = None
    lot: str | None = None


class Transfer(Activity):
    """A move of lots to another account."""

    type: Literal["transfer"]
    to_account: str
    units: Decimal | None = None
    lot: str | None = None


class Cancel(Activity):
    """An instruction to treat the row whose id is in `ref` as if it had never been loaded."""

    type: Literal["cancel"]
    security: str = ""
    ref: str
    units: Decimal | None = None  # only a check: the row in `ref` is always reversed in full


class Confirm(Activity):
    """A statement that a person has checked the row whose id is in `ref`, and found it right."""

    type: Literal["confirm"]
    security: str = ""
    ref: str


class Enrolment(Activity):
    """A decision to join or leave a security's dividend reinvestment plan."""

    type: Literal["drip-on", "drip-off"]


class Election(Activity):
    """The holder's decision about a corporate action.

    The row identifies the action by its security and ex-date, or by the vendor's reference in
    `ref`. `choice` is the number of the option that the holder takes, where the action has several.
    """

    ref: str | None = None
    choice: int | None = None


class TakeUp(Election, MoneyActivity):
    """An acceptance of an entitlement offer. A row for 0 units declines the offer."""

    type: Literal["take-up"]
    units: Decimal | None = None
    amount: Decimal | None = None
    price: Decimal | None = None


class Swap(Election):
    """An election to give up units in a security swap or a split-off."""

    type: Literal["swap"]
    units: Decimal | None = None


class Choose(Election):
    """An election of one of an action's choices, such as shares instead of cash."""

    type: Literal["choose"]
    choice: int


class AllocationElection(Election):
    """An election on whether rights or an offer take a share of the stock's basis."""

    type: Literal["allocate", "no-allocate"]


class CashElection(Election):
    """A UK holder's election of how a small capital distribution is set against the cost."""

    type: Literal["cost-to-nil", "part-disposal"]


class Exercise(MoneyActivity):
    """An exercise of the rights in `security`, for their parent stock or the security in `into`."""

    type: Literal["exercise"]
    units: Decimal | None = None
    amount: Decimal | None = None
    price: Decimal | None = None
    lot: str | None = None
    into: str | None = None


class WriteOff(Activity):
    """A disposal for nothing, of rights that lapsed or of a holding that became worthless."""

    type: Literal["lapse", "worthless"]
    units: Decimal | None = None
    lot: str | None = None


class CashInLieu(MoneyActivity):
    """The cash received for the fraction of a unit that a corporate action dropped."""

    type: Literal["cash-in-lieu"]
    amount: Decimal


class ReportedAction(Activity):
    """A corporate action as one account experienced it, usually as its broker reported it.

    A vendor's feed may report the same action. The replay matches the two, so that the action is
    applied once (see `projections.lots.broker_reported`).
    """


class Payment(ReportedAction, MoneyActivity):
    """A dividend or a return of capital that the account received."""

    type: Literal["dividend", "capital-return"]
    amount: Decimal  # before any tax withheld
    units: Decimal | None = None
    price: Decimal | None = None
    # A description of the payment, given if it may not be an ordinary dividend of that day.
    called: str | None = None


class Reinvestment(ReportedAction, MoneyActivity):
    """A purchase of units with a dividend."""

    type: Literal["reinvest"]
    units: Decimal
    amount: Decimal
    price: Decimal | None = None


class Reorganisation(ReportedAction, MoneyActivity):
    """A split, a change of name or a merger, as a broker reported it.

    `units` left the account, and `new_units` and any cash in `amount` arrived. A broker may report
    only one side of a split. `into` and `into_isin` name the security that arrived.
    """

    type: Literal["split", "renaming", "merger"]
    units: Decimal
    new_units: Decimal
    amount: Decimal | None = None
    into: str | None = None
    into_isin: str | None = None
    ratio: tuple[Decimal, Decimal] | None = None  # new units, then old units


class Reversal(ReportedAction):
    """A broker's cancellation that identifies the cancelled row by its figures, not by its id."""

    type: Literal["reversal"]
    of: str  # the type of the row that is cancelled
    units: Decimal | None = None
    price: Decimal | None = None
    amount: Decimal | None = None
    fees: Decimal | None = None


# Why a broker's row is unresolved. `projections.lots.broker_reported.unresolved_rows` has the
# message for each.
Reason = Literal["unknown", "terms", "transfer", "instrument", "figures", "currency", "unnamed"]


class UnresolvedRow(ReportedAction):
    """A broker's row that cannot be applied, such as one of an unknown kind or with no terms.

    It is recorded so that it appears in review until other rows or actions account for it.

    Attributes:
        called: The broker's description of the row.
        reason: Why the row cannot be applied.
        units: The units that arrived, or a negative number for units that left.
    """

    type: Literal["query"]
    security: str = ""
    called: str
    reason: Reason
    units: Decimal | None = None


_ManualActivity = (
    Buy
    | Sell
    | Opening
    | Transfer
    | Cancel
    | Confirm
    | Enrolment
    | TakeUp
    | Swap
    | Choose
    | AllocationElection
    | CashElection
    | Exercise
    | WriteOff
    | CashInLieu
    | Payment
    | Reinvestment
)
AnyActivity = Annotated[
    _ManualActivity | Reorganisation | Reversal | UnresolvedRow, Field(discriminator="type")
]

AnyReported = Payment | Reinvestment | Reorganisation | Reversal | UnresolvedRow

# The class for each type of row that a user can enter by hand.
MANUAL_ROW_CLASSES: dict[str, type[Activity]] = {
    name: row_class
    for row_class in get_args(_ManualActivity)
    for name in get_args(row_class.model_fields["type"].annotation)
}


def types_of(kind: type[Activity]) -> frozenset[str]:
    """Return the values of `type` that a class and its subclasses allow.

    Testing a row's `type` against this set is several times quicker than `isinstance`.
    """
    declared = get_args(kind.model_fields["type"].annotation)
    return frozenset(declared).union(*map(types_of, kind.__subclasses__()))
