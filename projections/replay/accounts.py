"""The accounts that one replay has opened, and the taxpayers that they belong to."""

import datetime as dt
from dataclasses import replace

from ledger.domain.taxpayers import taxpayer_key, taxpayer_of
from projections.actions.reference_data import ReferenceData
from projections.lots.evidence import ActivityEvidence
from projections.lots.history import Clock
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.portfolio import Portfolio
from projections.tax.countries import JURISDICTIONS
from projections.values.findings import ReviewFinding


class Accounts:
    """Holds a `Portfolio` for each account and a `Jurisdiction` for each taxpayer.

    An account is opened when a row or a finding first names it. Accounts that the policy gives to
    one taxpayer share a jurisdiction, which is how a purchase in one can change a sale in another.
    """

    def __init__(
        self, reference_data: ReferenceData, evidence: ActivityEvidence, today: dt.date
    ) -> None:
        self.portfolios: dict[str, Portfolio] = {}
        self.taxpayers: dict[tuple[str, str], Jurisdiction] = {}
        self.clock = Clock(today)
        self._reference_data = reference_data
        self._evidence = evidence

    def portfolio(self, account: str) -> Portfolio:
        """Return the account's portfolio, opening the account if this is its first use."""
        if account not in self.portfolios:
            policy = self._reference_data.resolved_policy.policy
            if (identity := taxpayer_key(account, policy)) not in self.taxpayers:
                taxpayer = taxpayer_of(account, policy)
                self.taxpayers[identity] = JURISDICTIONS[taxpayer.rules](
                    taxpayer, self._reference_data, self._evidence
                )
            jurisdiction, currency = self.taxpayers[identity], policy.currency_of(account)
            self.portfolios[account] = Portfolio(
                account, self.clock.today, currency, jurisdiction, self.clock
            )
            jurisdiction.portfolios.append(self.portfolios[account])
        return self.portfolios[account]

    def report(self, finding: ReviewFinding) -> None:
        """Add a finding to the account that it names, if it names one."""
        if finding.account is not None:
            self.clock.today = finding.date  # An account with no activity opens on this date.
            self.portfolio(finding.account).report(finding)

    def report_to_holders(self, notice: ReviewFinding) -> list[str]:
        """Add a finding to each account that holds one of its securities. Return their names."""
        holders = [p for p in self.portfolios.values() if any(map(p.holds, notice.securities))]
        for portfolio in holders:
            portfolio.report(replace(notice, account=portfolio.account))
        return [portfolio.account for portfolio in holders]
