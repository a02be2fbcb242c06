"""Doubts about cancel rows, and the order of a day's activity."""

from collections.abc import Iterator

from ledger.domain.account import ActivityEvent
from ledger.domain.activity import Cancel, Election, Sell, Transfer, types_of
from ledger.domain.names import parse_name
from projections.securities.master import SecurityMaster
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

_ENROLMENTS = ("drip-on", "drip-off")
# Every type has its place in the day, so that a new one cannot fall into place by default.
_ORDER_OF_A_DAY = (
    (*_ENROLMENTS, "split"),  # A close of this day is a price of the new shares.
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


def flags_about(
    cancels: list[ActivityEvent], events: list[ActivityEvent], master: SecurityMaster
) -> Iterator[ReviewFinding]:
    by_id = {(e.activity.account, e.activity.id): e for e in events} if cancels else {}
    for event in cancels:
        if not isinstance(row := event.activity, Cancel):
            continue
        named = master.find(parse_name(row.security), row.date).listings if row.security else ()
        securities = tuple(listing.security for listing in named)
        target = by_id.get((row.account, row.ref))
        if target is None:
            message = f"cancel not applied: no row has the id {row.ref}; load it, or check ref"
        elif _is_another(row, target, master):
            message = (
                f"cancel: it names {row.security}, but the row that it reversed ({target.source}) "
                f"is for {target.activity.security}; if ref is wrong, cancel this row in turn"
            )
        elif row.units and getattr(target.activity, "units", None) not in (None, abs(row.units)):
            message = (
                f"cancel: it gives other units than {target.source}, which it reversed whole; "
                "book again any part that stands, and leave units off the cancel row"
            )
        else:
            continue
        flag = ReviewFlag(ReviewCode.UNMATCHED_CANCEL, message)
        yield ReviewFinding(
            flag, row.date, row.security or None, securities, event.source, row.account
        )


def _is_another(cancel: Cancel, target: ActivityEvent, master: SecurityMaster) -> bool:
    names = (cancel.security, target.activity.security)
    if not all(names) or names[0] == names[1]:
        return False
    one, other = (master.find(parse_name(name), target.activity.date) for name in names)
    return not any(one.includes(listing.security) for listing in other.listings)


def before_and_after_actions(
    day: list[ActivityEvent],
) -> tuple[list[ActivityEvent], list[ActivityEvent]]:
    """Enrolments count from the day's start. Then buys, transfers, exercises and sales."""
    exercised = {
        (e.activity.account, e.activity.security) for e in day if e.activity.type == "exercise"
    }

    def replay_order(event: ActivityEvent) -> tuple[int, str, int, str]:
        row = event.activity
        stage = _STAGES[row.type]
        # Some rights may be sold and "all" the rest exercised.
        if exercised and isinstance(row, Sell) and (row.account, row.security) in exercised:
            stage = _SALE_OF_RIGHTS
        return stage, row.account, event.rank, event.key

    ordered = sorted(day, key=replay_order)
    places = [n for n, event in enumerate(ordered) if event.activity.type == "transfer"]
    for place, event in zip(places, list(_givers_first([ordered[n] for n in places])), strict=True):
        ordered[place] = event
    enrolments = [event for event in ordered if event.activity.type in _ENROLMENTS]
    return enrolments, [event for event in ordered if event.activity.type not in _ENROLMENTS]


def _givers_first(transfers: list[ActivityEvent]) -> Iterator[ActivityEvent]:
    """Units that pass through an account in one day must arrive before they leave."""
    while transfers:
        rows = [event.activity for event in transfers]
        awaited = {(row.to_account, row.security) for row in rows if isinstance(row, Transfer)}
        waits = [(row.account, row.security) in awaited for row in rows]
        if all(waits):  # a circle, which has no right start
            waits[0] = False
        yield from (event for event, wait in zip(transfers, waits, strict=True) if not wait)
        transfers = [event for event, wait in zip(transfers, waits, strict=True) if wait]
