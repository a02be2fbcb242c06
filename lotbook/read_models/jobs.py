"""From an extract of the log to the rows of the tables. It runs anywhere, with no database."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field
from operator import itemgetter

from lotbook.read_models import tables
from lotbook.read_models.extracts import Extract, Groups
from projections.actions.reference_data import Calendar
from projections.log.facts import History, Streams
from projections.lots.portfolio import Portfolio
from projections.reports.from_replay import Replayed
from projections.reports.lot_rows import State, held_over_time, states_in, summed_by
from projections.reports.tax_rows import taxed_in
from projections.reports.unheld_securities import Records
from projections.reports.validity import Outlook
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
        schedules = Replayed(self.extract.archive(market), self.today, accounts)
        built = of_accounts(schedules, self.groups)
        schedules.replay.release()
        return built


@dataclass(frozen=True, slots=True)
class SecuritiesJob:
    extract: Extract
    streams: list[str]

    def run(self, market: Streams) -> Built:
        built = of_securities(self.extract.archive(market).history)
        built.streams = self.streams
        return built


Job = AccountsJob | SecuritiesJob


def of_accounts(schedules: Replayed, groups: Groups) -> Built:
    replay, outlook, states = schedules.replay, Outlook(schedules), states_in(schedules.replay)
    built = Built(accounts=schedules.accounts)
    rows = built.rows
    for portfolio in schedules.portfolios:
        _add_lots(rows, schedules, portfolio, states[portfolio.account])
        rows[tables.tax_rows.name] += [
            (*vars(row).values(), key, stock, place)
            for place, (row, key, stock) in enumerate(taxed_in(portfolio, schedules.doubts))
        ]
    places: dict[str, int] = defaultdict(int)
    for end in schedules.year_ends():
        places[end.account] += 1
        cells = *vars(end.row).values(), end.account, places[end.account], end.model_dump_json()
        rows[tables.tax_years.name].append(cells)
    rows[tables.met.name] += set(schedules.meetings())
    concerns = {a: list(schedules.doubts.of(a, "review")) for a in schedules.accounts}
    good_until = {a: day for group in groups for day in [outlook.good_until(group)] for a in group}
    for owner in schedules.owners:
        account, own = owner.account, concerns[owner.account]
        rows[tables.review_items.name] += [
            (*vars(concern.item).values(), account, concern.model_dump_json()) for concern in own
        ]
        clear_until = outlook.clear_until(account, states[account], own)
        dates = replay.as_of, good_until.get(account), clear_until, schedules.rates_until(account)
        rows[tables.accounts.name].append((*owner, *dates, schedules.archive.journal.version))
    built.priced = _priced(replay.calendar)
    return built


def of_securities(history: History) -> Built:
    records, built = Records(history), Built()
    built.rows[tables.unheld.name] += [
        (stream, occasion, concern.item.date, concern.model_dump_json())
        for stream, occasion, concern in records.unheld()
    ]
    built.rows[tables.met.name] += records.entries_fitted()
    built.priced = _priced(records.calendar)
    return built


def _add_lots(
    rows: dict[str, list[Cells]], schedules: Replayed, portfolio: Portfolio, states: list[State]
) -> None:
    as_of, flags = schedules.replay.as_of, schedules.doubts.holding_flags
    lots = sorted(held_over_time(states, portfolio, as_of, flags), key=lambda lot: lot[0].security)
    rows[tables.lots.name] += [
        (*held, since, until, n) for n, (held, since, until) in enumerate(lots)
    ]
    standing = (held for held, _, until in lots if until is None)
    summed = summed_by("security", standing)
    rows[tables.positions.name] += [(*held, place) for place, held in enumerate(summed)]


def _priced(calendar: Calendar) -> dict[str, dt.date]:
    asked = sorted(calendar.quotes.asked.items(), key=itemgetter(1))
    return {label_in(security.key): day for security, day in asked}
