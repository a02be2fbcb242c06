"""What each row of activity does to an account."""

from collections.abc import Callable, Iterator
from decimal import Decimal

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import (
    Buy,
    CashInLieu,
    Enrolment,
    Exercise,
    Opening,
    Priced,
    Sell,
    Transfer,
    WriteOff,
)
from ledger.domain.decimals import ZERO, spelled
from ledger.domain.records import ENDINGS, RECONSTRUCTIONS
from projections.actions.action import Action
from projections.actions.calendar import Calendar
from projections.figures import Figure, pro_rata
from projections.findings import Code, Doubt, Finding, HeldBack
from projections.lots.lot import Cause, Lot, Purchase, Working
from projections.lots.money import Money
from projections.lots.naming import Naming
from projections.lots.portfolio import Flow, Portfolio
from projections.lots.position import DUST, Portion
from projections.lots.remnants import pay_for
from projections.securities.register import Listing

_Disposal = Sell | Transfer | Exercise | WriteOff


class Deal:
    """One row, being applied."""

    def __init__(
        self,
        event: ActivityEvent,
        calendar: Calendar,
        portfolio_of: Callable[[str], Portfolio],
        sequence: Iterator[int],
    ) -> None:
        self._event = event
        self._row = row = event.activity
        self._calendar = calendar
        self._portfolio_of = portfolio_of
        self._portfolio = portfolio_of(row.account)
        self._sequence = sequence
        self._naming = Naming(row, calendar, self._portfolio, self._report)
        self._cause = Cause(row.date, row.type, (event.source,))

    def apply(self) -> None:
        row = self._row
        if row.unused:
            cells = ", ".join(f"{column} {value}" for column, value in row.unused.items())
            remedy = "if it matters, cancel the row and book it another way"
            self._report(Code.UNUSED_FIGURE, f"it has no use for its {cells}; {remedy}")
        try:
            match row:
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
        except HeldBack as held_back:
            self._report(held_back.doubt.code, held_back.doubt.message, " not applied")

    def _buy(self, row: Buy | Opening) -> None:
        listing = self._naming.bought(row.security)
        money = self._money(row, listing)
        cost = money.cost(row.amount)
        reporting = self._calendar.rulebook.policy.currency_of(row.account)
        if (
            reporting
            and money.currency != reporting
            and not self._portfolio.holds(listing.security)
        ):
            message = f"its lots are reported in {money.currency}, not the account's {reporting}"
            self._report(Code.CURRENCY, f"{message}, since lotbook does not convert")
        made = self._portfolio.new_lot_id(self._event.key, row.security)
        lot = Lot(
            id=made,
            account=row.account,
            listing=listing,
            currency=money.currency,
            units=row.units,
            basis=cost.value,
            acquired=row.acquired if isinstance(row, Opening) else row.date,
            received=row.date,
            purchase=Purchase(made, row.account, row.id),
            parent=None,
            sequence=next(self._sequence),
            cause=self._cause,
            workings=(("basis", cost),),
            before=None,
        )
        self._portfolio.positions[listing.security].add(lot)
        self._portfolio.count(Flow.PAID_IN, lot.currency, lot.basis)

    def _sell(self, row: Sell) -> None:
        listing = self._naming.held()
        portions, beyond = self._pick(row, listing)
        proceeds = self._money(row, listing).proceeds(row.amount)
        units = [portion.units for portion in portions] + ([beyond] if beyond else [])
        shares = pro_rata(proceeds, units, of="units sold")
        self._dispose(listing, portions, shares[: len(portions)])
        if beyond:
            self._portfolio.assess(self._taxable(), "gain", listing, beyond, shares[-1], None)

    def _write_off(self, row: WriteOff) -> None:
        listing = self._naming.held()
        portions, _ = self._pick(row, listing)
        self._dispose(
            listing, portions, [Figure("nothing", ZERO, p.lot.currency) for p in portions]
        )

    def _dispose(self, listing: Listing, portions: list[Portion], proceeds: list[Figure]) -> None:
        self._portfolio.positions[listing.security].remove(portions, self._cause)
        cause = self._taxable()
        for (lot, units, basis), received in zip(portions, proceeds, strict=True):
            self._portfolio.count(Flow.RELIEVED, lot.currency, basis.value)
            try:
                received.check_currency(basis)
                known: Figure | None = basis
            except HeldBack as mixed:
                self._report(Code.CURRENCY, f"the gain is unknown: {mixed.doubt.message}")
                known = None
            self._portfolio.assess(cause, "gain", lot, units, received, known)

    def _transfer(self, row: Transfer) -> None:
        listing = self._naming.held()
        portions, _ = self._pick(row, listing)
        giver, taker = self._portfolio, self._portfolio_of(row.to_account)
        giver.positions[listing.security].remove(portions, self._cause)
        taker.cast_doubts(giver.doubts.get(listing.security, ()), listing.security)
        for lot, units, basis in portions:
            workings = ("units", Figure("units transferred", units)), ("basis", basis)
            moved = lot.changed(self._cause, units, basis.value, *workings)
            if units != lot.units:
                made = taker.new_lot_id(lot.id, row.account, self._event.key)
                moved = moved._replace(id=made, parent=lot.id)
            taker.positions[listing.security].add(moved._replace(account=taker.account))
            giver.count(Flow.TRANSFERRED_OUT, lot.currency, basis.value)
            taker.count(Flow.TRANSFERRED_IN, lot.currency, basis.value)

    def _exercise(self, row: Exercise) -> None:
        rights = self._naming.held()
        into, price = self._terms_of_exercise(row, rights)
        portions, beyond = self._pick(row, rights)
        if not portions:
            return
        money, units = self._money(row, rights), [portion.units for portion in portions]
        if price is None:
            paid = money.figure("amount", row.amount or ZERO)
            price = Figure("price paid", paid.value / (sum(units) + beyond), paid.currency)
        costs = [price * Figure("rights units", part) for part in units]
        if money.fees:
            fees = pro_rata(money.fees, units, of="units exercised")
            costs = [cost + fee for cost, fee in zip(costs, fees, strict=True)]
        bases = [p.basis.called("rights basis") + c for p, c in zip(portions, costs, strict=True)]
        self._portfolio.positions[rights.security].remove(portions, self._cause)
        self._portfolio.cast_doubts(self._portfolio.doubts.get(rights.security, ()), into.security)
        for portion, cost, basis in zip(portions, costs, bases, strict=True):
            lot = portion.lot
            workings: list[Working] = [
                ("units", Figure("rights exercised", portion.units)),
                ("rights basis", portion.basis),
                ("basis", basis),
            ]
            shares = lot.changed(self._cause, portion.units, basis.value, *workings)._replace(
                id=self._portfolio.new_lot_id(lot.id, self._event.key, row.into),
                listing=into,
                parent=lot.id,
                sequence=next(self._sequence),
            )
            self._portfolio.positions[into.security].add(shares)
            self._portfolio.count(Flow.PAID_IN, lot.currency, cost.value)

    def _terms_of_exercise(self, row: Exercise, rights: Listing) -> tuple[Listing, Figure | None]:
        """What the rights become, and their price; None if the row's amount gives it."""
        grant = self._calendar.grant_of(rights.security, row.date, rights.exchange)
        if row.into:
            into = self._naming.bought(row.into)
        elif grant:
            self._check_parent_is_unchanged(grant[0])
            into = Listing(grant[0].security, rights.exchange or grant[0].listing.exchange)
        else:
            message = f"no RTS-T made {row.security}; load one, or give into and price on the row"
            raise HeldBack(Code.MISSING_INPUT, message)
        if row.amount is not None:
            return into, None
        if row.price is not None:
            return into, self._money(row, rights).figure("price paid", row.price)
        if grant is None or grant[1].price is None:
            raise HeldBack(Code.MISSING_INPUT, "the rights have no Price; give price on the row")
        self._cause = self._cause._replace(sources=(*self._cause.sources, grant[1].source))
        return into, Figure("rights price", grant[1].price, grant[1].currency)

    def _check_parent_is_unchanged(self, grant: Action) -> None:
        for action in self._calendar.actions[grant.security]:
            is_since = grant.date < action.date <= self._row.date
            if is_since and action.event in ENDINGS | RECONSTRUCTIONS:
                raise HeldBack(
                    Code.MISSING_INPUT,
                    f"the {action.event} of {action.date} has changed the stock since the rights "
                    "were granted; give into, or type what became of the rights",
                )

    def _cash_in_lieu(self, row: CashInLieu) -> None:
        remnants = self._portfolio.remnants
        paid_for = [
            listing for listing in self._naming.match.listings if remnants.get(listing.security)
        ]
        listing = paid_for[0] if paid_for else self._naming.held()
        proceeds = self._money(row, listing).proceeds(row.amount)
        dropped = remnants.get(listing.security, [])
        if len(dropped) == 1:
            pay_for(dropped[0], proceeds, self._taxable(), self._portfolio)
            return
        cause = (
            "the action dropped fractions of several issues; name the issue"
            if dropped
            else f"no action of {row.security} has an unpaid fraction; load it, or check the date"
        )
        self._report(Code.UNMATCHED_CASH, f"its basis is unknown, since {cause}")
        self._portfolio.assess(self._taxable(), "gain", listing, None, proceeds, None)

    def _enrol(self, row: Enrolment) -> None:
        security = self._naming.held().security
        if row.type == "drip-on":
            self._portfolio.plans.add(security)
        else:
            self._portfolio.plans.discard(security)

    def _pick(self, row: _Disposal, listing: Listing) -> tuple[list[Portion], Decimal]:
        """The portions that leave, and the units wanted beyond them."""
        position = self._portfolio.positions[listing.security]
        method = self._calendar.rulebook.policy.method_for(row.account, row.date)
        rule = f"the lot named, {row.lot}" if row.lot else f"relief by {method}"
        self._cause = self._cause._replace(rule=rule)
        if method == "average" and not row.lot:
            position.level(self._cause)
        is_dealt = isinstance(row, Sell | Exercise)
        since = self._calendar.reissue_of(listing.security, row.date) if is_dealt else None
        portions = position.pick(row.units, method, row.lot, since)
        found = sum((portion.units for portion in portions), ZERO)
        beyond = ZERO if row.units is None or row.units - found < DUST else row.units - found
        if beyond or not portions:
            self._report_shortfall(row, found)
        return portions, beyond

    def _report_shortfall(self, row: _Disposal, found: Decimal) -> None:
        wanted = "the holding" if row.units is None else f"{spelled(row.units)} units"
        rest = "has no basis" if isinstance(row, Sell) else "was not applied"
        if row.lot:
            code, where, remedy = Code.LOT_NOT_FOUND, f"lot {row.lot}", "name a lot that is held"
        else:
            code, where = Code.BEYOND_HOLDING, "the account"
            remedy = "load the missing purchase, transfer or corporate action"
        message = f"it is for {wanted} and {where} holds {spelled(found)}, so the rest {rest}"
        self._report(code, f"{message}; {remedy}")

    def _money(self, row: Priced, listing: Listing) -> Money:
        return Money.on(row, listing, row.date, self._calendar.rulebook)

    def _taxable(self) -> Cause:
        return self._cause._replace(status="T")

    def _report(self, code: Code, message: str, verdict: str = "") -> None:
        row, match = self._row, self._naming.match
        held = [x for x in match.listings if self._portfolio.holds(x.security)]
        securities = tuple(x.security for x in (*(match.rivals or match.listings[:1]), *held))
        doubt = Doubt(code, f"{row.type}{verdict}: {message}")
        finding = Finding(
            doubt, row.date, row.security, securities, self._event.source, row.account
        )
        self._portfolio.report(finding)
