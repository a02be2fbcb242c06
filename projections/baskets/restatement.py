"""The levels and shares of a basket that differ between two known-at points.

A late action, a rescind or a corrected price changes levels that may already have been published.
For `diff`, the basket is calculated as the book knew it at each point, in all three returns. Each
difference is then traced to the loads that caused it.
"""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple, get_args

from ledger.domain.baskets import Return
from ledger.domain.decimals import ZERO, reported
from ledger.domain.errors import LotbookError
from projections.audit.attribution import differs, loads_that_changed
from projections.baskets.daily_calculation import DailyCalculation
from projections.baskets.membership import Membership
from projections.log.facts import EffectiveFacts
from projections.replay.known_at import KnownLog
from projections.securities.master import Security, SecurityMaster
from projections.values.rows import Change

CUT_OFF = dt.timedelta(days=60)
_RETURNS: tuple[Return, ...] = get_args(Return)


class _BasketFigureKey(NamedTuple):
    """Identifies a day's level in one return (`kind`), or the final shares of one security."""

    date: dt.date
    field: str
    kind: str | None = None
    security: str | None = None


class BasketRestatement:
    """Compares one basket as known after the load `since` with the same basket at the last load.

    The comparison ends at the last day that had prices at the earlier point. A later day had no
    level to publish, so it cannot have been restated.
    """

    def __init__(self, known_log: KnownLog, name: str, since: int, as_of: dt.date) -> None:
        self._known_log = known_log
        self._name = name
        self._since = since
        self._earlier = self._membership(known_log.facts_at(since))
        self._latest = self._membership(known_log.facts)
        self._until = min(as_of, self._earlier.last_priced) if self._earlier else as_of

    def changes(self) -> Iterator[Change]:
        """Yield each level and share count that differs, with the loads that changed it."""
        before = self._figures(self._earlier)
        if not before:
            return
        after = self._figures(self._latest)
        keys = sorted((key for key in {*before, *after} if differs(key, before, after)), key=_order)

        def figures_at(load: int, _keys: object = None) -> dict[_BasketFigureKey, Decimal]:
            return self._figures(self._membership(self._known_log.facts_at(load)))

        causes = loads_that_changed(keys, self._known_log, self._since, (before, after), figures_at)
        for key in keys:
            was, now = _figure_in(before, key), _figure_in(after, key)
            yield Change(
                **key._asdict(),
                account=None,
                basket=self._name,
                before=was and reported(was),
                after=now and reported(now),
                loads=tuple(causes[key]),
                note=self._cut_off_note(key.date, causes[key]),
            )

    def _cut_off_note(self, date: dt.date, loads: list[int]) -> str | None:
        """Return a note if the day is more than 60 days before its correction was recorded."""
        load_log = self._known_log.load_log
        corrected = load_log.loads[max(loads) - 1].recorded.date() if loads else dt.date.today()
        return f"beyond the {CUT_OFF.days}-day cut-off" if corrected - date > CUT_OFF else None

    def _membership(self, facts: EffectiveFacts) -> Membership | None:
        """Return the basket's membership, or None if it was undefined or could not be resolved."""
        try:
            return Membership(facts, self._name) if self._name in facts.baskets else None
        except LotbookError:
            return None

    def _figures(self, membership: Membership | None) -> dict[_BasketFigureKey, Decimal]:
        """Return every level and the final shares, or nothing if the basket cannot be valued."""
        if membership is None:
            return {}
        try:
            calculations = {
                returns: DailyCalculation(membership, returns, self._until) for returns in _RETURNS
            }
        except LotbookError:
            return {}
        figures = {
            _BasketFigureKey(close.date, "level", returns): close.level
            for returns, calculation in calculations.items()
            for close in calculation.closes
        }
        for position in calculations["price"].composition.positions.values():
            name = self._name_of(
                position.security, membership.reference_data.master, position.listing.exchange
            )
            key = _BasketFigureKey(self._until, "shares", None, name)
            figures[key] = figures.get(key, ZERO) + position.held
        return figures

    def _name_of(self, security: Security, master: SecurityMaster, exchange: str | None) -> str:
        """Return the security's name as it is known at the last load.

        This keeps a change of code that was loaded between the two points from showing as a
        difference.
        """
        latest = self._latest.reference_data.master if self._latest else master
        ids = security.identifiers_on(self._until)
        found = latest.find_by_any(ids, self._until).listings
        return (found[0].security if found else security).name_on(self._until, exchange)


def _figure_in(figures: dict[_BasketFigureKey, Decimal], key: _BasketFigureKey) -> Decimal | None:
    """Return one figure. A security that is absent from a basket that was valued has 0 shares."""
    return figures.get(key, ZERO if key.security and figures else None)


def _order(key: _BasketFigureKey) -> tuple[object, ...]:
    return key.field, key.date, key.security or "", _RETURNS.index(key.kind) if key.kind else 0
