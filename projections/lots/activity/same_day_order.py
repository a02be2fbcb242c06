"""The order in which one day's rows are applied.

Rows have dates but no times, so the order within a day is fixed by their type. Units arrive before
they leave: a purchase, a transfer and a sale of the same shares on one day work in whatever order
they were loaded.
"""

from collections.abc import Iterator

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Election, Sell, Transfer, types_of

_ENROLMENTS = ("drip-on", "drip-off")
# Every type of row is listed, so that a new type must be given its place deliberately.
_ORDER_OF_A_DAY = (
    (*_ENROLMENTS, "split"),  # A split is first, as the day's close is the price after it.
    ("dividend", "capital-return"),
    ("cash-in-lieu",),
    ("opening", "buy", "reinvest"),
    ("transfer",),
    ("renaming", "merger"),
    ("exercise",),
    ("sell",),
    ("lapse", "worthless", "reversal", "query", *sorted(types_of(Election))),
)
_STAGES = {name: stage for stage, names in enumerate(_ORDER_OF_A_DAY) for name in names}
_SALE_OF_RIGHTS = _STAGES["exercise"] - 1


def before_and_after_actions(
    day: list[ActivityEvent],
) -> tuple[list[ActivityEvent], list[ActivityEvent]]:
    """Sort a day's rows, and return those to apply before its actions and those to apply after.

    Only joining or leaving a reinvestment plan comes before, so that it counts for that day's
    dividend.
    """
    if len(day) < 2:  # For speed, since most days have no row or one.
        return (day, []) if day and day[0].activity.type in _ENROLMENTS else ([], day)
    exercised = {
        (e.activity.account, e.activity.security) for e in day if e.activity.type == "exercise"
    }

    def replay_order(event: ActivityEvent) -> tuple[int, str, int, str]:
        row = event.activity
        stage = _STAGES[row.type]
        # Rights are sold before any are exercised, so an exercise of "all" takes what is left.
        if exercised and isinstance(row, Sell) and (row.account, row.security) in exercised:
            stage = _SALE_OF_RIGHTS
        return stage, row.account, event.rank, event.key

    ordered = sorted(day, key=replay_order)
    places = [n for n, event in enumerate(ordered) if event.activity.type == "transfer"]
    transfers = list(_givers_first([ordered[n] for n in places]))
    for place, event in zip(places, transfers, strict=True):
        ordered[place] = event
    enrolments = [event for event in ordered if event.activity.type in _ENROLMENTS]
    return enrolments, [event for event in ordered if event.activity.type not in _ENROLMENTS]


def _givers_first(transfers: list[ActivityEvent]) -> Iterator[ActivityEvent]:
    """Yield transfers so that units passing through an account arrive before they leave."""
    while transfers:
        rows = [event.activity for event in transfers]
        arriving = {(row.to_account, row.security) for row in rows if isinstance(row, Transfer)}
        waits = [(row.account, row.security) in arriving for row in rows]
        if all(waits):  # The transfers form a circle, so any one of them may go first.
            waits[0] = False
        yield from (event for event, wait in zip(transfers, waits, strict=True) if not wait)
        transfers = [event for event, wait in zip(transfers, waits, strict=True) if wait]
