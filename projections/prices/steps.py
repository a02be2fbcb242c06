"""The cumulative factor of one name, as steps through time. A name may pass between securities."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ledger.domain.errors import LotbookError
from ledger.domain.factors import REASONS
from ledger.domain.names import Identifiers
from ledger.domain.records import RECONSTRUCTIONS, EventCode, event_code
from projections.actions.calendar import Calendar
from projections.factors.doubts import is_pending
from projections.factors.table import Factor, FactorTable
from projections.findings import Finding
from projections.kinship import SUSPICIOUSLY_NEAR
from projections.securities.register import Listing

_EVENTS = sorted({event for event, _ in REASONS.values()})
_MOVE_UNITS = {*RECONSTRUCTIONS, EventCode.BON}


class Step(NamedTuple):
    """From `start` until the next step, prices are multiplied and volumes divided by these."""

    start: dt.date
    price: float
    volume: float


class Wanted(NamedTuple):
    """The factors to apply: those of any of these events or reasons, or with neither all."""

    events: frozenset[str]
    reasons: tuple[str, ...]
    negative: bool

    @classmethod
    def of(
        cls, events: Collection[str], reasons: Collection[str | int], negative: bool
    ) -> "Wanted":
        codes = frozenset(map(event_code, events))
        if unknown := sorted(codes.difference(_EVENTS)):
            raise LotbookError(f"{unknown[0]} has no factors. Use one of {', '.join(_EVENTS)}.")
        # 01 is every dividend, and 14 is 014.
        starts = tuple(r if r.startswith("0") else r.zfill(3) for r in map(str, reasons))
        for start in starts:
            if not any(reason.startswith(start) for reason in REASONS):
                raise LotbookError(f"{start} is not a reason. Use one of {', '.join(REASONS)}.")
        return cls(codes, starts, negative)

    def takes(self, factor: Factor) -> bool:
        record = factor.event.record
        if not (self.events or self.reasons) or self.events.intersection(record.events):
            return True
        return any(reason.startswith(self.reasons) for reason in record.reasons)


@dataclass
class Staircases:
    calendar: Calendar
    as_of: dt.date
    wanted: Wanted
    since: dt.date  # nothing earlier touches the prices
    findings: list[Finding] = field(default_factory=list)
    warnings: dict[str, None] = field(default_factory=dict)  # an ordered set
    unknown: list[str] = field(default_factory=list)  # the names that have no factors

    def __post_init__(self) -> None:
        self._table = FactorTable(self.calendar)

    def of(self, name: Identifiers) -> list[Step]:
        """The first step starts at the beginning of time."""
        holders = list(self._holders(name))
        steps: list[Step] = []
        has_factors = False
        for (start, listing), (end, _) in zip(
            holders, [*holders[1:], (dt.date.max, None)], strict=True
        ):
            factors = self._factors(listing, name.exchange) if listing else []
            has_factors |= bool(factors)
            steps += _steps(self._applied(factors), start, end)
        if not has_factors:
            self.unknown.append(str(name))
        return steps

    def _holders(self, name: Identifiers) -> Iterator[tuple[dt.date, Listing | None]]:
        register = self.calendar.register
        tenures = [*register.holders_of(name), *register.by_isin.get(name.isin or "", ())]
        changes = {day for t in tenures for day in (t.since, t.end) if day}
        is_shared = len({tenure.security for tenure in tenures}) > 1
        for day in sorted({dt.date.min, *(changes if is_shared else ())}):
            match = register.find_by_any(name, day)
            if match.rivals[1:]:
                names = " or ".join(sorted(f"{x.exchange}:{name}" for x in match.rivals))
                raise LotbookError(f"{name} fits several securities. Write {names}.")
            if match.doubt and is_shared:
                self.warnings[f"{name} {match.doubt}; name it by ISIN to be sure"] = None
            yield day, next(iter(match.listings), None)

    def _factors(self, listing: Listing, exchange: str | None) -> list[Factor]:
        factors = self._table.on(listing.security, exchange or listing.exchange)
        if not (factors or exchange):
            factors = self._table.on(listing.security, None)
        for action in self.calendar.actions.get(listing.security, ()):
            if action.event not in _MOVE_UNITS or not self.since < action.date <= self.as_of:
                continue
            if all(abs(factor.date - action.date) > SUSPICIOUSLY_NEAR for factor in factors):
                what = f"the {action.event} of {action.name} on {action.date}"
                self.warnings[f"{what} has no price factor, so is not allowed for"] = None
        return factors

    def _applied(self, factors: list[Factor]) -> list[Factor]:
        applied = []
        for factor in factors:
            if not (self.since < factor.date <= self.as_of and self.wanted.takes(factor)):
                continue
            record = factor.event.record
            self.findings += factor.findings()
            if record.events[1:] and (self.wanted.events or self.wanted.reasons):
                what = f"the factor of {record.security} on {record.date}"
                self.warnings[f"{what} is for {' and '.join(record.events)} together"] = None
            if not is_pending(record) and (factor.value > 0 or self.wanted.negative):
                applied.append(factor)
        return applied


def _steps(factors: list[Factor], start: dt.date, end: dt.date) -> list[Step]:
    """Back from the latest, each factor reaching the days before its ex-date."""
    steps: list[Step] = []
    price = volume = 1.0
    for factor in reversed([factor for factor in factors if factor.date > start]):
        if factor.date < end and not (steps and steps[-1].start == factor.date):
            steps.append(Step(factor.date, price, volume))
        price, volume = price * float(factor.value), volume * float(factor.of_volume)
    return [Step(start, price, volume), *reversed(steps)]
