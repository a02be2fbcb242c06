"""Moving lots from one account to another.

Between two taxpayers, the giver's rules may treat a transfer as a disposal whose cost depends on
later purchases. The taker needs that cost on the day of the transfer, so the replay runs again with
the costs that the last run found, until they no longer change.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from ledger.domain.decimals import ZERO
from projections.lots.currency_conversion import Converter
from projections.lots.jurisdiction import Disposal, Gift
from projections.lots.lot import Cause, Lot
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import Portion
from projections.reference.rates import Rates
from projections.securities.master import Listing
from projections.values.figures import Figure, pro_rata
from projections.values.findings import ReviewFlag

# The cost that each transfer carries, by the giver's account and the row's key.
TransferCosts = Mapping[tuple[str, str], Figure]


@dataclass(frozen=True, slots=True)
class LotTransfer:
    """The portions of one transfer row, which have already left the giver's position."""

    key: str
    cause: Cause
    listing: Listing
    portions: list[Portion]
    giver: Portfolio
    taker: Portfolio

    @property
    def name(self) -> tuple[str, str]:
        return self.giver.account, self.key

    def post(self, rates: Rates, cost: Figure | None) -> None:
        """Give the lots to the taker, at `cost` if an earlier run found it, else at their own."""
        giver, taker, security = self.giver, self.taker, self.listing.security
        if not self.portions:
            return
        taker.add_flags(giver.flags.get(security, ()), security)
        bases = [portion.basis for portion in self.portions]
        if cost:
            bases = pro_rata(cost, [p.units for p in self.portions], of="units transferred")
        for portion, basis in zip(self.portions, bases, strict=True):
            giver.count(Flow.TRANSFERRED_OUT, portion.lot.currency, portion.basis.value)
            lot = self._moved(portion, basis, rates)
            taker.count(Flow.TRANSFERRED_IN, lot.currency, lot.basis)
            taker.positions[security].add(lot)
            taker.rules.changed([security])
            if giver.rules is not taker.rules:
                taker.rules.received_from_another(lot)
        if giver.rules is not taker.rules:
            nothing = Figure("nothing", ZERO, giver.currency)
            proceeds = [nothing] * len(self.portions)
            carried = sum((basis.value for basis in bases), ZERO)
            gift = Gift(self.name, taker, carried)
            giver.rules.given_to_another(
                Disposal(
                    giver, self.cause, self.listing, self.portions, proceeds, nothing, ZERO, gift
                )
            )

    def _moved(self, portion: Portion, basis: Figure, rates: Rates) -> Lot:
        lot, units, taker = portion.lot, portion.units, self.taker
        if taker.currency not in (None, lot.currency):
            basis = self._in_the_takers_currency(lot, basis, rates)
        workings = ("units", Figure("units transferred", units)), ("basis", basis)
        moved = lot.changed(self.cause, units, basis, *workings)
        if units != lot.units:
            made = taker.new_lot_id(lot.id, self.giver.account, self.key)
            moved = moved._replace(id=made, parent=lot.id)
        return moved._replace(account=taker.account, currency=basis.currency)

    def _in_the_takers_currency(self, lot: Lot, basis: Figure, rates: Rates) -> Figure:
        """Return what was paid, at the rate of the day on which it was paid."""
        taker = self.taker
        paid, currency = basis.as_traded
        if paid is not None:
            basis = Figure("basis as traded", paid, currency or taker.currency)

        def report(flag: ReviewFlag) -> None:
            taker.report(taker.flag(flag, self.cause, lot.listing))

        return Converter(taker.currency, rates, report)(basis, lot.acquired)
