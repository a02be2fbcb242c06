"""Where the marks of a family tree go: a lane for each security, and a row for each action."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from lotbook import Branch
from lotbook.queries.page_lookups import HELD, OTHER, Flows, Movement
from lotbook.writers.display import for_reading, terms_of

_CAPTIONS, _LANE, _HEAD, _LINE = 290, 150, 52, 15
_THINNEST, _THICKEST = 1.5, 9


class Lane(NamedTuple):
    name: str
    label: str  # with the codes that it has had in the tree
    x: int
    top: int


class Arrow(NamedTuple):
    start: int
    end: int
    weight: float  # grows with the basis that arrives
    is_idle: bool  # it brought these holders nothing


class TreeMarker(NamedTuple):
    x: int
    lines: list[str]


class TreeRow(NamedTuple):
    y: int
    height: int
    title: str
    terms: list[str]
    source: Branch | None
    arrows: list[Arrow]
    marks: list[TreeMarker]


class FamilyTree:
    def __init__(self, flows: Flows) -> None:
        self._moved: dict[int | str, list[Movement]] = defaultdict(list)
        for own in flows.movements:
            self._moved[own.event if own.action is None else own.action].append(own)
        self._currencies = {own.currency for own in flows.movements}
        self.currency = next(iter(self._currencies)) if len(self._currencies) == 1 else None
        arrivals = (own.basis for own in flows.movements if own.action is not None)
        self._most = max(map(abs, arrivals), default=0) or 1
        ends = [n for legs in flows.actions for leg in legs for n in (leg.parent_node, leg.node)]
        nodes = dict.fromkeys(filter(None, [*ends, 1]))
        self._x = {node: _CAPTIONS + _LANE * place for place, node in enumerate(nodes)}
        self._tops: dict[int, int] = {}
        self.rows: list[TreeRow] = []
        self.height = _HEAD
        for place, legs in enumerate(flows.actions):
            self._add(f"{legs[0].date}  {legs[0].event}", self._moved[place], legs)
        for event in (OTHER, HELD):
            if self._moved[event]:
                self._add(event.capitalize(), self._moved[event], ())
        self.lanes = [
            Lane(flows.names[node], _label(flows, node), x, self._tops.get(node, 0))
            for node, x in self._x.items()
        ]
        self.width = _CAPTIONS + _LANE * len(nodes)

    def _add(self, title: str, moved: list[Movement], legs: Sequence[Branch]) -> None:
        lines: dict[int, list[str]] = {leg.parent_node: [] for leg in legs if leg.parent_node}
        for own in moved:
            lines.setdefault(own.node, []).extend(self._figures(own))
        terms = [_in_words(leg) for leg in legs]
        height = 28 + _LINE * max(2, 1 + len(terms), *map(len, lines.values()))
        y, arrows = self.height + 16, []
        for leg in legs:
            self._tops.setdefault(leg.parent_node or 1, 0)
            if leg.node and leg.parent_node and leg.node != leg.parent_node:
                self._tops.setdefault(leg.node, y)
                arrived = [abs(own.basis) for own in moved if own.node == leg.node]
                weight = _THINNEST + _THICKEST * float(max(arrived, default=0) / self._most) ** 0.5
                start, end = self._x[leg.parent_node], self._x[leg.node]
                arrows.append(Arrow(start, end, round(weight, 1), not arrived))
        marks = [TreeMarker(self._x[node], own) for node, own in lines.items()]
        self.rows.append(TreeRow(y, height, title, terms, legs[0] if legs else None, arrows, marks))
        self.height += height

    def _figures(self, own: Movement) -> list[str]:
        def shown(name: str, figure: Decimal) -> str:
            return "+" * (figure > 0 and own.event != HELD) + for_reading(name, [figure])[0]

        currency = "" if self.currency else f" {own.currency or ''}"
        basis = [shown("basis", own.basis) + currency] if own.basis or own.event == HELD else []
        return basis + ([f"{shown('units', own.units)} units"] if own.units else [])


def _label(flows: Flows, node: int) -> str:
    legs = (leg for own in flows.actions for leg in own)
    ends = (end for x in legs for end in ((x.parent_node, x.parent), (x.node, x.security)))
    earlier = {code: None for own, code in ends if own == node and code != flows.names[node]}
    return flows.names[node] + (f" (was {list(earlier)[-1]})" if earlier else "")


def _in_words(leg: Branch) -> str:
    issue = "" if leg.security == leg.parent else f"→ {leg.security or 'cash'}"
    return ", ".join(filter(None, [issue, *terms_of(leg)]))
