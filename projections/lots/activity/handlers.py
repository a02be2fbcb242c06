"""What each row of activity does to an account."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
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
    MoneyActivity,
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
from ledger.domain.decimals import ONE, ZERO, spelled
from ledger.domain.errors import BrokenInvariant
from ledger.domain.events import Source
from ledger.domain.policy import Method
from ledger.domain.records import ENDINGS, RECONSTRUCTIONS
from projections.actions.action import Action
from projections.actions.reference_data import ReferenceData
from projections.lots.activity.amounts import RowAmounts
from projections.lots.activity.confirmations import how_to_confirm
from projections.lots.activity.security_lookup import SecurityLookup
from projections.lots.activity.transfers import LotTransfer, TransferCosts
from projections.lots.currency_conversion import Converter
from projections.lots.entitlements.cash_in_lieu import pay_for
from projections.lots.entitlements.cross_checks import flags_about_price_paid
from projections.lots.entitlements.rounding import LARGEST_ROUNDING, is_rounded_holding
from projections.lots.jurisdiction import Disposal
from projections.lots.lot import Bought, Cause, Lot, Purchase, Working
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import DUST, Portion
from projections.securities.master import Listing
from projections.values.figures import Figure, per_unit, pro_rata
from projections.values.findings import HeldBack, ReviewCode, ReviewFinding, ReviewFlag

_Disposal = Sell | Transfer | Exercise | WriteOff


class ActivityHandler:
    """One row, being applied."""

    def __init__(
        self,
        event: ActivityEvent,
        reference_data: ReferenceData,
        portfolio_of: Callable[[str], Portfolio],
        sequence: Iterator[int],
        method: Method | None = None,
        confirmed_by: Source | None = None,
        transfer_costs: TransferCosts | None = None,
    ) -> None:
        """`method` is for a sale that is only supposed, in place of the policy's."""
        self._transfer_costs = transfer_costs or {}
        self._event = event
        self._row = row = event.activity
        self._reference_data = reference_data
        self._portfolio_of = portfolio_of
        self._portfolio = portfolio_of(row.account)
        self._sequence = sequence
        self._method = method
        self._rules = self._portfolio.rules
        self._flagged: set[ReviewFlag] = set()
        self._lookup = SecurityLookup(row, reference_data, self._portfolio, self._report)
        self._is_confirmed = confirmed_by is not None
        sources = (event.source,) if confirmed_by is None else (event.source, confirmed_by)
        self._cause = Cause(row.date, row.type, sources)

    def apply(self) -> None:
        row = self._row
        if row.unused:
            cells = ", ".join(f"{column} {value}" for column, value in row.unused.items())
            remedy = "if it matters, cancel the row and book it another way"
            self._report(ReviewCode.UNUSED_FIGURE, f"it has no use for its {cells}; {remedy}")
        try:
            self._dispatch()
        except HeldBack as held_back:
            self._report(held_back.flag.code, held_back.flag.message, " not applied")
        del self._lookup  # which refers back, and would keep both until garbage is collected

    def _dispatch(self) -> None:
        """Each class is named, so that mypy reports a new one that has no handler."""
        match row := self._row:
            case Buy() | Opening():
                self._buy(row)
            case Sell():
                self._sell(row)
            case Transfer():
                self._transfer(row)
            case Exercise():
                self._exercise(row)
            case WriteOff():
                self._write_off(row)
            case CashInLieu():
                self._cash_in_lieu(row)
            case Enrolment():
                self._enrol(row)
            case TakeUp() | Swap() | Choose() | AllocationElection() | CashElection():
                pass  # An election takes effect with its action, on the ex-date.
            case Cancel() | Confirm():
                raise BrokenInvariant(f"a {row.type} row was not resolved before the replay")
            case Payment() | Reinvestment() | Reorganisation() | Reversal() | UnresolvedRow():
                raise BrokenInvariant(f"a {row.type} row was not matched with the actions")
            case _:
                assert_never(row)

    def _buy(self, row: Buy | Opening) -> None:
        listing = self._lookup.bought(row.security)
        cost = self._money(row, listing).cost(row.amount)
        made = self._portfolio.new_lot_id(self._event.key, row.security)
        acquired = row.acquired if isinstance(row, Opening) else row.date
        lot = Lot(
            id=made,
            account=row.account,
            listing=listing,
            currency=cost.currency,
            units=row.units,
            basis=cost.value,
            acquired=acquired,
            received=row.date,
            purchase=Purchase(made, row.account, row.id),
            parent=None,
            sequence=next(self._sequence),
            cause=self._cause,
            workings=(("basis", cost),),
            before=None,
            traded=cost.traded,
            bought=Bought(acquired, made),
        )
        self._portfolio.count(Flow.PAID_IN, lot.currency, lot.basis)
        self._add(lot, self._portfolio)

    def _add(self, lot: Lot, portfolio: Portfolio) -> None:
        portfolio.positions[lot.security].add(lot)
        portfolio.rules.changed([lot.security])
        if lot.bought:
            portfolio.rules.acquired(portfolio, lot)

    def _sell(self, row: Sell) -> None:
        listing, portfolio = self._lookup.held(), self._portfolio
        money = self._money(row, listing)
        proceeds = money.proceeds(row.amount)
        portions, beyond = self._pick(row, listing, partial(self._burden, row, proceeds))
        units = [portion.units for portion in portions] + ([beyond] if beyond else [])
        shares = pro_rata(proceeds, units, of="units sold")
        fees = money.fees
        self._dispose(
            listing,
            portions,
            shares[: len(portions)],
            proceeds - shares[-1] if beyond else proceeds,
            fees.value if fees else ZERO,
        )
        if beyond:
            portfolio.assess(
                portfolio.item(self._taxable(), "gain", listing, beyond, shares[-1], None)
            )

    def _burden(self, row: Sell, proceeds: Figure, lot: Lot) -> Decimal:
        """What selling one unit of the lot would add to the tax, in proportion."""
        price, cost = per_unit("", proceeds, row.units), per_unit("", lot.cost(""), lot.units)
        trial = Portfolio(row.account, row.date, self._portfolio.currency, self._rules)
        items = trial.assess(trial.item(self._cause, "gain", lot, ONE, price, cost))
        return sum(((item.taxable or ZERO) * self._rules.weight_of(item) for item in items), ZERO)

    def _write_off(self, row: WriteOff) -> None:
        listing = self._lookup.held()
        portions, _ = self._pick(row, listing)
        nothing = [Figure("nothing", ZERO, portion.lot.currency) for portion in portions]
        self._dispose(
            listing, portions, nothing, Figure("nothing", ZERO, self._portfolio.currency), ZERO
        )

    def _dispose(
        self,
        listing: Listing,
        portions: list[Portion],
        proceeds: list[Figure],
        whole: Figure,
        fees: Decimal,
    ) -> None:
        if portions:
            self._remove(listing, portions)
            cause = self._taxable()
            self._rules.disposed(
                Disposal(self._portfolio, cause, listing, portions, proceeds, whole, fees)
            )

    def _remove(self, listing: Listing, portions: list[Portion]) -> None:
        self._portfolio.positions[listing.security].remove(portions, self._cause)
        self._rules.changed([listing.security])

    def _transfer(self, row: Transfer) -> None:
        listing = self._lookup.held()
        portions, _ = self._pick(row, listing)
        giver, taker = self._portfolio, self._portfolio_of(row.to_account)
        self._remove(listing, portions)
        is_under_a_law = giver.rules.is_national_law or taker.rules.is_national_law
        if giver.rules is not taker.rules and is_under_a_law and not self._is_confirmed:
            message = (
                f"{taker.account} is another taxpayer, and cost and dates were carried over; give "
                "both accounts one taxpayer, or book a sale and a purchase at market value, or "
                f"if the law lets them carry over, {how_to_confirm(row)}"
            )
            self._report(ReviewCode.NOT_COVERED, message)
        moving = LotTransfer(self._event.key, self._cause, listing, portions, giver, taker)
        moving.post(self._reference_data.rates, self._transfer_costs.get(moving.name))

    def _exercise(self, row: Exercise) -> None:
        rights, portfolio = self._lookup.held(), self._portfolio
        into, price = self._terms_of_exercise(row, rights)
        portions, beyond = self._pick(row, rights)
        if not portions:
            return
        money, units = self._money(row, rights), [portion.units for portion in portions]
        if price is None:
            paid = money.figure("amount", row.amount or ZERO)
            price = per_unit("price paid", paid, sum(units) + beyond)
        if grant := self._reference_data.grant_of(rights.security, row.date, rights.exchange):
            for flag in flags_about_price_paid(price, grant[1]):
                self._report(flag.code, flag.message)
        costs = [price * Figure("rights units", part) for part in units]
        if money.fees:
            fees = pro_rata(money.fees, units, of="units exercised")
            costs = [cost + fee for cost, fee in zip(costs, fees, strict=True)]
        bases = [p.basis.called("rights basis") + c for p, c in zip(portions, costs, strict=True)]
        self._remove(rights, portions)
        portfolio.add_flags(portfolio.flags.get(rights.security, ()), into.security)
        for portion, cost, basis in zip(portions, costs, bases, strict=True):
            lot = portion.lot
            workings: list[Working] = [
                ("units", Figure("rights exercised", portion.units)),
                ("rights basis", portion.basis),
                ("basis", basis),
            ]
            made = portfolio.new_lot_id(lot.id, self._event.key, row.into)
            shares = lot.changed(self._cause, portion.units, basis, *workings)._replace(
                id=made,
                listing=into,
                parent=lot.id,
                sequence=next(self._sequence),
                bought=Bought(row.date, made),
            )
            portfolio.count(Flow.PAID_IN, lot.currency, cost.value)
            self._add(self._rules.exercised(portfolio, portion, shares), portfolio)

    def _terms_of_exercise(self, row: Exercise, rights: Listing) -> tuple[Listing, Figure | None]:
        """What the rights become, and their price; None if the row's amount gives it."""
        grant = self._reference_data.grant_of(rights.security, row.date, rights.exchange)
        if row.into:
            into = self._lookup.bought(row.into)
        elif grant:
            self._check_parent_is_unchanged(grant[0])
            into = Listing(grant[0].security, rights.exchange or grant[0].listing.exchange)
        else:
            message = f"no RTS-T made {row.security}; load one, or give into and price on the row"
            raise HeldBack(ReviewCode.MISSING_INPUT, message)
        if row.amount is not None:
            return into, None
        if row.price is not None:
            return into, self._money(row, rights).figure("price paid", row.price)
        if grant is None or grant[1].price is None:
            raise HeldBack(
                ReviewCode.MISSING_INPUT, "the rights have no Price; give price on the row"
            )
        self._cause = self._cause._replace(sources=(*self._cause.sources, grant[1].source))
        money = self._money(row, rights)
        price = Figure("rights price", grant[1].price, grant[1].currency or money.currency)
        return into, money.converted(price)

    def _check_parent_is_unchanged(self, grant: Action) -> None:
        for action in self._reference_data.actions[grant.security]:
            if action.date == grant.date and action.event in RECONSTRUCTIONS:
                message = (
                    f"each right was taken to buy one share as it is after the {action.event} of "
                    "the same day; give into if that is right, or else enter the rights as they are"
                )
                self._report(ReviewCode.NOT_COVERED, message)
            is_since = grant.date < action.date <= self._row.date
            if is_since and action.event in ENDINGS | RECONSTRUCTIONS:
                raise HeldBack(
                    ReviewCode.MISSING_INPUT,
                    f"the {action.event} of {action.date} has changed the stock since the rights "
                    "were granted; give into, or type what became of the rights",
                )

    def _cash_in_lieu(self, row: CashInLieu) -> None:
        dropped_fractions = self._portfolio.dropped_fractions
        paid_for = [
            listing
            for listing in self._lookup.match.listings
            if dropped_fractions.get(listing.security)
        ]
        listing = paid_for[0] if paid_for else self._lookup.held()
        proceeds = self._money(row, listing).proceeds(row.amount)
        dropped = dropped_fractions.get(listing.security, [])
        if len(dropped) == 1:
            pay_for(dropped[0], proceeds, self._taxable(), self._portfolio)
            return
        cause = (
            "the action dropped fractions of several issues; name the issue"
            if dropped
            else f"no action of {row.security} has an unpaid fraction; load it, or check the date"
        )
        self._report(ReviewCode.UNMATCHED_CASH, f"its basis is unknown, since {cause}")
        self._portfolio.assess(
            self._portfolio.item(self._taxable(), "gain", listing, None, proceeds, None)
        )

    def _enrol(self, row: Enrolment) -> None:
        security = self._lookup.held().security
        if row.type == "drip-on":
            self._portfolio.plans.add(security)
        else:
            self._portfolio.plans.discard(security)

    def _pick(
        self, row: _Disposal, listing: Listing, burden: Callable[[Lot], Decimal] | None = None
    ) -> tuple[list[Portion], Decimal]:
        """The portions that leave, and the units wanted beyond them."""
        position = self._portfolio.positions[listing.security]
        method = self._method or self._reference_data.resolved_policy.policy.method_for(
            row.account, row.date
        )
        rule: str | None = f"the lot named, {row.lot}" if row.lot else f"relief by {method}"
        if not self._rules.methods:
            if row.lot:
                message = (
                    "the law matches shares under this account's rules, so its lot was ignored"
                )
                self._report(ReviewCode.UNUSED_FIGURE, f"{message}; leave lot blank")
            row, method, rule = row.model_copy(update={"lot": None}), "fifo", None
        self._cause = self._cause._replace(rule=rule)
        if method == "average" and not row.lot:
            if method not in self._rules.methods and len({lot.acquired for lot in position}) > 1:
                message = "these rules do not average lots of different days; change the method"
                self._report(ReviewCode.NOT_COVERED, message)
            position.level(self._cause)
        is_dealt = isinstance(row, Sell | Exercise)
        since = self._reference_data.reissue_of(listing.security, row.date) if is_dealt else None
        portions = position.pick(row.units, method, row.lot, since, burden)
        found = sum((portion.units for portion in portions), ZERO)
        beyond = ZERO if row.units is None or row.units - found < DUST else row.units - found
        kept = portions[-1].lot.units - portions[-1].units if portions else ZERO
        if row.units and 0 < beyond + kept < LARGEST_ROUNDING:
            whole = position.pick(None, method, row.lot, since, burden)
            if is_rounded_holding(row.units, whole):
                rule = f"{spelled(row.units)} units is the whole holding, as a registrar rounds it"
                self._cause = self._cause.under(rule)
                return whole, ZERO
        if beyond or not portions:
            self._report_shortfall(row, found)
        return portions, beyond

    def _report_shortfall(self, row: _Disposal, found: Decimal) -> None:
        wanted = "the holding" if row.units is None else f"{spelled(row.units)} units"
        rest = "has no basis" if isinstance(row, Sell) else "was not applied"
        if row.lot:
            code, where, remedy = (
                ReviewCode.LOT_NOT_FOUND,
                f"lot {row.lot}",
                "name a lot that is held",
            )
        else:
            code, where = ReviewCode.BEYOND_HOLDING, "the account"
            remedy = "load the missing purchase, transfer or corporate action"
        message = f"it is for {wanted} and {where} holds {spelled(found)}, so the rest {rest}"
        self._report(code, f"{message}; {remedy}")

    def _money(self, row: MoneyActivity, listing: Listing) -> RowAmounts:
        convert = Converter(self._portfolio.currency, self._reference_data.rates, self._flag_once)
        return RowAmounts.on(row, listing, row.date, self._reference_data.resolved_policy, convert)

    def _flag_once(self, flag: ReviewFlag) -> None:
        if flag not in self._flagged:
            self._flagged.add(flag)
            self._report(flag.code, flag.message)

    def _taxable(self) -> Cause:
        return self._cause._replace(status="T")

    def _report(self, code: ReviewCode, message: str, verdict: str = "") -> None:
        row, match = self._row, self._lookup.match
        held = [x for x in match.listings if self._portfolio.holds(x.security)]
        securities = tuple(x.security for x in (*(match.rivals or match.listings[:1]), *held))
        flag = ReviewFlag(code, f"{row.type}{verdict}: {message}")
        finding = ReviewFinding(
            flag,
            row.date,
            row.security,
            securities,
            self._event.source,
            row.account,
            bool(verdict),
        )
        self._portfolio.report(finding)
