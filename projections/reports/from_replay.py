"""Some accounts' schedules, straight from a replay."""

import datetime as dt
from collections.abc import Collection, Iterator

from ledger.domain.caching import cached_property
from projections.audit.periods import PriorPeriods
from projections.lots.portfolio import Portfolio
from projections.replay.known_at import Archive
from projections.replay.replay import Replay
from projections.reports.lot_rows import held_now, summed_by
from projections.reports.review_impact import Concerns
from projections.reports.source import (
    Concern,
    Days,
    Grouping,
    Held,
    Owner,
    Taxed,
    Topic,
    YearEnd,
)
from projections.reports.tax_rows import taxed_in
from projections.reports.unheld_securities import doubts_on, name_of
from projections.reports.year_rows import YearEnds


class Replayed:
    def __init__(
        self,
        archive: Archive,
        as_of: dt.date,
        accounts: Collection[str] | None = None,
    ) -> None:
        """With no `accounts`, all that the archive has ever had."""
        self.replay = Replay(archive.history, as_of)
        self.archive = archive
        self.prior_periods = PriorPeriods(archive, self.replay)
        self.doubts = Concerns(self.replay, self.prior_periods)
        every = {*archive.accounts, *self.replay.portfolios}
        self.accounts = sorted(every if accounts is None else accounts)

    @cached_property
    def portfolios(self) -> list[Portfolio]:
        return [self.replay.portfolios[a] for a in self.accounts if a in self.replay.portfolios]

    @property
    def owners(self) -> list[Owner]:
        own = {p.account: (p.rules.taxpayer.name, p.rules.taxpayer.rules) for p in self.portfolios}
        return [Owner(account, *own.get(account, (None, None))) for account in self.accounts]

    def held(self, by: Grouping, keys: frozenset[str] | None) -> Iterator[Held]:
        for portfolio in self.portfolios:
            lots = held_now(portfolio, self.replay.as_of, self.doubts.holding_flags)
            yield from summed_by(by, (x for x in lots if keys is None or x.security_key in keys))

    def taxed(self, days: Days, keys: frozenset[str] | None) -> Iterator[Taxed]:
        for portfolio in (p for p in self.portfolios if p.account in days):
            first, last = days[portfolio.account]
            for taxed in taxed_in(portfolio, self.doubts):
                is_wanted = keys is None or taxed.security_key in keys or taxed.stock_key in keys
                if is_wanted and first <= taxed.row.date <= last:
                    yield taxed

    def concerns(self, topic: Topic | None) -> Iterator[Concern]:
        for account in self.accounts:
            yield from self.doubts.of(account, topic)

    def year_ends(self, *, in_full: bool = False) -> Iterator[YearEnd]:
        for rules in dict.fromkeys(portfolio.rules for portfolio in self.portfolios):
            yield from YearEnds(rules, self.replay.as_of, self.doubts, in_full=in_full)

    def rates_until(self, account: str) -> dt.date | None:
        """The last day whose exchange rate could matter. One with no currency converts nothing."""
        converts = self.replay.history.policy.currency_of(account)
        return self.replay.calendar.rates.asked if converts else None

    def occasions_met(self) -> Iterator[str]:
        return (occasion for _, occasion in self.meetings())

    def meetings(self) -> Iterator[tuple[str, str]]:
        """Each account, with each doubtful occasion that has met it."""
        for occasion, accounts in self.replay.reached.items():
            if accounts and doubts_on(occasion, self.replay.calendar):
                yield from ((account, name_of(occasion)) for account in accounts)
