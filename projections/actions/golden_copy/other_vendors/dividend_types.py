"""EDI's types of dividend: AF's DivType, and Databento's `marker` and `frequency`.

Most codes only say how often a dividend is paid. A few mark it as special, which matters to a
basket, or as a kind of income that may be taxed differently. `af` and `databento_terms` pass each
code to `with_dividend_type`.
"""

from dataclasses import replace

from projections.actions.action import BY_HAND, TaxNote
from projections.actions.golden_copy.other_vendors.vendor_terms import VendorTerms
from projections.values.findings import ReviewCode, ReviewFlag

# These say only when or how often a dividend is paid, and have no effect. ISC, Brazil's interest
# on capital, is a company's distribution to its shareholders like any other.
_ORDINARY = {
    *("10Y", "11M", "180", "182", "28D", "35D", "5YR", "91D", "ANL", "ARR", "BIM", "DLY", "FNL"),
    *("INS", "INT", "IRG", "ISC", "MNT", "OTH", "OTW", "QTR", "REG", "SMA", "SUP", "TRM", "UN"),
    *("VAR", "WKL"),
}
_SPECIAL = {"MEM", "ONE", "SPECIAL", "SPL"}
# These may not be taxed as dividends. The last two are Databento's subtypes.
_OTHER_INCOME = {
    "CG": "a capital gain distribution",
    "CGL": "a long-term capital gain distribution",
    "CGS": "a short-term capital gain distribution",
    "ITM": "interest",
    "ITT": "interest",
    "TEI": "tax-exempt interest",
    "TR": "a return of tax",
    "CAPGAIN": "a capital gain distribution",
    "INTDIV": "a distribution of interest",
}


def with_dividend_type(terms: VendorTerms, code: str | None) -> VendorTerms:
    """Mark a special dividend, and flag a type that is other income or is not known."""
    if code is None or code in _ORDINARY:
        return terms
    if code in _SPECIAL:
        return replace(terms, payout="special")
    if code not in _OTHER_INCOME:
        return terms.with_unknown(f"the dividend type {code}")
    message = (
        f"its vendor calls it {_OTHER_INCOME[code]}, and it was counted as ordinary income; "
        f"check how it is taxed, and {BY_HAND}"
    )
    return replace(
        terms, tax_notes=(*terms.tax_notes, TaxNote(ReviewFlag(ReviewCode.NOT_COVERED, message)))
    )
