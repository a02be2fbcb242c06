"""The replay: day by day, actions and then activity, up to the end of one date."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal, localcontext
from itertools import chain, count
from typing import NamedTuple

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Confirm, ReportedAction, types_of
from ledger.domain.decimals import CONTEXT
from ledger.domain.names import Identifiers
from ledger.domain.policy import Method
from ledger.domain.taxpayers import identity_of, taxpayer_of
from projections.actions.reference_data import ReferenceData
from projections.log.facts import EffectiveFacts
from projections.lots.activity.confirmations import Confirmations
from projections.lots.activity.handlers import ActivityHandler
from projections.lots.activity.same_day_order import before_and_after_actions, flags_about
from projections.lots.broker_reported.matching import BrokerMatcher
from projections.lots.broker_reported.splits import splits_reported, tell_holders_with_no_row
from projections.lots.entitlements.elections import Elections
from projections.lots.entitlements.ex_date import ExDate
from projections.lots.entitlements.receivables import Receivable
from projections.lots.evidence import Evidence
from projections.lots.jurisdiction import Disposal, Gift, Jurisdiction
from projections.lots.lot import Lot
from projections.lots.portfolio import Portfolio
from projections.replay import flag_propagation
from projections.replay.checks import end_of_replay
from projections.replay.checks.duplicate_trades import duplicates
from projections.replay.checks.holder_notices import notices_for_holders
from projections.replay.checks.matching_gaps import matches_in_doubt
from projections.replay.checks.unused_manual_actions import concerned_by, unreached_notices
from projections.replay.checks.unused_policy import idle_entries_of_accounts
from projections.securities.master import Security
from projections.tax.countries import JURISDICTIONS
from projections.values.figures import Figure
from projections.values.findings import ReviewFinding

ActionOrNotice = tuple[dt.date, Security] | ReviewFinding


_REPORTED = types_of(ReportedAction)
# Each run settles one more link in a chain of transfers between taxpayers.
_MOST_RUNS = 12
_SAME_COST = Decimal("1e-9")


class WhatIfSale(NamedTuple):
    """A sale that has not been made."""

    sale: ActivityEvent
    method: Method


class Replay:
    """Every account as it stood at the end of `as_of`."""

    def __init__(
        self,
        facts: EffectiveFacts,
        as_of: dt.date,
        reference_data: ReferenceData | None = None,
        supposed: WhatIfSale | None = None,
    ) -> None:
        self.facts = facts
        self.as_of = as_of
        self.reference_data = reference_data or reference_data_of(facts)
        self._supposed = supposed
        self._splits = splits_reported(facts, self.reference_data)
        self._transfer_costs: dict[tuple[str, str], Figure] = {}
        with localcontext(CONTEXT):
            for _ in range(_MOST_RUNS):
                self._start_and_run()
                if not (unsettled := self._unsettled_gifts()):
                    break
                self._transfer_costs |= {gift.name: gift.cost for gift, _ in unsettled}
            self._finish(unsettled)

    def _start_and_run(self) -> None:
        self.portfolios: dict[str, Portfolio] = {}
        self.taxpayers: dict[tuple[str, str], Jurisdiction] = {}
        self.awaited: dict[dt.date, list[Receivable]] = {}
        # The accounts that each day's actions on a security reached, and that each notice did.
        self.reached: dict[ActionOrNotice, list[str]] = defaultdict(list)
        self._changes: list[Lot] = []
        self._day_ends: list[tuple[dt.date, int]] = []
        self._sequence = count()
        self._today = self.as_of
        rows = self.facts.rows_and_cancels[0]
        self._elections = Elections(rows, self.reference_data.master)
        self._confirmed = Confirmations(rows)
        self._evidence = Evidence(rows, self.reference_data.master)
        self.broker_matcher = BrokerMatcher(self.reference_data, self.portfolio, self._sequence)
        rows = self.broker_matcher.set_apart([e for e in rows if type(e.activity) is not Confirm])
        self._run([*rows, self._supposed.sale] if self._supposed else rows)

    def _unsettled_gifts(self) -> list[tuple[Gift, Disposal]]:
        """Return the transfers that the taker received at another cost than the giver's."""
        return [
            (gift, disposal)
            for rules in self.taxpayers.values()
            for disposal in rules.gifts
            if (gift := disposal.gift) and gift.parts
            if abs(gift.cost.value - gift.carried) > _SAME_COST
        ]

    def _finish(self, unsettled: list[tuple[Gift, Disposal]]) -> None:
        facts, reference_data, as_of = self.facts, self.reference_data, self.as_of
        end_of_replay.mark_provisional(self.taxpayers.values(), as_of)
        late = [
            *flags_about(facts.rows_and_cancels[1], facts.activity, reference_data.master),
            *self._confirmed.unmatched(facts.activity),
            *end_of_replay.unmatched_elections(self._elections, reference_data, as_of),
            *end_of_replay.open_rights(self.portfolios.values(), reference_data, as_of),
            *end_of_replay.unsettled_gifts(unsettled),
            *idle_entries_of_accounts(reference_data, self.portfolios),
            *end_of_replay.misspelled_accounts(facts, self.portfolios),
            *end_of_replay.twin_accounts(self.portfolios),
            *matches_in_doubt(
                self.taxpayers.values(), reference_data, chain(*self._splits.values())
            ),
        ]
        late = [finding for finding in late if finding.account and finding.date <= as_of]
        for finding in late:
            self._report(finding)
        backdated = (portfolio.backdated for portfolio in self.portfolios.values())
        flag_propagation.follow_lots(chain(late, *backdated), self.portfolios)
        for rules in self.taxpayers.values():
            flag_propagation.reach_matched_disposals(rules)
            for disposal in rules.gifts:
                if disposal.gift:  # An earlier date may see another cost, so it must be replayed.
                    taker = disposal.gift.taker
                    taker.flagged_since = min(taker.flagged_since, disposal.cause.date)
        for portfolio in self.portfolios.values():
            portfolio.check_conservation()

    def at(self, date: dt.date) -> "Replay":
        """The same history at another date. The two have the same Security objects."""
        return self if date == self.as_of else Replay(self.facts, date, self.reference_data)

    def once_settled(self) -> "Replay":
        """The same history when no purchase can any longer change a disposal of this one's."""
        return self.at(self.as_of + self.window) if self.window else self

    @property
    def window(self) -> dt.timedelta:
        return max((rules.window for rules in self.taxpayers.values()), default=dt.timedelta(0))

    @property
    def findings(self) -> Iterator[ReviewFinding]:
        for portfolio in self.portfolios.values():
            yield from portfolio.findings
            yield from portfolio.of_items

    def days(self) -> Iterator[tuple[dt.date, list[Lot]]]:
        """The states that lots took on each day. One with no units is gone."""
        start = 0
        for date, end in self._day_ends:
            yield date, self._changes[start:end]
            start = end

    def release(self) -> None:
        """Its parts refer to each other. Emptying them is far quicker than collecting them."""
        for portfolio in self.portfolios.values():
            portfolio.positions.clear()
            portfolio.tax.clear()
        self._changes.clear()
        vars(self.facts).clear()
        vars(self).clear()

    def _run(self, rows: list[ActivityEvent]) -> None:
        by_date: dict[dt.date, list[ActivityEvent]] = defaultdict(list)
        for event in rows:
            by_date[event.activity.date].append(event)
        for date, event in self.broker_matcher.due:
            by_date[date].append(event)
        told_twice = self._duplicates()
        for_holders = notices_for_holders(self.reference_data) if rows else {}
        reference_data = self.reference_data
        splits = self._splits
        typed = unreached_notices(reference_data)
        days = {
            *by_date,
            *reference_data.days,
            *reference_data.notices,
            *reference_data.pay_days,
            *for_holders,
        }
        days.update(splits)
        for date in sorted(
            days.union(told_twice, *(rules.dates for rules in JURISDICTIONS.values()))
        ):
            if date > self.as_of:
                break
            self._today = date
            for rules in self.taxpayers.values():
                rules.begin_day(date)
            enrolments, deals = before_and_after_actions(by_date.get(date, []))
            self._deal(enrolments)
            for notice in self.reference_data.notices.get(date, ()):
                self.reached[notice] += self._tell_holders(notice)
            for notice in for_holders.get(date, ()):
                self._tell_holders(notice)
            for notice in splits.get(date, ()):
                tell_holders_with_no_row(notice, self.portfolios.values())
            self._go_ex(date)
            for notice in typed.get(date, ()):
                self.reached[notice] += concerned_by(
                    notice, self.portfolios.values(), self._evidence
                )
            for finding in told_twice.get(date, ()):
                self._report(finding)
            self._deal(deals)
            for rules in self.taxpayers.values():
                rules.end_day(date)
            self._day_ends.append((date, len(self._changes)))

    def _duplicates(self) -> dict[dt.date, list[ReviewFinding]]:
        by_date: dict[dt.date, list[ReviewFinding]] = defaultdict(list)
        for finding in duplicates(self.facts, self.reference_data.master, self._confirmed):
            by_date[finding.date].append(finding)
        return by_date

    def _deal(self, events: list[ActivityEvent]) -> None:
        for event in events:
            if event.activity.type in _REPORTED:
                self.broker_matcher.apply(event)
                continue
            is_supposed = self._supposed and event is self._supposed.sale
            method = self._supposed.method if self._supposed and is_supposed else None
            confirmed = self._confirmed.of(event.activity)
            ActivityHandler(
                event,
                self.reference_data,
                self.portfolio,
                self._sequence,
                method,
                confirmed,
                self._transfer_costs,
            ).apply()

    def _tell_holders(self, notice: ReviewFinding) -> list[str]:
        holders = [p for p in self.portfolios.values() if any(map(p.holds, notice.securities))]
        for portfolio in holders:
            portfolio.report(replace(notice, account=portfolio.account))
        return [portfolio.account for portfolio in holders]

    def _go_ex(self, date: dt.date) -> None:
        securities = self.reference_data.days.get(date, {})
        if not securities and date not in self.awaited:
            return
        ex_date = ExDate(
            date,
            self.reference_data,
            self._elections,
            self._sequence,
            self.awaited,
            self.broker_matcher.feed,
        )
        for portfolio in self.portfolios.values():
            if held := [security for security in securities if portfolio.holds(security)]:
                for security in ex_date.apply(portfolio, held):
                    self.reached[date, security].append(portfolio.account)
        for awaited in self.awaited.pop(date, ()):
            ex_date.pay(awaited)

    def _report(self, finding: ReviewFinding) -> None:
        if finding.account is not None and finding.date <= self.as_of:
            self._today = finding.date  # on which it opens, if it has no activity
            self.portfolio(finding.account).report(finding)

    def portfolio(self, account: str) -> Portfolio:
        """It is opened if need be."""
        if account not in self.portfolios:
            policy = self.facts.policy
            if (identity := identity_of(account, policy)) not in self.taxpayers:
                taxpayer = taxpayer_of(account, policy)
                self.taxpayers[identity] = JURISDICTIONS[taxpayer.rules](
                    taxpayer, self.reference_data, self._evidence
                )
            rules, currency = self.taxpayers[identity], policy.currency_of(account)
            self.portfolios[account] = Portfolio(
                account, self._today, currency, rules, self._changes
            )
            rules.portfolios.append(self.portfolios[account])
        return self.portfolios[account]


def reference_data_of(
    facts: EffectiveFacts, *, also_named: Iterable[Identifiers] = (), for_lots: bool = True
) -> ReferenceData:
    named = facts.names.union(also_named)
    with localcontext(CONTEXT):
        return ReferenceData(facts, named, facts.pairs, for_lots=for_lots)
