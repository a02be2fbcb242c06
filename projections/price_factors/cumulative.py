"""The cumulative price factor of one security's name, as steps through time.

A price is multiplied by the factors of every later ex-date. With a factor of 0.5 in March and 0.98
in June, prices before March are multiplied by 0.49, those from March until June by 0.98, and later
ones by 1.

The steps are for a name, because that is what a file of prices has. A code may pass from one
company to another, and each period then takes the factors of the company that held the code. The
`adjust` command and `closes` get the steps from a `CumulativeFactorBuilder`.
"""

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
_LARGEST_PRODUCT = 1e100


class FactorStep(NamedTuple):
    """The cumulative factors for the days from `start` until the next step.

    Prices are multiplied by `price`, and volumes are divided by `volume`.
    """

    start: dt.date
    price: float
    volume: float


class FactorFilter(NamedTuple):
    """The user's choice of factors to apply.

    A factor is applied if it has any of the `events`, or a reason that starts with any of the
    `reasons`. If both are empty, every factor is applied. A factor of zero or less is applied only
    if `negative` is set as well.
    """

    events: frozenset[str]
    reasons: tuple[str, ...]
    negative: bool

    @classmethod
    def of(
        cls, events: Collection[str], reasons: Collection[str | int], negative: bool
    ) -> "FactorFilter":
        """Return the filter for a user's arguments, or raise `LotbookError` for an unknown code."""
        codes = frozenset(map(event_code, events))
        if unknown := sorted(codes.difference(_EVENTS)):
            raise LotbookError(
                f"{unknown[0]} is not an event with factors. Use one of {', '.join(_EVENTS)}."
            )
        # A reason with a leading zero is a prefix, so 01 selects every dividend. Any other is
        # padded to three digits, so 14 means 014.
        starts = tuple(r if r.startswith("0") else r.zfill(3) for r in map(str, reasons))
        for start in starts:
            if not any(reason.startswith(start) for reason in REASONS):
                raise LotbookError(f"{start} is not a reason. Use one of {', '.join(REASONS)}.")
        return cls(codes, starts, negative)

    def accepts(self, factor: Factor) -> bool:
        """Return whether the factor has one of the chosen events or reasons, if any were chosen."""
        record = factor.event.record
        if not (self.events or self.reasons) or self.events.intersection(record.events):
            return True
        return any(reason.startswith(self.reasons) for reason in record.reasons)


@dataclass(slots=True)
class CumulativeFactors:
    """One name's steps, in date order. The first step starts at the earliest possible date.

    Attributes:
        has_factors: Whether the book has any factor for the name, even one that was not applied.
        findings: The findings about the factors that the filter chose.
        warnings: Each warning, with the date before which it affects prices.
    """

    steps: list[FactorStep] = field(default_factory=list)
    has_factors: bool = False
    findings: list[ReviewFinding] = field(default_factory=list)
    warnings: list[tuple[dt.date, str]] = field(default_factory=list)


class CumulativeFactorBuilder:
    """Builds each name's `CumulativeFactors`, from the factors that go ex by `as_of`."""

    def __init__(
        self, reference_data: ReferenceData, as_of: dt.date, factor_filter: FactorFilter
    ) -> None:
        self.reference_data = reference_data
        self._as_of = as_of
        self._filter = factor_filter
        self._table = FactorTable(reference_data)
        self._built: dict[Identifiers, CumulativeFactors] = {}

    def for_name(self, name: Identifiers) -> CumulativeFactors:
        """Return the name's cumulative factors, which are built once and then kept."""
        if (built := self._built.get(name)) is None:
            built = self._built[name] = self._build(name)
        return built

    def _build(self, name: Identifiers) -> CumulativeFactors:
        result = CumulativeFactors()
        holders = dict(self._holders(name, result))
        for start, end in pairwise([*holders, dt.date.max]):
            listing = holders[start]
            factors = self._factors(listing, name.exchange, result) if listing else []
            result.has_factors |= bool(factors)
            result.steps += _steps(list(self._applied(factors, result)), start, end)
        return result

    def _holders(
        self, name: Identifiers, result: CumulativeFactors
    ) -> Iterator[tuple[dt.date, Listing | None]]:
        """Yield each date from which the name may mean another listing, with that listing."""
        master = self.reference_data.master
        periods = [*master.periods_with_code(name), *master.by_isin.get(name.isin or "", ())]
        changes = {day for period in periods for day in (period.since, period.end) if day}
        is_shared = len({period.security for period in periods}) > 1
        for day in sorted({dt.date.min, *(changes if is_shared else ())}):
            match = master.find_by_any(name, day)
            if len(match.rivals) > 1:
                names = " or ".join(sorted(f"{x.exchange}:{name}" for x in match.rivals))
                raise LotbookError(f"{name} matches several securities. Write {names}.")
            if is_shared and day > dt.date.min and not (name.secid or name.isin):
                warning = f"{name} has been the code of several securities; an ISIN is safer"
                result.warnings.append((day, warning))
            yield day, next(iter(match.listings), None)

    def _factors(
        self, listing: Listing, exchange: str | None, result: CumulativeFactors
    ) -> list[Factor]:
        """Return the listing's factors, and warn of any split or bonus that has no factor."""
        factors = self._table.factors_for(listing.security, exchange or listing.exchange)
        if not (factors or exchange):
            factors = self._table.factors_for(listing.security, None)
        for action in self.reference_data.actions.get(listing.security, ()):
            if action.event not in _MOVE_UNITS or action.date > self._as_of:
                continue
            others = (f for f in factors if not f.event.record.is_cash_dividend)
            if all(abs(factor.date - action.date) > SUSPICIOUSLY_NEAR for factor in others):
                what = f"the {action.event} of {action.name} on {action.date}"
                result.warnings.append((action.date, f"{what} has no price factor to apply"))
        return factors

    def _applied(self, factors: list[Factor], result: CumulativeFactors) -> Iterator[Factor]:
        """Yield the factors to apply, and add the findings and warnings about them to `result`."""
        factor_filter = self._filter
        for factor in factors:
            if factor.date > self._as_of or not factor_filter.accepts(factor):
                continue
            record = factor.event.record
            result.findings += factor.findings()
            is_compound = len(record.events) > 1
            if is_compound and (factor_filter.events or factor_filter.reasons):
                what = f"the factor of {record.security} on {record.date}"
                warning = f"{what} is for {' and '.join(record.events)} together"
                result.warnings.append((record.date, warning))
            if is_compound and not record.new_units and CHANGE_VOLUMES & {*record.events}:
                warning = f"volumes before {record.date} ignore {record.security}'s split"
                result.warnings.append((record.date, f"{warning}, whose ratio is not given"))
            if is_pending(record) or is_absurd(factor.value):
                continue
            if factor.value > 0 or factor_filter.negative:
                yield factor


def _steps(factors: list[Factor], start: dt.date, end: dt.date) -> list[FactorStep]:
    """Return the steps from `start` until `end`.

    They are multiplied up from the latest factor backwards, since each applies to the days before
    its ex-date.
    """
    steps: list[FactorStep] = []
    price = volume = 1.0
    for factor in reversed([factor for factor in factors if factor.date > start]):
        if factor.date < end and not (steps and steps[-1].start == factor.date):
            steps.append(FactorStep(factor.date, price, volume))
        price, volume = price * float(factor.value), volume * float(factor.volume_factor)
        if not all(
            1 / _LARGEST_PRODUCT <= abs(product) <= _LARGEST_PRODUCT
            for product in (price or 1, volume)
        ):
            raise LotbookError(
                f"the factors of {factor.event.record.security} from {factor.date} on multiply to "
                "a figure that is too large or too small to apply. Check them with `factors`."
            )
    return [FactorStep(start, price, volume), *reversed(steps)]
