"""Mergers and takeovers that would otherwise go unapplied with no review item.

An action raises its flags on the accounts that hold its stock. In the two cases here no account
appears to hold the stock when the action comes. `notices_for_holders` runs both checks.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, permutations

from ledger.domain.records import ENDINGS
from projections.actions.action import Action
from projections.actions.golden_copy.record_sets import SAME_ACTION_WITHIN
from projections.actions.golden_copy.source_priority import has_the_terms_of
from projections.actions.reference_data import ReferenceData
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag


def second_endings(reference_data: ReferenceData) -> Iterator[ReviewFinding]:
    """Yield a finding where two actions end one stock within a month, on different terms.

    The first action takes every unit, so the second finds none. The finding goes on the first.
    """
    # Group by code, because a code that is used after its stock has ended is a new security.
    by_code: dict[str, list[Action]] = defaultdict(list)
    for security, actions in reference_data.actions.items():
        days = {a.date: a.listing for a in actions if _ends_the_stock(a)}
        for date, listing in days.items():
            applied = (options.default for options in reference_data.events_on(date, *listing))
            by_code[security.name_on(date, listing.exchange)] += filter(_ends_the_stock, applied)
    for endings in by_code.values():
        flagged = set()
        for first, second in permutations(endings, 2):
            if second not in flagged and _clash(first, second):
                flagged.add(first)
                message = (
                    f"{second.sources[0]} ends the stock as well, and only one can apply; enter "
                    "them by hand as the parts of one action, or enter the wrong one with Status R"
                )
                finding = first.finding(ReviewFlag(ReviewCode.CONFLICTING_RECORDS, message), None)
                yield replace(finding, securities=(first.security,))


def held_back_under_one_code(reference_data: ReferenceData) -> Iterator[ReviewFinding]:
    """Yield a held-back merger's finding for the holders of a successor with the same code.

    Until the merger is applied, old trades under that code may be taken for trades in the
    successor.
    """
    for action in chain.from_iterable(reference_data.actions.values()):
        if action.fault and action.event in ENDINGS:
            for successor in set(action.securities) - {action.security}:
                codes = [
                    {period.identifier for period in each.codes}
                    for each in (action.security, successor)
                ]
                if codes[0] & codes[1]:
                    yield replace(action.held_back(action.fault, None), securities=(successor,))


def _ends_the_stock(action: Action) -> bool:
    """Return whether the action leaves none of the stock, and is not held back."""
    return (action.event in ENDINGS or action.is_split_up) and not action.fault


def _clash(first: Action, second: Action) -> bool:
    """Return whether `second` ends the same stock as `first`, soon after it and on other terms."""
    exchanges = {first.listing.exchange, second.listing.exchange} - {None}
    is_one_stock = first.security is second.security or len(exchanges) < 2
    is_next = first.date <= second.date <= first.date + SAME_ACTION_WITHIN
    return is_one_stock and is_next and not _agree(first, second)


def _agree(first: Action, second: Action) -> bool:
    """Return whether two actions have the same terms, and so may be one event.

    A takeover is often recorded again as the merger that completes it.
    """
    if first.securities[1:] != second.securities[1:]:
        return False
    currencies = {leg.currency for leg in (*first.cash, *second.cash)} - {None}
    if first.listing.exchange != second.listing.exchange and len(currencies) > 1:
        return True  # Each listing is paid in its own currency.
    stated: list[tuple[object, object]] = [(first.tax_status, second.tax_status)]
    if first.feed is None or second.feed is None:  # Vendors' values differ with the day's price.
        stated += [(a.value, b.value) for a, b in zip(first.issues, second.issues, strict=False)]
    return has_the_terms_of(first, second) and all(a == b for a, b in stated if a and b)
