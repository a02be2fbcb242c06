"""Exchanges, by market identifier code (MIC), and the unit in which each quotes its prices.

The quote unit is the default for a trade or a price that states no currency. This module also
defines a *market*, which is the set of exchanges on which a code means the same security. All US
exchanges are one market, and every other exchange is a market by itself.
"""

_US_COMPOSITE = "USCOMP"
_UNITED_STATES = frozenset(
    {_US_COMPOSITE, "ARCX", "BATS", "IEXG", "OTCM", "XASE", "XNAS", "XNCM", "XNGS", "XNMS", "XNYS"}
)

_EXCHANGES_BY_QUOTE_UNIT = {
    "AED": "XADS XDFM",
    "ARS": "XBUE",
    "AUD": "XASX XNEC CHIA",
    "BRL": "BVMF",
    "CAD": "XTSE XTSX XCNQ NEOE",
    "CHF": "XSWX XVTX",
    "CLP": "XSGO",
    "CNY": "XSHG XSHE",
    "COP": "XBOG",
    "CZK": "XPRA",
    "DKK": "XCSE",
    "EGP": "XCAI",
    "EUR": "XAMS XATH XBER XBRU XDUB XDUS XETR XFRA XHAM XHEL XLIS XLUX XMAD XMIL MTAA XMUN "
    "XPAR XSTU XWBO",
    "GBX": "XLON AIMX",
    "HKD": "XHKG",
    "HUF": "XBUD",
    "IDR": "XIDX",
    "ILA": "XTAE",
    "INR": "XBOM XNSE",
    "ISK": "XICE",
    "JPY": "XJPX XTKS XOSE",
    "KRW": "XKRX XKOS",
    "KWF": "XKUW",
    "MXN": "XMEX",
    "MYR": "XKLS",
    "NOK": "XOSL",
    "NZD": "XNZE",
    "PHP": "XPHS",
    "PLN": "XWAR",
    "QAR": "DSMD",
    "SAR": "XSAU",
    "SEK": "XSTO XNGM",
    "SGD": "XSES",
    "THB": "XBKK",
    "TRY": "XIST",
    "TWD": "XTAI",
    "USD": " ".join(_UNITED_STATES),
    "ZAC": "XJSE",
}

QUOTE_UNITS: dict[str | None, str] = {
    mic: unit for unit, mics in _EXCHANGES_BY_QUOTE_UNIT.items() for mic in mics.split()
}


def market_of(exchange: str | None) -> str | None:
    """Return the exchange's market: USCOMP for a US exchange, or else the exchange itself."""
    return _US_COMPOSITE if exchange in _UNITED_STATES else exchange


def may_share_market(one: str | None, other: str | None) -> bool:
    """Return whether two exchanges could be one market. An unstated exchange could be any."""
    return not one or not other or market_of(one) == market_of(other)


def may_be_in_the_united_states(exchange: str | None) -> bool:
    """Return whether the exchange is a US one or is not stated."""
    return may_share_market(exchange, _US_COMPOSITE)
