"""What is stored about an account so that a refresh can add to its rows without a whole replay.

Most loads only add to the end of one holding's history. A refresh then replays that holding alone,
and must show that its past is as it was stored. The summary has a digest of each holding's past for
that purpose, with the few figures that depend on the account's other holdings.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable
from decimal import localcontext
from hashlib import sha256
from typing import NamedTuple

from ledger.domain.decimals import CONTEXT
from ledger.domain.events import Value
from projections.lots.average_cost import AverageCost
from projections.lots.history import History
from projections.lots.lot import Lot
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem
from projections.reports.lot_rows import DatedLotRow
from projections.reports.validity import Validity
from projections.securities.master import Security
from projections.tax.years import may_be_paid_later


class HoldingSummary(NamedTuple):
    """The extent of one holding's stored rows.

    Attributes:
        changes: The number of entries in the holding's `History`.
        tax_items: The number of its taxable items.
        digest: A digest of both. It is None if the holding can be replayed only with its account.
        good_until: The first later date on which something falls due for the holding.
        names: The names under which the `lots` table has the holding.
    """

    changes: int
    tax_items: int
    digest: str | None
    good_until: dt.date
    names: list[str]


class AccountSummary(Value):
    """The extent of one account's stored rows.

    Attributes:
        opened: The account's opening date, and its place in the order in which its group's opened.
        good_until: The first later date on which something falls due for the whole account.
        as_of, clear_until, rates_until: The cells of the account's row in `accounts`.
        tax_rows: The number of the account's rows in `tax_rows`.
        last_taxed: The last day on which the replay may have recorded one of them.
        holdings: Each holding, by its security's key.
    """

    opened: tuple[dt.date, int]
    as_of: dt.date
    good_until: dt.date
    clear_until: dt.date
    rates_until: dt.date | None
    tax_rows: int
    last_taxed: dt.date
    holdings: dict[str, HoldingSummary]

    @property
    def first_due(self) -> dt.date:
        """The first later date on which something falls due for the account or for a holding."""
        return min((self.good_until, *(each.good_until for each in self.holdings.values())))

    @property
    def names(self) -> list[str]:
        """The names of all the account's securities, in the order of the report."""
        return sorted({name for each in self.holdings.values() for name in each.names})


class HoldingHistory:
    """One holding's lot changes and taxable items in a replay, with the text that is digested."""

    def __init__(self, portfolio: Portfolio, security: Security, items: list[TaxItem]) -> None:
        self.security = security
        self.changes: History = portfolio.histories.get(security, [])
        self.items = items
        self._change_lines = list(map(_change_line, self.changes))
        with localcontext(CONTEXT):
            self._item_lines = [_item_line(portfolio, item) for item in items]

    def digest(self, changes: int | None = None, tax_items: int | None = None) -> str:
        """Return a digest of the first so many changes and items, or else of them all."""
        lines = *self._change_lines[:changes], "", *self._item_lines[:tax_items]
        return sha256("\n".join(lines).encode()).hexdigest()[:24]


def histories_of(portfolio: Portfolio) -> list[HoldingHistory]:
    """Return the history of each security in which the account has had a lot or a taxable item."""
    items: dict[Security, list[TaxItem]] = defaultdict(list)
    for item in portfolio.tax_items:
        items[item.listing.security].append(item)
    held = (security for security, history in portfolio.histories.items() if history)
    return [HoldingHistory(portfolio, each, items[each]) for each in {*held, *items}]


def holding_summaries(
    portfolio: Portfolio,
    histories: Iterable[HoldingHistory],
    lots: Iterable[DatedLotRow],
    validity: Validity,
    flagged_keys: Collection[str] = (),
) -> dict[str, HoldingSummary]:
    """Return each holding's summary by its key. `flagged_keys` are those that review items name."""
    names: dict[str, set[str]] = defaultdict(set)
    for lot in lots:
        names[lot.row.security_key].add(lot.row.security)
    reference_data, summaries = portfolio.jurisdiction.reference_data, {}
    for history in histories:
        security, key = history.security, history.security.key
        # Rights raise review items with the passing of time, and a withdrawn finding leaves traces.
        is_plain = not (
            key in flagged_keys
            or security in portfolio.findings_by_security
            or reference_data.rights_issue_of(security, dt.date.max, None)
        )
        summaries[key] = HoldingSummary(
            len(history.changes),
            len(history.items),
            history.digest() if is_plain else None,
            validity.holding_good_until(portfolio, security),
            sorted(names[key]),
        )
    return dict(sorted(summaries.items()))


def _change_line(change: tuple[dt.date, Lot | AverageCost]) -> str:
    """Return all that a closed period, or a tax row that is derived by lot, takes from a change."""
    day, lot = change
    if isinstance(lot, AverageCost):
        return f"{day.toordinal()} {lot.units!s} {lot.cost.value!s}"
    acquired = lot.acquired.toordinal()
    return f"{day.toordinal()} {lot.id} {acquired} {lot.units!s} {lot.basis!s} {lot.currency}"


def _item_line(portfolio: Portfolio, item: TaxItem) -> str:
    """Return all that an item's stored row, and its year's subtotals, take from it."""
    cause, lot, proceeds, basis = item.cause, item.lot, item.proceeds, item.basis
    line = (
        f"{cause.date.toordinal()} {cause.event} {cause.status} {item.kind} {lot and lot.id} "
        f"{item.listing.exchange} {item.units!s} {proceeds.value!s} {basis and basis.value!s} "
        f"{item.currency} {item.fees!s} {item.holding and item.holding.date.toordinal()}"
    )
    if not portfolio.jurisdiction.is_national_law:
        return line
    credit = item.tax_credit and (item.tax_credit.covered.value, item.tax_credit.amount.value)
    adjustments = [(name, figure.value) for name, _, figure in item.adjustments()]
    return (
        f"{line} {item.term} {item.discountable} {item.match} {credit} {adjustments} "
        f"{proceeds.as_traded.currency} {may_be_paid_later(portfolio.jurisdiction, item)}"
    )
