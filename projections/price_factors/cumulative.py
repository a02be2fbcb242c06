"""The cumulative factor of one name, as steps through time. A name may pass between securities."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from ledger.domain.errors import LotbookError
from ledger.domain.factors import REASONS
from ledger.domain.names import Identifiers
from ledger.domain.records import RECONSTRUCTIONS, EventCode, event_code
from projections.actions.reference_data import ReferenceData
from projections.price_factors.checks import is_pending
from projections.price_factors.factor import CHANGE_VOLUMES, Factor
from projections.price_factors.table import FactorTable
from projections.securities.master import Listing
from projections.values.event_groups import SUSPICIOUSLY_NEAR
from projections.values.findings import ReviewFinding
from projections.values.ratio_limits import is_absurd

_EVENTS = sorted({event for event, _ in REASONS.values()})
_MOVE_UNITS = {*RECONSTRUCTIONS, EventCode.BON}
# This is far inside a float's range, so that no adjusted price becomes infinite or 0.
_WIDEST = 1e100


class FactorStep(NamedTuple):
    """From `start` until the next step, prices are multiplied and volumes divided by these."""

    start: dt.date
    price: float
    volume: float


class FactorFilter(NamedTuple):
    """The factors to apply: those of any of these events or reasons, or with neither all."""

    events: frozenset[str]
    reasons: tuple[str, ...]
    negative: bool

    @classmethod
    def of(
        cls, events: Collection[str], reasons: Collection[str | int], negative: bool
    ) -> "FactorFilter":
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


@dataclass(slots=True)
class CumulativeFactors:
    """One name's steps, the first from the beginning of time, and what is doubtful about them."""

    steps: list[FactorStep] = field(default_factory=list)
    has_factors: bool = False
    findings: list[ReviewFinding] = field(default_factory=list)
    warnings: list[tuple[dt.date, str]] = field(default_factory=list)  # for prices before the date


class CumulativeFactorBuilder:
    def __init__(self, reference_data: ReferenceData, as_of: dt.date, wanted: FactorFilter) -> None:
        self.reference_data = reference_data
        self._as_of = as_of
        self._wanted = wanted
        self._table = FactorTable(reference_data)
        self._built: dict[Identifiers, CumulativeFactors] = {}

    def of(self, name: Identifiers) -> CumulativeFactors:
        if (built := self._built.get(name)) is None:
            built = self._built[name] = self._build(name)
        return built

    def _build(self, name: Identifiers) -> CumulativeFactors:
        stairs = CumulativeFactors()
        holders = dict(self._holders(name, stairs))
        for start, end in pairwise([*holders, dt.date.max]):
            listing = holders[start]
            factors = self._factors(listing, name.exchange, stairs) if listing else []
            stairs.has_factors |= bool(factors)
            stairs.steps += _steps(list(self._applied(factors, stairs)), start, end)
        return stairs

    def _holders(
        self, name: Identifiers, stairs: CumulativeFactors
    ) -> Iterator[tuple[dt.date, Listing | None]]:
        master = self.reference_data.master
        periods = [*master.holders_of(name), *master.by_isin.get(name.isin or "", ())]
        changes = {day for period in periods for day in (period.since, period.end) if day}
        is_shared = len({period.security for period in periods}) > 1
        for day in sorted({dt.date.min, *(changes if is_shared else ())}):
            match = master.find_by_any(name, day)
            if len(match.rivals) > 1:
                names = " or ".join(sorted(f"{x.exchange}:{name}" for x in match.rivals))
                raise LotbookError(f"{name} fits several securities. Write {names}.")
            if is_shared and day > dt.date.min and not (name.secid or name.isin):
                warning = f"{name} has been the code of several securities; an ISIN is surer"
                stairs.warnings.append((day, warning))
            yield day, next(iter(match.listings), None)

    def _factors(
        self, listing: Listing, exchange: str | None, stairs: CumulativeFactors
    ) -> list[Factor]:
        factors = self._table.on(listing.security, exchange or listing.exchange)
        if not (factors or exchange):
            factors = self._table.on(listing.security, None)
        for action in self.reference_data.actions.get(listing.security, ()):
            if action.event not in _MOVE_UNITS or action.date > self._as_of:
                continue
            others = (f for f in factors if not f.event.record.is_cash_dividend)
            if all(abs(factor.date - action.date) > SUSPICIOUSLY_NEAR for factor in others):
                what = f"the {action.event} of {action.name} on {action.date}"
                stairs.warnings.append((action.date, f"{what} has no price factor to apply"))
        return factors

    def _applied(self, factors: list[Factor], stairs: CumulativeFactors) -> Iterator[Factor]:
        wanted = self._wanted
        for factor in factors:
            if factor.date > self._as_of or not wanted.takes(factor):
                continue
            record = factor.event.record
            stairs.findings += factor.findings()
            is_compound = len(record.events) > 1
            if is_compound and (wanted.events or wanted.reasons):
                what = f"the factor of {record.security} on {record.date}"
                warning = f"{what} is for {' and '.join(record.events)} together"
                stairs.warnings.append((record.date, warning))
            if is_compound and not record.new_units and CHANGE_VOLUMES & {*record.events}:
                warning = f"volumes before {record.date} ignore {record.security}'s split"
                stairs.warnings.append((record.date, f"{warning}, whose ratio is not given"))
            if is_pending(record) or is_absurd(factor.value):
                continue
            if factor.value > 0 or wanted.negative:
                yield factor


def _steps(factors: list[Factor], start: dt.date, end: dt.date) -> list[FactorStep]:
    """Back from the latest, each factor reaching the days before its ex-date."""
    steps: list[FactorStep] = []
    price = volume = 1.0
    for factor in reversed([factor for factor in factors if factor.date > start]):
        if factor.date < end and not (steps and steps[-1].start == factor.date):
            steps.append(FactorStep(factor.date, price, volume))
        price, volume = price * float(factor.value), volume * float(factor.of_volume)
        if not all(1 / _WIDEST <= abs(product) <= _WIDEST for product in (price or 1, volume)):
            raise LotbookError(
                f"the factors of {factor.event.record.security} from {factor.date} on multiply to "
                "a figure that is too large or too small to apply. Check them with `factors`."
            )
    return [FactorStep(start, price, volume), *reversed(steps)]
