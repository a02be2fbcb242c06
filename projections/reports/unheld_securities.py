"""Review items about securities' records, found without replaying any account.

A split with no ratio is worth listing even if nobody holds the security. If an account does hold
it, the replay raises its own item, and the one from here must not be listed too. An action or a
notice is said to reach an account if the replay applies or reports it there. Each action or notice
has a name and a date, by which `review` leaves out the items of those that reached an account. All
of a security's actions share a name, so that an account's ten years of dividends are one run of
dates.

A refresh of the read models stores these results. `review` works them out directly when it cannot
use the stored ones.
"""

from collections.abc import Iterator
from decimal import localcontext
from itertools import chain, count, groupby

from ledger.domain.decimals import CONTEXT
from ledger.domain.events import Source
from projections.lots.broker_reported.applied_actions import AppliedActions
from projections.lots.entitlements.elections import Elections
from projections.lots.entitlements.ex_date import ExDate
from projections.lots.lot import short_digest
from projections.price_factors.table import FactorTable
from projections.replay.checks.unused_manual_actions import no_holding_notices
from projections.replay.checks.unused_policy import matched_entries
from projections.replay.daily_loop import Occasion
from projections.replay.known_at import KnownLog
from projections.replay.replay import Replay
from projections.reports.review_impact import impact_of
from projections.reports.source import Impact, Reach
from projections.values.findings import ReviewFinding


class RecordChecks:
    """Checks the records of the securities in one known log.

    Each result comes with the stream of its record, so that a refresh can replace the results of a
    few streams and keep the rest.
    """

    def __init__(self, known_log: KnownLog) -> None:
        facts, self.reference_data = known_log.facts, known_log.reference_data
        self._streams: dict[Source | None, str] = {
            event.source: event.originator_id
            for events in (facts.records, facts.factors, facts.announcements)
            for event in events
        }

    def items_if_unheld(self) -> Iterator[tuple[str, str | None, Impact]]:
        """Yield each item that the records would raise if no account held their security.

        Each is a tuple of the record's stream, the name of the action or notice, and the impact.
        `review` lists an item only if that action or notice reached no account, or if the name is
        None.
        """
        reference_data = self.reference_data
        for notice in chain(*reference_data.notices.values()):
            yield self._result(notice, _name_of(notice))
        for notice in no_holding_notices(reference_data):
            yield self._result(notice, _name_of(("held", notice.securities[0])))
        elections = Elections((), reference_data.master)
        for date, securities in reference_data.days.items():
            ex_date = ExDate(date, reference_data, elections, count(), {}, AppliedActions())
            for security in securities:
                with localcontext(CONTEXT):
                    findings = list(ex_date.findings_for_unheld(security))
                yield from (self._result(f, _name_of(("applied", security))) for f in findings)
        for finding in FactorTable(reference_data).findings():
            yield self._result(finding, None)

    def matched_policy_entries(self) -> set[tuple[str, str]]:
        """Return a (stream, policy entry) pair for each entry that matches an action here.

        Entries for a single account are not included, because that account's replay checks them.
        """
        return {
            (self._streams[action.sources[0]], entry)
            for entry, action in matched_entries(self.reference_data)
        }

    def _result(self, finding: ReviewFinding, name: str | None) -> tuple[str, str | None, Impact]:
        return self._streams[finding.source], name, impact_of(finding, None)


def accounts_reached(replay: Replay) -> Iterator[tuple[str, Reach]]:
    """Yield each account with each notice, and each run of ex-dates, that reached it."""
    for (occasion, account), dates in replay.reached.items():
        name = _name_of(occasion)
        if isinstance(occasion, ReviewFinding):
            yield account, Reach(name, occasion.date, occasion.date)
            continue
        reached = set(dates)
        ex_dates = sorted(replay.reference_data.ex_dates[occasion[1]])
        for was_reached, days in groupby(ex_dates, reached.__contains__):
            if was_reached:
                run = list(days)
                yield account, Reach(name, run[0], run[-1])


def names_for_actions_on(security_key: str) -> list[str]:
    """Return the names under which a security's actions are said to reach an account."""
    return [f"{how} {security_key}" for how in ("applied", "held")]


def _name_of(occasion: Occasion) -> str:
    """Return a name that is the same in every replay, so that it can be stored."""
    if isinstance(occasion, ReviewFinding):
        return short_digest((repr(occasion.source), occasion.flag.message))
    how, security = occasion
    return f"{how} {security.key}"
