"""The ways a file or a person names a security or an account."""

import re
import unicodedata
from functools import lru_cache

from ledger.domain.events import Value
from ledger.domain.exchanges import may_share_market

_SUFFIX = re.compile(r"\.[A-Z]{1,2}$")
_PUNCTUATION = re.compile(r"[ ./_-]")
_SWISS_EXCHANGES = ("XSWX", "XVTX")
_SWISS_SYMBOL = re.compile(r"(.+?)[ .]?(?:AUD|CAD|CHF|CNY|DKK|EUR|GB[PX]|HKD|JPY|NOK|SEK|SGD|USD)")
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}[0-9]")


class Identifiers(Value):
    """What one row says about which security it means. Any part may be missing."""

    exchange: str | None = None
    code: str | None = None
    secid: str | None = None
    isin: str | None = None
    sedol: str | None = None

    @property
    def is_blank(self) -> bool:
        return not (self.code or self.secid or self.isin)

    @property
    def has_databento_id(self) -> bool:
        """Whether its numbers are EDI's SecIDs is not documented, so they are kept apart."""
        return self.secid is not None and self.secid.startswith("S-")

    @property
    def strongest(self) -> str:
        """The name that is least likely to be shared or to change."""
        if self.secid:
            return f"secid:{self.secid}"
        return self.isin or str(self)

    @property
    def labels(self) -> list[str]:
        """Two names can be of one security only if labels that they or others share link them."""
        labels = self.code, self.isin, self.secid and f"secid:{self.secid}"
        spellings = (code_without_currency(self.code, self.exchange), self.plain_code)
        return [label for label in dict.fromkeys((*labels, *spellings)) if label]

    @property
    def plain_code(self) -> str | None:
        """The code without what sources write differently: BRKB for both BRK.B and BRK/B."""
        code = code_without_currency(self.code, self.exchange) or self.code
        if code is None or code.isalpha():
            return code
        code = _PUNCTUATION.sub("", code)
        return code.lstrip("0") if code.isdigit() else code

    def is_on(self, exchange: str | None) -> bool:
        return may_share_market(self.exchange, exchange)

    def differs_from(self, other: "Identifiers") -> bool:
        """Judged by the strongest identifier that both have."""
        pairs = ((self.secid, other.secid), (self.isin, other.isin), (self.code, other.code))
        return next((mine != theirs for mine, theirs in pairs if mine and theirs), False)

    def __str__(self) -> str:
        if self.code:
            return f"{self.exchange}:{self.code}" if self.exchange else self.code
        return self.isin or (f"secid:{self.secid}" if self.secid else "")


@lru_cache(maxsize=65536)
def account_name(text: str) -> str:
    """Names that look the same are the same, whatever their spaces and accents are made of."""
    name = " ".join(unicodedata.normalize("NFC", text).split())
    if not name or not name.isprintable():
        raise ValueError("is not an account's name", "Write it with visible characters only")
    return name


def in_capitals(code: str) -> str:
    return (code if code.isascii() else unicodedata.normalize("NFKC", code)).upper()


@lru_cache(maxsize=65536)
def parse_name(text: str) -> Identifiers:
    """Read `XASX:ANZ`, an ISIN, `secid:60064` or a bare `ANZ`."""
    prefix, colon, rest = (part.strip() for part in in_capitals(text).partition(":"))
    if not prefix or (colon and not rest):
        raise ValueError("does not name a security", "Write XASX:ANZ, an ISIN, secid:60064 or ANZ")
    if not colon:
        return Identifiers(isin=prefix) if _ISIN.fullmatch(prefix) else Identifiers(code=prefix)
    if prefix == "SECID":
        return Identifiers(secid=rest)
    return Identifiers(exchange=prefix, code=rest)


def code_without_currency(symbol: str | None, exchange: str | None) -> str | None:
    """Return NESN for NESNCHF, as EDI's factor feeds write it, or None for any other symbol."""
    found = _SWISS_SYMBOL.fullmatch(symbol or "") if exchange in _SWISS_EXCHANGES else None
    return found[1] if found else None


def stem_of(code: str) -> str:
    """ANZ, for a quote service's ANZ.AX."""
    return _SUFFIX.sub("", code)
