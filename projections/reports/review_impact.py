"""The schedule of review items: which of an account's figures each finding touches."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator

from ledger.domain.caching import cached_property
from ledger.domain.records import ENDINGS
from projections.audit.periods import PriorPeriods
from projections.lots.portfolio import Portfolio
from projections.replay.replay import Replay
from projections.reports.source import Impact, Topic
from projections.securities.master import Security
from projections.values.findings import ReviewFinding, codes_of
from projections.values.review_rows import review_item

_Restated = dict[str | None, list[ReviewFinding]]


class Impacts:
    """Closed periods cost replays, so each kind of restatement is found only when it is wanted."""

    def __init__(self, replay: Replay, prior_periods: PriorPeriods) -> None:
        self._replay = replay
        self._prior_periods = prior_periods
        self._open = set(replay.findings)
        self._holding_flags: dict[tuple[str, Security], str | None] = {}

    def of(self, account: str, topic: Topic | None) -> Iterator[Impact]:
        """With no topic, the replay's own, without the closed periods'."""
        if portfolio := self._replay.portfolios.get(account):
            yield from self._of_portfolio(portfolio)
        if topic in ("holdings", "review"):
            for finding in self._holdings_restated[account]:
                yield impact_of(finding, account).model_copy(update={"on_holdings": True})
        if topic in ("tax", "review"):
            for finding in self._tax_restated[account]:
                yield impact_of(finding, account).model_copy(update={"on_tax": "its day"})
        if topic == "review":
            yield from (impact_of(f, account) for f in self._past_holdings_restated[account])

    def still_open(self, findings: Iterable[ReviewFinding]) -> list[ReviewFinding]:
        return [finding for finding in findings if finding in self._open]

    def flags(self, findings: Iterable[ReviewFinding], *restated: ReviewFinding) -> str | None:
        return codes_of(finding.flag for finding in (*self.still_open(findings), *restated))

    def holding_flags(self, portfolio: Portfolio, security: Security) -> str | None:
        key = portfolio.account, security
        if key not in self._holding_flags:
            restated = (f for f in self._holdings_restated[key[0]] if security in f.securities)
            self._holding_flags[key] = self.flags(portfolio.flags.get(security, ()), *restated)
        return self._holding_flags[key]

    def restatements(self, account: str) -> dict[tuple[Security, dt.date], ReviewFinding]:
        """Of its tax."""
        return {(s, f.date): f for f in self._tax_restated[account] for s in f.securities}

    def _of_portfolio(self, portfolio: Portfolio) -> Iterator[Impact]:
        cast_on: dict[ReviewFinding, set[str]] = defaultdict(set)
        for security, findings in (*portfolio.flags.items(), *portfolio.suspected.items()):
            for finding in findings:
                cast_on[finding].add(security.key)
        on_rows = _rows_touched(portfolio)
        # Units that an earlier action would have brought might have been paid on since.
        passed = [passed.action for passed in portfolio.passed_over]
        lasting = {a.sources[0] for a in passed if not a.is_cash_only or a.event in ENDINGS}
        own, on_lots = {*portfolio.findings, *portfolio.of_items}, {*portfolio.findings, *cast_on}
        every = (*portfolio.findings, *portfolio.of_items, *cast_on, *on_rows)
        for finding in self.still_open(dict.fromkeys(every)):
            about = {security.key for security in finding.securities} if finding in own else set()
            is_on_lots, lasts = finding in on_lots, finding.is_lasting or finding.source in lasting
            yield Impact(
                account=portfolio.account,
                item=review_item(finding),
                name=None if finding.securities else finding.name,
                securities=tuple(sorted(about | cast_on.get(finding, set()))),
                on_holdings=is_on_lots,
                on_tax=("from its day" if lasts else "its day") if is_on_lots else None,
                on_rows={k: sorted(days) for k, days in sorted(on_rows.get(finding, {}).items())},
            )

    @cached_property
    def _holdings_restated(self) -> _Restated:
        return _by_account(self._prior_periods.holdings())

    @cached_property
    def _past_holdings_restated(self) -> _Restated:
        return _by_account(self._prior_periods.past_holdings())

    @cached_property
    def _tax_restated(self) -> _Restated:
        return _by_account(self._prior_periods.tax())


def impact_of(finding: ReviewFinding, account: str | None) -> Impact:
    """One that is listed, and touches no figure."""
    return Impact(
        account=account,
        item=review_item(finding),
        name=None if finding.securities else finding.name,
        securities=tuple(sorted({security.key for security in finding.securities})),
    )


def _by_account(findings: Iterable[ReviewFinding]) -> _Restated:
    by_account: _Restated = defaultdict(list)
    for finding in findings:
        by_account[finding.account].append(finding)
    return by_account


def _rows_touched(portfolio: Portfolio) -> dict[ReviewFinding, dict[str, set[dt.date]]]:
    touched: dict[ReviewFinding, dict[str, set[dt.date]]] = defaultdict(lambda: defaultdict(set))
    for item in portfolio.tax:
        for finding in item.flags:
            for security in filter(None, (item.listing.security, item.stock)):
                touched[finding][security.key].add(item.date)
    return touched
