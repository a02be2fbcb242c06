"""Groups of event codes that different sources may use for the same corporate action.

One vendor reports a two-for-one split as an SD, and another as a one-for-one BON. Code that
compares two sources therefore compares event groups, and not the codes themselves. The one table
here gives two tests, because there are two questions:

- `group_of` is the wide test: could two sources be describing the same action? Callers match an
  action with another source's version, with a cancellation or with a price factor, and go on to
  compare dates or terms.
- `are_interchangeable` is the narrow test: is one code commonly written for the other?
  `listing_priority` uses it to flag two actions that are close in date, without comparing their
  terms. The wide test would also flag a split that is followed by a consolidation.
"""

import datetime as dt

# Two sources that report one kind of event this close together may differ only about its date.
SUSPICIOUSLY_NEAR = dt.timedelta(days=7)

# Each group's event codes. Codes in the same inner tuple are interchangeable.
_GROUPS = {
    "units": (("SD", "BON"), ("CONSD", "CAPRD"), ("SCSWP",), ("SECRC",)),
    "offer": (("RTS",), ("RTS-T",), ("ENT",)),
    "spin-off": (("DIST", "DMRGR"),),
    "takeover": (("TKOVR", "MRGR"),),
}
_GROUP_OF = {code: group for group, sets in _GROUPS.items() for codes in sets for code in codes}
_INTERCHANGEABLE = {code: codes for sets in _GROUPS.values() for codes in sets for code in codes}


def group_of(event: str, *, issues_shares: bool = False) -> str:
    """Return the name of an event code's group, or the code itself if it is in no group.

    A dividend that `issues_shares` changes the number of units, and so is in the group "units".
    """
    return "units" if event == "DIV" and issues_shares else _GROUP_OF.get(event, event)


def are_interchangeable(event: str, other: str) -> bool:
    """Return whether two event codes are the same, or one is commonly written for the other."""
    return event == other or other in _INTERCHANGEABLE.get(event, ())
