"""The flat rows from which reports are made, and the protocol that supplies them.

`RowSource` has two implementations, which must give the same rows: `ReplayRowSource` runs a replay,
and `lotbook.read_models.stored_rows` reads the tables. The fields of `Owner` and `LotRow` are also
the columns of those tables.
"""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal, NamedTuple, Protocol

from pydantic import Field

from ledger.domain.events import Value
from ledger.domain.policy import RulesName
from projections.values.rows import Form8949Row, ReturnLine, ReviewItem, TaxRow, TaxYear

# What one row of `holdings` sums. A parcel is the lots of a security received on one day.
Grouping = Literal["lot", "parcel", "security"]
# The report for which review items are wanted.
Topic = Literal["holdings", "tax", "review"]


class Owner(NamedTuple):
    """An account, with its taxpayer and the name of its tax rules.

    The taxpayer and the rules are None if the replay has not opened the account by its as-of date.
    """

    account: str
    taxpayer: str | None
    rules: RulesName | None


class LotRow(NamedTuple):
    """One lot, or the sum of several, with its figures not yet rounded.

    Most fields are those of `Holding`. In a sum, the fields that describe a single lot are None.

    Attributes:
        is_converted: Whether the basis was converted from another currency. If so, `trade_basis`
            and `trade_currency` give it as it was traded, where that is known.
        security_key: The key that identifies the security under all its codes.
        review: The codes of the open review items that could change the row.
    """

    account: str
    security: str
    exchange: str | None
    isin: str | None
    lot: str | None
    parent: str | None
    acquired: dt.date | None
    received: dt.date | None
    held_from: dt.date | None
    pre_cgt: bool | None
    units: Decimal
    basis: Decimal
    currency: str | None
    is_converted: bool
    trade_basis: Decimal | None
    trade_currency: str | None
    security_key: str
    review: str | None


class KeyedTaxRow(NamedTuple):
    """A row of `tax`, with the keys by which `--security` selects it.

    If an issue of new securities is taxed on receipt, `stock_key` is the key of the security on
    which it was issued, so that the row appears in the reports of both.
    """

    row: TaxRow
    security_key: str
    stock_key: str | None


class Impact(Value):
    """Which of one account's figures a `ReviewItem` could change.

    A report uses impacts to show only the review items that matter to its rows. One item has an
    impact for each account that it affects.

    Attributes:
        account: The affected account, or None if the item affects no account.
        item: The review item. It may have come from another account with a transfer.
        name: The name of the item's security, if the security master does not know it.
        securities: The keys of the securities whose figures the item could change.
        on_holdings: Whether the item could change the account's holdings of those securities.
        on_tax: The dates on which the item could add or change tax rows of those securities: only
            the item's own date, that date and all later ones, or (None) no date.
        on_rows: The dates of the existing tax rows that are flagged with the item, by security key.
    """

    account: str | None
    item: ReviewItem
    name: str | None = None
    securities: tuple[str, ...] = ()
    on_holdings: bool = False
    on_tax: Literal["its day", "from its day"] | None = None
    on_rows: dict[str, list[dt.date]] = Field(default_factory=dict)

    def touches_tax(self, first: dt.date, last: dt.date) -> bool:
        """Return whether `on_tax` includes any date in this range. `on_rows` is not consulted."""
        is_within = self.on_tax == "from its day" or first <= self.item.date
        return self.on_tax is not None and is_within and self.item.date <= last


class YearEnd(Value):
    """One taxpayer's tax year in one currency, with everything that the yearly reports show.

    Attributes:
        account: The first of the taxpayer's accounts, in alphabetical order.
        row: The row of `tax --summary`.
        starts: The calendar year in which the tax year starts.
        is_quiet: Whether the year has no taxable item and no net gain.
        lines: The rows of `tax --return`.
        form_8949: The rows of `tax --form-8949`. They are made only on request, and are not stored.
        review: The review items that could change the year's figures.
        cautions: The warnings to print with the year.
    """

    account: str
    rules: RulesName
    row: TaxYear
    starts: int
    is_quiet: bool
    lines: list[ReturnLine]
    form_8949: list[Form8949Row]
    review: list[ReviewItem]
    cautions: list[str]


class Reach(NamedTuple):
    """A notice that reached an account, or a security whose actions did on each of a run of days.

    `unheld_securities` explains the term, and makes the names that are in `occasion`.
    """

    occasion: str
    since: dt.date
    until: dt.date  # the last day of the run


# The first and last dates that a tax report wants, by account.
DateRanges = dict[str, tuple[dt.date, dt.date]]


class RowSource(Protocol):
    """Supplies the rows of some accounts as of one date, from a replay or from the tables.

    Rows come in order of account. A `keys` argument limits them to the securities with those keys,
    and None means every security.
    """

    @property
    def owners(self) -> list[Owner]:
        """The accounts that this source covers."""

    def lot_rows(self, by: Grouping, keys: frozenset[str] | None) -> Iterable[LotRow]:
        """Return the lots that are held, summed as `by` says."""

    def tax_rows(self, days: DateRanges, keys: frozenset[str] | None) -> Iterable[KeyedTaxRow]:
        """Return the tax rows that are dated within each account's range."""

    def impacts(self, topic: Topic | None) -> Iterable[Impact]:
        """Return at least the impacts that matter to one report.

        With no topic, the source may leave out the items about restated closed periods.
        """

    def year_ends(self) -> Iterable[YearEnd]:
        """Return every tax year of these accounts' taxpayers."""

    def actions_and_notices_reached(self) -> Iterable[Reach]:
        """Return the notices and the actions that reached these accounts.

        `review` uses them to avoid listing the same problem again as one that affects no account.
        """
