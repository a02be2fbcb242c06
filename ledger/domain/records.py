"""One record of a corporate action, in the terms of EDI's security evolution (SE) feed."""

import datetime as dt
from decimal import Decimal
from enum import StrEnum
from typing import Literal

from ledger.domain.events import Value
from ledger.domain.names import Identifiers

TaxStatus = Literal["T", "F", "N"]
# A pid is a UK property income distribution.
Payout = Literal["ordinary", "special", "pid"]


class EventCode(StrEnum):
    BB = "BB"
    BKRP = "BKRP"
    BON = "BON"
    CALL = "CALL"
    CAPRD = "CAPRD"
    CONSD = "CONSD"
    CONV = "CONV"
    CURRD = "CURRD"
    DIST = "DIST"
    DIV = "DIV"
    DLST = "DLST"
    DMRGR = "DMRGR"
    DRIP = "DRIP"
    ENT = "ENT"
    LCC = "LCC"
    MRGR = "MRGR"
    PVRD = "PVRD"
    RCAP = "RCAP"
    RTS = "RTS"
    RTS_T = "RTS-T"
    SCSWP = "SCSWP"
    SD = "SD"
    SECRC = "SECRC"
    SUSP = "SUSP"
    TKOVR = "TKOVR"


class Parcel(StrEnum):
    """The part of an action that a record describes."""

    STOCK = "O"
    ISSUE = "N"
    CASH = "C"


RECONSTRUCTIONS = frozenset({EventCode.SD, EventCode.CONSD, EventCode.CAPRD})
# After these the holder has the same security, though its identifiers may have changed.
CONTINUATIONS = RECONSTRUCTIONS | {EventCode.LCC}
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

ROUND_CODES = ("C", "D", "F", "U")

# The methodology spells two codes otherwise than the feed does.
_OTHER_SPELLINGS = {"CONSOL": "CONSD", "SUB": "SD", "RTST": "RTS-T", "RTS_T": "RTS-T"}


def event_code(text: str) -> str:
    """The feed's spelling of an event code. An unknown code is kept, for review."""
    code = text.upper().replace(" ", "")
    return _OTHER_SPELLINGS.get(code, code)


class ActionRecord(Value):
    """Figures are as printed: `price` and `value` are per unit, in the listing's quote unit."""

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
    ratio_per: Decimal | None = None  # the 3 of a ratio written 1:3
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
    is_boot: bool | None = None  # an issue that is not the acquirer's stock, in the US's sense
    paid: dt.date | None = None
    franked: Decimal | None = None  # the share of an Australian dividend that is
    franking_credit: Decimal | None = None
    other_columns: dict[str, str] | None = None
