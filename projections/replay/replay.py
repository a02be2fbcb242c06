"""Replaying the facts in force into every account's lots, taxable items and review findings.

`run_replay` is the engine's one entry point. It takes these steps:

1. It builds the `ReferenceData`: securities, corporate actions, prices, rates and the policy.
2. It runs the `DailyLoop` up to the as-of date. If units were given to another taxpayer at a cost
   that later purchases changed, it runs the loop again with the settled cost.
3. It makes the checks that need the final state, and carries each finding to the figures that the
   finding could change.
4. It checks that every account's basis is conserved.

The result is a `Replay`, from which `projections.reports` and `projections.audit` make their rows.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from itertools import chain

from ledger.domain.decimals import CONTEXT
from ledger.domain.names import Identifiers
from projections.actions.reference_data import ReferenceData
from projections.log.facts import EffectiveFacts
from projections.lots.activity.transfers import TransferCosts
from projections.lots.broker_reported.split_notices import broker_split_notices
from projections.lots.jurisdiction import Disposal, Gift, Jurisdiction
from projections.replay import flag_propagation
from projections.replay.accounts import Accounts
from projections.replay.checks import end_of_replay
from projections.replay.checks.cancel_rows import cancel_row_findings
from projections.replay.checks.matching_gaps import uncertain_matches
from projections.replay.checks.unused_policy import unused_account_entries
from projections.replay.daily_loop import DailyLoop, Part, WhatIfSale
from projections.values.findings import ReviewFinding

# Each pass settles one more link in a chain of transfers between taxpayers.
_MOST_PASSES = 12
_SAME_COST = Decimal("1e-9")


class Replay:
    """Every account as it stood at the end of `as_of`. `run_replay` makes one.

    Attributes:
        portfolios: Each account's lots, taxable items and findings, by the account's name.
        taxpayers: Each taxpayer's `Jurisdiction`, which knows the taxpayer's accounts.
        reached: The days on which each notice, or each security's actions, reached each account. An
            action counts even if it was held back or is waiting for its pay date.
        receivables: Entitlements that went ex by `as_of` and are paid later, by day of payment.
        deferred_rows: Brokers' rows about corporate actions, each with the day when it is applied.
    """

    def __init__(
        self, facts: EffectiveFacts, reference_data: ReferenceData, as_of: dt.date, loop: DailyLoop
    ) -> None:
        self.facts = facts
        self.reference_data = reference_data
        self.as_of = as_of
        self.accounts = loop.accounts
        self.portfolios = loop.accounts.portfolios
        self.taxpayers = loop.accounts.taxpayers
        self.reached = loop.reached
        self.receivables = loop.receivables
        self.deferred_rows = loop.broker_matcher.deferred_rows

    def at(self, date: dt.date) -> "Replay":
        """Return a replay of the same facts to another date, with the same `Security` objects."""
        return self if date == self.as_of else run_replay(self.facts, date, self.reference_data)

    def once_settled(self) -> "Replay":
        """Return a replay to the first date after which no purchase can change these disposals."""
        return self.at(self.as_of + self.window) if self.window else self

    @property
    def window(self) -> dt.timedelta:
        """The longest time after a disposal in which any taxpayer's purchase can change it."""
        windows = (jurisdiction.window for jurisdiction in self.taxpayers.values())
        return max(windows, default=dt.timedelta(0))

    @property
    def findings(self) -> Iterator[ReviewFinding]:
        """Every account's open findings."""
        for portfolio in self.portfolios.values():
            yield from portfolio.findings
            yield from portfolio.item_findings

    def release(self) -> None:
        """Free the replay's memory, after which it cannot be used.

        Its objects refer to each other, and emptying them is far quicker than collecting them.
        """
        for portfolio in self.portfolios.values():
            portfolio.positions.clear()
            portfolio.histories.clear()
            portfolio.tax_items.clear()
            portfolio.revisions.clear()
        vars(self.accounts).clear()
        vars(self.facts).clear()
        vars(self).clear()


def run_replay(
    facts: EffectiveFacts,
    as_of: dt.date,
    reference_data: ReferenceData | None = None,
    what_if: WhatIfSale | None = None,
    part: Part | None = None,
) -> Replay:
    """Replay the facts up to the end of `as_of`.

    Pass `reference_data` to reuse what an earlier replay of the same facts built. With a `part`,
    only those holdings are replayed.
    """
    reference_data = reference_data or reference_data_of(facts)
    transfer_costs: TransferCosts = {}
    with localcontext(CONTEXT):
        broker_splits = broker_split_notices(facts, reference_data)
        for _ in range(_MOST_PASSES):
            loop = DailyLoop(
                facts, reference_data, as_of, broker_splits, transfer_costs, what_if, part
            )
            loop.run()
            if not (unsettled := _unsettled_gifts(loop.accounts.taxpayers.values())):
                break
            transfer_costs |= {gift.key: gift.cost for gift, _ in unsettled}
        replay = Replay(facts, reference_data, as_of, loop)
        end_of_replay.mark_provisional(replay.taxpayers.values(), as_of)
        findings = _final_findings(replay, loop, unsettled)
        for finding in findings:
            replay.accounts.report(finding)
        _propagate_flags(findings, replay.accounts)
        for portfolio in replay.portfolios.values():
            portfolio.check_conservation()
    return replay


def reference_data_of(
    facts: EffectiveFacts, *, also_named: Iterable[Identifiers] = (), for_lots: bool = True
) -> ReferenceData:
    """Build the reference data for some facts, without replaying any account.

    `also_named` are further names to resolve, such as a basket's constituents, which the activity
    may not use. `for_lots` is explained in `ReferenceData`.
    """
    named = facts.names.union(also_named)
    with localcontext(CONTEXT):
        return ReferenceData(facts, named, facts.isin_pairs, for_lots=for_lots)


def _unsettled_gifts(taxpayers: Iterable[Jurisdiction]) -> list[tuple[Gift, Disposal]]:
    """Return the transfers whose cost to the recipient differs from the giver's final cost."""
    return [
        (gift, disposal)
        for jurisdiction in taxpayers
        for disposal in jurisdiction.gifts
        if (gift := disposal.gift) and gift.parts
        if abs(gift.cost.value - gift.carried_cost) > _SAME_COST
    ]


def _final_findings(
    replay: Replay, loop: DailyLoop, unsettled: list[tuple[Gift, Disposal]]
) -> list[ReviewFinding]:
    """Return the findings that can be made only once every day has been applied."""
    facts, reference_data, as_of = replay.facts, replay.reference_data, replay.as_of
    broker_splits = chain(*loop.broker_splits.values())
    findings = [
        *cancel_row_findings(facts.rows_and_cancels[1], facts.activity, reference_data.master),
        *loop.confirmations.unmatched(facts.activity),
        *end_of_replay.unmatched_elections(loop.elections, reference_data, as_of),
        *end_of_replay.open_rights(replay.portfolios.values(), reference_data, as_of),
        *end_of_replay.unsettled_gifts(unsettled),
        *unused_account_entries(reference_data, replay.portfolios),
        *end_of_replay.misspelled_accounts(facts, replay.portfolios),
        *end_of_replay.twin_accounts(replay.portfolios),
        *uncertain_matches(replay.taxpayers.values(), reference_data, broker_splits),
    ]
    return [finding for finding in findings if finding.account and finding.date <= as_of]


def _propagate_flags(findings: list[ReviewFinding], accounts: Accounts) -> None:
    """Carry findings that were made after their own date to the lots and sales that followed."""
    backdated = (portfolio.backdated_findings for portfolio in accounts.portfolios.values())
    flag_propagation.flag_later_figures(chain(findings, *backdated), accounts.portfolios)
    for jurisdiction in accounts.taxpayers.values():
        flag_propagation.flag_matched_disposals(jurisdiction)
        for disposal in jurisdiction.gifts:
            if disposal.gift:  # Its cost may differ at an earlier as-of date, which needs a replay.
                taker = disposal.gift.recipient
                taker.flagged_since = min(taker.flagged_since, disposal.cause.date)
