"""A broker's symbol, as a security's name."""

from ledger.domain.exchanges import QUOTE_UNITS
from ledger.domain.names import in_capitals, parse_name
from ledger.readers.parsing.table import Row

UNITED_STATES = "USCOMP"


def security_in(row: Row, column: str, exchange: str | None) -> str | None:
    def named(symbol: str) -> str:
        name = parse_name(" ".join(symbol.split()))
        is_bare = name.code and not name.exchange
        return f"{exchange}:{name}" if exchange and is_bare else str(name)

    return row.parsed(column, named)


def exchange_called(market: str | None, mics: dict[str, str]) -> str | None:
    """None for a market that is not known, whose symbols then stand alone."""
    code = in_capitals(market or "")
    return mics.get(code) or (code if code in QUOTE_UNITS else None)
