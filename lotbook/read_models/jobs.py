"""The jobs of a refresh, each of which turns an extract of the log into rows for the tables.

An `AccountsJob` replays a batch of account groups. A `SecuritiesJob` checks some securities'
records, so that `review` can list their problems even if no account holds them. A job uses no
database and can be pickled, so it runs equally well in this process or on a cluster's worker.
"""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

from sqlalchemy import Column

from lotbook.read_models import tables
from lotbook.read_models.extracts import AccountGroups, Extract
from projections.actions.reference_data import ReferenceData
from projections.log.facts import EffectiveFacts, Streams
from projections.lots.portfolio import Portfolio
from projections.reports.from_replay import ReplayRowSource
from projections.reports.lot_rows import LotState, dated_lot_rows, lot_states, summed_by
from projections.reports.tax_rows import tax_rows_of
from projections.reports.unheld_securities import RecordChecks
from projections.reports.validity import Validity
from projections.securities.master import identifier_in_key

TableRow = tuple[object, ...]  # the cells, in the order of the table's columns
RowsByTable = dict[str, list[TableRow]]


@dataclass(slots=True)
class JobResult:
    """What a job produced, for `refresh` to store.

    Attributes:
        rows: The new rows, by the name of their table.
        prices_needed: The last date whose price the job looked for, by the security's identifier.
        accounts: The accounts whose stored rows these rows replace.
        streams: The securities' streams whose stored rows these rows replace.
    """

    rows: RowsByTable = field(default_factory=lambda: defaultdict(list))
    prices_needed: dict[str, dt.date] = field(default_factory=dict)
    accounts: list[str] = field(default_factory=list)
    streams: list[str] = field(default_factory=list)

    def replaces(self) -> list[tuple[Column[Any], list[str]]]:
        """Return each column by which the rows to be replaced are found, with its values."""
        if self.accounts:
            return [(column, self.accounts) for column in tables.ACCOUNT_COLUMNS]
        return [(column, self.streams) for column in tables.STREAM_COLUMNS]


@dataclass(frozen=True, slots=True)
class AccountsJob:
    """A replay of some account groups up to a date."""

    extract: Extract
    groups: AccountGroups
    as_of: dt.date

    def run(self, market_data: Streams) -> JobResult:
        accounts = [account for group in self.groups for account in group]
        source = ReplayRowSource(self.extract.known_log(market_data), self.as_of, accounts)
        result = _account_rows(source, self.groups)
        source.replay.release()
        return result


@dataclass(frozen=True, slots=True)
class SecuritiesJob:
    """A check of the records in some securities' streams, with no accounts."""

    extract: Extract
    streams: list[str]

    def run(self, market_data: Streams) -> JobResult:
        result = _security_rows(self.extract.known_log(market_data).facts)
        result.streams = self.streams
        return result


Job = AccountsJob | SecuritiesJob


def _account_rows(source: ReplayRowSource, groups: AccountGroups) -> JobResult:
    """Return the rows to store for the accounts of one replay."""
    replay, validity, states = source.replay, Validity(source), lot_states(source.replay)
    # These are taken before any closed period is compared, which may replay to a later date.
    rates_until = dict(replay.reference_data.rates.last_dates_needed)
    prices_needed = _prices_needed(replay.reference_data)
    result = JobResult(accounts=source.accounts, prices_needed=prices_needed)
    rows = result.rows
    for portfolio in source.portfolios:
        _add_lots(rows, source, portfolio, states[portfolio.account])
        rows[tables.tax_rows.name] += [
            (*vars(row).values(), security_key, stock_key, place)
            for place, (row, security_key, stock_key) in enumerate(
                tax_rows_of(portfolio, source.impact_finder)
            )
        ]
    _add_tax_years(rows, source)
    rows[tables.reached.name] += set(source.accounts_reached())
    impacts = {
        account: list(source.impact_finder.of_account(account, "review"))
        for account in source.accounts
    }
    good_until: dict[str, dt.date] = {}
    for group in groups:
        good_until |= dict.fromkeys(group, validity.good_until(group))
    for owner in source.owners:
        account = owner.account
        rows[tables.review_items.name] += [
            (*vars(impact.item).values(), account, impact.model_dump_json())
            for impact in impacts[account]
        ]
        clear_until = validity.clear_until(account, states[account], impacts[account])
        dates = replay.as_of, good_until[account], clear_until, rates_until.get(account)
        rows[tables.accounts.name].append((*owner, *dates))
    return result


def _security_rows(facts: EffectiveFacts) -> JobResult:
    """Return the review items that the records raise, and the policy entries that they match."""
    checks, result = RecordChecks(facts), JobResult()
    result.rows[tables.unheld_items.name] += [
        (stream, name, impact.item.date, impact.model_dump_json())
        for stream, name, impact in checks.items_if_unheld()
    ]
    result.rows[tables.reached.name] += checks.matched_policy_entries()
    result.prices_needed = _prices_needed(checks.reference_data)
    return result


def _add_lots(
    rows: RowsByTable, source: ReplayRowSource, portfolio: Portfolio, states: list[LotState]
) -> None:
    """Add every state of the account's lots to `lots`, and the current totals to `positions`."""
    dated = dated_lot_rows(
        states, portfolio, source.replay.as_of, source.impact_finder.holding_review_codes
    )
    lots = sorted(dated, key=lambda lot: lot.row.security)
    rows[tables.lots.name] += [
        (*row, valid_from, valid_to, place)
        for place, (row, valid_from, valid_to) in enumerate(lots)
    ]
    positions = summed_by("security", (lot.row for lot in lots if lot.valid_to is None))
    rows[tables.positions.name] += [(*row, place) for place, row in enumerate(positions)]


def _add_tax_years(rows: RowsByTable, source: ReplayRowSource) -> None:
    places: dict[str, int] = defaultdict(int)
    for end in source.year_ends():
        places[end.account] += 1
        cells = *vars(end.row).values(), end.account, places[end.account], end.model_dump_json()
        rows[tables.tax_years.name].append(cells)


def _prices_needed(reference_data: ReferenceData) -> dict[str, dt.date]:
    # Two securities may share an identifier. Sorting by date lets the later date win.
    by_date = sorted(reference_data.quotes.last_dates_needed.items(), key=itemgetter(1))
    return {identifier_in_key(security.key): date for security, date in by_date}
