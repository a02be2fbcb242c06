"""Following units and basis along a family tree, for the web's lineage page.

`lineage` says which securities an action connected. This module says how much it moved in the
accounts: a spin-off might take 300 of basis from the parent and give 300 to the new company. For
each security, the actions' movements and the net of all other events add up to what is held.
"""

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

# The `event` of the two rows that end each security's movements.
OTHER = "trades and other events"
HELD = "held"


class Movement(Value):
    """The change that one action made to one security's units and basis, over all its lots.

    After the actions come two more kinds of row, which have no date or `action`: the net of all
    other events, such as trades, and what is now held.

    Attributes:
        action: The action's index in `Flows.actions`.
        node: The security's number in the family tree.
    """

    date: dt.date | None
    event: str
    security: str
    units: Decimal
    basis: Decimal
    currency: str | None
    file: str | None
    line: int | None
    action: int | None
    node: int


# Units and basis, by the security's node in the tree and by currency.
_Sums = dict[tuple[int, str | None], tuple[Decimal, Decimal]]


class Flows:
    """The movements along one family tree, in one account or (with no `account`) in all.

    Attributes:
        actions: The tree's actions in order of date, each as the list of its branches.
        names: The current name of each security, by its node.
        movements: The rows of the report.
    """

    def __init__(self, tree: Lineage, replay: Replay, account: str | None) -> None:
        self._tree, self._replay, self._account = tree, replay, account
        actions: dict[object, list[Branch]] = defaultdict(list)
        root, *branches = tree.branches
        for branch in sorted(branches, key=lambda branch: branch.date or dt.date.min):
            actions[branch.date, branch.event, branch.choice, branch.parent_node].append(branch)
        self.actions = list(actions.values())
        self.names = {node: security.name_on(replay.as_of) for security, node in tree.nodes.items()}
        self.names[1] = str(root.security)
        with localcontext(CONTEXT):
            self.movements = list(self._movements())

    def _movements(self) -> Iterator[Movement]:
        held: _Sums = {}
        for portfolio in self._replay.portfolios.values():
            for lot in portfolio.lots():
                self._add(held, lot, 1)
        other = dict(held)  # What the actions do not account for is the net of everything else.
        for index, sums in enumerate(self._by_action()):
            for key, (units, basis) in sums.items():
                held.setdefault(key, (ZERO, ZERO))
                units_left, basis_left = other.get(key, (ZERO, ZERO))
                other[key] = units_left - units, basis_left - basis
            yield from self._rows(sums, str(self.actions[index][0].event), index)
        yield from self._rows({key: sums for key, sums in other.items() if any(sums)}, OTHER)
        yield from self._rows(held, HELD)

    def _name_on(self, date: dt.date | None, node: int) -> str:
        security = next(each for each, number in self._tree.nodes.items() if number == node)
        return security.name_on(date) if date else self.names[node]

    def _by_action(self) -> list[_Sums]:
        """Return the changes in units and basis that each of `actions` made."""
        indexes = {
            (branch.date, branch.event, branch.file, branch.line): index
            for index, branches in enumerate(self.actions)
            for branch in branches
        }
        sums: list[_Sums] = [{} for _ in self.actions]
        for state in self._states():
            cause = state.cause
            keys = ((cause.date, cause.event, source.file, source.line) for source in cause.sources)
            if (index := next((indexes[key] for key in keys if key in indexes), None)) is not None:
                self._add(sums[index], state, 1)
                # A lot that already existed contributes only its change.
                if state.before and state.before.id == state.id:
                    self._add(sums[index], state.before, -1)
        return sums

    def _states(self) -> Iterator[Lot]:
        """Yield every state of every lot once, although lots share their ancestors' states."""
        seen: set[int] = set()
        for portfolio in self._replay.portfolios.values():
            for lot in portfolio.every_lot():
                for state in lot.states():
                    if id(state) in seen:
                        break
                    seen.add(id(state))
                    yield state

    def _add(self, sums: _Sums, lot: Lot, sign: int) -> None:
        """Add or subtract a lot's units and basis, if its security and account are wanted."""
        if (node := self._tree.nodes.get(lot.security)) and self._account in (None, lot.account):
            units, basis = sums.get((node, lot.currency), (ZERO, ZERO))
            sums[node, lot.currency] = units + sign * lot.units, basis + sign * lot.basis

    def _rows(self, sums: _Sums, event: str, index: int | None = None) -> Iterator[Movement]:
        first = None if index is None else self.actions[index][0]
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
                action=index,
                node=node,
            )
