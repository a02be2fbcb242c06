"""The book's holdings against a custodian's."""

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
    units: Decimal
    basis: Decimal


class Reconciliation:
    """The rows of one account and date are taken to be all that it then held."""

    def __init__(self, selection: Selection, tolerances: Tolerances, file: str) -> None:
        self._selection = selection
        self._tolerances = tolerances
        self._file = file
        self.breaks: list[Break] = []
        self.findings: list[ReviewFinding] = []

    def add(self, replay: Replay, stated: list[StatedPosition]) -> None:
        by_statement: dict[tuple[dt.date, str], list[StatedPosition]] = defaultdict(list)
        for row in stated:
            by_statement[row.date, row.account].append(row)
        with localcontext(CONTEXT):
            for (date, account), rows in sorted(by_statement.items()):
                replay = replay.at(date)
                portfolio = replay.accounts.portfolio(account)
                self.breaks += _paired(list(self._compare(replay, portfolio, rows)))
                self.findings += filter(self._selection.has_finding, portfolio.findings)
        self.breaks.sort(key=lambda found: (found.date, found.account, found.security))

    def _compare(
        self, replay: Replay, portfolio: Portfolio, rows: list[StatedPosition]
    ) -> Iterator[Break]:
        by_security: dict[Security | str, list[StatedPosition]] = {
            security: [] for security in portfolio.positions if portfolio.holds(security)
        }
        for row in rows:
            by_security.setdefault(_named(row, self._file, replay, portfolio), []).append(row)
        for security, own in by_security.items():
            if self._selection.has(security):
                yield from self._breaks(replay.as_of, portfolio, security, own)

    def _breaks(
        self,
        date: dt.date,
        portfolio: Portfolio,
        security: Security | str,
        rows: list[StatedPosition],
    ) -> Iterator[Break]:
        lots = [] if isinstance(security, str) else portfolio.positions[security].lots
        found = partial(self._break, date, portfolio, security, rows[0].line if rows else None)
        units, stated = sum((x.units for x in lots), ZERO), sum((x.units for x in rows), ZERO)
        if abs(stated - units) > self._tolerances.units + DUST:
            yield found("missing" if not lots else "units" if stated else "extra", units, stated)
        bases = [row.basis for row in rows if row.basis is not None]
        if not (lots and stated and bases):
            return
        basis, stated_basis = sum((lot.basis for lot in lots), ZERO), sum(bases, ZERO)
        currencies = {lot.currency for lot in lots} | {row.currency for row in rows}
        if len({lot.currency for lot in lots}) == 1:  # a custodian may keep the trades' currency
            traded, currency = summed("", (lot.cost("") for lot in lots)).as_traded
            if traded is not None and currency and {row.currency for row in rows} == {currency}:
                basis, currencies = traded, {currency}
        if len(bases) < len(rows) or len(currencies - {None}) > 1:
            names = " and ".join(sorted(filter(None, currencies)))
            why = "some of its rows have none" if len(bases) < len(rows) else f"it is in {names}"
            cause = f"it cannot be compared, since {why}"
            yield found("basis", None, stated_basis).model_copy(update={"cause": cause})
        elif abs(stated_basis - basis) > self._tolerances.basis + DUST:
            yield found("basis", basis, stated_basis)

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


def _named(row: StatedPosition, file: str, replay: Replay, portfolio: Portfolio) -> Security | str:
    """The code's holder on that date: a holding in a former one must not hide a break."""
    match = replay.reference_data.master.find(parse_name(row.security), row.date)
    held = [rival for rival in match.rivals if portfolio.holds(rival.security)]
    if held[1:]:
        message, remedy = "fits several holdings", "Write it with its exchange, or as an ISIN"
        raise InputError([Problem(file, message, remedy, row.line, "security", row.security)])
    return next((listing.security for listing in (*held, *match.listings)), row.security)


def _paired(breaks: list[Break]) -> Iterator[Break]:
    """A missing holding and an extra one of the same size are often one, under two names."""
    lone = {(b.book, b.custodian): b for b in breaks if b.kind in ("missing", "extra")}
    for found in breaks:
        twin = lone.get((found.custodian, found.book or ZERO))
        if twin and found.kind in ("missing", "extra") and not found.cause:
            where = (
                "on another exchange" if twin.security == found.security else "under another name"
            )
            cause = f"possibly {twin.security} {where}: the units are the same"
            found = found.model_copy(update={"cause": cause})
        yield found
