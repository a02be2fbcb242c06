"""The `explain` report: every step that produced a lot or a tax row, from the purchase on.

The replay keeps each state of a lot, with the event that caused it and the formula of each figure.
This module only follows those states and writes them out, so an explanation cannot disagree with
the figure that it explains.
"""

from collections import defaultdict
from collections.abc import Iterator
from decimal import localcontext
from itertools import chain
from typing import NamedTuple

from ledger.domain.account import ActivityEvent
from ledger.domain.decimals import CONTEXT, ZERO, reported
from ledger.domain.errors import LotbookError
from ledger.domain.events import Source
from ledger.domain.security import AnnouncementEvent, FactorEvent, RecordEvent
from projections.lots.lot import Cause, Lot, Working
from projections.lots.tax_item import TaxItem, by_lot, is_tax_id, with_ids
from projections.replay.replay import Replay
from projections.values.figures import Figure, formula_line
from projections.values.findings import ReviewFinding
from projections.values.rows import Step


class Explained(NamedTuple):
    """The steps that explain one id, with the findings that could change the result."""

    steps: list[Step]
    findings: tuple[ReviewFinding, ...]
    is_tax_row: bool  # whether the subject is a tax row or a sale, and not a lot


class Explanation:
    """Explains the lots and tax rows of one replay."""

    def __init__(self, replay: Replay) -> None:
        self._replay = replay
        facts = replay.facts
        events: list[ActivityEvent | RecordEvent | FactorEvent | AnnouncementEvent]
        events = [*facts.activity, *facts.records, *facts.factors, *facts.announcements]
        # Keyed by identity, because one file loaded for two accounts gives equal sources.
        self._loads = {id(event.source): event.load for event in events}
        self._items = [item for each in replay.portfolios.values() for item in each.tax_items]
        self._items_by_lot: dict[str, list[TaxItem]] = defaultdict(list)
        for item in self._items:
            if item.lot:
                self._items_by_lot[item.lot.id].append(item)

    def explain(self, name: str, account: str | None) -> Explained:
        """Explain the lot, tax row, buy or sale whose id is `name`.

        Users choose the ids of buys and sales, so two accounts may share one. `account` then says
        which is meant.
        """
        with localcontext(CONTEXT):
            if is_tax_id(name) and (item := self._find_item(name.capitalize())):
                return Explained(self._steps_of_item(item), item.findings, is_tax_row=True)
            if lot := self._find_lot(name, account):
                flags = self._replay.portfolios[lot.account].findings_by_security.get(
                    lot.security, ()
                )
                return Explained(list(map(self._step_to, _states_of(lot))), flags, is_tax_row=False)
            items = self._items_of_sale(name, account)
            steps = dict.fromkeys(step for item in items for step in self._steps_of_item(item))
            flags = tuple(flag for item in items for flag in item.findings)
            return Explained(list(steps), flags, is_tax_row=True)

    def _find_item(self, name: str) -> TaxItem | None:
        """Return the item of a tax row, or of the stored row for a whole holding's income."""
        for portfolio in self._replay.portfolios.values():
            whole = (item for item in portfolio.tax_items if item.holding)
            for item_id, item in chain(with_ids(whole), with_ids(by_lot(portfolio.tax_items))):
                if item_id == name:
                    return item
        return None

    def _items_of_sale(self, name: str, account: str | None) -> list[TaxItem]:
        """Return the taxable items of the sale with this id. Only one account may have the id."""
        sales = {
            (row.account, event.source)
            for event in self._replay.facts.activity
            if (row := event.activity).id == name and account in (None, row.account)
        }
        items = [i for i in self._items if (i.account, i.cause.sources[0]) in sales]
        if not items:
            raise LotbookError(
                f"no lot, tax row, buy or sale has the id {name!r} at {self._replay.as_of}. Take "
                "it from the lot column of `holdings` or the item column of `tax`, with the same "
                "options."
            )
        accounts = sorted({item.account for item in items})
        if len(accounts) > 1:
            where = " and ".join(accounts)
            raise LotbookError(f"{name!r} is the id of a sale in {where}. Give --account.")
        return items

    def _find_lot(self, name: str, account: str | None) -> Lot | None:
        """Return the lot with this id, or else the lot that the buy with this id opened."""
        # Skip the emptied copy of a lot that was transferred whole. The receiving account has it.
        lots = [
            lot
            for portfolio in self._replay.portfolios.values()
            for lot in portfolio.every_lot()
            if lot.units or lot.cause.event != "transfer"
        ]
        by_lot_id = [lot for lot in lots if lot.id == name.capitalize()]
        found = by_lot_id or [
            lot
            for lot in lots
            if lot.purchase.lot == lot.id
            and lot.purchase.row_id == name
            and account in (None, lot.purchase.account)
        ]
        if len(found) > 1:
            accounts = " and ".join(sorted(lot.purchase.account for lot in found))
            raise LotbookError(f"{name!r} is the id of a buy in {accounts}. Give --account.")
        return found[0] if found else None

    def _steps_of_item(self, item: TaxItem) -> list[Step]:
        """Return the history of the item's lot, if it has one, ending with the taxable event."""
        states = _states_of(item.lot) if item.lot else []
        if states and states[-1].cause is item.cause:
            *states, last = states
            final = self._step(item.cause, last, last.workings, [item])
        else:
            final = self._step(item.cause, None, (), [item])
        return [*map(self._step_to, states), final]

    def _step_to(self, lot: Lot) -> Step:
        """Return the step that produced this state of a lot, with any tax that it gave rise to."""
        # A taxable item refers either to the lot's state before the event, as a sale does, or to
        # the state that the event produced, as an issue that is taxed on receipt does.
        items = [
            item
            for item in self._items_by_lot[lot.id]
            if _is_same_event(item.cause, lot.cause)
            and (item.lot is lot.before or (item.lot is lot and item.cause is lot.cause))
        ]
        return self._step(items[0].cause if items else lot.cause, lot, lot.workings, items)

    def _step(
        self, cause: Cause, lot: Lot | None, workings: tuple[Working, ...], items: list[TaxItem]
    ) -> Step:
        """Return the row for one event. `lot` is the state that it produced, if there is one."""
        subject = lot or items[0]
        lot_id = lot.id if lot else items[0].lot and items[0].lot.id
        amounts = [item.taxable for item in items if item.taxable is not None]
        security, exchange = subject.listing
        rules = [cause.rule, *(rule for item in items for rule in item.rules)]
        return Step(
            date=cause.date,
            account=subject.account,
            security=security.name_on(cause.date, exchange),
            event=cause.event,
            lot=lot_id,
            status=cause.status,
            rule="; ".join(dict.fromkeys(filter(None, rules))) or None,
            formula="\n".join(_formula_lines(workings, items)),
            rounding=cause.rounding,
            units=reported(lot.units) if lot else None,
            basis=reported(lot.basis) if lot else None,
            taxable=reported(sum(amounts, ZERO)) if amounts else None,
            currency=subject.currency,
            file=cause.sources[0].file,
            line=cause.sources[0].line,
            sources="; ".join(map(self._citation, cause.sources)),
        )

    def _citation(self, source: Source) -> str:
        """Return a file and line with its load, since two loads may have the same file name."""
        load = self._loads.get(id(source))  # None for a price
        return f"{source} (load {load})" if load else str(source)


def _states_of(lot: Lot) -> list[Lot]:
    """Return the states that led to this one, oldest first."""
    return list(lot.states())[::-1]


def _is_same_event(one: Cause, other: Cause) -> bool:
    return (one.date, one.event, one.sources) == (other.date, other.event, other.sources)


def _formula_lines(workings: tuple[Working, ...], items: list[TaxItem]) -> Iterator[str]:
    """Yield a step's formulas, then the notes that say where their inputs came from."""
    figures = [figure for _, figure in workings]
    lines = [formula_line(name, figure) for name, figure in workings]
    for item in items:
        figures += [item.proceeds, *([item.basis] if item.basis else [])]
        figures += [figure for _, _, figure in item.adjustments()]
        lines += _tax_lines(item)
        if item.tax_credit:
            lines.append(formula_line(item.tax_credit.name, item.tax_credit.amount))
    yield from dict.fromkeys(lines)
    yield from dict.fromkeys(f"where {note}" for figure in figures for note in figure.notes())


def _tax_lines(item: TaxItem) -> list[str]:
    """Return the formulas that lead from an item's proceeds to its taxable amount."""
    if item.basis is None:
        return [
            formula_line("proceeds", item.proceeds),
            f"{item.kind} is unknown, because the basis is unknown",
        ]
    if item.kind == "income" and not item.basis.value:
        return [formula_line("income", item.proceeds)]
    name = "cost" if item.kind == "income" else "basis relieved"
    taxable = Figure("proceeds", item.proceeds.value) - Figure(name, item.basis.value)
    lines = [formula_line("proceeds", item.proceeds), formula_line(name, item.basis)]
    for adjustment, sign, figure in item.adjustments():
        term = Figure(adjustment, figure.value)
        taxable = taxable + term if sign > 0 else taxable - term
        lines.append(formula_line(adjustment, figure))
    return [*lines, formula_line(item.kind, taxable)]
