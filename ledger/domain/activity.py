"""What an account does: one class for each shape of row, whether typed or a broker's."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal, get_args

from pydantic import Field

from ledger.domain.events import Value


class Activity(Value):
    type: str
    account: str
    date: dt.date
    security: str
    id: str | None = None
    isin: str | None = None  # of the security that the row names by its code
    # Cells that mean nothing to this type of row. Review lists them.
    unused: dict[str, str] | None = None


class MoneyActivity(Activity):
    """A row in which money moves. Its figures are in `currency`, which may be a minor unit."""

    fees: Decimal | None = None
    currency: str | None = None
    fx: Decimal | None = None
    fx_to: str | None = None  # what a broker's fx converts to. A typed one is to the account's


class Buy(MoneyActivity):
    type: Literal["buy"]
    units: Decimal
    amount: Decimal
    price: Decimal | None = None


class Opening(MoneyActivity):
    type: Literal["opening"]
    units: Decimal
    amount: Decimal
    price: Decimal | None = None
    acquired: dt.date


class Sell(MoneyActivity):
    type: Literal["sell"]
    units: Decimal
    amount: Decimal
    price: Decimal | None = None
    lot: str | None = None


class Transfer(Activity):
    type: Literal["transfer"]
    to_account: str
    units: Decimal | None = None
    lot: str | None = None


class Cancel(Activity):
    type: Literal["cancel"]
    security: str = ""
    ref: str
    units: Decimal | None = None  # only checked: the whole row is reversed


class Confirm(Activity):
    """A person has checked the row whose id is in `ref`, and it is right as it is."""

    type: Literal["confirm"]
    security: str = ""
    ref: str


class Enrolment(Activity):
    type: Literal["drip-on", "drip-off"]


class Election(Activity):
    """Names its action by security and ex-date, or by the vendor's reference."""

    ref: str | None = None
    choice: int | None = None


class TakeUp(Election, MoneyActivity):
    type: Literal["take-up"]
    units: Decimal | None = None
    amount: Decimal | None = None
    price: Decimal | None = None


class Swap(Election):
    type: Literal["swap"]
    units: Decimal | None = None


class Choose(Election):
    type: Literal["choose"]
    choice: int


class AllocationElection(Election):
    type: Literal["allocate", "no-allocate"]


class CashElection(Election):
    """The UK's, on a small capital distribution."""

    type: Literal["cost-to-nil", "part-disposal"]


class Exercise(MoneyActivity):
    type: Literal["exercise"]
    units: Decimal | None = None
    amount: Decimal | None = None
    price: Decimal | None = None
    lot: str | None = None
    into: str | None = None


class WriteOff(Activity):
    type: Literal["lapse", "worthless"]
    units: Decimal | None = None
    lot: str | None = None


class CashInLieu(MoneyActivity):
    type: Literal["cash-in-lieu"]
    amount: Decimal


class ReportedAction(Activity):
    """What befell a holding, as the account saw it. A feed may tell of the same thing."""


class Payment(ReportedAction, MoneyActivity):
    type: Literal["dividend", "capital-return"]
    amount: Decimal  # before any tax withheld
    units: Decimal | None = None
    price: Decimal | None = None
    called: str | None = None  # what it is, if it may not be an ordinary dividend of that day


class Reinvestment(ReportedAction, MoneyActivity):
    type: Literal["reinvest"]
    units: Decimal
    amount: Decimal
    price: Decimal | None = None


class Reorganisation(ReportedAction, MoneyActivity):
    """`units` left the account, and `new_units` and `amount` came. A split may give only one."""

    type: Literal["split", "renaming", "merger"]
    units: Decimal
    new_units: Decimal
    amount: Decimal | None = None
    into: str | None = None
    into_isin: str | None = None
    ratio: tuple[Decimal, Decimal] | None = None  # new for old


class Reversal(ReportedAction):
    """A broker's cancellation that gives the figures of its row, and not the id."""

    type: Literal["reversal"]
    of: str
    units: Decimal | None = None
    price: Decimal | None = None
    amount: Decimal | None = None
    fees: Decimal | None = None


Reason = Literal["unknown", "terms", "transfer", "instrument", "figures", "currency", "unnamed"]


class UnresolvedRow(ReportedAction):
    """A broker's row that lacks its terms, or that lotbook does not know."""

    type: Literal["query"]
    security: str = ""
    called: str
    reason: Reason
    units: Decimal | None = None  # that came, or below zero that left


_Shapes = (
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
    _Shapes | Reorganisation | Reversal | UnresolvedRow, Field(discriminator="type")
]

AnyReported = Payment | Reinvestment | Reorganisation | Reversal | UnresolvedRow

# Those that can be typed.
SHAPES: dict[str, type[Activity]] = {
    name: shape
    for shape in get_args(_Shapes)
    for name in get_args(shape.model_fields["type"].annotation)
}


def types_of(kind: type[Activity]) -> frozenset[str]:
    """Asking for a row's type is several times quicker than asking for its class."""
    own = get_args(kind.model_fields["type"].annotation)
    return frozenset(own).union(*map(types_of, kind.__subclasses__()))
