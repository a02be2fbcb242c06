"""The names of securities and accounts, as files and users write them.

A name is not an identity: a ticker can change, or pass to another company. This module only parses
and normalises names. `projections.securities` decides which security a name means on a date.
"""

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
    """The identifiers that one row gives for a security. Any of them may be missing.

    Attributes:
        exchange: The exchange's MIC, such as XASX.
        code: The ticker on that exchange, which EDI calls the local code.
        secid: A vendor's permanent id for the security, either EDI's or Databento's.
    """

    exchange: str | None = None
    code: str | None = None
    secid: str | None = None
    isin: str | None = None
    sedol: str | None = None

    @property
    def is_blank(self) -> bool:
        """Whether there is no code, SecID or ISIN by which to find a security."""
        return not (self.code or self.secid or self.isin)

    @property
    def has_databento_id(self) -> bool:
        """Whether `secid` is one of Databento's, which begin with "S-".

        It is not documented whether their numbers are EDI's SecIDs, so the two are kept apart.
        """
        return self.secid is not None and self.secid.startswith("S-")

    @property
    def strongest(self) -> str:
        """The identifier that is least likely to be shared or to change: SecID, ISIN, then code."""
        if self.secid:
            return f"secid:{self.secid}"
        return self.isin or str(self)

    @property
    def linking_identifiers(self) -> list[str]:
        """The code, ISIN and SecID as text, with the code's other spellings.

        Two names can mean one security only if they share one of these, directly or through other
        names. The read models rely on this to replay a group of linked securities by itself.
        """
        given = self.code, self.isin, self.secid and f"secid:{self.secid}"
        spellings = (code_without_currency(self.code, self.exchange), self.plain_code)
        return [identifier for identifier in dict.fromkeys((*given, *spellings)) if identifier]

    @property
    def plain_code(self) -> str | None:
        """The code without the parts that sources write differently: BRKB for BRK.B or BRK/B."""
        code = code_without_currency(self.code, self.exchange) or self.code
        if code is None or code.isalpha():
            return code
        code = _PUNCTUATION.sub("", code)
        return code.lstrip("0") if code.isdigit() else code

    def is_on(self, exchange: str | None) -> bool:
        """Return whether this name could be in the same market as the given exchange."""
        return may_share_market(self.exchange, exchange)

    def differs_from(self, other: "Identifiers") -> bool:
        """Return whether the two disagree on the strongest identifier that both of them have."""
        pairs = ((self.secid, other.secid), (self.isin, other.isin), (self.code, other.code))
        return next((mine != theirs for mine, theirs in pairs if mine and theirs), False)

    def __str__(self) -> str:
        if self.code:
            return f"{self.exchange}:{self.code}" if self.exchange else self.code
        return self.isin or (f"secid:{self.secid}" if self.secid else "")


@lru_cache(maxsize=65536)
def account_name(text: str) -> str:
    """Return an account's name in its standard form, or raise `ValueError(message, remedy)`.

    Spaces and accents are normalised, so that names which look the same are the same.
    """
    name = " ".join(unicodedata.normalize("NFC", text).split())
    if not name or not name.isprintable():
        raise ValueError("is not an account's name", "Write it with visible characters only")
    return name


def in_capitals(code: str) -> str:
    """Return the text in capitals, with variants such as full-width letters made ordinary."""
    return (code if code.isascii() else unicodedata.normalize("NFKC", code)).upper()


@lru_cache(maxsize=65536)
def parse_name(text: str) -> Identifiers:
    """Parse `XASX:ANZ`, an ISIN, `secid:60064` or a bare `ANZ`.

    Raise `ValueError(message, remedy)` if the text is none of these.
    """
    prefix, colon, rest = (part.strip() for part in in_capitals(text).partition(":"))
    if not prefix or (colon and not rest):
        raise ValueError("does not name a security", "Write XASX:ANZ, an ISIN, secid:60064 or ANZ")
    if not colon:
        return Identifiers(isin=prefix) if _ISIN.fullmatch(prefix) else Identifiers(code=prefix)
    if prefix == "SECID":
        return Identifiers(secid=rest)
    return Identifiers(exchange=prefix, code=rest)


def code_without_currency(symbol: str | None, exchange: str | None) -> str | None:
    """Return a Swiss symbol without its currency, or None if it is not a symbol of that form.

    EDI's factor feeds write NESN as NESNCHF.
    """
    found = _SWISS_SYMBOL.fullmatch(symbol or "") if exchange in _SWISS_EXCHANGES else None
    return found[1] if found else None


def code_without_suffix(code: str) -> str:
    """Return a code without the suffix that a quote service adds: ANZ for ANZ.AX."""
    return _SUFFIX.sub("", code)
