"""A lot, and the trail of how it came to be as it is."""

import datetime as dt
from collections.abc import Iterable, Iterator
from decimal import Decimal
from hashlib import sha256
from typing import NamedTuple

from ledger.domain.events import Source
from ledger.domain.records import TaxStatus
from projections.securities.master import Listing, Security
from projections.values.figures import Figure, Traded

# What a figure is called, and how it was worked out.
Working = tuple[str, Figure]


class Cause(NamedTuple):
    """An action or a row of activity."""

    date: dt.date
    event: str
    sources: tuple[Source, ...]
    status: TaxStatus | None = None
    rule: str | None = None  # what chose the status, or the lots
    rounding: str | None = None

    def under(self, rule: str | None) -> "Cause":
        return self._replace(rule="; ".join(filter(None, (self.rule, rule)))) if rule else self


class Purchase(NamedTuple):
    """The buy or the opening row to which a lot traces."""

    lot: str
    account: str
    row_id: str | None


class Bought(NamedTuple):
    """Marks units that were bought, reinvested or taxed on receipt, and not carried over."""

    date: dt.date
    lot: str
    has_replaced: bool = False  # in a wash sale, which they may do once
    # Of the days that wash sales tacked on, those on which the replaced shares were held as well.
    days_counted_twice: int = 0


class Lot(NamedTuple):
    """One state of a lot. `before` is its last, or for a new lot its parent's."""

    id: str
    account: str
    listing: Listing
    currency: str | None
    units: Decimal
    basis: Decimal  # in total; the basis per unit is derived
    acquired: dt.date  # starts the holding period, unless days are tacked on
    received: dt.date
    purchase: Purchase
    parent: str | None
    sequence: int  # the order of making, which settles ties
    cause: Cause
    workings: tuple[Working, ...]
    before: "Lot | None"
    traded: Traded | None = None  # the basis in the trade's currency, if that is another
    tacked: int = 0  # days that the law adds to its holding period
    bought: Bought | None = None

    @property
    def held_from(self) -> dt.date:
        return self.acquired - dt.timedelta(days=self.tacked)

    @property
    def trade_currency(self) -> str | None:
        return (self.traded and self.traded.currency) or self.currency

    def cost(self, name: str) -> Figure:
        return Figure(name, self.basis, self.currency, traded=self.traded)

    @property
    def security(self) -> Security:
        return self.listing.security

    def changed(self, cause: Cause, units: Decimal, basis: Figure, *workings: Working) -> "Lot":
        """Return the lot's next state. Every field that is not named here is kept."""
        # This does what `_replace` does, which would take a tenth of a replay's time.
        cells: list[object] = list(self)
        cells[_PLACE_OF["units"]] = units
        cells[_PLACE_OF["basis"]] = basis.value
        cells[_PLACE_OF["traded"]] = basis.traded
        cells[_PLACE_OF["cause"]] = cause
        cells[_PLACE_OF["workings"]] = workings
        cells[_PLACE_OF["before"]] = self
        return tuple.__new__(Lot, cells)

    def states(self) -> Iterator["Lot"]:
        """This one, and back to its purchase."""
        state: Lot | None = self
        while state:
            yield state
            state = state.before

    def __repr__(self) -> str:
        return f"<Lot {self.id}: {self.units} units, basis {self.basis}>"


_PLACE_OF = {name: place for place, name in enumerate(Lot._fields)}


def lot_id(*parts: object) -> str:
    """Made from facts, not from a count, so it is the same in any order of loading."""
    return "L" + digest(parts)


def digest(parts: Iterable[object]) -> str:
    return sha256("\x1f".join(map(str, parts)).encode()).hexdigest()[:12]
