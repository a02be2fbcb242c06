"""The check that lotbook understands every field and coded value in a Databento record.

Databento can add fields and values at any time, and one of them could change what a holder gets.
An unknown field or subtype is therefore flagged, and an unknown value in a coded field holds the
action back. `databento_terms` makes this check after it has read a record's terms.
"""

from ledger.domain.announcements import FALSE, TRUE, Announcement
from ledger.domain.databento_events import KnownEvent, field_names
from ledger.domain.records import ROUND_CODES
from projections.actions.golden_copy.other_vendors.vendor_terms import VendorTerms

MANDATORY, VOLUNTARY, WITH_OPTIONS = "M", "V", "W"  # values of `mand_volu_flag`
COMPLETE, LAPSED, ONGOING = "C", "L", "O"  # values of `event_status`
_YES_NO_FIELDS = (
    *("default_option_flag", "tbaflag", "approx_flag", "nil_dividend", "div_rescind"),
    *("recind_cash_div", "recind_stock_div", "div_postponed"),
)
# The values that each coded field may have. Any other holds the action back.
_CODES: dict[str, tuple[str, ...]] = {
    "payment_type": ("B", "C", "S", "T"),  # both, cash, stock, or to be announced
    "outturn_style": ("ADEX", "NEWO"),  # New units are added to the old, or replace them.
    "fraction": ROUND_CODES,
    "mand_volu_flag": (MANDATORY, VOLUNTARY, WITH_OPTIONS),
    "mrgr_status": (COMPLETE, ONGOING, "X"),
    "event_status": (COMPLETE, LAPSED, ONGOING),
    "part_final": ("F", "P"),
    **dict.fromkeys(_YES_NO_FIELDS, (*TRUE, *FALSE)),
}


def unknowns_in(record: Announcement, known: KnownEvent) -> list[str]:
    """Return a phrase for each subtype or field in the record that lotbook has no rule for."""
    names = sorted(set(record.fields or ()) - known.fields)
    unknown = [f"the field {name}" for name in names if not _is_known_zero(record, name)]
    if record.subtype and record.subtype not in known.subtypes:
        unknown.insert(0, f"the subtype {record.subtype}")
    return unknown


def _is_known_zero(record: Announcement, name: str) -> bool:
    """Return whether the field is a known amount or limit of 0, which means the same as a blank."""
    return name in field_names() and record.code(name) in ("0", "0.0")


def with_unknowns(terms: VendorTerms, record: Announcement, unknown: list[str]) -> VendorTerms:
    """Flag each unknown field, and hold the terms back if a coded field has an unknown value."""
    for what in unknown:
        terms = terms.with_unknown(what)
    for name, codes in _CODES.items():
        if record.code(name) not in (None, *codes):
            terms = terms.held_back(f"lotbook has no rule for its {name} {record.code(name)}")
    return terms
