"""Closed periods, and the review items for later changes to their figures.

Closing a period does not stop a late correction, or an upgrade, from changing its figures. Instead
`close` records the figures. Reports compare them with those that a replay gives now, and raise a
`prior-period-adjustment` item for each difference.

Release 0.1 recorded only a digest. For a period that it closed, the figures at the close have to be
replayed from the facts that were then known.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal

from ledger.domain.decimals import CONTEXT, figure_text, in_cents
from ledger.domain.loads import PeriodClosed
from projections.audit.attribution import differs
from projections.audit.closed_amounts import ClosedAmounts
from projections.audit.figure_keys import FigureKey
from projections.audit.restatement import Restatement
from projections.replay.known_at import KnownLog
from projections.replay.replay import Replay
from projections.securities.master import Security
from projections.tax.countries import JURISDICTIONS
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag
from projections.values.rows import Change

_REMEDY = "`accept` it, or reopen the period and close it again"


def open_at_close(replay: Replay, today: dt.date) -> Iterator[ReviewFinding]:
    """Yield the findings that are still open when a period is closed on `today`.

    A disposal that was provisional at the period's end is left out if its window has since passed.
    """
    for finding in replay.findings:
        if finding.flag.code != ReviewCode.PROVISIONAL or today < finding.date + replay.window:
            yield finding


def unreproduced_digest(close: PeriodClosed, digest: str) -> ReviewFinding:
    """Return the finding for a period of release 0.1's whose figures now give another digest."""
    message = (
        f"The period to {close.date} was closed by lotbook 0.1 at load {close.load}, and the "
        f"upgrade from that release has changed some of its figures (their digest is now "
        f"{digest[:12]}); compare them with the reports that you kept, and then {_REMEDY}"
    )
    return ReviewFinding(ReviewFlag(ReviewCode.PRIOR_PERIOD, message), close.date, None, (), None)


def differences_at_close(known_log: KnownLog, latest: Replay, close: PeriodClosed) -> int:
    """Return how many of a close's recorded figures a replay of the facts then known does not give.

    `latest` is a replay of today's facts. If that gives the figures, no other replay is made.
    """
    recorded = _recorded_amounts(known_log, close)
    if _is_unchanged(recorded, latest, close.date):
        return 0
    restatement = Restatement(
        known_log.as_known_at(close.load, close.date), once_settled=True, closed_on=close.made_on
    )
    return len(restatement.changes_from(restatement.figures_recorded(recorded)))


class PeriodComparison:
    """The differences between a replay's figures for one closed period, and those at its close.

    `date` is the day at whose end the holdings are compared, and the last day of the tax rows. If
    the close recorded its figures and nothing has changed, no further replay is needed.

    Attributes:
        changes: The figures that differ.
        totals: For each account, the changed totals of its taxpayer's years. `changes` leaves these
            out if any of the taxpayer's tax rows changed.
        by_upgrade: The changed figures that another version of lotbook recorded, and that this
            version would have calculated differently even at the close.
        by_loads: The figures that the loads since the close have changed.
    """

    def __init__(self, known_log: KnownLog, replay: Replay, close: PeriodClosed, date: dt.date):
        self.close = close
        self.date = date
        self.changes: dict[FigureKey, Change] = {}
        self.totals: dict[str, dict[FigureKey, Change]] = {}
        self.by_upgrade: set[FigureKey] = set()
        self.by_loads: set[FigureKey] = set()
        # With `published_by`, the facts at the close are limited too, so they must be replayed.
        has_record = close.version is not None and date == close.date and known_log.is_complete
        is_upgraded = has_record and close.version != known_log.version
        if not (is_upgraded or known_log.has_facts_after(close.load)):
            return
        recorded = _recorded_amounts(known_log, close) if has_record else None
        if recorded is not None and _is_unchanged(recorded, replay, date):
            return
        closed_on = close.made_on if has_record else None
        restatement = Restatement(replay.at(date), once_settled=True, closed_on=closed_on)
        if recorded is None:
            as_closed = restatement.figures(known_log.as_known_at(close.load, date))
        else:
            as_closed = restatement.figures_recorded(recorded)
        self.changes = restatement.changes_from(as_closed)
        totals = restatement.changed_totals(as_closed)
        by_taxpayer: dict[object, dict[FigureKey, Change]] = defaultdict(dict)
        for key, row in totals.items():
            by_taxpayer[restatement.taxpayer_of(key.account)][key] = row
        accounts = {key.account for key in self.changes}
        self.totals = {each: by_taxpayer[restatement.taxpayer_of(each)] for each in accounts}
        changed = self.by_loads = {*self.changes, *totals}
        if is_upgraded and self.changes:
            replayed = restatement.figures(known_log.as_known_at(close.load, date))
            self.by_loads = {k for k in changed if differs(k, replayed, restatement.after)}
            as_closed = restatement.figures_recorded(recorded or {}, replayed)
            self.by_upgrade = {k for k in changed if differs(k, as_closed, replayed)}


def _recorded_amounts(known_log: KnownLog, close: PeriodClosed) -> dict[str, ClosedAmounts]:
    tables = known_log.closed_figures(close.load)
    return {account: ClosedAmounts.from_tables(tables[account]) for account in tables}


def _is_unchanged(recorded: dict[str, ClosedAmounts], replay: Replay, end: dt.date) -> bool:
    """Return whether a replay to a later date shows that a period's amounts are as recorded.

    False is not conclusive, because a row after the period may have revised one within it.
    """
    if replay.as_of < end or not recorded.keys() <= replay.portfolios.keys():
        return False
    nothing = ClosedAmounts([], [], [])
    return all(
        recorded.get(account, nothing).are_those_of(portfolio, end)
        for account, portfolio in replay.portfolios.items()
    )


class PriorPeriods:
    """Finds where one replay's figures for closed periods differ from those at each close.

    A period is compared only when a method needs it.
    """

    def __init__(self, known_log: KnownLog, replay: Replay) -> None:
        self._known_log = known_log
        self._replay = replay
        self._comparisons: dict[tuple[int, dt.date], PeriodComparison] = {}
        closes = sorted(known_log.load_log.closed.values(), key=lambda close: close.date)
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
        that it affects. A year's total is listed again if a later close has it change by another
        amount, as when a late loss is set against the gains of a later month.
        """
        listed: set[Change] = set()
        moves: set[tuple[object, ...]] = set()
        as_of = self._replay.as_of
        for close in self._past + self._current:
            # Recorded figures can be compared only at the period's end.
            period = self._compared(close, close.date if close.version else min(close.date, as_of))
            dated = {key: row for key, row in period.changes.items() if key.date}
            new = {key: row for key, row in dated.items() if row not in listed}
            totals = {key: row for each in period.totals.values() for key, row in each.items()}
            moves.update(_move(row) for key in new for row in period.totals[key.account].values())
            new |= {key: row for key, row in totals.items() if _move(row) not in moves}
            yield from (finding for finding in self._findings(period, new) if finding.date <= as_of)
            listed.update(dated.values())
            moves.update(map(_move, totals.values()))

    def _holdings(self, closes: list[PeriodClosed]) -> Iterator[ReviewFinding]:
        for close in closes:
            period = self._compared(close, min(close.date, self._replay.as_of))
            changes = {key: row for key, row in period.changes.items() if key.date is None}
            yield from self._findings(period, changes)

    def _compared(self, close: PeriodClosed, date: dt.date) -> PeriodComparison:
        if (key := (close.load, date)) not in self._comparisons:
            self._comparisons[key] = PeriodComparison(self._known_log, self._replay, close, date)
        return self._comparisons[key]

    def _findings(
        self, period: PeriodComparison, changes: dict[FigureKey, Change]
    ) -> Iterator[ReviewFinding]:
        """Yield one finding for each account, security and date among these changed figures."""
        groups: dict[tuple[str, Security | str, dt.date | None], dict[FigureKey, Change]] = {}
        for key, row in changes.items():
            groups.setdefault((key.account, key.security, key.date), {})[key] = row
        for (account, security, date), group in groups.items():
            securities = (security,) if isinstance(security, Security) else ()
            # An acceptance of changed tax rows also covers the totals that they led to.
            totals = period.totals.get(account, {}).values() if date and security else ()
            exchanges = (str(code.exchange) for each in securities for code in each.codes[:1])
            terms = *exchanges, *map(_describe, totals)
            flag = ReviewFlag(ReviewCode.PRIOR_PERIOD, self._message(period, group, totals))
            name, day = next(iter(group.values())).security, date or period.date
            yield ReviewFinding(flag, day, name, securities, None, account, terms=" ".join(terms))

    def _message(
        self, period: PeriodComparison, keys: dict[FigureKey, Change], totals: Iterable[Change]
    ) -> str:
        close, first = period.close, next(iter(keys))
        payable = (
            f"for the year to {t.date} {_describe(t)}" for t in totals if t.field == "payable"
        )
        described = ", ".join((*map(_describe, keys.values()), *payable))
        cause, remedy = f"Since the period to {close.date} was closed, {described}", _REMEDY
        is_by_loads = not period.by_loads.isdisjoint(keys)
        if not period.by_upgrade.isdisjoint(keys):
            because = "partly because" if is_by_loads else "because"
            cause += f", {because} of the upgrade from lotbook {close.version}"
        if is_by_loads:
            # To show a change to tax, `diff` must see the later purchases that can affect a sale.
            window = JURISDICTIONS[self._replay.facts.policy.rules_of(first.account)].window
            until = period.date + window if first.date else period.date
            remedy = f"see `diff --since load:{close.load} --as-of {until}`, and then {remedy}"
        return f"{cause}; {remedy}"


def _move(total: Change) -> tuple[object, ...]:
    """Return the amount by which a year's total changed, and whose total it is."""
    change = CONTEXT.subtract(total.after or 0, total.before or 0)
    return total.account, total.field, total.currency, change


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
