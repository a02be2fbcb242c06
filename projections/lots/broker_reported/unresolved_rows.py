"""A broker's rows that lotbook could not interpret. Each stays in review until it is resolved.

An export may say that 25 units of a new security arrived, and give no terms or cost. Such a row
changes no lot. It is resolved once something else accounts for its units: an action, or an opening,
transfer, exercise or write-off row near its date. A row with no units stays until it is cancelled.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from ledger.domain.activity import Activity, Exercise, Opening, Transfer, UnresolvedRow, WriteOff
from ledger.domain.decimals import ZERO, figure_text
from ledger.domain.names import parse_name
from projections.lots.broker_reported.applied_actions import AppliedActions
from projections.lots.broker_reported.reported_row import ReportedRow, is_same_units
from projections.lots.evidence import POSTED_WITHIN
from projections.securities.master import Security
from projections.values.findings import ReviewCode

_Move = Opening | Transfer | Exercise | WriteOff

# A row with such a description brings units that take some of another security's basis.
_ISSUED_ON_ANOTHER = re.compile(r"spin|demerg|rights|stock dist|merger|reorg", re.IGNORECASE)

# The message for each reason. The words for how to cancel the row complete the sentence.
_REASONS = {
    "unknown": (
        "lotbook does not know this kind of row; enter what it did by hand, as activity or as an "
        "action, and"
    ),
    "terms": "the export does not give its terms; load the action or enter it by hand, or",
    "transfer": "the export does not give the lots that moved; add an opening or transfer row, or",
    "instrument": (
        "lotbook does not cover options, futures, bonds or short sales; account for it "
        "elsewhere, and"
    ),
    "figures": "its figures do not add up; enter the row by hand with the right figures, and",
    "currency": (
        "it has figures in two currencies and no rate between them; enter the row by hand in one "
        "currency, and"
    ),
    "unnamed": "it names no security; enter the row by hand with its security, and",
}


class UnresolvedRows:
    """Checks each unresolved row against what could explain it. `BrokerMatcher` holds one."""

    def __init__(self, rows: Iterable[Activity], applied_actions: AppliedActions) -> None:
        self._applied_actions = applied_actions
        # For each account, the rows that move its units, and whether they bring them in.
        self._moves: dict[str, list[tuple[_Move, bool]]] = defaultdict(list)
        for row in rows:
            if isinstance(row, _Move):
                self._moves[row.account].append((row, isinstance(row, Opening)))
            if isinstance(row, Transfer):
                self._moves[row.to_account].append((row, True))

    def report_unless_resolved(self, reported: ReportedRow, row: UnresolvedRow) -> None:
        """Report the row, unless another row or an applied action accounts for its units.

        If the row looks like an issue on another security, such as a spin-off, that security's
        basis may be too high. It is flagged too, or every holding is if the row does not name one.
        """
        security = reported.resolve(row.security, row.isin).security if row.security else None
        if security and row.units:
            if self._is_moved(reported, security, row.units):
                return
            if row.reason != "transfer" and self._is_issued(reported, security, row.units):
                return
        units = f" of {figure_text(row.units)} units" if row.units else ""
        message = f"{_REASONS[row.reason]} {reported.how_to_cancel}"
        held = [lot.listing for lot in reported.portfolio.lots()] if row.reason != "unnamed" else []
        parents = [
            listing for listing in dict.fromkeys(held) if _is_named_in(row, listing.security)
        ]
        reported.affected += parents
        is_lasting = bool(row.units) or row.reason in ("terms", "instrument")
        finding = reported.report(
            ReviewCode.BROKER_ROW, message, f"{units} not applied", is_lasting=is_lasting
        )
        if _ISSUED_ON_ANOTHER.search(row.called):
            named = [listing.security for listing in parents if listing.security is not security]
            suspects = named or [listing.security for listing in held]
            # The taxpayer's other accounts would have had the same issue.
            for portfolio in reported.portfolio.jurisdiction.portfolios:
                if not (named and portfolio is reported.portfolio):
                    portfolio.suspect(finding, filter(portfolio.holds, suspects))

    def _is_moved(self, reported: ReportedRow, security: Security, units: Decimal) -> bool:
        """Return whether nearby rows move these units, and use those rows up if they do.

        One row may match, or all of them together, as when each lot has its own opening row.
        """
        moves, find = self._moves[reported.portfolio.account], reported.reference_data.master.find
        near = [
            (row, is_inward)
            for row, is_inward in moves
            if is_inward == (units > 0)
            and abs(row.date - reported.date) <= POSTED_WITHIN
            and find(parse_name(row.security), row.date).includes(security)
        ]
        for choice in (*([move] for move in near), near):
            moved = sum((row.units or abs(units) for row, _ in choice), ZERO)
            if is_same_units(moved, abs(units)):
                moves[:] = [move for move in moves if move not in choice]
                return True
        return False

    def _is_issued(self, reported: ReportedRow, security: Security, units: Decimal) -> bool:
        """Return whether a recent action changed the units of this security, flagging a difference.

        A broker may post an action as the net change, or as the old holding out and the new one in.
        """
        since, match_key = reported.date - POSTED_WITHIN, (security, units > 0)
        recent = self._applied_actions.since(
            since, reported.portfolio.account, [security], match_key
        )
        changed = [(a, a.changes[security]) for a in recent if a.changes.get(security)]
        for applied, change in changed:
            whole = (-applied.held, applied.held + change)
            postings = (change, *whole) if applied.action.security is security else (change,)
            if any(is_same_units(units, posting) for posting in postings):
                applied.matched_as.add(match_key)
                return True
        if changed:
            applied, change = changed[0]
            reported.report_difference(f"{figure_text(units)} units", applied, figure_text(change))
        return bool(changed)


def _is_named_in(row: UnresolvedRow, security: Security) -> bool:
    """Return whether the row's description names the security by its code or its ISIN.

    A broker describes an action by its stock, as in "QUIL(US99901A1014) SPINOFF 1 FOR 4".
    """
    codes = {*re.findall(r"([A-Z0-9.]+) ?\(", row.called), *re.findall(r"\((\w{12})\)", row.called)}
    return any(period.identifier in codes for period in (*security.codes, *security.isins))
