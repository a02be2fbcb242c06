"""A lot's steps, from its purchase on. The replay kept each formula; this only writes them out."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import localcontext
from typing import NamedTuple

from ledger.domain.account import ActivityEvent
from ledger.domain.decimals import CONTEXT, ZERO, reported
from ledger.domain.errors import LotbookError
from ledger.domain.events import Source
from ledger.domain.security import AnnouncementEvent, FactorEvent, RecordEvent
from projections.lots.lot import Cause, Lot, Working
from projections.lots.tax_item import TaxItem, with_ids
from projections.replay.replay import Replay
from projections.values.figures import Figure, worked
from projections.values.findings import ReviewFinding
from projections.values.rows import Step


class Explained(NamedTuple):
    steps: list[Step]
    flags: tuple[ReviewFinding, ...]
    is_of_tax: bool  # and not of a holding


class Explanation:
    def __init__(self, replay: Replay) -> None:
        self._replay = replay
        facts = replay.facts
        told: list[ActivityEvent | RecordEvent | FactorEvent | AnnouncementEvent]
        told = [*facts.activity, *facts.records, *facts.factors, *facts.announcements]
        # By identity: one file may be loaded for two accounts, and its sources are then equal.
        self._loads = {id(event.source): event.load for event in told}
        self._items: dict[str, TaxItem] = {}
        self._of_lot: dict[str, list[TaxItem]] = defaultdict(list)
        for portfolio in replay.portfolios.values():
            self._items.update(with_ids(portfolio.tax))
            for item in portfolio.tax:
                if item.lot:
                    self._of_lot[item.lot.id].append(item)

    def of(self, name: str, account: str | None) -> Explained:
        """`name` is the id of a lot, of a tax row, or of a buy or a sale."""
        with localcontext(CONTEXT):
            if item := self._items.get(name.capitalize()):
                return Explained(self._of_item(item), item.flags, is_of_tax=True)
            if lot := self._lot(name, account):
                flags = self._replay.portfolios[lot.account].flags.get(lot.security, ())
                return Explained(list(map(self._step_to, _states_of(lot))), flags, is_of_tax=False)
            items = self._items_of_sale(name, account)
            steps = dict.fromkeys(step for item in items for step in self._of_item(item))
            flags = tuple(flag for item in items for flag in item.flags)
            return Explained(list(steps), flags, is_of_tax=True)

    def _items_of_sale(self, name: str, account: str | None) -> list[TaxItem]:
        sales = {
            (row.account, event.source)
            for event in self._replay.facts.activity
            if (row := event.activity).id == name and account in (None, row.account)
        }
        items = [i for i in self._items.values() if (i.account, i.cause.sources[0]) in sales]
        if not items:
            raise LotbookError(
                f"no lot, tax row, buy or sale has the id {name!r} at {self._replay.as_of}. Take "
                "it from the lot column of `holdings` or the item column of `tax`, with the same "
                "options."
            )
        if (accounts := sorted({item.account for item in items}))[1:]:
            where = " and ".join(accounts)
            raise LotbookError(f"{name!r} is the id of a sale in {where}. Give --account.")
        return items

    def _lot(self, name: str, account: str | None) -> Lot | None:
        # A lot that was transferred whole lives on in the other account.
        lots = [
            lot
            for portfolio in self._replay.portfolios.values()
            for lot in portfolio.every_lot()
            if lot.units or lot.cause.event != "transfer"
        ]
        found = [lot for lot in lots if lot.id == name.capitalize()] or [
            lot
            for lot in lots
            if lot.purchase.lot == lot.id
            and lot.purchase.row_id == name
            and account in (None, lot.purchase.account)
        ]
        if found[1:]:
            accounts = " and ".join(sorted(lot.purchase.account for lot in found))
            raise LotbookError(f"{name!r} is the id of a buy in {accounts}. Give --account.")
        return found[0] if found else None

    def _of_item(self, item: TaxItem) -> list[Step]:
        states = _states_of(item.lot) if item.lot else []
        if states and states[-1].cause is item.cause:
            *states, last = states
            final = self._step(item.cause, last, last.workings, [item])
        else:
            final = self._step(item.cause, None, (), [item])
        return [*map(self._step_to, states), final]

    def _step_to(self, lot: Lot) -> Step:
        # An item is assessed on the state before its cause, or on the lot that it makes.
        taxed = [
            item
            for item in self._of_lot[lot.id]
            if _is_same(item.cause, lot.cause)
            and (item.lot is lot.before or (item.lot is lot and item.cause is lot.cause))
        ]
        return self._step(taxed[0].cause if taxed else lot.cause, lot, lot.workings, taxed)

    def _step(
        self, cause: Cause, lot: Lot | None, workings: tuple[Working, ...], taxed: list[TaxItem]
    ) -> Step:
        subject = lot or taxed[0]
        lot_id = lot.id if lot else taxed[0].lot and taxed[0].lot.id
        amounts = [item.taxable for item in taxed if item.taxable is not None]
        security, exchange = subject.listing
        return Step(
            date=cause.date,
            account=subject.account,
            security=security.name_on(cause.date, exchange),
            event=cause.event,
            lot=lot_id,
            status=cause.status,
            rule="; ".join(
                dict.fromkeys(filter(None, (cause.rule, *(r for i in taxed for r in i.rules))))
            )
            or None,
            formula="\n".join(_lines(workings, taxed)),
            rounding=cause.rounding,
            units=reported(lot.units) if lot else None,
            basis=reported(lot.basis) if lot else None,
            taxable=reported(sum(amounts, ZERO)) if amounts else None,
            currency=subject.currency,
            file=cause.sources[0].file,
            line=cause.sources[0].line,
            sources="; ".join(map(self._cited, cause.sources)),
        )

    def _cited(self, source: Source) -> str:
        """With its load, since a file may have been sent twice under one name."""
        load = self._loads.get(id(source))  # a price has none
        return f"{source} (load {load})" if load else str(source)


def _states_of(lot: Lot) -> list[Lot]:
    return list(lot.states())[::-1]


def _is_same(one: Cause, other: Cause) -> bool:
    return (one.date, one.event, one.sources) == (other.date, other.event, other.sources)


def _lines(workings: tuple[Working, ...], taxed: list[TaxItem]) -> Iterator[str]:
    figures = [figure for _, figure in workings]
    lines = [worked(name, figure) for name, figure in workings]
    for item in taxed:
        figures += [item.proceeds, *([item.basis] if item.basis else [])]
        figures += [figure for _, _, figure in item.adjustments()]
        lines += _taxed(item)
        if item.tax_credit:
            lines.append(worked(item.tax_credit.name, item.tax_credit.amount))
    yield from dict.fromkeys(lines)
    yield from dict.fromkeys(f"where {note}" for figure in figures for note in figure.notes())


def _taxed(item: TaxItem) -> list[str]:
    if item.basis is None:
        return [worked("proceeds", item.proceeds), f"{item.kind} is unknown, as its basis is"]
    if item.kind == "income" and not item.basis.value:
        return [worked("income", item.proceeds)]
    name = "cost" if item.kind == "income" else "basis relieved"
    taxable = Figure("proceeds", item.proceeds.value) - Figure(name, item.basis.value)
    lines = [worked("proceeds", item.proceeds), worked(name, item.basis)]
    for adjustment, sign, figure in item.adjustments():
        term = Figure(adjustment, figure.value)
        taxable = taxable + term if sign > 0 else taxable - term
        lines.append(worked(adjustment, figure))
    return [*lines, worked(item.kind, taxable)]
