"""Some accounts' schedules, straight from a replay."""

import datetime as dt
from collections.abc import Collection, Iterator

from ledger.domain.caching import cached_property
from projections.audit.periods import PriorPeriods
from projections.lots.portfolio import Portfolio
from projections.replay.known_at import KnownLog
from projections.replay.replay import run_replay
from projections.reports.lot_rows import held_now, summed_by
from projections.reports.review_impact import Impacts
from projections.reports.source import (
    Days,
    Grouping,
    Impact,
    KeyedTaxRow,
    LotRow,
    Owner,
    Topic,
    YearEnd,
)
from projections.reports.tax_rows import taxed_in
from projections.reports.unheld_securities import findings_on, name_of
from projections.reports.year_rows import YearEnds


class ReplayRowSource:
    def __init__(
        self,
        known_log: KnownLog,
        as_of: dt.date,
        accounts: Collection[str] | None = None,
    ) -> None:
        """With no `accounts`, all that the archive has ever had."""
        self.replay = run_replay(known_log.facts, as_of)
        self.known_log = known_log
        self.prior_periods = PriorPeriods(known_log, self.replay)
        self.flags = Impacts(self.replay, self.prior_periods)
        every = {*known_log.accounts, *self.replay.portfolios}
        self.accounts = sorted(every if accounts is None else accounts)

    @cached_property
    def portfolios(self) -> list[Portfolio]:
        return [self.replay.portfolios[a] for a in self.accounts if a in self.replay.portfolios]

    @property
    def owners(self) -> list[Owner]:
        own = {p.account: (p.rules.taxpayer.name, p.rules.taxpayer.rules) for p in self.portfolios}
        return [Owner(account, *own.get(account, (None, None))) for account in self.accounts]

    def held(self, by: Grouping, keys: frozenset[str] | None) -> Iterator[LotRow]:
        for portfolio in self.portfolios:
            lots = held_now(portfolio, self.replay.as_of, self.flags.holding_flags)
            yield from summed_by(by, (x for x in lots if keys is None or x.security_key in keys))

    def taxed(self, days: Days, keys: frozenset[str] | None) -> Iterator[KeyedTaxRow]:
        for portfolio in (p for p in self.portfolios if p.account in days):
            first, last = days[portfolio.account]
            for taxed in taxed_in(portfolio, self.flags):
                is_wanted = keys is None or taxed.security_key in keys or taxed.stock_key in keys
                if is_wanted and first <= taxed.row.date <= last:
                    yield taxed

    def impacts(self, topic: Topic | None) -> Iterator[Impact]:
        for account in self.accounts:
            yield from self.flags.of(account, topic)

    def year_ends(self, *, in_full: bool = False) -> Iterator[YearEnd]:
        for rules in dict.fromkeys(portfolio.rules for portfolio in self.portfolios):
            yield from YearEnds(rules, self.replay.as_of, self.flags, in_full=in_full)

    def rates_until(self, account: str) -> dt.date | None:
        """The last day whose exchange rate could matter. One with no currency converts nothing."""
        converts = self.replay.facts.policy.currency_of(account)
        return self.replay.reference_data.rates.asked if converts else None

    def occasions_met(self) -> Iterator[str]:
        return (occasion for _, occasion in self.meetings())

    def meetings(self) -> Iterator[tuple[str, str]]:
        """Each account, with each doubtful occasion that has met it."""
        for occasion, accounts in self.replay.reached.items():
            if accounts and findings_on(occasion, self.replay.reference_data):
                yield from ((account, name_of(occasion)) for account in accounts)
