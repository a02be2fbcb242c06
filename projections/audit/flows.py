"""Basis along a family tree: what each action did to each security in it."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal, localcontext

from ledger.domain.decimals import CONTEXT, ZERO, reported
from ledger.domain.events import Value
from projections.audit.lineage import Lineage
from projections.lots.lot import Lot
from projections.replay.replay import Replay
from projections.values.rows import Branch

OTHER = "trades and other events"
HELD = "held"


class Movement(Value):
    """The change that one action made to one security's units and basis, over all its lots.

    The last rows of a security are the net of whatever else befell it, and what is held.
    """

    date: dt.date | None
    event: str
    security: str
    units: Decimal
    basis: Decimal
    currency: str | None
    file: str | None
    line: int | None
    action: int | None  # its place in `actions`
    node: int


# By node and currency: units and basis.
_Sums = dict[tuple[int, str | None], tuple[Decimal, Decimal]]


class Flows:
    """`actions` are in order of date, each with its branches."""

    def __init__(self, tree: Lineage, replay: Replay, account: str | None) -> None:
        self._tree, self._replay, self._account = tree, replay, account
        actions: dict[object, list[Branch]] = defaultdict(list)
        for branch in sorted(tree.branches[1:], key=lambda branch: branch.date or dt.date.min):
            actions[branch.date, branch.event, branch.choice, branch.parent_node].append(branch)
        self.actions = list(actions.values())
        self.names = {node: own.name_on(replay.as_of) for own, node in tree.nodes.items()}
        self.names[1] = str(tree.branches[0].security)
        with localcontext(CONTEXT):
            self.movements = list(self._movements())

    def _movements(self) -> Iterator[Movement]:
        held: _Sums = {}
        for portfolio in self._replay.portfolios.values():
            for lot in portfolio.lots():
                self._add(held, lot, 1)
        other = dict(held)
        for place, sums in enumerate(self._by_action()):
            for key, (units, basis) in sums.items():
                held.setdefault(key, (ZERO, ZERO))
                units_left, basis_left = other.get(key, (ZERO, ZERO))
                other[key] = units_left - units, basis_left - basis
            yield from self._rows(sums, str(self.actions[place][0].event), place)
        yield from self._rows({key: sums for key, sums in other.items() if any(sums)}, OTHER)
        yield from self._rows(held, HELD)

    def _name_on(self, date: dt.date | None, node: int) -> str:
        security = next(own for own, number in self._tree.nodes.items() if number == node)
        return security.name_on(date) if date else self.names[node]

    def _by_action(self) -> list[_Sums]:
        places = {
            (branch.date, branch.event, branch.file, branch.line): place
            for place, branches in enumerate(self.actions)
            for branch in branches
        }
        sums: list[_Sums] = [{} for _ in self.actions]
        for state in self._states():
            cause = state.cause
            keys = ((cause.date, cause.event, source.file, source.line) for source in cause.sources)
            if (place := next((places[key] for key in keys if key in places), None)) is not None:
                self._add(sums[place], state, 1)
                if state.before and state.before.id == state.id:
                    self._add(sums[place], state.before, -1)
        return sums

    def _states(self) -> Iterator[Lot]:
        """Each once, although lots share their ancestors' states."""
        seen: set[int] = set()
        for portfolio in self._replay.portfolios.values():
            for lot in portfolio.every_lot():
                for state in lot.states():
                    if id(state) in seen:
                        break
                    seen.add(id(state))
                    yield state

    def _add(self, sums: _Sums, lot: Lot, sign: int) -> None:
        if (node := self._tree.nodes.get(lot.security)) and self._account in (None, lot.account):
            units, basis = sums.get((node, lot.currency), (ZERO, ZERO))
            sums[node, lot.currency] = units + sign * lot.units, basis + sign * lot.basis

    def _rows(self, sums: _Sums, event: str, place: int | None = None) -> Iterator[Movement]:
        first = None if place is None else self.actions[place][0]
        for node, currency in sorted(sums, key=lambda key: (key[0], key[1] or "")):
            units, basis = sums[node, currency]
            yield Movement(
                date=first.date if first else None,
                event=event,
                security=self._name_on(first.date if first else None, node),
                units=reported(units),
                basis=reported(basis),
                currency=currency,
                file=first.file if first else None,
                line=first.line if first else None,
                action=place,
                node=node,
            )
