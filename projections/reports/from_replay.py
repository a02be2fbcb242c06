"""The `RowSource` that makes its rows by running a replay.

A refresh of the read models uses it to make the rows that it stores. A query uses it when the
stored rows are not valid for its date or options, or when it needs the replay itself, as `explain`
does.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from itertools import chain

from ledger.domain.caching import cached_property
from projections.audit.acceptances import Acceptances
from projections.audit.periods import PriorPeriods
from projections.lots.portfolio import Portfolio
from projections.replay.known_at import KnownLog
from projections.reports.lot_rows import current_lot_rows, summed_by
from projections.reports.review_impact import ImpactFinder
from projections.reports.source import (
    DateRanges,
    Grouping,
    Impact,
    KeyedTaxRow,
    LotRow,
    Owner,
    Reach,
    Topic,
    YearEnd,
)
from projections.reports.tax_rows import tax_rows_of
from projections.reports.unheld_securities import (
    accounts_reached,
)
from projections.reports.year_rows import YearEndBuilder
from projections.values.findings import ReviewFinding


class ReplayRowSource:
    """Replays a known log to one date, and supplies the rows of some of its accounts.

    The log may have more accounts than are wanted, because an account is replayed with its whole
    account group. With no `accounts`, the source covers every account that the log has ever had.
    The methods of the protocol are documented on `RowSource`.

    Attributes:
        replay: The replay, which is run when the source is made.
        prior_periods: The comparison of the replay with the closed periods.
        acceptances: The object that says which of the review items have been accepted.
        impact_finder: The object that relates the replay's review items to its figures.
    """

    def __init__(
        self,
        known_log: KnownLog,
        as_of: dt.date,
        accounts: Collection[str] | None = None,
    ) -> None:
        self.replay = known_log.replay_to(as_of)
        self.known_log = known_log
        self.prior_periods = PriorPeriods(known_log, self.replay)
        self.acceptances = Acceptances(known_log.load_log.acceptances, self.replay)
        self.impact_finder = ImpactFinder(self.replay, self.prior_periods, self.acceptances)
        all_accounts = {*known_log.accounts, *self.replay.portfolios}
        self.accounts = sorted(all_accounts if accounts is None else accounts)

    @cached_property
    def portfolios(self) -> list[Portfolio]:
        """The portfolios of the wanted accounts that had been opened by the as-of date."""
        return [self.replay.portfolios[a] for a in self.accounts if a in self.replay.portfolios]

    @property
    def owners(self) -> list[Owner]:
        owners = {account: Owner(account, None, None) for account in self.accounts}
        for portfolio in self.portfolios:
            taxpayer = portfolio.jurisdiction.taxpayer
            owners[portfolio.account] = Owner(portfolio.account, taxpayer.name, taxpayer.rules)
        return list(owners.values())

    def lot_rows(self, by: Grouping, keys: frozenset[str] | None) -> Iterator[LotRow]:
        for portfolio in self.portfolios:
            lots = current_lot_rows(
                portfolio, self.replay.as_of, self.impact_finder.holding_review_codes
            )
            wanted = (lot for lot in lots if keys is None or lot.security_key in keys)
            yield from summed_by(by, wanted)

    def tax_rows(self, days: DateRanges, keys: frozenset[str] | None) -> Iterator[KeyedTaxRow]:
        for portfolio in (p for p in self.portfolios if p.account in days):
            for keyed in tax_rows_of(portfolio, self.impact_finder, *days[portfolio.account]):
                if keys is None or keyed.security_key in keys or keyed.stock_key in keys:
                    yield keyed

    def impacts(self, topic: Topic | None) -> Iterator[Impact]:
        for account in self.accounts:
            yield from self.impact_finder.of_account(account, topic)

    def year_ends(self, *, in_full: bool = False) -> Iterator[YearEnd]:
        """Yield each taxpayer's years. With `in_full`, they include the rows of Form 8949."""
        for jurisdiction in dict.fromkeys(portfolio.jurisdiction for portfolio in self.portfolios):
            yield from YearEndBuilder(
                jurisdiction, self.replay.as_of, self.impact_finder, in_full=in_full
            )

    def findings(self) -> Iterator[ReviewFinding]:
        """Yield every finding that `review` lists for the replayed accounts."""
        periods = self.prior_periods
        return chain(
            self.replay.findings, periods.holdings(), periods.past_holdings(), periods.tax()
        )

    def actions_and_notices_reached(self) -> Iterator[Reach]:
        return (reach for _, reach in accounts_reached(self.replay))
