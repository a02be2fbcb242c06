"""Working out which of an account's figures each review item could change.

A report should show the review items that matter to its rows, and no others. A spin-off with no
basis allocation puts the holdings of both companies in question, and any later sale of either, but
not last year's tax. This module records that as an `Impact` for each item and account. It also
gives the codes for the `review` column of lots and tax rows.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator

from ledger.domain.caching import cached_property
from ledger.domain.events import Source
from ledger.domain.records import ENDINGS
from projections.audit.acceptances import Acceptances
from projections.audit.periods import PriorPeriods
from projections.lots.portfolio import Portfolio
from projections.replay.replay import Replay
from projections.reports.source import Impact, Topic
from projections.securities.master import Security
from projections.values.findings import ReviewFinding, codes_of
from projections.values.review_rows import review_item, sorted_review_items
from projections.values.rows import ReviewItem

_FindingsByAccount = dict[str | None, list[ReviewFinding]]


class ImpactFinder:
    """Relates one replay's findings, and its restatements of closed periods, to its figures.

    Finding a restatement takes more replays, so each kind is looked for only when it is first
    needed. An accepted item still has its impacts, but is left out of the `review` cells.
    """

    def __init__(
        self, replay: Replay, prior_periods: PriorPeriods, acceptances: Acceptances
    ) -> None:
        self._acceptances = acceptances
        self._replay = replay
        self._prior_periods = prior_periods
        self._open = set(replay.findings)
        self._holding_flags: dict[tuple[str, Security], str | None] = {}

    def of_account(self, account: str, topic: Topic | None) -> Iterator[Impact]:
        """Yield the impacts on one account that matter to a report.

        The replay's findings are always included. The topic decides which restatements of closed
        periods are added, and with no topic none is.
        """
        if portfolio := self._replay.portfolios.get(account):
            yield from self._of_portfolio(portfolio)
        if topic in ("holdings", "review"):
            for finding in self._holdings_restated[account]:
                yield self._restated(finding, on_holdings=True)
        if topic in ("tax", "review"):
            for finding in self._tax_restated[account]:
                yield self._restated(finding, on_tax="its day")
        if topic == "review":
            yield from map(self._restated, self._past_holdings_restated[account])

    def still_open(self, findings: Iterable[ReviewFinding]) -> list[ReviewFinding]:
        """Return the findings that were not withdrawn later in the replay."""
        return [finding for finding in findings if finding in self._open]

    def items_of(
        self, findings: Iterable[ReviewFinding], *restated: ReviewFinding
    ) -> list[ReviewItem]:
        """Return the items for these findings and restatements, including the accepted items."""
        found = *self.still_open(findings), *restated
        return sorted_review_items(map(self._acceptances.item_of, found))

    def review_codes(
        self, findings: Iterable[ReviewFinding], *restated: ReviewFinding
    ) -> str | None:
        """Return the `review` cell for a row with these findings and restatements."""
        found = *self.still_open(findings), *restated
        return codes_of(f.flag for f in found if not self._acceptances.is_accepted(f))

    def holding_review_codes(self, portfolio: Portfolio, security: Security) -> str | None:
        """Return the `review` cell for the account's lots of one security."""
        key = portfolio.account, security
        if key not in self._holding_flags:
            in_account = self._holdings_restated[portfolio.account]
            restated = (finding for finding in in_account if security in finding.securities)
            self._holding_flags[key] = self.review_codes(
                portfolio.findings_by_security.get(security, ()), *restated
            )
        return self._holding_flags[key]

    def tax_restatements(self, account: str) -> dict[tuple[Security, dt.date], ReviewFinding]:
        """Return the findings about the account's restated tax rows, by security and date."""
        return {(s, f.date): f for f in self._tax_restated[account] for s in f.securities}

    def _restated(self, finding: ReviewFinding, **effects: object) -> Impact:
        item = self._acceptances.item_of(finding)
        return impact_of(finding, finding.account).model_copy(update={"item": item, **effects})

    def _of_portfolio(self, portfolio: Portfolio) -> Iterator[Impact]:
        flagged_keys: dict[ReviewFinding, set[str]] = defaultdict(set)
        for security, findings in (
            *portfolio.findings_by_security.items(),
            *portfolio.suspected.items(),
        ):
            for finding in findings:
                flagged_keys[finding].add(security.key)
        flagged_rows = _flagged_tax_rows(portfolio)
        lasting_sources = _sources_with_lasting_effect(portfolio)
        # The other findings were inherited from another account, with a transfer or a pool.
        raised_here = {*portfolio.findings, *portfolio.item_findings}
        on_lots = {*portfolio.findings, *flagged_keys}
        candidates = (*portfolio.findings, *portfolio.item_findings, *flagged_keys, *flagged_rows)
        for finding in self.still_open(dict.fromkeys(candidates)):
            keys = set(flagged_keys.get(finding, ()))
            if finding in raised_here:
                keys.update(security.key for security in finding.securities)
            is_on_lots = finding in on_lots
            is_lasting = finding.is_lasting or finding.source in lasting_sources
            dates_by_key = sorted(flagged_rows.get(finding, {}).items())
            yield Impact(
                account=portfolio.account,
                item=self._acceptances.item_of(finding),
                name=None if finding.securities else finding.name,
                securities=tuple(sorted(keys)),
                on_holdings=is_on_lots,
                on_tax=("from its day" if is_lasting else "its day") if is_on_lots else None,
                on_rows={key: sorted(dates) for key, dates in dates_by_key},
            )

    @cached_property
    def _holdings_restated(self) -> _FindingsByAccount:
        return _by_account(self._prior_periods.holdings())

    @cached_property
    def _past_holdings_restated(self) -> _FindingsByAccount:
        return _by_account(self._prior_periods.past_holdings())

    @cached_property
    def _tax_restated(self) -> _FindingsByAccount:
        return _by_account(self._prior_periods.tax())


def impact_of(finding: ReviewFinding, account: str | None) -> Impact:
    """Return an impact that lists the finding in `review`, but flags no figure."""
    return Impact(
        account=account,
        item=review_item(finding),
        name=None if finding.securities else finding.name,
        securities=tuple(sorted({security.key for security in finding.securities})),
    )


def _by_account(findings: Iterable[ReviewFinding]) -> _FindingsByAccount:
    by_account: _FindingsByAccount = defaultdict(list)
    for finding in findings:
        by_account[finding.account].append(finding)
    return by_account


def _sources_with_lasting_effect(portfolio: Portfolio) -> set[Source]:
    """Return the sources of the unapplied actions that could also change later tax rows.

    If a bonus issue was not applied, for example, every later dividend on the new units is missing.
    """
    skipped = (passed.action for passed in portfolio.skipped_actions)
    return {
        action.sources[0]
        for action in skipped
        if not action.is_cash_only or action.event in ENDINGS
    }


def _flagged_tax_rows(portfolio: Portfolio) -> dict[ReviewFinding, dict[str, set[dt.date]]]:
    """Return the dates of the tax rows that each finding flags, by security key."""
    flagged: dict[ReviewFinding, dict[str, set[dt.date]]] = defaultdict(lambda: defaultdict(set))
    for item in portfolio.tax_items:
        for finding in item.findings:
            for security in filter(None, (item.listing.security, item.stock)):
                flagged[finding][security.key].add(item.date)
    return flagged
