"""From an extract of the log to the rows of the tables. It runs anywhere, with no database."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field
from operator import itemgetter

from lotbook.read_models import tables
from lotbook.read_models.extracts import Extract, Groups
from projections.actions.reference_data import ReferenceData
from projections.log.facts import EffectiveFacts, Streams
from projections.lots.portfolio import Portfolio
from projections.reports.from_replay import ReplayRowSource
from projections.reports.lot_rows import State, held_over_time, states_in, summed_by
from projections.reports.tax_rows import taxed_in
from projections.reports.unheld_securities import RecordChecks
from projections.reports.validity import Validity
from projections.securities.master import label_in

Cells = tuple[object, ...]


@dataclass(slots=True)
class Built:
    rows: dict[str, list[Cells]] = field(default_factory=lambda: defaultdict(list))  # by table
    priced: dict[str, dt.date] = field(default_factory=dict)
    # Whose rows these replace.
    accounts: list[str] = field(default_factory=list)
    streams: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class AccountsJob:
    extract: Extract
    groups: Groups
    today: dt.date

    def run(self, market: Streams) -> Built:
        accounts = [account for group in self.groups for account in group]
        row_source = ReplayRowSource(self.extract.known_log(market), self.today, accounts)
        built = of_accounts(row_source, self.groups)
        row_source.replay.release()
        return built


@dataclass(frozen=True, slots=True)
class SecuritiesJob:
    extract: Extract
    streams: list[str]

    def run(self, market: Streams) -> Built:
        built = of_securities(self.extract.known_log(market).facts)
        built.streams = self.streams
        return built


Job = AccountsJob | SecuritiesJob


def of_accounts(row_source: ReplayRowSource, groups: Groups) -> Built:
    replay, validity, states = row_source.replay, Validity(row_source), states_in(row_source.replay)
    built = Built(accounts=row_source.accounts)
    rows = built.rows
    for portfolio in row_source.portfolios:
        _add_lots(rows, row_source, portfolio, states[portfolio.account])
        rows[tables.tax_rows.name] += [
            (*vars(row).values(), key, stock, place)
            for place, (row, key, stock) in enumerate(taxed_in(portfolio, row_source.flags))
        ]
    places: dict[str, int] = defaultdict(int)
    for end in row_source.year_ends():
        places[end.account] += 1
        cells = *vars(end.row).values(), end.account, places[end.account], end.model_dump_json()
        rows[tables.tax_years.name].append(cells)
    rows[tables.met.name] += set(row_source.meetings())
    impacts = {a: list(row_source.flags.of(a, "review")) for a in row_source.accounts}
    good_until = {a: day for group in groups for day in [validity.good_until(group)] for a in group}
    for owner in row_source.owners:
        account, own = owner.account, impacts[owner.account]
        rows[tables.review_items.name] += [
            (*vars(impact.item).values(), account, impact.model_dump_json()) for impact in own
        ]
        clear_until = validity.clear_until(account, states[account], own)
        dates = replay.as_of, good_until.get(account), clear_until, row_source.rates_until(account)
        rows[tables.accounts.name].append((*owner, *dates, row_source.known_log.load_log.version))
    built.priced = _priced(replay.reference_data)
    return built


def of_securities(facts: EffectiveFacts) -> Built:
    records, built = RecordChecks(facts), Built()
    built.rows[tables.unheld.name] += [
        (stream, occasion, impact.item.date, impact.model_dump_json())
        for stream, occasion, impact in records.unheld()
    ]
    built.rows[tables.met.name] += records.entries_fitted()
    built.priced = _priced(records.reference_data)
    return built


def _add_lots(
    rows: dict[str, list[Cells]],
    row_source: ReplayRowSource,
    portfolio: Portfolio,
    states: list[State],
) -> None:
    as_of, flags = row_source.replay.as_of, row_source.flags.holding_flags
    lots = sorted(held_over_time(states, portfolio, as_of, flags), key=lambda lot: lot[0].security)
    rows[tables.lots.name] += [
        (*held, since, until, n) for n, (held, since, until) in enumerate(lots)
    ]
    standing = (held for held, _, until in lots if until is None)
    summed = summed_by("security", standing)
    rows[tables.positions.name] += [(*held, place) for place, held in enumerate(summed)]


def _priced(reference_data: ReferenceData) -> dict[str, dt.date]:
    asked = sorted(reference_data.quotes.asked.items(), key=itemgetter(1))
    return {label_in(security.key): day for security, day in asked}
