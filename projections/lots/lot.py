"""A tax lot, and the chain of earlier states that explains its figures.

A lot is never changed in place. A sale or a corporate action makes a new `Lot` that links to the
old one and records the cause and the arithmetic. `explain` and `lineage` follow those links back to
the purchase, so they show the calculation that was really made.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from decimal import Decimal
from hashlib import sha256
from typing import NamedTuple

from ledger.domain.events import Source
from ledger.domain.records import TaxStatus
from projections.securities.master import Listing, Security
from projections.values.figures import Figure, Traded

# One line of `explain`: a caption, and a figure that remembers how it was calculated.
Working = tuple[str, Figure]


class Cause(NamedTuple):
    """The corporate action or row of activity that changed a lot or produced a taxable item.

    Attributes:
        date: The day on which it took effect.
        event: An action's event code, such as "DMRGR", or a row's type, such as "sell".
        sources: The lines of the loaded files that it came from. The main one is first.
        status: The tax status that was applied: T (taxable), F (tax-free) or N (tax-none).
        rule: Words for `explain` that say which rule chose the status, the formula or the lots.
        rounding: Words for `explain` that say how the units due were calculated and rounded.
    """

    date: dt.date
    event: str
    sources: tuple[Source, ...]
    status: TaxStatus | None = None
    rule: str | None = None
    rounding: str | None = None

    def with_rule(self, rule: str | None) -> "Cause":
        """Return this cause with `rule` added to the rules that it cites."""
        return self._replace(rule="; ".join(filter(None, (self.rule, rule)))) if rule else self


class Purchase(NamedTuple):
    """The buy or opening row from which a lot descends, through any actions and transfers."""

    lot: str  # the id of the lot that the row made
    account: str
    row_id: str | None


class Bought(NamedTuple):
    """A mark on units that were newly acquired: bought, reinvested or taxed on receipt.

    Rules that match sales with purchases, such as the US wash-sale rule, look for this mark. A lot
    that carries over its parent's basis, as in a tax-free spin-off, inherits the parent's mark. So
    a lot is itself a new acquisition only if the mark names that lot's own id.
    """

    date: dt.date
    lot: str  # the id of the lot that was acquired
    is_replacement: bool = False  # Units may be the replacement shares of only one wash sale.
    # How many of the days that wash sales tacked on were days on which both lots were held.
    days_counted_twice: int = 0


class Lot(NamedTuple):
    """One state of a tax lot: units of one security with one basis and one holding period.

    The `id` stays the same from state to state. `Lot.next_state` makes the next state, and a state
    with no units is the lot's last.

    Attributes:
        listing: The security, and its exchange if that is known.
        currency: The currency of `basis`. It is the account's, unless the account has none or a
            rate was missing.
        basis: The cost of the whole lot. The basis of one unit is derived from it.
        acquired: The start of the holding period, before any days are tacked on. Shares from a
            tax-free spin-off keep the date on which the parent stock was acquired.
        received: The day on which these units were bought or issued, which for that spin-off is its
            ex-date. A transfer between accounts does not change it.
        purchase: The row at the root of this lot's ancestry.
        parent: The id of the lot that this one was issued on or split from, if there is one.
        sequence: The order in which the replay made the lot. It orders lots with equal dates.
        cause: The action or row that produced this state.
        workings: The calculations that produced this state, for `explain`.
        before: The lot's previous state. For a new lot it is the parent's state, or None.
        traded: The basis in the currency of the trade, if that differs from `currency`.
        tacked_days: The days that the law adds to the holding period, as after a wash sale.
        bought: The acquisition with which a sale may be matched, if there is one.
    """

    id: str
    account: str
    listing: Listing
    currency: str | None
    units: Decimal
    basis: Decimal
    acquired: dt.date
    received: dt.date
    purchase: Purchase
    parent: str | None
    sequence: int
    cause: Cause
    workings: tuple[Working, ...]
    before: "Lot | None"
    traded: Traded | None = None
    tacked_days: int = 0
    bought: Bought | None = None

    @property
    def held_from(self) -> dt.date:
        """The start of the holding period, counting the days that were tacked on."""
        return self.acquired - dt.timedelta(days=self.tacked_days)

    @property
    def trade_currency(self) -> str | None:
        """The currency in which the lot was paid for."""
        return (self.traded and self.traded.currency) or self.currency

    def cost(self, name: str) -> Figure:
        """Return the basis as a `Figure`, which `explain` will print under the given name."""
        return Figure(name, self.basis, self.currency, None, None, self.traded)

    @property
    def security(self) -> Security:
        return self.listing.security

    def next_state(self, cause: Cause, units: Decimal, basis: Figure, *workings: Working) -> "Lot":
        """Return the lot's next state. Every field that is not named here is kept."""
        # `_replace` would do the same, but would take a tenth of a replay's time.
        values: list[object] = list(self)
        values[_UNITS], values[_BASIS], values[_TRADED] = units, basis.value, basis.traded
        values[_CAUSE], values[_WORKINGS], values[_BEFORE] = cause, workings, self
        return tuple.__new__(Lot, values)

    def states(self) -> Iterator["Lot"]:
        """Yield this state and each earlier one, through any parent lots, back to the purchase."""
        state: Lot | None = self
        while state:
            yield state
            state = state.before

    def __repr__(self) -> str:
        return f"<Lot {self.id}: {self.units} units, basis {self.basis}>"


_UNITS, _BASIS, _TRADED, _CAUSE, _WORKINGS, _BEFORE = map(
    Lot._fields.index, ("units", "basis", "traded", "cause", "workings", "before")
)


def lot_id(*parts: object) -> str:
    """Return a lot id that is derived from facts, and so is the same in any order of loading."""
    return "L" + short_digest(parts)


def short_digest(parts: Iterable[object]) -> str:
    """Return twelve hexadecimal digits of a hash of the parts, for the id of a lot or an item."""
    return sha256("\x1f".join(map(str, parts)).encode()).hexdigest()[:12]
