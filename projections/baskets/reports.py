"""From a walk to rows."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from decimal import localcontext

from ledger.domain.baskets import Return, about_eligibility
from ledger.domain.decimals import CONTEXT, ZERO, reported, spelled
from ledger.domain.errors import LotbookError
from projections.baskets.constituent import BasketPosition
from projections.baskets.daily_calculation import DailyCalculation
from projections.baskets.membership import Membership
from projections.log.facts import EffectiveFacts
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag, codes_of
from projections.values.rows import BasketLevel, Constituent, DivisorChange

_TOTAL_RETURNS: tuple[Return, ...] = ("gross", "net")


class BasketReports:
    def __init__(self, walk: DailyCalculation) -> None:
        self._walk = walk
        self._basket = walk.membership.basket
        # What was wrong at one open stays in the divisor, so these touch every later day.
        self._lasting = [*walk.composition.findings, *walk.market.unknown_currencies()]
        self._since: dict[ReviewCode, ReviewFinding] = {}
        for finding in sorted(self._lasting, key=lambda finding: finding.date):
            self._since.setdefault(finding.flag.code, finding)

    def levels(self, first: dt.date) -> list[BasketLevel]:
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
            for close in self._walk.closes
            if close.date >= first
        ]

    def divisor_changes(self, first: dt.date) -> Iterator[DivisorChange]:
        for rebasing in self._walk.rebasings:
            if rebasing.date < first:
                continue
            move, value = rebasing.move, rebasing.market_value
            before, after = rebasing.before, rebasing.after
            opening = CONTEXT.add(value, move.value)
            terms = f"{spelled(before)} × {spelled(opening)} / {spelled(value)}"
            sum_ = f"divisor = divisor × market value after / before = {terms} = {spelled(after)}"
            yield DivisorChange(
                date=rebasing.date,
                security=move.name,
                event=move.event,
                cause=move.adjustment.rule,
                value_change=reported(move.value),
                before=reported(before),
                after=reported(after),
                formula="\n".join(filter(None, (move.formula, sum_))),
                file=move.source.file,
                line=move.source.line,
                review=self._flags(rebasing.date, rebasing.eve),
            )

    def constituents(self) -> list[Constituent]:
        """At the last close. One that left overnight is there too, with no shares."""
        walk = self._walk
        held = [line for line in walk.composition.lines.values() if line.held]
        with localcontext(CONTEXT):
            rows = map(
                self._constituent, dict.fromkeys([*walk.at_eve, *held]) if walk.closes else ()
            )
            return sorted(rows, key=lambda row: (row.security, row.exchange or ""))

    def findings(self, first: dt.date, last: dt.date) -> list[ReviewFinding]:
        lasting = [finding for finding in self._lasting if finding.date <= last]
        found = *lasting, *self._walk.market.findings(first, last)
        return [placed(finding, self._walk.membership) for finding in found]

    def warnings(self) -> Iterator[str]:
        for (security, exchange), date in self._walk.met.items():
            if warning := about_eligibility(security.name_on(date, exchange), exchange):
                yield warning
        yield from self._walk.membership.idle_entries()
        yield from self._walk.membership.strays()
        yield from self._walk.composition.payouts.warnings
        if not self._walk.closes:
            yield f"basket {self._basket.name} starts on {self._basket.start}"

    def _constituent(self, line: BasketPosition) -> Constituent:
        walk = self._walk
        date, total = walk.closes[-1].date, walk.closes[-1].market_value
        eve, opening = walk.at_eve.get(line), walk.at_open.get(line)
        moves = [m for m in walk.moves if line in (m.line, *(i.line for i in m.adjustment.issues))]
        value = walk.composition.value_of(line, date)
        source = line.prices.on(line.priced).source if line.priced else None
        lasting = [f.flag for f in self._lasting if line.security in f.securities]
        return Constituent(
            date=date,
            security=line.name_on(date),
            exchange=line.listing.exchange,
            shares=reported(line.held),
            share_factor=reported(line.held / eve.shares) if eve else None,
            price_factor=reported(opening.price / eve.price)
            if eve and eve.price and opening
            else None,
            open=reported(opening.price) if opening else None,
            price=reported(line.price),
            priced=line.priced,
            currency=line.currency,
            fx=reported(walk.market.fx(line, date)) if line.held else None,
            market_value=reported(value),
            weight=reported(value / total) if total else ZERO,
            event="; ".join(f"{m.event} of {m.name}: {m.adjustment.rule}" for m in moves) or None,
            formula="\n".join(m.formula for m in moves if m.formula) or None,
            file=source and source.file,
            line=source and source.line,
            review=codes_of([*lasting, *walk.market.stale_on(date, line)]),
        )

    def _flags(self, date: dt.date, priced: dt.date) -> str | None:
        lasting = [finding.flag for finding in self._since.values() if finding.date <= date]
        return codes_of([*lasting, *self._walk.market.stale_on(priced)])


def placed(finding: ReviewFinding, membership: Membership) -> ReviewFinding:
    flag = ReviewFlag(finding.flag.code, f"Basket {membership.basket.name}: {finding.flag.message}")
    return replace(finding, flag=flag)


def findings_of_all(facts: EffectiveFacts, as_of: dt.date) -> Iterator[ReviewFinding]:
    """For `review`. The price return meets nothing that the other two do not."""
    for name, defined in facts.baskets.items():
        try:
            membership = Membership(facts, name)
            walks = [
                DailyCalculation(membership, r, min(as_of, membership.last_priced))
                for r in _TOTAL_RETURNS
            ]
        except LotbookError as refusal:
            message = str(refusal).removesuffix(".")
            flag = ReviewFlag(ReviewCode.BASKET, message[0].upper() + message[1:])
            yield ReviewFinding(flag, defined.basket.start, None, (), defined.source)
        else:
            for walk in walks:
                yield from BasketReports(walk).findings(dt.date.min, as_of)
