"""The layout of the family tree drawing, which tree.html writes as SVG.

Each security has a vertical lane, and each action has a row. In a spin-off's row, an arrow runs
from the parent's lane to the new company's, and each lane shows its change in basis and units. The
last rows show the net effect of trades and other events, and what is held. All positions are in
pixels.
"""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import chain
from typing import NamedTuple

from lotbook import Branch
from lotbook.queries.page_lookups import HELD, OTHER, Flows, Movement
from lotbook.writers.display import format_column, terms_of

_CAPTION_WIDTH, _LANE_WIDTH, _HEADER_HEIGHT, _LINE_HEIGHT = 290, 150, 52, 15
_THINNEST, _MOST_ADDED_WIDTH = 1.5, 9  # An arrow widens with the basis that it carries.


class Lane(NamedTuple):
    """One security's vertical line. `top` is where an action creates the security, or else 0."""

    name: str
    label: str  # the name, with an earlier code if it had one
    x: int
    top: int


class Arrow(NamedTuple):
    """A horizontal arrow from one lane to another, for a leg of an action."""

    start: int
    end: int
    weight: float  # grows with the basis that arrives
    is_idle: bool  # The leg gave the selected accounts nothing.


class TreeMarker(NamedTuple):
    """The figures that are written beside one lane in one row."""

    x: int
    lines: list[str]


class TreeRow(NamedTuple):
    """One action, or one of the closing rows of totals, which have no `source`."""

    y: int
    height: int
    title: str
    terms: list[str]
    source: Branch | None
    arrows: list[Arrow]
    marks: list[TreeMarker]


class FamilyTree:
    """The lanes and rows of one drawing. `currency` is None unless all figures share one."""

    def __init__(self, flows: Flows) -> None:
        # The key is an action's index in `flows.actions`, or else OTHER or HELD.
        self._movements: dict[int | str, list[Movement]] = defaultdict(list)
        for movement in flows.movements:
            self._movements[movement.event if movement.action is None else movement.action].append(
                movement
            )
        self._currencies = {movement.currency for movement in flows.movements}
        self.currency = next(iter(self._currencies)) if len(self._currencies) == 1 else None
        arrivals = (movement.basis for movement in flows.movements if movement.action is not None)
        self._largest_basis = max(map(abs, arrivals), default=0) or 1
        ends = [n for legs in flows.actions for leg in legs for n in (leg.parent_node, leg.node)]
        nodes = dict.fromkeys(filter(None, [*ends, 1]))  # Node 1 is the tree's own security.
        self._x = {node: _CAPTION_WIDTH + _LANE_WIDTH * place for place, node in enumerate(nodes)}
        self._tops: dict[int, int] = {}
        self.rows: list[TreeRow] = []
        self.height = _HEADER_HEIGHT
        for place, legs in enumerate(flows.actions):
            self._add_row(f"{legs[0].date}  {legs[0].event}", self._movements[place], legs)
        for event in (OTHER, HELD):
            if self._movements[event]:
                self._add_row(event.capitalize(), self._movements[event], ())
        self.lanes = [
            Lane(flows.names[node], _label(flows, node), x, self._tops.get(node, 0))
            for node, x in self._x.items()
        ]
        self.width = _CAPTION_WIDTH + _LANE_WIDTH * len(nodes)

    def _add_row(self, title: str, movements: list[Movement], legs: Sequence[Branch]) -> None:
        """Add a row below the others, with an arrow for each leg that leads to another lane."""
        lines: dict[int, list[str]] = {leg.parent_node: [] for leg in legs if leg.parent_node}
        for movement in movements:
            lines.setdefault(movement.node, []).extend(self._figures(movement))
        terms = [_describe_leg(leg) for leg in legs]
        height = 28 + _LINE_HEIGHT * max(2, 1 + len(terms), *map(len, lines.values()))
        y, arrows = self.height + 16, []
        for leg in legs:
            self._tops.setdefault(leg.parent_node or 1, 0)
            if leg.node and leg.parent_node and leg.node != leg.parent_node:
                self._tops.setdefault(leg.node, y)
                arrived = [
                    abs(movement.basis) for movement in movements if movement.node == leg.node
                ]
                weight = (
                    _THINNEST
                    + _MOST_ADDED_WIDTH
                    * float(max(arrived, default=0) / self._largest_basis) ** 0.5
                )
                start, end = self._x[leg.parent_node], self._x[leg.node]
                arrows.append(Arrow(start, end, round(weight, 1), not arrived))
        marks = [TreeMarker(self._x[node], texts) for node, texts in lines.items()]
        self.rows.append(TreeRow(y, height, title, terms, legs[0] if legs else None, arrows, marks))
        self.height += height

    def _figures(self, movement: Movement) -> list[str]:
        """Return a movement's basis and units as lines of text. A change has a sign."""
        is_change = movement.event != HELD

        def shown(name: str, figure: Decimal) -> str:
            sign = "+" if is_change and figure > 0 else ""
            return sign + format_column(name, [figure])[0]

        lines = []
        if movement.basis or not is_change:
            currency = "" if self.currency else f" {movement.currency or ''}"
            lines.append(shown("basis", movement.basis) + currency)
        if movement.units:
            lines.append(f"{shown('units', movement.units)} units")
        return lines


def _label(flows: Flows, node: int) -> str:
    """Return a lane's label, such as "NEW (was OLD)" for a security whose code changed."""
    name = flows.names[node]
    earlier_codes: list[str | None] = []
    for leg in chain.from_iterable(flows.actions):
        for end, code in ((leg.parent_node, leg.parent), (leg.node, leg.security)):
            if end == node and code != name and code not in earlier_codes:
                earlier_codes.append(code)
    return f"{name} (was {earlier_codes[-1]})" if earlier_codes else name


def _describe_leg(leg: Branch) -> str:
    """Return a leg's terms. If it gives another security or cash, start with "→" and that name."""
    issue = "" if leg.security == leg.parent else f"→ {leg.security or 'cash'}"
    return ", ".join(filter(None, [issue, *terms_of(leg)]))
