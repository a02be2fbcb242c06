"""An action that Databento cancels, deletes or moves, and that another source still has."""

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
    verb: Verb
    source: Source
    stock: Identifiers
    date: dt.date
    event: str
    ref: str | None
    choice: int | None
    is_of_cash: bool
    is_of_scrip: bool
    cash: Decimal | None  # in whole currency
    is_of_every_option: bool  # a FRANK or a PID says so, and speaks for the whole dividend
    is_of_default: bool
    moved_to: dt.date | None = None


def with_cancellation(
    offers: list[EventOptions], cancellation: Cancellation, told: list[Action]
) -> list[EventOptions]:
    """Return a security's offers, with a doubt on each choice that the cancellation is about.

    `told` is every source's version of the security's actions.
    """
    # What Databento still has in force is not what it cancelled, in any source's version.
    in_force = [
        action
        for action in told
        if action.derived_from == "databento"
        and _is_alike(action, cancellation)
        and not (action.fault or _is_stale(action, cancellation))
    ]
    suspects = [
        action
        for offer in offers
        for action in offer.choices
        if _is_alike(action, cancellation)
        and not (action.fault or action.date == cancellation.moved_to)
        and not any(_is_version_of(action, other) for other in in_force)
    ]
    struck = [action for action in suspects if _has_its_cash(action, cancellation)]
    if cancellation.is_of_every_option:
        struck += [action for action in suspects if _is_stale(action, cancellation)]
    if not struck and not (in_force and (cancellation.cash or cancellation.verb == "deletes")):
        struck = [action for action in suspects if action.date == cancellation.date]
    if not struck:
        return offers
    return [
        EventOptions(tuple(_flagged(a, cancellation) if a in struck else a for a in offer.choices))
        for offer in offers
    ]


def _is_alike(action: Action, cancellation: Cancellation) -> bool:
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
    """Return whether it is Databento's own record of the event, which has not yet been revised."""
    is_its = (action.derived_from, action.ref) == ("databento", cancellation.ref)
    if not is_its or cancellation.verb == "deletes":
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
    """A vendor's dividend is held back. Anything else is applied, as when a feed rescinds it."""
    said = f"{cancellation.source} {cancellation.verb} it"
    said += f" to {cancellation.moved_to}" if cancellation.moved_to else ""
    if action.feed is None and action.ref == cancellation.ref:
        return action  # the person who typed it has answered this very record
    keep = f"type it by hand with Action {cancellation.ref}"
    if action.feed and action.event == EventCode.DIV and cancellation.verb != "deletes":
        code = (
            ReviewCode.PENDING
            if cancellation.verb == "postpones"
            else ReviewCode.CONFLICTING_RECORDS
        )
        message = f"{said}; if that is right type it with Status R, and if it was paid {keep}"
        return replace(action, fault=ReviewFlag(code, message))
    message = f"{said}, and it was applied; if that is right type Status R, and if not {keep}"
    return replace(
        action, notes=(*action.notes, ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message))
    )
