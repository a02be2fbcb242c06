"""Adding to an account group's stored rows, from a replay of only the holdings that a load reached.

A dividend or a trade usually comes after everything else in its holding, and changes no other. Then
it is enough to replace that holding's lots, to append its new tax rows, and to net the latest years
again from their stored subtotals. `Additions` makes the replay and checks that this is such a case.
If it is not, nothing is stored, and the refresh replays the whole group.
"""

import datetime as dt
from collections import defaultdict
from itertools import chain
from typing import NamedTuple

from ledger.domain.activity import Activity, Exercise
from lotbook.read_models import tables
from lotbook.read_models.account_rows import (
    PLACES_FOR_A_SECURITY,
    RowsByTable,
    account_rows,
    add_lot_rows,
    last_taxed,
    year_row,
)
from lotbook.read_models.summaries import AccountSummary, histories_of, holding_summaries
from projections.lots.history import lot_states
from projections.lots.jurisdiction import Jurisdiction
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem
from projections.replay.daily_loop import Part
from projections.replay.known_at import KnownLog
from projections.reports.lot_rows import dated_lot_rows
from projections.reports.source import Owner, YearEnd
from projections.reports.tax_rows import tax_rows_to_store
from projections.reports.unheld_securities import accounts_reached, names_for_actions_on
from projections.reports.validity import Validity
from projections.reports.year_rows import year_end_of
from projections.securities.master import identifier_in_key
from projections.tax.subtotals import Subtotals
from projections.tax.years import TaxpayerYears, items_by_year, subtotals_for_return

# A row of one of these types can read or change a holding other than the one that it names.
_ACROSS_HOLDINGS = ("merger", "renaming", "query", "reversal")

# The stored rows to delete from each of `tables.RANGE_COLUMNS`: an account, and a range of values.
Ranges = dict[str, list[tuple[str, object, object]]]


class StoredYear(NamedTuple):
    """Some cells of a row of `tax_years`."""

    holder: str
    place: int
    currency: str | None
    year: str
    detail: str
    subtotals: str


class HoldingsReached(NamedTuple):
    """The holdings of one account group that some loads could affect, and the group's stored state.

    Attributes:
        names: The names by which rows of activity refer to the holdings' securities.
        identifiers: Every identifier of those securities, and of any that are linked to them.
        first_new_row: The earliest date of the rows of activity that the loads gave the group.
        summaries: Each account's `AccountSummary` as JSON.
    """

    names: frozenset[str]
    identifiers: frozenset[str]
    first_new_row: dt.date
    summaries: dict[str, str]
    years: list[StoredYear]


class NeedsWholeReplay(Exception):
    """Raised when the loads did more than add to the end of some holdings' histories."""


class Additions:
    """The changes to one account group's rows. The constructor may raise `NeedsWholeReplay`.

    Attributes:
        rows: The rows to insert.
        replaced: The rows to delete first, besides those in `accounts` and `summaries`.
    """

    def __init__(self, known_log: KnownLog, reached: HoldingsReached, as_of: dt.date) -> None:
        self.rows: RowsByTable = defaultdict(list)
        self.replaced: Ranges = defaultdict(list)
        self._reached = reached
        self._closed_until = max(known_log.load_log.closed, default=dt.date.min)
        try:
            self._stored = {
                account: AccountSummary.model_validate_json(text)
                for account, text in reached.summaries.items()
            }
        except ValueError:
            raise NeedsWholeReplay from None
        self._replay = known_log.replay_to(as_of, self._part(known_log, as_of))
        self._validity = Validity(self._replay)
        self._add_all()
        self._replay.release()

    def _part(self, known_log: KnownLog, as_of: dt.date) -> Part:
        """Return what to replay, once it is clear that the other holdings can be left out."""
        stored = self._stored
        rows = [event.activity for event in known_log.facts.activity]
        _require(not any(row.date > as_of or _is_across_holdings(row) for row in rows))
        _require(all(each.as_of <= as_of < each.good_until for each in stored.values()))
        last_opened, _ = max(each.opened for each in stored.values())
        _require(self._reached.first_new_row > max(last_opened, self._closed_until))
        in_order = sorted(stored, key=lambda account: stored[account].opened)
        # A confirm row names no security.
        return Part(self._reached.names | {""}, [(a, stored[a].opened[0]) for a in in_order])

    def _add_all(self) -> None:
        portfolios = [self._replay.portfolios[account] for account in sorted(self._stored)]
        _require(all(day <= self._replay.as_of for day, _ in self._replay.deferred_rows))
        new_items: dict[Jurisdiction, dict[Portfolio, list[TaxItem]]] = defaultdict(dict)
        summaries, owners = {}, []
        for portfolio in portfolios:
            account, taxpayer = portfolio.account, portfolio.jurisdiction.taxpayer
            summaries[account], items = self._add_holdings(portfolio)
            new_items[portfolio.jurisdiction][portfolio] = items
            owners.append(Owner(account, taxpayer.name, taxpayer.rules))
            self.rows[tables.summaries.name].append((account, summaries[account].model_dump_json()))
        self.rows[tables.accounts.name] += account_rows(owners, summaries)
        self.rows[tables.reached.name] += [
            (a, *reach) for a, reach in accounts_reached(self._replay)
        ]
        for jurisdiction, by_account in new_items.items():
            self._add_years(jurisdiction, by_account)

    def _add_holdings(self, portfolio: Portfolio) -> tuple[AccountSummary, list[TaxItem]]:
        """Replace the holdings' lots and add their tax rows. Return the summary and new items."""
        account, replay, validity = portfolio.account, self._replay, self._validity
        stored = self._stored[account]
        _require(not (portfolio.findings or portfolio.item_findings or portfolio.suspected))
        histories = histories_of(portfolio)
        states = {security: lot_states(each) for security, each in portfolio.histories.items()}
        lots = dated_lot_rows(states, portfolio, replay.as_of, lambda *_: None)
        holdings = holding_summaries(portfolio, histories, lots, validity)
        keys = {
            key for key in stored.holdings if identifier_in_key(key) in self._reached.identifiers
        }
        _require(holdings.keys() == keys and all(each.digest for each in holdings.values()))
        is_new: set[int] = set()
        for history in histories:
            was = stored.holdings[history.security.key]
            _require(was.digest == history.digest(was.changes, was.tax_items))
            _require(was.names == holdings[history.security.key].names)
            _require(all(day > self._closed_until for day, _ in history.changes[was.changes :]))
            is_new.update(map(id, history.items[was.tax_items :]))
        items = [item for item in portfolio.tax_items if id(item) in is_new]
        _require(all(item.date > self._taxed_until(portfolio) for item in items))
        tax_rows = tax_rows_to_store(portfolio, items, None, stored.tax_rows)
        self.rows[tables.tax_rows.name] += tax_rows
        add_lot_rows(self.rows, lots, names := stored.names)
        for name in {name for each in holdings.values() for name in each.names}:
            first = names.index(name) * PLACES_FOR_A_SECURITY
            for table in (tables.lots, tables.positions):
                self.replaced[table.name].append(
                    (account, first, first + PLACES_FOR_A_SECURITY - 1)
                )
        for key in keys:
            self.replaced[tables.reached.name] += [
                (account, n, n) for n in names_for_actions_on(key)
            ]
        rates_until = stored.rates_until, replay.reference_data.rates.last_dates_needed.get(account)
        summary = AccountSummary(
            opened=stored.opened,
            as_of=replay.as_of,
            good_until=min(stored.good_until, validity.account_good_until(account)),
            clear_until=min(stored.clear_until, validity.clear_until(account, states, [])),
            rates_until=max(filter(None, rates_until), default=None),
            tax_rows=stored.tax_rows + len(tax_rows),
            last_taxed=max(stored.last_taxed, last_taxed(replay, portfolio)),
            holdings=stored.holdings | holdings,
        )
        return summary, items

    def _taxed_until(self, portfolio: Portfolio) -> dt.date:
        """Return the last day on which a new tax row would not simply follow the stored ones."""
        jurisdiction = portfolio.jurisdiction
        # Where accounts share a pool, their sales of one day are one disposal.
        together = jurisdiction.portfolios if jurisdiction.pools_accounts else [portfolio]
        stored = (self._stored[p.account] for p in together if p.account in self._stored)
        return max((self._closed_until, *(each.last_taxed for each in stored)))

    def _add_years(self, jurisdiction: Jurisdiction, items: dict[Portfolio, list[TaxItem]]) -> None:
        """Add new items to a taxpayer's stored subtotals, and replace the years from the first."""
        if not (by_year := items_by_year(items)):
            return
        holder = min(portfolio.account for portfolio in items)
        stored = {
            (year.currency, int(year.year[:4])): year
            for year in self._reached.years
            if year.holder == holder
        }
        _require(by_year.keys() <= stored.keys())
        try:
            subtotals = {key: Subtotals.from_json(year.subtotals) for key, year in stored.items()}
            ends = {
                (currency, start): YearEnd.model_validate_json(year.detail)
                for (currency, start), year in stored.items()
                if any(currency == other and start >= first for other, first in by_year)
            }
        except (ValueError, TypeError, ArithmeticError):
            raise NeedsWholeReplay from None
        # A gain or a loss may change the losses carried, and so which years a review item touches.
        has_gains = any(item.kind == "gain" for item in chain(*by_year.values()))
        _require(not (has_gains and any(end.review for end in ends.values())))
        for key, of_year in by_year.items():
            subtotals[key].add(subtotals_for_return(jurisdiction, of_year))
        years = TaxpayerYears(jurisdiction.taxpayer, subtotals, self._replay.as_of)
        for assessed in (each for each in years if each.key in ends):
            end = year_end_of(years, assessed, holder, ends[assessed.key].review, [])
            place = stored[assessed.key].place
            self.rows[tables.tax_years.name].append(year_row(end, place, subtotals[assessed.key]))
            self.replaced[tables.tax_years.name].append((holder, place, place))


def _require(condition: object) -> None:
    if not condition:
        raise NeedsWholeReplay


def _is_across_holdings(row: Activity) -> bool:
    return row.type in _ACROSS_HOLDINGS or (type(row) is Exercise and row.into is not None)
