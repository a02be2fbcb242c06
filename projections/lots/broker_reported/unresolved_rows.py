"""A broker's rows that could not be applied. Each stays in review until something answers it."""

import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from ledger.domain.activity import Activity, Exercise, Opening, Transfer, UnresolvedRow, WriteOff
from ledger.domain.decimals import ZERO, spelled
from ledger.domain.names import parse_name
from projections.lots.broker_reported.applied_actions import AppliedActions
from projections.lots.broker_reported.reported_row import ReportedRow, is_same_units
from projections.lots.evidence import POSTED_WITHIN
from projections.securities.master import Security
from projections.values.findings import ReviewCode

_Move = Opening | Transfer | Exercise | WriteOff

# These rows bring units that take part of the basis of a security which they may not name.
_ISSUED_ON_ANOTHER = re.compile(r"spin|demerg|rights|stock dist|merger|reorg", re.IGNORECASE)

_REASONS = {
    "unknown": "lotbook does not know this kind of row; type what it amounts to, and",
    "terms": "the export does not give its terms; load or type the action, or",
    "transfer": "the export does not give the lots that moved; add an opening or transfer row, or",
    "instrument": "options, futures, bonds and short sales have no rules; account for it, and",
    "figures": "its figures do not add up; type it as it was, and",
    "currency": "it has figures in two currencies and no rate between them; type it, and",
    "unnamed": "it names no security; type it with one, and",
}


class UnresolvedRows:
    def __init__(self, rows: Iterable[Activity], feed: AppliedActions) -> None:
        self._feed = feed
        # For each account, the rows that move its units, and whether they bring them in.
        self._moves: dict[str, list[tuple[_Move, bool]]] = defaultdict(list)
        for row in rows:
            if isinstance(row, _Move):
                self._moves[row.account].append((row, isinstance(row, Opening)))
            if isinstance(row, Transfer):
                self._moves[row.to_account].append((row, True))

    def raise_unless_answered(self, entry: ReportedRow, row: UnresolvedRow) -> None:
        security = entry.listing(row.security, row.isin).security if row.security else None
        if security and row.units:
            if self._is_moved(entry, security, row.units):
                return
            if row.reason != "transfer" and self._is_issued(entry, security, row.units):
                return
        units = f" of {spelled(row.units)} units" if row.units else ""
        message = f"{_REASONS[row.reason]} {entry.way_out}"
        held = [lot.listing for lot in entry.portfolio.lots()] if row.reason != "unnamed" else []
        parents = [x for x in dict.fromkeys(held) if _is_named_in(row, x.security)]
        entry.named += parents
        is_lasting = bool(row.units) or row.reason in ("terms", "instrument")
        finding = entry.report(
            ReviewCode.BROKER_ROW, message, f"{units} not applied", lasts=is_lasting
        )
        if _ISSUED_ON_ANOTHER.search(row.called):
            named = [x.security for x in parents if x.security is not security]
            suspects = named or [listing.security for listing in held]
            # The taxpayer's other accounts would have had the same issue.
            for portfolio in entry.portfolio.rules.portfolios:
                if not (named and portfolio is entry.portfolio):
                    portfolio.suspect(finding, filter(portfolio.holds, suspects))

    def _is_moved(self, entry: ReportedRow, security: Security, units: Decimal) -> bool:
        """By one row, or by several together, as when each lot has its own opening."""
        moves, find = self._moves[entry.portfolio.account], entry.reference_data.master.find
        near = [
            (row, is_in)
            for row, is_in in moves
            if is_in == (units > 0)
            and abs(row.date - entry.date) <= POSTED_WITHIN
            and find(parse_name(row.security), row.date).includes(security)
        ]
        for choice in (*([move] for move in near), near):
            moved = sum((row.units or abs(units) for row, _ in choice), ZERO)
            if is_same_units(moved, abs(units)):
                moves[:] = [move for move in moves if move not in choice]
                return True
        return False

    def _is_issued(self, entry: ReportedRow, security: Security, units: Decimal) -> bool:
        """An action may be posted as the change, or as the old holding out and the new one in."""
        since, side = entry.date - POSTED_WITHIN, (security, units > 0)
        recent = self._feed.since(since, entry.portfolio.account, [security], side)
        changed = [(a, a.changes[security]) for a in recent if a.changes.get(security)]
        for applied, change in changed:
            whole = (-applied.held, applied.held + change)
            ways = (change, *whole) if applied.action.security is security else (change,)
            if any(is_same_units(units, way) for way in ways):
                applied.answered.add(side)
                return True
        for applied, change in changed[:1]:
            entry.differs(f"{spelled(units)} units", applied, spelled(change))
        return bool(changed)


def _is_named_in(row: UnresolvedRow, security: Security) -> bool:
    """A broker describes an action by its stock, as in "QUIL(US99901A1014) SPINOFF 1 FOR 4"."""
    codes = {*re.findall(r"([A-Z0-9.]+) ?\(", row.called), *re.findall(r"\((\w{12})\)", row.called)}
    return any(period.label in codes for period in (*security.codes, *security.isins))
