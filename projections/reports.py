"""From a replay to rows."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from typing import Literal

from ledger.domain.decimals import CONTEXT, ZERO, reported
from ledger.domain.errors import LotbookError
from ledger.domain.names import parse_name
from projections.findings import Finding
from projections.lots.lot import Lot, TaxItem
from projections.lots.portfolio import Portfolio
from projections.lots.replay import Replay
from projections.rows import Holding, ReviewItem, TaxRow
from projections.securities.register import Security

Grouping = Literal["lot", "parcel", "security"]


class Reports:
    """Each report comes with the review items that touch its figures."""

    def __init__(self, replay: Replay, account: str | None, security: str | None) -> None:
        self._replay = replay
        self._account = account
        self._name = security
        self._securities = None if security is None else self._named(security)
        self._portfolios = [
            portfolio
            for name, portfolio in sorted(replay.portfolios.items())
            if account in (None, name)
        ]
        self._open = set(replay.findings)

    def holdings(self, by: Grouping) -> tuple[list[Holding], list[ReviewItem]]:
        with localcontext(CONTEXT):
            rows = [
                row
                for portfolio in self._portfolios
                for row in sorted(self._holdings(portfolio, by), key=lambda row: row.security)
            ]
        return rows, self._items(self._touching())

    def tax(self, start: dt.date, end: dt.date) -> tuple[list[TaxRow], list[ReviewItem]]:
        items = [
            item
            for portfolio in self._portfolios
            for item in portfolio.tax
            if start <= item.cause.date <= end and self._wants(_securities_of(item))
        ]
        touching = [finding for finding in self._touching() if start <= finding.date <= end]
        touching += [finding for item in items for finding in item.doubts]
        with localcontext(CONTEXT):
            return list(map(self._tax_row, items)), self._items(touching)

    def review(self) -> list[ReviewItem]:
        unheld = [
            finding
            for finding in self._replay.findings
            if finding.account is None and self._account is None and self._is_about(finding)
        ]
        return self._items([*self._touching(), *unheld])

    def _named(self, name: str) -> set[Security]:
        try:
            match = self._replay.calendar.register.find(parse_name(name), self._replay.as_of)
        except ValueError as error:
            raise LotbookError(f"{name!r} {error.args[0]}. {error.args[1]}.") from None
        if len(match.rivals) > 1:
            names = sorted(f"{rival.exchange}:{name.upper()}" for rival in match.rivals)
            raise LotbookError(f"{name} fits several securities. Write {' or '.join(names)}.")
        # Those that have had the code count too: either code finds the holding.
        return {listing.security for listing in match.listings}

    def _wants(self, securities: Iterable[Security]) -> bool:
        return self._securities is None or not self._securities.isdisjoint(securities)

    def _is_about(self, finding: Finding) -> bool:
        if self._name and finding.name and not finding.securities:
            return parse_name(finding.name).code == parse_name(self._name).code
        return self._wants(finding.securities)

    def _touching(self) -> Iterator[Finding]:
        for portfolio in self._portfolios:
            yield from filter(self._is_about, portfolio.findings)
            for security, findings in portfolio.doubts.items():
                if self._wants([security]):
                    yield from findings

    def _holdings(self, portfolio: Portfolio, by: Grouping) -> Iterator[Holding]:
        groups: dict[tuple[object, ...], list[Lot]] = defaultdict(list)
        for lot in sorted(portfolio.lots(), key=lambda lot: lot.received):
            if self._wants([lot.security]):
                part = {"lot": lot.id, "parcel": lot.received, "security": None}[by]
                groups[lot.security, lot.currency, part].append(lot)
        for lots in groups.values():
            first, as_of = lots[0], self._replay.as_of
            units = sum((lot.units for lot in lots), ZERO)
            basis = sum((lot.basis for lot in lots), ZERO)
            yield Holding(
                account=portfolio.account,
                security=first.security.name_on(as_of, first.listing.exchange),
                exchange=first.listing.exchange,
                isin=first.security.isin_on(as_of),
                lot=first.id if by == "lot" else None,
                parent=first.parent if by == "lot" else None,
                acquired=first.acquired if by == "lot" else None,
                received=first.received if by != "security" else None,
                units=reported(units),
                basis=reported(basis),
                unit_basis=reported(basis / units),
                currency=first.currency,
                review=self._flags(portfolio.doubts.get(first.security, ())),
            )

    def _tax_row(self, item: TaxItem) -> TaxRow:
        security, exchange = item.listing
        return TaxRow(
            account=item.account,
            date=item.cause.date,
            security=security.name_on(item.cause.date, exchange),
            event=item.cause.event,
            kind=item.kind,
            status=item.cause.status,
            lot=item.lot.id if item.lot else None,
            units=_if_known(item.units),
            acquired=item.lot.acquired if item.lot else None,
            proceeds=reported(item.proceeds.value),
            basis=_if_known(item.basis.value if item.basis else None),
            taxable=_if_known(item.taxable),
            currency=item.currency,
            review=self._flags(item.doubts),
        )

    def _flags(self, findings: Iterable[Finding]) -> str | None:
        return " ".join(sorted({f.doubt.code for f in findings if f in self._open})) or None

    def _items(self, findings: Iterable[Finding]) -> list[ReviewItem]:
        items = {_review_item(finding) for finding in set(findings) & self._open}
        return sorted(
            items,
            key=lambda item: (
                item.account is None,
                (item.account or "", item.date, item.security or "", item.code, item.message),
                (item.file or "", item.line or 0),
            ),
        )


def _securities_of(item: TaxItem) -> Iterator[Security]:
    """An issue taxed on receipt belongs to its stock's report too."""
    yield item.listing.security
    if item.lot and item.lot.cause is item.cause and item.lot.before:
        yield item.lot.before.security


def _review_item(finding: Finding) -> ReviewItem:
    name = finding.name and parse_name(finding.name)
    security = name.code if name else None
    if name and not security:
        known = finding.securities
        security = known[0].name_on(finding.date) if known else str(name)
    message = finding.doubt.message
    return ReviewItem(
        account=finding.account,
        date=finding.date,
        security=security,
        code=finding.doubt.code.value,
        message=f"{message}.",
        file=finding.source.file if finding.source else None,
        line=finding.source.line if finding.source else None,
    )


def _if_known(figure: Decimal | None) -> Decimal | None:
    return None if figure is None else reported(figure)
