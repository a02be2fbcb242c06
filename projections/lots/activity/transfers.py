"""The handler of a transfer row, which moves lots from one account to another.

The lots keep their basis and their dates. Between two taxpayers, however, the giver's rules may
treat the transfer as a disposal whose cost depends on later purchases. The recipient needs that
cost on the day of the transfer, so the replay runs again with the costs that the last pass found,
until they no longer change.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ledger.domain.activity import Transfer
from ledger.domain.decimals import ZERO
from projections.lots.activity.confirmations import how_to_confirm
from projections.lots.activity.relief import pick_portions
from projections.lots.activity.row_context import RowContext
from projections.lots.currency_conversion import CurrencyConverter
from projections.lots.jurisdiction import Disposal, Gift
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import Portion
from projections.reference.rates import Rates
from projections.securities.master import Listing
from projections.values.figures import Figure, pro_rata
from projections.values.findings import ReviewCode, ReviewFlag

# The cost that each transfer carries, by the giver's account and the row's key.
TransferCosts = dict[tuple[str, str], Figure]


def apply_transfer(
    context: RowContext,
    row: Transfer,
    portfolio_of: Callable[[str], Portfolio],
    transfer_costs: TransferCosts,
) -> None:
    """Move lots to the row's other account.

    A country's law may tax a transfer to another taxpayer, so that is flagged until confirmed.
    """
    listing = context.lookup.for_holding()
    portions, _ = pick_portions(context, row, listing)
    giver, recipient = context.portfolio, portfolio_of(row.to_account)
    context.remove_portions(listing, portions)
    is_under_a_law = giver.jurisdiction.is_national_law or recipient.jurisdiction.is_national_law
    if (
        giver.jurisdiction is not recipient.jurisdiction
        and is_under_a_law
        and not context.is_confirmed
    ):
        message = (
            f"{recipient.account} is another taxpayer, and cost and dates were carried over; give "
            "both accounts one taxpayer, or book a sale and a purchase at market value, or "
            f"if the law lets them carry over, {how_to_confirm(row)}"
        )
        context.report(ReviewCode.NOT_COVERED, message)
    transfer = LotTransfer(context.event.key, context.cause, listing, portions, giver, recipient)
    transfer.post(context.reference_data.rates, transfer_costs.get(transfer.transfer_key))


@dataclass(frozen=True, slots=True)
class LotTransfer:
    """The portions of one transfer row, which have already left the giver's position."""

    row_key: str
    cause: Cause
    listing: Listing
    portions: list[Portion]
    giver: Portfolio
    recipient: Portfolio

    @property
    def transfer_key(self) -> tuple[str, str]:
        """The giver's account and the row's key, which identify the transfer in every pass."""
        return self.giver.account, self.row_key

    def post(self, rates: Rates, cost: Figure | None) -> None:
        """Add the lots to the recipient, at `cost` if an earlier pass found one.

        Otherwise each lot keeps its own basis.
        """
        giver, recipient, security = self.giver, self.recipient, self.listing.security
        if not self.portions:
            return
        recipient.attach_findings(giver.findings_by_security.get(security, ()), security)
        bases = [portion.basis for portion in self.portions]
        if cost:
            bases = pro_rata(cost, [p.units for p in self.portions], of="units transferred")
        for portion, basis in zip(self.portions, bases, strict=True):
            giver.record_flow(Flow.TRANSFERRED_OUT, portion.lot.currency, portion.basis.value)
            lot = self._recipients_lot(portion, basis, rates)
            recipient.record_flow(Flow.TRANSFERRED_IN, lot.currency, lot.basis)
            recipient.positions[security].add(lot)
            recipient.jurisdiction.on_lots_changed([security])
            if giver.jurisdiction is not recipient.jurisdiction:
                recipient.jurisdiction.on_gift_received(lot)
        if giver.jurisdiction is not recipient.jurisdiction:
            nothing = Figure("nothing", ZERO, giver.currency)
            proceeds = [nothing] * len(self.portions)
            carried = sum((basis.value for basis in bases), ZERO)
            gift = Gift(self.transfer_key, recipient, carried)
            disposal = Disposal(
                giver, self.cause, self.listing, self.portions, proceeds, nothing, ZERO, gift
            )
            giver.jurisdiction.on_gift_made(disposal)

    def _recipients_lot(self, portion: Portion, basis: Figure, rates: Rates) -> Lot:
        """Return the recipient's lot. A whole lot keeps its id, and part of one gets a new id."""
        lot, units, recipient = portion.lot, portion.units, self.recipient
        if recipient.currency not in (None, lot.currency):
            basis = self._in_recipients_currency(lot, basis, rates)
        workings = ("units", Figure("units transferred", units)), ("basis", basis)
        moved = lot.next_state(self.cause, units, basis, *workings)
        if units != lot.units:
            new_id = recipient.new_lot_id(lot.id, self.giver.account, self.row_key)
            moved = moved._replace(id=new_id, parent=lot.id)
        return moved._replace(account=recipient.account, currency=basis.currency)

    def _in_recipients_currency(self, lot: Lot, basis: Figure, rates: Rates) -> Figure:
        """Return what was paid for the lot, converted at the rate of the day it was acquired."""
        recipient = self.recipient
        paid, currency = basis.as_traded
        if paid is not None:
            basis = Figure("basis as traded", paid, currency or recipient.currency)

        def report(flag: ReviewFlag) -> None:
            recipient.report(recipient.new_finding(flag, self.cause, lot.listing))

        return CurrencyConverter(recipient, rates, report)(basis, lot.acquired)
