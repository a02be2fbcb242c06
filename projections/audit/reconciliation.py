"""The `reconcile` report: the differences between the book's holdings and a custodian's.

A difference is called a break. A holding is `missing` if only the custodian has it, and `extra` if
only the book has it. Otherwise the break is in its `units` or its `basis`.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal, localcontext
from functools import partial
from typing import Literal, NamedTuple

from ledger.domain.decimals import CONTEXT, ZERO, reported
from ledger.domain.errors import InputError, Problem
from ledger.domain.names import parse_name
from ledger.domain.positions import StatedPosition
from projections.audit.causes import likely_cause
from projections.lots.portfolio import Portfolio
from projections.lots.position import DUST
from projections.replay.replay import Replay
from projections.securities.master import Security
from projections.values.figures import summed
from projections.values.findings import ReviewFinding
from projections.values.rows import Break
from projections.values.selection import Selection


class Tolerances(NamedTuple):
    """The largest differences in units and in basis that are not reported as breaks."""

    units: Decimal
    basis: Decimal


class Reconciliation:
    """Collects the breaks for one file of positions. Call `add` for each batch of accounts.

    The file's rows for one account and date are taken to be everything that the account then held.

    Attributes:
        breaks: The breaks so far, in order of date, account and security.
        findings: The open findings of the accounts that were compared.
    """

    def __init__(self, selection: Selection, tolerances: Tolerances, file: str) -> None:
        self._selection = selection
        self._tolerances = tolerances
        self._file = file
        self.breaks: list[Break] = []
        self.findings: list[ReviewFinding] = []

    def add(self, replay: Replay, stated: list[StatedPosition]) -> None:
        """Compare these positions with the replay's accounts, replaying to each of their dates."""
        by_statement: dict[tuple[dt.date, str], list[StatedPosition]] = defaultdict(list)
        for row in stated:
            by_statement[row.date, row.account].append(row)
        with localcontext(CONTEXT):
            for (date, account), rows in sorted(by_statement.items()):
                replay = replay.at(date)
                portfolio = replay.accounts.portfolio(account)
                self.breaks += _with_pairs_noted(list(self._compare(replay, portfolio, rows)))
                self.findings += filter(self._selection.has_finding, portfolio.findings)
        self.breaks.sort(key=lambda each: (each.date, each.account, each.security))

    def _compare(
        self, replay: Replay, portfolio: Portfolio, rows: list[StatedPosition]
    ) -> Iterator[Break]:
        """Yield one account's breaks, over the securities that either side has."""
        by_security: dict[Security | str, list[StatedPosition]] = {
            security: [] for security in portfolio.positions if portfolio.holds(security)
        }
        for row in rows:
            by_security.setdefault(_security_of(row, self._file, replay, portfolio), []).append(row)
        for security, security_rows in by_security.items():
            if self._selection.has(security):
                yield from self._breaks(replay.as_of, portfolio, security, security_rows)

    def _breaks(
        self,
        date: dt.date,
        portfolio: Portfolio,
        security: Security | str,
        rows: list[StatedPosition],
    ) -> Iterator[Break]:
        """Yield one holding's breaks. `security` is only a name if the book does not know it."""
        lots = [] if isinstance(security, str) else portfolio.positions[security].lots
        make_break = partial(self._break, date, portfolio, security, rows[0].line if rows else None)
        units, stated = sum((x.units for x in lots), ZERO), sum((x.units for x in rows), ZERO)
        if abs(stated - units) > self._tolerances.units + DUST:
            if not lots:
                yield make_break("missing", units, stated)
            else:
                yield make_break("units" if stated else "extra", units, stated)
        bases = [row.basis for row in rows if row.basis is not None]
        if not (lots and stated and bases):
            return
        basis, stated_basis = sum((lot.basis for lot in lots), ZERO), sum(bases, ZERO)
        currencies = {lot.currency for lot in lots} | {row.currency for row in rows}
        # A custodian may state the basis in the currency of the trades, before any conversion.
        if len({lot.currency for lot in lots}) == 1:
            traded, currency = summed("", (lot.cost("") for lot in lots)).as_traded
            if traded is not None and currency and {row.currency for row in rows} == {currency}:
                basis, currencies = traded, {currency}
        if len(bases) < len(rows) or len(currencies - {None}) > 1:
            names = " and ".join(sorted(filter(None, currencies)))
            why = (
                "some of the custodian's rows have none"
                if len(bases) < len(rows)
                else f"it is in {names}"
            )
            cause = f"the basis cannot be compared, since {why}"
            yield make_break("basis", None, stated_basis).model_copy(update={"cause": cause})
        elif abs(stated_basis - basis) > self._tolerances.basis + DUST:
            yield make_break("basis", basis, stated_basis)

    def _break(
        self,
        date: dt.date,
        portfolio: Portfolio,
        security: Security | str,
        line: int | None,
        kind: Literal["units", "basis", "missing", "extra"],
        book: Decimal | None,
        custodian: Decimal,
    ) -> Break:
        difference = None if book is None else custodian - book
        if isinstance(security, str):
            name, cause = parse_name(security).code or security, None
        else:
            name = security.name_on(date, portfolio.positions[security].exchange)
            cause = likely_cause(portfolio, security, None if kind == "basis" else difference)
        return Break(
            account=portfolio.account,
            date=date,
            security=name,
            kind=kind,
            book=None if book is None else reported(book),
            custodian=reported(custodian),
            difference=None if difference is None else reported(difference),
            line=line,
            cause=cause,
        )


def _security_of(
    row: StatedPosition, file: str, replay: Replay, portfolio: Portfolio
) -> Security | str:
    """Return the security that a custodian's row names, or the name itself if it is unknown.

    A code means the security that had it on the row's date. Matching a holding that used to have
    the code would hide a break.
    """
    match = replay.reference_data.master.find(parse_name(row.security), row.date)
    held = [rival for rival in match.rivals if portfolio.holds(rival.security)]
    if len(held) > 1:
        message, remedy = "matches several holdings", "Write it with its exchange, or as an ISIN"
        raise InputError([Problem(file, message, remedy, row.line, "security", row.security)])
    return next((listing.security for listing in (*held, *match.listings)), row.security)


def _with_pairs_noted(breaks: list[Break]) -> Iterator[Break]:
    """Yield the breaks, noting any missing and extra holdings that have the same units.

    Such a pair is often one holding under two names.
    """
    one_sided = {
        (each.book, each.custodian): each for each in breaks if each.kind in ("missing", "extra")
    }
    for found in breaks:
        twin = one_sided.get((found.custodian, found.book or ZERO))
        if twin and found.kind in ("missing", "extra") and not found.cause:
            where = (
                "on another exchange" if twin.security == found.security else "under another name"
            )
            cause = f"possibly {twin.security} {where}: the units are the same"
            found = found.model_copy(update={"cause": cause})
        yield found
