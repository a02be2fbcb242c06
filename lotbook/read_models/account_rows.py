"""Turning the replay of a whole account group into rows for the tables."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

from lotbook.read_models import tables
from lotbook.read_models.summaries import AccountSummary, histories_of, holding_summaries
from projections.lots.history import lot_states
from projections.lots.portfolio import Portfolio
from projections.replay.replay import Replay
from projections.reports.from_replay import ReplayRowSource
from projections.reports.lot_rows import DatedLotRow, dated_lot_rows, summed_by
from projections.reports.source import Impact, Owner, YearEnd
from projections.reports.tax_rows import review_codes_in, tax_rows_to_store
from projections.reports.unheld_securities import accounts_reached
from projections.reports.validity import Validity
from projections.reports.year_rows import YearEndBuilder
from projections.tax.subtotals import Subtotals

TableRow = tuple[object, ...]  # the cells, in the order of the table's columns
RowsByTable = dict[str, list[TableRow]]

# Each security's lots have their own range of places, so that it can gain lots without moving
# others.
PLACES_FOR_A_SECURITY = 10**9


def add_account_rows(rows: RowsByTable, source: ReplayRowSource) -> None:
    """Add the rows of every account in a source, which must be one account group."""
    replay = source.replay
    # These are taken before any closed period is compared, which may replay to a later date.
    rates_until = {a: replay.reference_data.rates.last_dates_needed.get(a) for a in source.accounts}
    validity = Validity(replay, {finding.account for finding in source.prior_periods.holdings()})
    summaries: dict[str, AccountSummary] = {}
    for account in source.accounts:
        impacts = list(source.impact_finder.of_account(account, "review"))
        rows[tables.review_items.name] += [
            (*vars(impact.item).values(), account, impact.model_dump_json()) for impact in impacts
        ]
        summaries[account] = _add_holdings(rows, source, account, impacts, validity).model_copy(
            update={"rates_until": rates_until[account]}
        )
        if account in replay.portfolios and _is_separable(replay, account, impacts):
            rows[tables.summaries.name].append((account, summaries[account].model_dump_json()))
    rows[tables.accounts.name] += account_rows(source.owners, summaries)
    rows[tables.reached.name] += [(account, *reach) for account, reach in accounts_reached(replay)]
    places: dict[str, int] = defaultdict(int)
    for jurisdiction in dict.fromkeys(portfolio.jurisdiction for portfolio in source.portfolios):
        years = YearEndBuilder(jurisdiction, replay.as_of, source.impact_finder, in_full=False)
        for end in years:
            places[end.account] += 1
            subtotals = years.subtotals.get((end.row.currency, end.starts), Subtotals())
            rows[tables.tax_years.name].append(year_row(end, places[end.account], subtotals))


def account_rows(owners: Iterable[Owner], group: dict[str, AccountSummary]) -> Iterator[TableRow]:
    """Yield the rows of `accounts` for one account group, all of whose rows expire together."""
    good_until = min(summary.first_due for summary in group.values())
    for owner in owners:
        summary = group[owner.account]
        yield *owner, summary.as_of, good_until, summary.clear_until, summary.rates_until


def add_lot_rows(rows: RowsByTable, lots: list[DatedLotRow], names: list[str]) -> None:
    """Add an account's lots to `lots`, and their current totals to `positions`.

    `names` are those of all the account's securities, in order.
    """
    first_place = {name: rank * PLACES_FOR_A_SECURITY for rank, name in enumerate(names)}
    for name, of_name in groupby(lots, attrgetter("row.security")):
        dated = list(of_name)
        rows[tables.lots.name] += [
            (*row, valid_from, valid_to, place)
            for place, (row, valid_from, valid_to) in enumerate(dated, first_place[name])
        ]
        positions = summed_by("security", [lot.row for lot in dated if lot.valid_to is None])
        rows[tables.positions.name] += [
            (*row, place) for place, row in enumerate(positions, first_place[name])
        ]


def year_row(end: YearEnd, place: int, subtotals: Subtotals) -> TableRow:
    return *vars(end.row).values(), end.account, place, end.model_dump_json(), subtotals.as_json()


def last_taxed(replay: Replay, portfolio: Portfolio) -> dt.date:
    """Return the last day on which the replay may have recorded a taxable item in an account."""
    # A broker's row may be applied later than the date that its items have.
    deferred = (day for day, e in replay.deferred_rows if e.activity.account == portfolio.account)
    return max((dt.date.min, *deferred, *(item.cause.date for item in portfolio.tax_items)))


def _add_holdings(
    rows: RowsByTable,
    source: ReplayRowSource,
    account: str,
    impacts: list[Impact],
    validity: Validity,
) -> AccountSummary:
    """Add an account's lots and tax rows, and return its summary."""
    replay, finder = source.replay, source.impact_finder
    summary = AccountSummary(
        opened=(dt.date.max, 0),
        as_of=replay.as_of,
        good_until=validity.account_good_until(account),
        clear_until=dt.date.max,
        rates_until=None,
        tax_rows=0,
        last_taxed=dt.date.min,
        holdings={},
    )
    if (portfolio := replay.portfolios.get(account)) is None:
        return summary.model_copy(
            update={"clear_until": validity.clear_until(account, {}, impacts)}
        )
    states = {security: lot_states(each) for security, each in portfolio.histories.items()}
    lots = dated_lot_rows(states, portfolio, replay.as_of, finder.holding_review_codes)
    add_lot_rows(rows, lots, sorted({lot.row.security for lot in lots}))
    tax_rows = tax_rows_to_store(portfolio, portfolio.tax_items, review_codes_in(portfolio, finder))
    rows[tables.tax_rows.name] += tax_rows
    flagged = {key for impact in impacts for key in (*impact.securities, *impact.on_rows)}
    in_group = [name for name in replay.portfolios if name in source.accounts]
    return summary.model_copy(
        update={
            "opened": (portfolio.opened, in_group.index(account)),
            "clear_until": validity.clear_until(account, states, impacts),
            "tax_rows": len(tax_rows),
            "last_taxed": last_taxed(replay, portfolio),
            "holdings": holding_summaries(
                portfolio, histories_of(portfolio), lots, validity, flagged
            ),
        }
    )


def _is_separable(replay: Replay, account: str, impacts: list[Impact]) -> bool:
    """Return whether an account's review items and waiting rows all belong to known holdings."""
    is_waiting = any(
        day > replay.as_of and event.activity.account == account
        for day, event in replay.deferred_rows
    )
    return not is_waiting and all(impact.securities for impact in impacts)
