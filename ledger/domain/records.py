"""The records of corporate actions, in the terms of EDI's security evolution (SE) feed.

A record describes one part of an action. For example, a demerger has a record for the stock that is
kept and another for the security that is issued. SE files and manual actions are stored in this
form, and other vendors' records are translated to it during a replay. `projections.actions`
assembles the records into actions, and docs/actions.md explains the codes and columns.
"""

import datetime as dt
from decimal import Decimal
from enum import StrEnum
from typing import Literal

from ledger.domain.events import Value
from ledger.domain.names import Identifiers

# Taxable, tax-free or tax-none.
TaxStatus = Literal["T", "F", "N"]
# The class of a dividend. "pid" is a UK property income distribution.
Payout = Literal["ordinary", "special", "pid"]


class EventCode(StrEnum):
    """The kinds of corporate action that lotbook knows, by EDI's codes."""

    BB = "BB"  # buy-back
    BKRP = "BKRP"  # bankruptcy
    BON = "BON"  # bonus issue
    CALL = "CALL"  # call on partly paid shares
    CAPRD = "CAPRD"  # capital reduction
    CONSD = "CONSD"  # consolidation (reverse split)
    CONV = "CONV"  # conversion
    CURRD = "CURRD"  # redenomination in another currency
    DIST = "DIST"  # distribution of another security
    DIV = "DIV"  # dividend, in cash or in shares
    DLST = "DLST"  # delisting
    DMRGR = "DMRGR"  # demerger (spin-off)
    DRIP = "DRIP"  # dividend reinvestment plan
    ENT = "ENT"  # entitlement offer
    LCC = "LCC"  # change of local code or of listing
    MRGR = "MRGR"  # merger
    PVRD = "PVRD"  # change of par value
    RCAP = "RCAP"  # return of capital
    RTS = "RTS"  # rights issue
    RTS_T = "RTS-T"  # the issue of the tradeable rights themselves
    SCSWP = "SCSWP"  # security swap
    SD = "SD"  # subdivision (split)
    SECRC = "SECRC"  # reclassification
    SUSP = "SUSP"  # suspension of trading
    TKOVR = "TKOVR"  # takeover


class Parcel(StrEnum):
    """The part of an action that a record describes: the old stock, a new issue, or cash."""

    STOCK = "O"
    ISSUE = "N"
    CASH = "C"


# These change the number of a security's units.
RECONSTRUCTIONS = frozenset({EventCode.SD, EventCode.CONSD, EventCode.CAPRD})
# After these the holder has the same security, though its identifiers may have changed.
CONTINUATIONS = RECONSTRUCTIONS | {EventCode.LCC}
# These exchange the whole holding for other securities or for cash.
ENDINGS = frozenset({EventCode.MRGR, EventCode.TKOVR, EventCode.CONV, EventCode.SECRC})
# These leave a holder's units and basis as they are, though some matter to a basket.
NOTICES = frozenset(map(EventCode, ("BB", "BKRP", "CURRD", "DLST", "PVRD", "SUSP")))

# The statuses for which each event has a formula. The first is the default.
STATUSES: dict[str, tuple[TaxStatus, ...]] = {
    EventCode.BON: ("F", "T"),
    EventCode.CALL: ("N",),
    EventCode.CAPRD: ("F",),
    EventCode.CONSD: ("F",),
    EventCode.CONV: ("F", "T"),
    EventCode.DIST: ("F", "T"),
    EventCode.DIV: ("T", "F", "N"),
    EventCode.DMRGR: ("F", "T"),
    EventCode.DRIP: ("T", "F"),
    EventCode.ENT: ("F", "T"),
    EventCode.LCC: ("F",),
    EventCode.MRGR: ("F", "T"),
    EventCode.RCAP: ("N", "F", "T"),
    EventCode.RTS_T: ("F", "T"),
    EventCode.SCSWP: ("F",),
    EventCode.SD: ("F",),
    EventCode.SECRC: ("F", "T"),
    EventCode.TKOVR: ("F", "T"),
    **dict.fromkeys(sorted(NOTICES), ("F",)),
}

# What happens to a fraction of a unit: it is paid in cash, rounded down, kept, or rounded up.
ROUND_CODES = ("C", "D", "F", "U")

# Other spellings of the feed's codes. EDI's methodology uses the first two.
_OTHER_SPELLINGS = {"CONSOL": "CONSD", "SUB": "SD", "RTST": "RTS-T", "RTS_T": "RTS-T"}


def event_code(text: str) -> str:
    """Return the feed's spelling of an event code. An unknown code is kept, and goes to review."""
    code = text.upper().replace(" ", "")
    return _OTHER_SPELLINGS.get(code, code)


class ActionRecord(Value):
    """One line of an SE file or of a file of manual actions, with its figures as printed.

    Attributes:
        event: The event code. It is text because a feed may use a code that is not in `EventCode`.
        date: The ex-date.
        status: A (active), P (pending) or R (rescinded).
        old: The security that is held before the action.
        new: The security that this record leaves or issues.
        home: The security's home exchange.
        ratio, ratio_per: The new units for the old. A ratio written 1:3 has 1 and 3. A ratio
            written as one number has no `ratio_per`.
        round: What happens to a fraction of a unit, as one of `ROUND_CODES`.
        factor: The share of the basis that goes to this part of the action. It is not a price
            factor.
        price, value: Money for one unit, in the listing's quote unit unless `currency` is given.
        errors: The vendor's error flags, or 0 for none.
        ref: The vendor's reference for the action.
        choice: The number of the option to which the record belongs, if the holder can choose.
        is_boot: Whether an issue is "boot" under US law: property other than the acquirer's stock.
        paid: The date of payment.
        franked: The share of an Australian dividend that is franked.
        other_columns: Any columns that are not in the feed's layout. They are stored but not used.
    """

    event: str
    date: dt.date
    status: Literal["A", "P", "R"]
    old: Identifiers
    new: Identifiers
    event_class: str | None = None
    description: str | None = None
    name: str | None = None
    home: str | None = None
    security_type: str | None = None
    ratio: Decimal | None = None
    ratio_per: Decimal | None = None
    round: str | None = None
    factor: Decimal | None = None
    price: Decimal | None = None
    value: Decimal | None = None
    currency: str | None = None
    errors: int = 0
    ref: str | None = None
    tax_status: TaxStatus | None = None
    choice: int | None = None
    parcel: Parcel | None = None
    payout: Payout | None = None
    is_boot: bool | None = None
    paid: dt.date | None = None
    franked: Decimal | None = None
    franking_credit: Decimal | None = None
    other_columns: dict[str, str] | None = None
