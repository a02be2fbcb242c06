"""A taxable item: an amount that was received, less any basis that is set against it.

Sales and corporate actions make these items, and `Portfolio.assess` records them once the
jurisdiction has added its adjustments. The rows of the `tax` report are made from them.
"""

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal, localcontext
from typing import Literal, NamedTuple

from ledger.domain.decimals import CONTEXT, ZERO
from projections.lots.held_lots import WholeHolding
from projections.lots.lot import Cause, Lot, short_digest
from projections.securities.master import Listing, Security
from projections.values.figures import Figure
from projections.values.findings import ReviewFinding

TaxKind = Literal["income", "gain"]
MatchingRule = Literal["same-day", "30-day", "section-104"]
# The names that formulas give to the units held and the units issued, by which they are restated.
STOCK_UNITS, ISSUE_UNITS = "stock units", "issue units"


class TaxCredit(NamedTuple):
    """A credit for company tax that a dividend carries. A country's treatments work it out."""

    name: str  # what the country calls it, for `explain`
    covered: Figure  # the part of the dividend that carries the credit
    amount: Figure

    def restated(self, values: Mapping[str, Decimal]) -> "TaxCredit":
        """Return the credit on other units. See `Figure.restated`."""
        return TaxCredit(self.name, self.covered.restated(values), self.amount.restated(values))


class TaxItem(NamedTuple):
    """One amount of income, or one capital gain or loss, on a lot or a whole holding.

    Attributes:
        lot: The state of the lot that the item arose on. It is None if no lot is known, as for a
            dividend that only a broker reported.
        proceeds: The amount received, after fees.
        basis: The basis set against the proceeds. It is None if it is unknown, and the taxable
            amount is then unknown too. If there is no basis to deduct, it is zero and not None.
        findings: The findings that could change this item.
        held_from: The start of the holding period, if there is one.
        fees: The fees that were deducted from the proceeds.
        rules: The provisions of law that were applied, in words for `explain`.
        term: Whether the holding period was short or long.
        discountable: Whether the gain qualifies for Australia's discount.
        match: The UK rule that matched the shares sold with their cost.
        disallowed: The part of a loss that a US wash sale disallows.
        indexation: The allowance for inflation that reduces an Australian gain.
        disregarded: A gain or loss that the law ignores, as on a pre-CGT asset.
        tax_credit: The credit for company tax that comes with a dividend.
        holding: The lots that earned the income, if it was worked out once for them all. `lot` is
            then None.
    """

    account: str
    cause: Cause
    kind: TaxKind
    listing: Listing
    lot: Lot | None
    units: Decimal | None
    proceeds: Figure
    basis: Figure | None
    findings: tuple[ReviewFinding, ...] = ()
    held_from: dt.date | None = None
    fees: Decimal | None = None
    # A country's rules fill in the remaining fields.
    rules: tuple[str, ...] = ()
    term: Literal["short", "long"] | None = None
    discountable: bool | None = None
    match: MatchingRule | None = None
    disallowed: Figure | None = None
    indexation: Figure | None = None
    disregarded: Figure | None = None
    tax_credit: TaxCredit | None = None
    holding: WholeHolding | None = None

    @property
    def date(self) -> dt.date:
        return self.cause.date

    @property
    def stock(self) -> Security | None:
        """For an issue that was taxed on receipt, the stock that it was issued on, or else None."""
        lot = self.lot
        return lot.before.security if lot and lot.cause is self.cause and lot.before else None

    @property
    def currency(self) -> str | None:
        return self.proceeds.currency or (self.basis.currency if self.basis else None)

    @property
    def taxable(self) -> Decimal | None:
        """The proceeds less the basis, after the adjustments, or None if the basis is unknown."""
        if self.basis is None:
            return None
        amount = self.proceeds.value - self.basis.value
        if self.disallowed or self.indexation or self.disregarded:
            amount += sum(sign * figure.value for _, sign, figure in self.adjustments())
        return amount

    def adjustments(self) -> Iterator[tuple[str, int, Figure]]:
        """Yield the name, the sign and the figure of each adjustment to the taxable amount."""
        if self.disallowed:
            yield "disallowed", 1, self.disallowed
        if self.indexation:
            yield "indexation", -1, self.indexation
        if self.disregarded:
            yield "disregarded", -1, self.disregarded

    def divided(self, share: Figure) -> tuple["TaxItem", "TaxItem"]:
        """Divide the item in two, and return the given share of it and then the rest."""
        units, fees = self.units or ZERO, self.fees or ZERO
        proceeds, basis = self.proceeds * share, self.basis and self.basis * share
        part = self._replace(
            units=units * share.value, fees=fees * share.value, proceeds=proceeds, basis=basis
        )
        other_basis = None
        if self.basis and basis:
            other_basis = self.basis - basis.called("its share for units matched later")
        return part, self._replace(
            units=units - units * share.value,
            fees=fees - fees * share.value,
            proceeds=self.proceeds - proceeds.called("proceeds of units matched later"),
            basis=other_basis,
        )

    def on_units(self, units: Decimal, lot: Lot | None = None) -> "TaxItem":
        """Return the part of a whole holding's income that some of its units earned."""
        values, credit = {STOCK_UNITS: units}, self.tax_credit
        return self._replace(
            lot=lot,
            units=units,
            proceeds=self.proceeds.restated(values),
            held_from=lot and lot.held_from,
            tax_credit=credit and credit.restated(values),
            holding=None,
        )

    def with_rule(self, rule: str) -> "TaxItem":
        """Return the item with `rule` added to the rules that it cites."""
        return self if rule in self.rules else self._replace(rules=(*self.rules, rule))


def is_tax_id(name: str) -> bool:
    """Return whether the text has the form of a taxable item's id, in upper or lower case."""
    return bool(re.fullmatch("T[0-9a-f]{12}", name.capitalize()))


def by_lot(items: Iterable[TaxItem]) -> list[TaxItem]:
    """Return the items, with each whole holding's income divided among its lots."""
    divided = []
    with localcontext(CONTEXT):
        for item in items:
            if item.holding:
                divided += [item.on_units(lot.units, lot) for lot in item.holding.lots]
            else:
                divided.append(item)
    return divided


def tax_id(
    account: str, date: dt.date, event: str, kind: str, lot: str | None, number: int = 1
) -> str:
    """Return the id of the item that is `number` among those which share the other arguments.

    An id does not depend on any amount, so it survives a restatement.
    """
    return "T" + short_digest((account, date.isoformat(), event, kind, lot, number))


def with_ids(items: Iterable[TaxItem]) -> Iterator[tuple[str, TaxItem]]:
    """Yield each item with its id. Pass all of one account's items, in order."""
    seen: dict[tuple[object, ...], int] = {}
    for item in items:
        lot = item.lot.id if item.lot else "holding" if item.holding else None
        identity = item.account, item.cause.date, item.cause.event, item.kind, lot
        number = seen[identity] = seen.get(identity, 0) + 1
        yield tax_id(*identity, number), item
