"""The factors that count for each listing: one choice, one exchange's telling, one source."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from math import prod

from ledger.domain.decimals import CONTEXT, ONE, spelled
from ledger.domain.exchanges import market_of
from ledger.domain.factors import CASH_DIVIDEND
from ledger.domain.policy import FactorSettings
from ledger.domain.security import FactorEvent
from projections.actions.calendar import Calendar
from projections.factors.doubts import doubts_about, is_pending, is_usable
from projections.factors.standing import Standing
from projections.findings import Code, Doubt, Finding
from projections.kinship import SUSPICIOUSLY_NEAR, family_of
from projections.securities.register import Listing, Security

_ASX_ROUNDING = Decimal("0.00005")
_CHANGE_VOLUMES = {"SD", "CONSD"}


@dataclass(slots=True, eq=False)
class Factor:
    listing: Listing
    event: FactorEvent
    teller: tuple[str, str]
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def date(self) -> dt.date:
        return self.event.record.date

    @property
    def value(self) -> Decimal:
        return ONE if self.event.record.factor is None else self.event.record.factor

    @property
    def of_volume(self) -> Decimal:
        """What volumes are divided by. In a compound factor, only the split's part."""
        record = self.event.record
        if self.value <= 0 or _CHANGE_VOLUMES.isdisjoint(record.events):
            return ONE
        if not record.events[1:]:
            return self.value
        return record.old_units / record.new_units if record.old_units and record.new_units else ONE

    def is_like(self, other: "Factor") -> bool:
        """One of ASX's that names no event may be any but an ordinary dividend."""
        mine, theirs = self._families(), other._families()
        return bool(mine & theirs) or (not (mine and theirs) and "DIV" not in mine | theirs)

    def findings(self) -> Iterator[Finding]:
        for doubt in self.doubts:
            yield _finding(self.event, doubt, (self.listing.security,))

    def _families(self) -> set[str]:
        record = self.event.record
        is_scrip = CASH_DIVIDEND not in record.reasons and "017" not in record.reasons
        return {family_of(event, issues_shares=is_scrip) for event in record.events}


class FactorTable:
    def __init__(self, calendar: Calendar) -> None:
        self._settings = calendar.rulebook.policy.factors
        self._calendar = calendar
        self._told: dict[Security, dict[str | None, list[Factor]]] = defaultdict(dict)
        self._counted: dict[tuple[Security, str | None], list[Factor]] = {}
        replaced = {id(new): old for old, new in calendar.factors.replaced}
        for standing, listing in calendar.placed_factors:
            factor = _factor(standing, listing, replaced.get(id(standing.event)))
            self._told[listing.security].setdefault(market_of(listing.exchange), []).append(factor)

    def on(self, security: Security, exchange: str | None) -> list[Factor]:
        """By date, pending ones too. With no exchange, those of its first that has any."""
        told = self._told.get(security, {})
        markets = map(market_of, [exchange] if exchange else [*security.exchanges, None])
        market = next((market for market in markets if market in told), None)
        if (security, market) not in self._counted:
            with localcontext(CONTEXT):
                self._counted[security, market] = _counted(told.get(market, []), self._settings)
        return self._counted[security, market]

    def __iter__(self) -> Iterator[Factor]:
        for security, told in self._told.items():
            for market in told:
                yield from self.on(security, market)

    def unmatched(self) -> Iterator[Finding]:
        message = "its rescind matches no record; load the file with the original"
        for event in self._calendar.factors.unmatched:
            match = self._calendar.register.find(event.record.security, event.record.date)
            securities = tuple(listing.security for listing in match.listings[:1])
            yield _finding(event, Doubt(Code.UNMATCHED_RESCIND, message), securities)

    def findings(self) -> Iterator[Finding]:
        yield from (finding for factor in self for finding in factor.findings())
        yield from self.unmatched()


def _factor(standing: Standing, listing: Listing, replaced: FactorEvent | None) -> Factor:
    doubts = list(doubts_about(standing.event.record))
    if replaced:
        message = f"it replaces another figure from {replaced.source}, with no rescind"
        doubts.append(Doubt(Code.CONFLICTING_RECORDS, f"{message}; ask the vendor"))
    return Factor(listing, standing.event, standing.teller, doubts)


def _finding(event: FactorEvent, doubt: Doubt, securities: tuple[Security, ...]) -> Finding:
    record = event.record
    subject = f"{' and '.join(record.events)} factor" if record.events else "Factor"
    placed = Doubt(doubt.code, f"{subject}: {doubt.message}")
    return Finding(placed, record.date, str(record.security), securities, event.source)


def _counted(told: list[Factor], settings: FactorSettings) -> list[Factor]:
    """Each teller in turn adds only the events that no better one has told."""

    def preference(factor: Factor) -> tuple[object, ...]:
        record = factor.event.record
        is_away = record.market != record.primary
        usability = not is_usable(record), is_pending(record)
        return *usability, settings.rank_of(record.vendor), is_away, factor.teller

    tellers: dict[tuple[object, ...], list[Factor]] = defaultdict(list)
    for factor in _lowest_choices(told):
        tellers[preference(factor)].append(factor)
    counted: list[Factor] = []
    for _, theirs in sorted(tellers.items(), key=lambda pair: pair[0]):
        counted += _news(theirs, counted, settings.tolerance) if counted else theirs
    return sorted(
        counted,
        key=lambda factor: (factor.date, factor.event.record.reasons, factor.event.source.file),
    )


def _lowest_choices(told: list[Factor]) -> list[Factor]:
    def occasion(factor: Factor) -> tuple[object, ...]:
        record = factor.event.record
        event = record.event_id or (record.events, record.period)
        return record.vendor, record.date, event

    if all((factor.event.record.choice or 1) == 1 for factor in told):
        return told
    lowest: dict[object, int] = {}
    for factor in sorted(told, key=lambda factor: factor.event.record.choice or 1):
        lowest.setdefault(occasion(factor), factor.event.record.choice or 1)
    return [f for f in told if (f.event.record.choice or 1) == lowest[occasion(f)]]


def _news(theirs: list[Factor], counted: list[Factor], tolerance: Decimal) -> Iterator[Factor]:
    """Those of one teller's factors that are not other tellings of what is counted."""
    own = theirs[0].event.record.vendor, theirs[0].teller
    free: dict[dt.date, list[Factor]] = defaultdict(list)
    for factor in counted:
        if (factor.event.record.vendor, factor.teller) != own:
            free[factor.date].append(factor)
    days: dict[dt.date, list[Factor]] = defaultdict(list)
    for factor in theirs:
        days[factor.date].append(factor)
    # The day's own are paired first, so that a weekly dividend is not taken for the last one.
    left = [f for date, day in days.items() for f in _unpaired(day, free[date], tolerance)]
    for factor in left:
        span = range(-SUSPICIOUSLY_NEAR.days + 1, SUSPICIOUSLY_NEAR.days)
        near = (
            f for n in sorted(span, key=abs) for f in free.get(factor.date + dt.timedelta(n), ())
        )
        if other := next((f for f in near if f.is_like(factor)), None):
            free[other.date].remove(other)
            _disagree([other], [factor], f"the ex-date {factor.date}")
        else:
            yield factor


def _unpaired(day: list[Factor], counted: list[Factor], tolerance: Decimal) -> list[Factor]:
    """Takes what it pairs out of `counted`. One source may compound what another lists."""
    left = []
    for factor in day:
        twins = (f for f in counted if _agree([f], [factor], tolerance if f.is_like(factor) else 0))
        if twin := next(twins, None):
            counted.remove(twin)
        else:
            left.append(factor)
    mine = [f for f in counted if any(f.is_like(factor) for factor in left)]
    theirs = [factor for factor in left if any(f.is_like(factor) for f in mine)]
    has_only_a_part = len(theirs) < sum(len(f.event.record.events) for f in mine) > len(mine)
    is_comparable = not has_only_a_part or any(f.event.record.events[1:] for f in theirs)
    if theirs and is_comparable and not _agree(mine, theirs, tolerance):
        _disagree(mine, theirs, spelled(_product(theirs)))
    counted[:] = [factor for factor in counted if factor not in mine]
    return [factor for factor in left if factor not in theirs]


def _agree(mine: list[Factor], theirs: list[Factor], tolerance: Decimal | int) -> bool:
    figure = _product(mine)
    return abs(figure - _product(theirs)) <= abs(figure) * tolerance + _ASX_ROUNDING


def _disagree(mine: list[Factor], theirs: list[Factor], about: str) -> None:
    other = theirs[0].event
    if is_usable(other.record):
        message = (
            f"{mine[0].event.record.vendor}'s {spelled(_product(mine))} is used, and "
            f"{other.source} gives {about}; if that is right, prefer its source in the policy"
        )
        mine[0].doubts.append(Doubt(Code.FACTORS_DISAGREE, message))


def _product(factors: Iterable[Factor]) -> Decimal:
    return prod((factor.value for factor in factors), start=ONE)
