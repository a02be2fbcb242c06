"""The definition of a basket, which is an index of securities that the user chooses.

A definition gives only the starting state. `projections.baskets` derives the daily levels, and
every later change of constituents, from prices and corporate actions.
"""

import datetime as dt
from decimal import Decimal
from typing import ClassVar, Literal

from pydantic import Field

from ledger.domain.edi_exchanges import edi_exchange
from ledger.domain.events import Event, Source, Value
from ledger.domain.names import account_name, in_capitals
from ledger.domain.policy import SecurityDay

Return = Literal["price", "gross", "net"]

# Nasdaq admits securities on the regulated exchanges of these sixteen countries.
_ELIGIBLE_COUNTRIES = "AT BE CH DE DK ES FI FR GB IE IT NL NO PT SE US"
_NOT_REGULATED = "AIMX ALXB ALXL ALXP FNDK FNFI FNSE MABX MERK MLXB NOTC OTCM XAIM XESM XMLI XSAT"


def basket_name(text: str) -> str:
    """Return a basket's name in its standard form, or raise `ValueError(message, remedy)`."""
    try:
        return in_capitals(account_name(text))
    except ValueError as error:
        raise ValueError("is not a basket's name", error.args[1]) from None


def eligibility_warning(security: str, exchange: str | None) -> str | None:
    """Return a warning if Nasdaq does not admit the exchange's securities, or else None."""
    if exchange is None or _is_eligible(exchange):
        return None
    return f"{security} is on {exchange}, which is not an eligible exchange for a Nasdaq basket"


def _is_eligible(exchange: str) -> bool:
    code = edi_exchange(exchange) or exchange
    is_known = code != exchange or exchange == "USCOMP"
    in_scope = is_known and code[:2] in _ELIGIBLE_COUNTRIES.split()
    return in_scope and exchange not in _NOT_REGULATED.split()


class Member(Value):
    """A security that a basket's definition lists.

    Attributes:
        shares: The shares held at the start. It is 0 for a security that an action may bring in.
        country: The country whose withholding tax applies to the security's dividends.
        capital_returns: Whether its returns of capital count as ordinary or special dividends.
    """

    security: str
    shares: Decimal
    country: str | None = None
    capital_returns: Literal["ordinary", "special"] | None = None


class Withholding(Value):
    """A country's rate of withholding tax on dividends, in force from `start`."""

    country: str
    rate: Decimal
    start: dt.date | None = Field(default=None, alias="from")


class Basket(Value):
    """A basket as its TOML file defines it.

    Attributes:
        level: The basket's level on the `start` date.
        holidays: The days on which the basket is not calculated.
        closed: The days on which each exchange is closed, by exchange.
        unlisted: The securities that do not join the basket when an action issues them.
        removals: The securities that leave the basket, each with its date.
        withholding: Rates that take the place of those in tables/withholding.toml.
    """

    name: str
    currency: str
    start: dt.date
    level: Decimal
    members: tuple[Member, ...]
    holidays: tuple[dt.date, ...] = ()
    closed: dict[str, tuple[dt.date, ...]] = Field(default_factory=dict)
    unlisted: tuple[str, ...] = ()
    removals: tuple[SecurityDay, ...] = ()
    withholding: tuple[Withholding, ...] = ()

    @property
    def names(self) -> list[str]:
        """The name of every security that the definition mentions."""
        named = [member.security for member in self.members]
        return [*named, *(removal.security for removal in self.removals), *self.unlisted]


class BasketDefined(Event):
    """A basket's definition. It replaces any earlier one of that name, from the basket's start."""

    TOPIC: ClassVar[str] = "basket.defined"

    source: Source
    basket: Basket

    PREFIX: ClassVar[str] = "basket:"

    @staticmethod
    def stream_of(name: str) -> str:
        return BasketDefined.PREFIX + name
