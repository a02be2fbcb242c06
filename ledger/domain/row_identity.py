"""The digest by which a row of activity is recognised when a later file repeats it.

A row that has no id is identified by this digest. It forms a manual row's key or a broker's row's
id, and lot ids are derived from those. If the digest of an old row changed, an overlapping export
would be recorded a second time. So each field of an activity class is in one of three lists:

- `ORIGINAL_FIELDS` are those that release 0.1 hashed. This list never changes.
- `ADDED_FIELDS` are newer, and distinguish one row from another. Such a field is hashed only when
  it differs from its default, so a row that does not use the field keeps its digest.
- `DESCRIPTIVE_FIELDS` are never hashed. A new field belongs here if a reader will fill it in from
  files that an earlier release could already load, since those rows must keep their digests too.

A field that is in no list is hashed like an added one, and the tests fail until it is listed.
"""

from decimal import Decimal
from functools import cache
from hashlib import sha256

from ledger.domain.activity import Activity
from ledger.domain.decimals import plain

_EVERY_ROW = ("type", "account", "date", "security")
_MONEY = ("fees", "currency", "fx", "fx_to")
_TRADE = (*_MONEY, "units", "amount", "price")
_ELECTION = ("ref", "choice")
_REORGANISATION = (*_MONEY, "units", "new_units", "amount", "into", "into_isin", "ratio")

# The key is the row's stored `type` and not its class, so that a class can be renamed or split.
ORIGINAL_FIELDS: dict[str, frozenset[str]] = {
    row_type: frozenset((*_EVERY_ROW, *fields))
    for row_types, fields in (
        (("buy", "reinvest"), _TRADE),
        (("sell",), (*_TRADE, "lot")),
        (("opening",), (*_TRADE, "acquired")),
        (("transfer",), ("to_account", "units", "lot")),
        (("cancel",), ("ref", "units")),
        (("confirm",), ("ref",)),
        (("drip-on", "drip-off"), ()),
        (("take-up",), (*_ELECTION, *_TRADE)),
        (("swap",), (*_ELECTION, "units")),
        (("choose", "allocate", "no-allocate", "cost-to-nil", "part-disposal"), _ELECTION),
        (("exercise",), (*_TRADE, "lot", "into")),
        (("lapse", "worthless"), ("units", "lot")),
        (("cash-in-lieu",), (*_MONEY, "amount")),
        (("dividend", "capital-return"), (*_TRADE, "called")),
        (("split", "renaming", "merger"), _REORGANISATION),
        (("reversal",), ("of", "units", "price", "amount", "fees")),
        (("query",), ("called", "reason", "units")),
    )
    for row_type in row_types
}

# For each type of row, the added fields and their defaults. A default must never change once it is
# listed. A new type of row lists all of its fields here, with None for the required fields.
ADDED_FIELDS: dict[str, dict[str, object]] = {}

DESCRIPTIVE_FIELDS = frozenset({"id", "isin", "unused"})


def content_digest(activity: Activity) -> str:
    """Return a digest of what a row means, however its file spelled it."""
    cells = vars(activity)
    has_amount = cells.get("amount") is not None
    terms = [
        f"{name}={_text_of(value)}"
        for name, omitted in _hashed_fields(type(activity), activity.type, has_amount)
        if (value := cells[name]) != omitted
    ]
    return sha256("\x1f".join(terms).encode()).hexdigest()[:24]


@cache
def _hashed_fields(
    row_class: type[Activity], row_type: str, has_amount: bool
) -> list[tuple[str, object]]:
    """Return the fields in their hashed order, each with the value at which it is left out."""
    fields: dict[str, object] = {
        name: None if field.is_required() else field.get_default(call_default_factory=True)
        for name, field in row_class.model_fields.items()
    }
    fields |= ADDED_FIELDS.get(row_type, {})
    fields |= dict.fromkeys(ORIGINAL_FIELDS.get(row_type, ()))
    # Beside an amount the price is only a check, and one export may give it where another does not.
    ignored = DESCRIPTIVE_FIELDS | {"price"} if has_amount else DESCRIPTIVE_FIELDS
    return [(name, fields[name]) for name in sorted(fields) if name not in ignored]


def _text_of(value: object) -> str:
    if type(value) is Decimal:
        return plain(value)
    if type(value) is tuple:
        # Release 0.1 hashed a ratio as Python printed it.
        parts = (f"Decimal('{part}')" if type(part) is Decimal else str(part) for part in value)
        return f"({', '.join(parts)})"
    return str(value)
