"""The rows, review findings and warnings of a basket's reports.

`lotbook.queries.baskets` wraps a finished `DailyCalculation` in `BasketReports` for the `basket`
command, and calls `findings_of_all_baskets` for `review`. A missing close or rate flags only its
own day. Any other finding flags every later level too, because its effect stays in the divisor.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from decimal import localcontext

from ledger.domain.baskets import Return, eligibility_warning
from ledger.domain.decimals import CONTEXT, ZERO, figure_text, reported
from ledger.domain.errors import LotbookError
from projections.baskets.constituent import BasketPosition
from projections.baskets.daily_calculation import DailyCalculation
from projections.baskets.membership import Membership
from projections.log.facts import EffectiveFacts
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag, codes_of
from projections.values.rows import BasketLevel, Constituent, DivisorChange

_TOTAL_RETURNS: tuple[Return, ...] = ("gross", "net")


class BasketReports:
    """Turns one calculation of one basket into rows."""

    def __init__(self, calculation: DailyCalculation) -> None:
        self._calculation = calculation
        self._basket = calculation.membership.basket
        # An error at one open stays in the divisor, so these findings flag every later day.
        self._lasting = [
            *calculation.composition.findings,
            *calculation.market.unknown_currencies(),
        ]
        self._earliest: dict[ReviewCode, ReviewFinding] = {}
        for finding in sorted(self._lasting, key=lambda finding: finding.date):
            self._earliest.setdefault(finding.flag.code, finding)

    def levels(self, first: dt.date) -> list[BasketLevel]:
        """Return a row for each business day from `first` on."""
        return [
            BasketLevel(
                date=close.date,
                time=None,
                level=reported(close.level),
                divisor=reported(close.divisor),
                market_value=reported(close.market_value),
                currency=self._basket.currency,
                review=self._flags(close.date, close.date),
            )
            for close in self._calculation.closes
            if close.date >= first
        ]

    def divisor_changes(self, first: dt.date) -> Iterator[DivisorChange]:
        """Yield a row for each change of the divisor from `first` on, with its formula."""
        for step in self._calculation.divisor_steps:
            if step.date < first:
                continue
            change, value = step.change, step.market_value
            before, after = step.before, step.after
            opening = CONTEXT.add(value, change.value)
            terms = f"{figure_text(before)} × {figure_text(opening)} / {figure_text(value)}"
            working = (
                f"divisor = divisor × market value after / before = {terms} = {figure_text(after)}"
            )
            yield DivisorChange(
                date=step.date,
                security=change.name,
                event=change.event,
                cause=change.adjustment.rule,
                value_change=reported(change.value),
                before=reported(before),
                after=reported(after),
                formula="\n".join(filter(None, (change.formula, working))),
                file=change.source.file,
                line=change.source.line,
                review=self._flags(step.date, step.previous_day),
            )

    def constituents(self) -> list[Constituent]:
        """Return a row for each constituent at the last close.

        A constituent that left just before that day's open is included, with no shares.
        """
        calculation = self._calculation
        held = [
            position for position in calculation.composition.positions.values() if position.held
        ]
        if not calculation.closes:
            return []
        with localcontext(CONTEXT):
            rows = map(self._constituent, dict.fromkeys([*calculation.at_previous_close, *held]))
            return sorted(rows, key=lambda row: (row.security, row.exchange or ""))

    def findings(self, first: dt.date, last: dt.date) -> list[ReviewFinding]:
        """Return the findings up to `last`, leaving out missing prices and rates before `first`."""
        lasting = [finding for finding in self._lasting if finding.date <= last]
        found = *lasting, *self._calculation.market.findings(first, last)
        return [with_basket_name(finding, self._calculation.membership) for finding in found]

    def warnings(self) -> Iterator[str]:
        """Yield the warnings about the basket's definition, its constituents and its tax rates."""
        for (security, exchange), date in self._calculation.joined.items():
            if warning := eligibility_warning(security.name_on(date, exchange), exchange):
                yield warning
        yield from self._calculation.membership.unused_names()
        yield from self._calculation.membership.stray_actions()
        yield from self._calculation.composition.payouts.warnings
        if not self._calculation.closes:
            yield f"basket {self._basket.name} starts on {self._basket.start}"

    def _constituent(self, position: BasketPosition) -> Constituent:
        calculation = self._calculation
        date, total = calculation.closes[-1].date, calculation.closes[-1].market_value
        previous = calculation.at_previous_close.get(position)
        opening = calculation.at_open.get(position)
        changes = [
            change
            for change in calculation.changes
            if change.position is position
            or any(issue.position is position for issue in change.adjustment.issues)
        ]
        value = calculation.composition.value_of(position, date)
        source = position.prices.on(position.priced).source if position.priced else None
        lasting = [f.flag for f in self._lasting if position.security in f.securities]
        events = [f"{c.event} of {c.name}: {c.adjustment.rule}" for c in changes]
        price_factor = None
        if previous and previous.price and opening:
            price_factor = reported(opening.price / previous.price)
        return Constituent(
            date=date,
            security=position.name_on(date),
            exchange=position.listing.exchange,
            shares=reported(position.held),
            share_factor=reported(position.held / previous.shares) if previous else None,
            price_factor=price_factor,
            open=reported(opening.price) if opening else None,
            price=reported(position.price),
            priced=position.priced,
            currency=position.currency,
            fx=reported(calculation.market.fx(position, date)) if position.held else None,
            market_value=reported(value),
            weight=reported(value / total) if total else ZERO,
            event="; ".join(events) or None,
            formula="\n".join(change.formula for change in changes if change.formula) or None,
            file=source and source.file,
            line=source and source.line,
            review=codes_of([*lasting, *calculation.market.stale_on(date, position)]),
        )

    def _flags(self, date: dt.date, priced: dt.date) -> str | None:
        """Return the codes of the findings up to `date`, and of any data missing on `priced`."""
        lasting = [finding.flag for finding in self._earliest.values() if finding.date <= date]
        return codes_of([*lasting, *self._calculation.market.stale_on(priced)])


def with_basket_name(finding: ReviewFinding, membership: Membership) -> ReviewFinding:
    """Return the finding with the basket's name at the start of its message."""
    flag = ReviewFlag(finding.flag.code, f"Basket {membership.basket.name}: {finding.flag.message}")
    return replace(finding, flag=flag)


def findings_of_all_baskets(facts: EffectiveFacts, as_of: dt.date) -> Iterator[ReviewFinding]:
    """Yield the findings of every basket, for `review`, including any that cannot be valued.

    Only the gross and net returns are calculated, since the price return adds no other finding.
    """
    for name, defined in facts.baskets.items():
        try:
            membership = Membership(facts, name)
            calculations = [
                DailyCalculation(membership, returns, min(as_of, membership.last_priced))
                for returns in _TOTAL_RETURNS
            ]
        except LotbookError as refusal:
            message = str(refusal).removesuffix(".")
            flag = ReviewFlag(ReviewCode.BASKET, message[0].upper() + message[1:])
            yield ReviewFinding(
                flag, defined.basket.start, None, (), defined.source, is_held_back=True
            )
        else:
            for calculation in calculations:
                yield from BasketReports(calculation).findings(dt.date.min, as_of)
