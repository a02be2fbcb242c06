"""A security's family tree: the securities that it came from, and those that came from it.

The tree is made from the corporate actions alone, whether or not any account holds the security.
The `lineage` command and the web's lineage page show it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import localcontext
from typing import Literal

from ledger.domain.decimals import CONTEXT, reported
from ledger.domain.records import EventCode
from projections.actions.action import Action, Leg
from projections.actions.reference_data import ReferenceData
from projections.actions.terms.ratios import ratio_as_text
from projections.securities.master import Listing, Security
from projections.values.findings import ReviewFinding, codes_of
from projections.values.rows import Branch

_A_DAY = dt.timedelta(days=1)


class Lineage:
    """The family tree of one listing, up to the as-of date.

    Attributes:
        branches: The rows in the order in which they are drawn: the security itself, its ancestors,
            then its descendants. Each row belongs under the nearest earlier row of smaller depth.
        nodes: A number for each security in the tree. The root is 1.
        findings: The problems with the actions in the tree.
    """

    def __init__(self, reference_data: ReferenceData, root: Listing, as_of: dt.date) -> None:
        self._reference_data = reference_data
        self._root, self._exchange = root
        self._as_of = as_of
        self.nodes: dict[Security, int] = {root.security: 1}
        # Each leg is drawn once. Otherwise a spin-off that later took over its parent would loop.
        self._drawn: set[Leg | Action] = set()
        # For each security, an ordered set of the other securities whose actions involve it.
        self._issuers: dict[Security, dict[Security, None]] = defaultdict(dict)
        for security, actions in reference_data.actions.items():
            for issue in {issue for action in actions for issue in action.securities} - {security}:
                self._issuers[issue][security] = None
        self.findings: list[ReviewFinding] = []
        name = root.security.name_on(as_of, root.exchange)
        with localcontext(CONTEXT):
            descendants = list(self._descendants(root.security, dt.date.min, 1))
            ancestors = list(self._ancestors(root.security, as_of, 1))
        root_branch = Branch(relation="self", depth=0, security=name, node=1)
        self.branches = [root_branch, *ancestors, *descendants]

    def _ancestors(self, child: Security, until: dt.date, depth: int) -> Iterator[Branch]:
        """Yield the actions that issued this security by `until`, each with its own ancestors."""
        issuing = [
            (action, leg)
            for security in self._issuers.get(child, ())
            for action in self._actions(security, dt.date.min, until)
            for leg in action.issues
            if leg.listing and leg.listing.security is child
        ]
        for action, leg in sorted(issuing, key=lambda pair: (pair[0].date, pair[0].name)):
            if leg not in self._drawn:
                yield self._branch("ancestor", depth, action, leg)
                yield from self._ancestors(action.security, action.date, depth + 1)

    def _descendants(self, security: Security, since: dt.date, depth: int) -> Iterator[Branch]:
        """Yield the security's actions from `since`, each leg followed by its descendants."""
        for action in self._actions(security, since, self._as_of):
            # An action with no legs, such as a split, still gets one branch.
            for leg in (*action.issues, *action.cash) or (None,):
                if (leg or action) in self._drawn:
                    continue
                yield self._branch("descendant", depth, action, leg)
                child = leg.listing.security if leg and leg.listing else security
                if child not in (security, self._root):
                    yield from self._descendants(child, action.date, depth + 1)

    def _actions(self, security: Security, first: dt.date, last: dt.date) -> Iterator[Action]:
        """Yield the security's actions between two dates, with every choice of an election.

        Cash dividends are left out, because they would bury the rest. So are RTS events, which only
        announce a rights issue and are never applied to lots.
        """
        dates = {action.date for action in self._reference_data.actions.get(security, ())}
        for date in sorted(date for date in dates if first <= date <= last):
            for options in self._reference_data.events_on(date, security, self._exchange):
                for action in options.choices:
                    if not action.is_cash_dividend and action.event != EventCode.RTS:
                        yield action

    def _branch(
        self,
        relation: Literal["ancestor", "descendant"],
        depth: int,
        action: Action,
        leg: Leg | None,
    ) -> Branch:
        """Return the row for one leg of an action, and note the action's findings."""
        self._drawn.add(leg or action)
        findings = [action.finding(note, None) for note in action.notes]
        findings += [action.held_back(action.fault, None)] if action.fault else []
        self.findings += findings
        is_cash = leg in action.cash
        terms = leg or (None if action.event == EventCode.LCC else action.stock)
        child = None if is_cash else (leg and leg.listing) or action.listing
        source = terms.source if terms else action.sources[0]
        return Branch(
            relation=relation,
            depth=depth,
            date=action.date,
            event=action.event,
            choice=action.choice,
            parent=action.security.name_on(action.date - _A_DAY, action.listing.exchange),
            security=child and child.security.name_on(action.date, child.exchange),
            ratio=ratio_as_text(terms.ratio) if terms and terms.ratio and not is_cash else None,
            factor=reported(leg.factor) if leg and leg.factor and not action.factor_fault else None,
            value=reported(leg.value) if leg and leg.value else None,
            currency=leg.currency if leg and leg.value else None,
            parent_node=self._node(action.security),
            node=child and self._node(child.security),
            file=source.file,
            line=source.line,
            review=codes_of(finding.flag for finding in findings),
        )

    def _node(self, security: Security) -> int:
        """Return the security's number, giving it the next one if it is new to the tree."""
        return self.nodes.setdefault(security, len(self.nodes) + 1)
