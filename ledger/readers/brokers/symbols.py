"""Turning a broker's symbol and market into a security's name, such as XASX:BHP."""

from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.names import in_capitals, parse_name
from ledger.readers.parsing.row import Row

UNITED_STATES = "USCOMP"  # all US exchanges together, for a broker that does not say which


def security_in(row: Row, column: str, exchange: str | None) -> str | None:
    """Return the name of the security in a column, adding `exchange` to a bare symbol."""

    def named(symbol: str) -> str:
        name = parse_name(" ".join(symbol.split()))
        is_bare = name.code and not name.exchange
        return f"{exchange}:{name}" if exchange and is_bare else str(name)

    return row.parsed(column, named)


def mic_of_market(market: str | None, mics: dict[str, str]) -> str | None:
    """Return the MIC for a broker's name of a market, using the broker's table `mics`.

    An unknown market gives None, and its symbols are then recorded without an exchange.
    """
    code = in_capitals(market or "")
    return mics.get(code) or (code if code in QUOTE_UNITS else None)
