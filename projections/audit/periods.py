"""Closed periods: the digest of their figures, and review items for later changes to them.

Closing a period does not stop a late correction from changing its figures. Instead, `close` stores
a digest of them, which `verify` checks. Reports then compare the figures as known now with those
known at the close, and raise a `prior-period-adjustment` item for each difference.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from hashlib import sha256

from ledger.domain.decimals import CONTEXT, figure_text, in_cents
from ledger.domain.loads import PeriodClosed
from projections.audit.restatement import FigureKey, Restatement
from projections.replay.known_at import KnownLog
from projections.replay.replay import Replay
from projections.securities.master import Security
from projections.tax.countries import JURISDICTIONS
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag
from projections.values.rows import Change


def digest_of(replays: Iterable[Replay]) -> str:
    """Return the digest of the lots and taxable items in these replays, in any order.

    Books store this digest, so its format must never change, even if the reports' columns do.
    """
    lines = (
        "\x1f".join(map(_digest_text, line)) for replay in replays for line in _digest_lines(replay)
    )
    return sha256("\n".join(sorted(lines)).encode()).hexdigest()


def open_at_close(replay: Replay, today: dt.date) -> Iterator[ReviewFinding]:
    """Yield the findings that are still open when a period is closed on `today`.

    A disposal that was provisional at the period's end is left out if its window has since passed.
    """
    for finding in replay.findings:
        if finding.flag.code != ReviewCode.PROVISIONAL or today < finding.date + replay.window:
            yield finding


def _digest_lines(replay: Replay) -> list[tuple[object, ...]]:
    """Return a line for each lot and taxable item, with disposals at their settled figures."""
    lines: list[tuple[object, ...]] = []
    settled = replay.once_settled().portfolios
    with localcontext(CONTEXT):
        for account, portfolio in replay.portfolios.items():
            for lot in portfolio.lots():
                which = account, lot.security.name_on(replay.as_of, lot.listing.exchange), lot.id
                lines.append(("lot", *which, lot.acquired, lot.units, lot.basis, lot.currency))
            for item in (item for item in settled[account].tax_items if item.date <= replay.as_of):
                what = item.cause.date, item.cause.event, item.kind, item.lot and item.lot.id
                figures = item.units, item.proceeds.value, item.taxable, item.currency
                name = item.listing.security.name_on(item.cause.date, item.listing.exchange)
                lines.append(("tax", account, name, *what, *figures))
    return lines


def _digest_text(cell: object) -> str:
    return figure_text(cell) if isinstance(cell, Decimal) else "" if cell is None else str(cell)


class PriorPeriods:
    """Finds where one replay's figures for closed periods differ from those at each close.

    Each period takes at least one more replay, so a period is compared only when a method needs it.

    Attributes:
        last_closed: The last day of the latest closed period, or the earliest date if there is
            none.
    """

    def __init__(self, known_log: KnownLog, replay: Replay) -> None:
        self._known_log = known_log
        self._replay = replay
        self._changes: dict[int, dict[FigureKey, Change]] = {}
        closes = sorted(known_log.load_log.closed.values(), key=lambda close: close.date)
        self.last_closed = closes[-1].date if closes else dt.date.min
        # The periods that ended before the as-of date, and the one (if any) that contains it.
        self._past = [close for close in closes if close.date < replay.as_of]
        self._current = closes[len(self._past) :][:1]

    def holdings(self) -> Iterator[ReviewFinding]:
        """Yield the changes to holdings on the as-of date, if that is in a closed period."""
        return self._holdings(self._current)

    def past_holdings(self) -> Iterator[ReviewFinding]:
        """Yield the changes to holdings at the end of each earlier closed period."""
        return self._holdings(self._past)

    def tax(self) -> Iterator[ReviewFinding]:
        """Yield the changes to tax figures in closed periods.

        Each close covers all earlier dates too, so a change is listed only under the earliest close
        that it affects.
        """
        listed: set[Change] = set()
        for close in self._past + self._current:
            changes = self._changes_since(close)
            dated = [key for key in changes if key.date]
            yield from self._findings(close, [key for key in dated if changes[key] not in listed])
            listed.update(changes[key] for key in dated)

    def _holdings(self, closes: list[PeriodClosed]) -> Iterator[ReviewFinding]:
        for close in closes:
            yield from self._findings(
                close, (k for k in self._changes_since(close) if k.date is None)
            )

    def _changes_since(self, close: PeriodClosed) -> dict[FigureKey, Change]:
        """Return the figures that differ from those known when this period was closed."""
        if close.load == self._known_log.load_log.version and not self._known_log.trial_policy:
            return {}  # Nothing has been loaded since the close.
        if close.load not in self._changes:
            date = self._comparison_date(close)
            restatement = Restatement(self._replay.at(date), once_settled=True)
            as_closed = restatement.figures(self._known_log.as_known_at(close.load, date))
            self._changes[close.load] = restatement.changes_from(as_closed)
        return self._changes[close.load]

    def _comparison_date(self, close: PeriodClosed) -> dt.date:
        return min(close.date, self._replay.as_of)

    def _findings(self, close: PeriodClosed, keys: Iterable[FigureKey]) -> Iterator[ReviewFinding]:
        """Yield one finding for each account, security and date among these changed figures."""
        groups: dict[tuple[str, Security | str, dt.date | None], list[Change]] = defaultdict(list)
        for key in keys:
            groups[key.account, key.security, key.date].append(self._changes_since(close)[key])
        for (account, security, date), changes in groups.items():
            # To show a change to tax, `diff` must see the later purchases that can affect a sale.
            window = JURISDICTIONS[self._replay.facts.policy.rules_of(account)].window
            until = self._comparison_date(close) + (window if date else dt.timedelta(0))
            described = ", ".join(map(_describe, changes))
            message = (
                f"Since the period to {close.date} was closed, {described}; "
                f"see `diff --since load:{close.load} --as-of {until}`, and to "
                "accept it reopen the period and close it again"
            )
            securities = (security,) if isinstance(security, Security) else ()
            flag, day = (
                ReviewFlag(ReviewCode.PRIOR_PERIOD, message),
                date or self._comparison_date(close),
            )
            yield ReviewFinding(flag, day, changes[0].security, securities, None, account)


def _describe(change: Change) -> str:
    """Return a phrase for one change. Money is shown in cents unless that would hide it."""
    cents_before, cents_after = (
        None if figure is None else in_cents(figure) for figure in (change.before, change.after)
    )
    is_clear_in_cents = change.field != "units" and cents_before != cents_after

    def shown(figure: Decimal | None) -> str:
        if figure is None:
            return "unknown"
        return f"{in_cents(figure):f}" if is_clear_in_cents else figure_text(figure)

    before, after = shown(change.before), shown(change.after)
    event = f" on {change.event}" if change.event else ""
    lots = f" of the lots acquired {change.acquired}" if change.acquired else ""
    return f"{change.field}{event}{lots} went from {before} to {after}"
