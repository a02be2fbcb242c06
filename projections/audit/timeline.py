"""A holding's figures as known at an earlier load, read from the latest replay.

Most loads arrive in order of date. If all that was known about a holding at some load is dated
before all that was loaded later, then the holding as it was known is simply the holding as it stood
on the last of those dates. `diff` uses this to attribute a year of daily loads without a replay for
each. Wherever that is not certain, `Timeline.figure` says so, and `diff` replays.
"""

import datetime as dt
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from decimal import Decimal, localcontext
from itertools import accumulate, chain
from typing import Generic, NamedTuple, TypeVar

from ledger.domain.account import ActivityCancelled, ActivityEvent, RowsRepeated
from ledger.domain.decimals import CONTEXT, ZERO
from ledger.domain.events import Source
from ledger.domain.loads import FileLoaded, ItemAccepted, Load, PeriodClosed, Withdrawn
from ledger.domain.names import parse_name
from ledger.domain.records import RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.portfolio import Portfolio
from projections.replay.known_at import KnownLog
from projections.replay.replay import Replay
from projections.securities.master import Security
from projections.values.findings import HeldBack

K = TypeVar("K", bound=Hashable)

# A row of one of these types depends on nothing that is dated later, and on no other holding.
_PLAIN_ROWS = ("buy", "sell", "opening", "drip-on", "drip-off")
_ADDING_FILES = ("activity", "broker", "actions", "se", "prices", "basket")


class _Fact(NamedTuple):
    """The load that gave a row or an action, and the first and last days of its effect."""

    load: int
    first: dt.date
    last: dt.date


class _Dates:
    """For one taxpayer's holding, the day on which its figures were those known at each load."""

    def __init__(self, facts: list[_Fact]) -> None:
        facts.sort()
        self._loads = [fact.load for fact in facts]
        self._last_known = list(accumulate((fact.last for fact in facts), max, initial=dt.date.min))
        firsts = accumulate((fact.first for fact in reversed(facts)), min, initial=dt.date.max)
        self._first_unknown = list(firsts)[::-1]

    def day_of(self, load: int) -> dt.date | None:
        known = bisect_right(self._loads, load)
        day = self._last_known[known]
        return day if day < self._first_unknown[known] else None


class Timeline(Generic[K]):
    """Gives figures as known at earlier loads, where the latest replay is enough to know them.

    `changes_in` yields each change to a holding's figures: the figure's key, the day and the
    amount, which is None if the figure cannot be followed from day to day.
    """

    def __init__(
        self,
        known_log: KnownLog,
        latest: Replay,
        changes_in: Callable[[Portfolio, Security], Iterable[tuple[K, dt.date, Decimal | None]]],
    ) -> None:
        self._latest = latest
        self._changes_in = changes_in
        self._since = _last_correction(known_log, latest)
        self._record_loads = {event.source: event.load for event in latest.facts.records}
        self._entangled = set(self._securities_entangled())
        self._rows: dict[tuple[Jurisdiction, Security], list[ActivityEvent]] = defaultdict(list)
        for event in latest.facts.rows_and_cancels[0]:
            self._file(event)
        self._dates: dict[tuple[Jurisdiction, Security], _Dates | None] = {}
        self._figures: dict[tuple[str, Security], dict[K, tuple[list[dt.date], list[Decimal]]]] = {}

    def figure(self, account: str, security: Security, key: K, load: int) -> Decimal | None:
        """Return one of a holding's figures as known at a load, or None if that needs a replay."""
        portfolio = self._latest.portfolios.get(account)
        if portfolio is None or load < self._since:
            return None
        if (holding := (portfolio.jurisdiction, security)) not in self._dates:
            self._dates[holding] = self._dates_of(portfolio, security)
        dates = self._dates[holding]
        if dates is None or (day := dates.day_of(load)) is None:
            return None
        if (account, security) not in self._figures:
            self._figures[account, security] = _running_totals(
                self._changes_in(portfolio, security)
            )
        if key not in self._figures[account, security]:
            return None
        days, totals = self._figures[account, security][key]
        return totals[bisect_right(days, day)]

    def _file(self, event: ActivityEvent) -> None:
        """Put a row under its holding, or else note that its securities cannot be followed."""
        row, master = event.activity, self._latest.reference_data.master
        names = filter(None, (row.security, getattr(row, "into", None)))
        listings = [each for name in names for each in master.find_written(name, row.date).listings]
        if row.isin:
            listings += master.find_written(row.isin, row.date).listings
        if row.type not in _PLAIN_ROWS or len({listing.security for listing in listings}) != 1:
            self._entangled.update(listing.security for listing in listings)
        elif row.date <= self._latest.as_of:
            jurisdiction = self._latest.portfolios[row.account].jurisdiction
            self._rows[jurisdiction, listings[0].security].append(event)

    def _securities_entangled(self) -> Iterator[Security]:
        """Yield the securities that another one issues, or whose records have been corrected."""
        reference_data = self._latest.reference_data
        yield from reference_data.overridden_securities
        sources: set[Source] = set()
        for action in chain(*reference_data.actions.values()):
            sources.update(action.sources)
            if len(set(action.securities)) > 1:
                yield from action.securities
        for event in self._latest.facts.records:
            if event.source not in sources:
                for ids in (event.record.old, event.record.new):
                    match = reference_data.master.find_by_any(ids, event.record.date)
                    yield from (listing.security for listing in match.listings)

    def _dates_of(self, portfolio: Portfolio, security: Security) -> _Dates | None:
        jurisdiction, as_of = portfolio.jurisdiction, self._latest.as_of
        rows = self._rows[jurisdiction, security]
        names = {event.activity.security for event in rows}
        # Otherwise a later record may have changed what the rows' names mean.
        has_one_meaning = len(names) == 1 and (
            len(security.codes) == 1 or parse_name(*names).exchange is not None
        )
        actions = self._latest.reference_data.actions.get(security, [])
        if security in self._entangled or not has_one_meaning:
            return None
        if len({(action.date, action.event) for action in actions}) < len(actions):
            return None
        if not all(
            _is_plain(action, each) for action in actions for each in jurisdiction.portfolios
        ):
            return None
        facts = [_Fact(event.load, event.activity.date, event.activity.date) for event in rows]
        facts += [_Fact(0, day, day) for day in jurisdiction.dates]
        for action in actions:
            paid = max(action.date, action.paid or action.date)
            facts += [_Fact(self._record_loads[each], action.date, paid) for each in action.sources]
        return _Dates([fact for fact in facts if fact.first <= as_of])


def _is_plain(action: Action, portfolio: Portfolio) -> bool:
    """Return whether an action is a split or a taxable dividend, neither of which needs a price."""
    if action.derived_from or action.fault:
        return False
    with suppress(HeldBack):
        is_taxable = portfolio.jurisdiction.status_of(action, portfolio.account).status == "T"
        is_dividend = action.event in (EventCode.DIV, EventCode.DRIP) and is_taxable
        return is_dividend or action.event in RECONSTRUCTIONS
    return False


def _last_correction(known_log: KnownLog, latest: Replay) -> int:
    """Return the last load that may have changed or withdrawn anything that was already known."""
    if known_log.trial_policy:
        return known_log.load_log.version + 1
    adding = (
        _ADDING_FILES
        if latest.reference_data.rates.last_dates_needed
        else (*_ADDING_FILES, "rates")
    )
    loads = [event.load for event in (*latest.facts.factors, *latest.facts.announcements)]
    for event in known_log.events:
        if isinstance(event, FileLoaded):
            is_correction = event.kind not in adding
        elif isinstance(event, Load):
            is_correction = not isinstance(event, PeriodClosed | ItemAccepted)
        else:
            is_correction = isinstance(event, Withdrawn | RowsRepeated | ActivityCancelled)
        if is_correction:
            loads.append(event.load)
    return max(loads, default=0)


def _running_totals(
    changes: Iterable[tuple[K, dt.date, Decimal | None]],
) -> dict[K, tuple[list[dt.date], list[Decimal]]]:
    """Return each figure's days of change, and its value before the first and after each."""
    by_key: dict[K, dict[dt.date, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    unknown, totals = set(), {}
    with localcontext(CONTEXT):
        for key, day, amount in changes:
            if amount is None:
                unknown.add(key)
            else:
                by_key[key][day] += amount
        for key in by_key.keys() - unknown:
            days = sorted(by_key[key])
            totals[key] = days, list(accumulate(map(by_key[key].__getitem__, days), initial=ZERO))
    return totals
