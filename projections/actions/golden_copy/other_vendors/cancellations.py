"""Flags for an action that Databento has cancelled, deleted or moved, but another source still has.

If a company cancels a dividend and only Databento reports that, the SE feed's version would still
be paid. `databento` therefore makes a `Cancellation`, and `Supplements` calls `with_cancellation`
to look for the action in whichever version was chosen.
"""

import datetime as dt
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

from ledger.domain.events import Source
from ledger.domain.names import Identifiers
from ledger.domain.records import EventCode
from projections.actions.action import Action, EventOptions
from projections.actions.golden_copy.other_vendors.dividend_breakdown import is_same_amount
from projections.actions.golden_copy.source_priority import has_the_terms_of
from projections.values.event_groups import SUSPICIOUSLY_NEAR, group_of
from projections.values.findings import ReviewCode, ReviewFlag

# The issuer cancels, moves or postpones an action. The vendor deletes a record that it had wrong.
Verb = Literal["cancels", "postpones", "moves", "deletes"]


@dataclass(frozen=True, slots=True)
class Cancellation:
    """Databento's statement that an action, or a part of one, will not happen on `date`.

    Attributes:
        verb: What happened, as the word that messages use.
        is_of_cash: Whether the cash is cancelled.
        is_of_scrip: Whether the issue of units is cancelled.
        cash: The amount for each unit, in whole currency.
        is_of_every_option: Whether it comes from a breakdown record, which covers a whole dividend.
        is_of_default: Whether the option that is cancelled was the default.
        moved_to: The new ex-date, if the action was moved.
    """

    verb: Verb
    source: Source
    stock: Identifiers
    date: dt.date
    event: str
    ref: str | None
    choice: int | None
    is_of_cash: bool
    is_of_scrip: bool
    cash: Decimal | None
    is_of_every_option: bool
    is_of_default: bool
    moved_to: dt.date | None = None


def with_cancellation(
    events: list[EventOptions], cancellation: Cancellation, versions: list[Action]
) -> list[EventOptions]:
    """Return a security's events, with a flag on each choice that the cancellation is about.

    `versions` is every source's version of the security's actions. An action is matched by its cash
    amount if possible, and otherwise by its ex-date.
    """
    # An action that Databento still has in force was not cancelled, whichever source reports it.
    in_force = [
        action
        for action in versions
        if action.derived_from == "databento"
        and _is_alike(action, cancellation)
        and not (action.fault or _is_stale(action, cancellation))
    ]
    candidates = [
        action
        for options in events
        for action in options.choices
        if _is_alike(action, cancellation)
        and not (action.fault or action.date == cancellation.moved_to)
        and not any(_is_version_of(action, other) for other in in_force)
    ]
    cancelled = [action for action in candidates if _has_its_cash(action, cancellation)]
    if cancellation.is_of_every_option:
        cancelled += [action for action in candidates if _is_stale(action, cancellation)]
    # If Databento still has a similar action, it may only have corrected an amount or a duplicate.
    may_be_a_correction = in_force and (cancellation.cash or cancellation.verb == "deletes")
    if not cancelled and not may_be_a_correction:
        cancelled = [action for action in candidates if action.date == cancellation.date]
    if not cancelled:
        return events
    return [
        EventOptions(
            tuple(_flagged(a, cancellation) if a in cancelled else a for a in options.choices)
        )
        for options in events
    ]


def _is_alike(action: Action, cancellation: Cancellation) -> bool:
    """Return whether the action is within a week of the cancellation, and of the same kind."""
    if abs(action.date - cancellation.date) > SUSPICIOUSLY_NEAR:
        return False
    if cancellation.event != EventCode.DIV:
        return group_of(action.event) == group_of(cancellation.event)
    if action.event != EventCode.DIV:
        return False
    has_cash = cancellation.is_of_cash and bool(action.cash)
    has_scrip = cancellation.is_of_scrip and bool(action.issues)
    return has_cash or has_scrip or cancellation.is_of_every_option


def _is_stale(action: Action, cancellation: Cancellation) -> bool:
    """Return whether the action is Databento's unrevised record of the cancelled event."""
    is_same_event = (action.derived_from, action.ref) == ("databento", cancellation.ref)
    if not is_same_event or cancellation.verb == "deletes":
        return False
    is_elsewhere = action.listing.exchange != cancellation.stock.exchange
    return cancellation.is_of_every_option or (
        is_elsewhere and action.choice == cancellation.choice
    )


def _is_version_of(action: Action, other: Action) -> bool:
    is_same = (action.feed, action.ref, action.choice) == (other.feed, other.ref, other.choice)
    return is_same or has_the_terms_of(action, other)


def _has_its_cash(action: Action, cancellation: Cancellation) -> bool:
    cash = cancellation.cash if cancellation.is_of_cash else None
    return any(cash and leg.value and is_same_amount(leg.value, cash) for leg in action.cash)


def _flagged(action: Action, cancellation: Cancellation) -> Action:
    """Return a vendor's dividend held back, or any other action with a flag that it was applied.

    If Databento merely deleted its record, even a vendor's dividend is applied and flagged. An
    action that one SE feed rescinds and another still has is treated in the same way.
    """
    cause = f"{cancellation.source} {cancellation.verb} it"
    cause += f" to {cancellation.moved_to}" if cancellation.moved_to else ""
    if action.feed is None and action.ref == cancellation.ref:
        return action  # A manual action with this reference resolves the flag.
    keep = f"enter it by hand with Action {cancellation.ref}"
    if action.feed and action.event == EventCode.DIV and cancellation.verb != "deletes":
        code = (
            ReviewCode.PENDING
            if cancellation.verb == "postpones"
            else ReviewCode.CONFLICTING_RECORDS
        )
        message = f"{cause}; if that is right, enter it with Status R, and if it was paid, {keep}"
        return replace(action, fault=ReviewFlag(code, message))
    message = (
        f"{cause}, and it was applied; if that record is right, enter the action with Status R, "
        f"and if not, {keep}"
    )
    return replace(
        action, notes=(*action.notes, ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))
    )
