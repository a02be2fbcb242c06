"""Events that one source may tell under one code and another source under another."""

import datetime as dt

# Two sources that give one kind of event this close together differ only about its date.
SUSPICIOUSLY_NEAR = dt.timedelta(days=7)

_FAMILIES = {
    **dict.fromkeys(("SD", "CONSD", "CAPRD", "BON", "SCSWP", "SECRC"), "units"),
    **dict.fromkeys(("RTS", "RTS-T", "ENT"), "offer"),
    **dict.fromkeys(("DIST", "DMRGR"), "spin-off"),
    **dict.fromkeys(("MRGR", "TKOVR"), "takeover"),
}


def group_of(event: str, *, issues_shares: bool = False) -> str:
    return "units" if event == "DIV" and issues_shares else _FAMILIES.get(event, event)
