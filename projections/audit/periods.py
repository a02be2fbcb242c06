"""Closed periods: the digest of their figures, and what has been restated since."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from hashlib import sha256

from ledger.domain.decimals import CONTEXT, in_cents, spelled
from ledger.domain.loads import PeriodClosed
from projections.audit.restatement import FigureKey, Restatement
from projections.replay.known_at import KnownLog
from projections.replay.replay import Replay
from projections.securities.master import Security
from projections.tax.countries import JURISDICTIONS
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag
from projections.values.rows import Change


def digest_of(replays: Iterable[Replay]) -> str:
    """Stored digests depend on this form, so it does not follow the reports' columns."""
    lines = ("\x1f".join(map(_cell, line)) for replay in replays for line in _lines_of(replay))
    return sha256("\n".join(sorted(lines)).encode()).hexdigest()


def open_at_close(replay: Replay, today: dt.date) -> Iterator[ReviewFinding]:
    """A disposal that was provisional at the period's end may have been settled since."""
    for finding in replay.findings:
        if finding.flag.code != ReviewCode.PROVISIONAL or today < finding.date + replay.window:
            yield finding


def _lines_of(replay: Replay) -> list[tuple[object, ...]]:
    lines: list[tuple[object, ...]] = []
    settled = replay.once_settled().portfolios
    with localcontext(CONTEXT):
        for account, portfolio in replay.portfolios.items():
            for lot in portfolio.lots():
                which = account, lot.security.name_on(replay.as_of, lot.listing.exchange), lot.id
                lines.append(("lot", *which, lot.acquired, lot.units, lot.basis, lot.currency))
            for item in (item for item in settled[account].tax if item.date <= replay.as_of):
                what = item.cause.date, item.cause.event, item.kind, item.lot and item.lot.id
                figures = item.units, item.proceeds.value, item.taxable, item.currency
                name = item.listing.security.name_on(item.cause.date, item.listing.exchange)
                lines.append(("tax", account, name, *what, *figures))
    return lines


def _cell(cell: object) -> str:
    return spelled(cell) if isinstance(cell, Decimal) else "" if cell is None else str(cell)


class PriorPeriods:
    """The closed figures that differ in a replay. Each period costs replays, so ask for little."""

    def __init__(self, known_log: KnownLog, replay: Replay) -> None:
        self._known_log = known_log
        self._replay = replay
        self._changes: dict[int, dict[FigureKey, Change]] = {}
        closes = sorted(known_log.load_log.closed.values(), key=lambda close: close.date)
        self.last_closed = closes[-1].date if closes else dt.date.min
        self._past = [close for close in closes if close.date < replay.as_of]
        self._current = closes[len(self._past) :][:1]

    def holdings(self) -> Iterator[ReviewFinding]:
        """At the replay's date, if that is in a closed period."""
        return self._holdings(self._current)

    def past_holdings(self) -> Iterator[ReviewFinding]:
        return self._holdings(self._past)

    def tax(self) -> Iterator[ReviewFinding]:
        """A change to what several closes froze alike is listed under the first."""
        told: set[Change] = set()
        for close in self._past + self._current:
            changes = self._changed(close)
            dated = [key for key in changes if key.date]
            yield from self._findings(close, [key for key in dated if changes[key] not in told])
            told.update(changes[key] for key in dated)

    def _holdings(self, closes: list[PeriodClosed]) -> Iterator[ReviewFinding]:
        for close in closes:
            yield from self._findings(close, (k for k in self._changed(close) if k.date is None))

    def _changed(self, close: PeriodClosed) -> dict[FigureKey, Change]:
        if close.load == self._known_log.load_log.version and not self._known_log.what_if:
            return {}
        if close.load not in self._changes:
            date = self._date_of(close)
            restatement = Restatement(self._replay.at(date), once_settled=True)
            as_closed = restatement.figures(self._known_log.as_known_at(close.load, date))
            self._changes[close.load] = restatement.changes_from(as_closed)
        return self._changes[close.load]

    def _date_of(self, close: PeriodClosed) -> dt.date:
        return min(close.date, self._replay.as_of)

    def _findings(self, close: PeriodClosed, keys: Iterable[FigureKey]) -> Iterator[ReviewFinding]:
        groups: dict[tuple[str, Security | str, dt.date | None], list[Change]] = defaultdict(list)
        for key in keys:
            groups[key.account, key.security, key.date].append(self._changed(close)[key])
        for (account, security, date), changes in groups.items():
            window = JURISDICTIONS[self._replay.facts.policy.rules_of(account)].window
            until = self._date_of(close) + (window if date else dt.timedelta(0))
            message = (
                f"Since the period to {close.date} was closed, {', '.join(map(_told, changes))}; "
                f"see `diff --since load:{close.load} --as-of {until}`, and to "
                "accept it reopen the period and close it again"
            )
            securities = (security,) if isinstance(security, Security) else ()
            flag, day = ReviewFlag(ReviewCode.PRIOR_PERIOD, message), date or self._date_of(close)
            yield ReviewFinding(flag, day, changes[0].security, securities, None, account)


def _told(change: Change) -> str:
    figures = change.before, change.after
    cents = [None if n is None else in_cents(n) for n in figures]
    is_clear_in_cents = change.field != "units" and cents[0] != cents[1]
    before, after = (
        "unknown" if n is None else f"{in_cents(n):f}" if is_clear_in_cents else spelled(n)
        for n in figures
    )
    event = f" on {change.event}" if change.event else ""
    lots = f" of the lots acquired {change.acquired}" if change.acquired else ""
    return f"{change.field}{event}{lots} went from {before} to {after}"
