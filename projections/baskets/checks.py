"""Checks of a basket's actions against the loaded closes and price factors.

A wrong or missing action changes the divisor, and so every later level. `DailyCalculation` checks
the first close after each adjustment, and `Membership` checks the price factors.
"""

from collections.abc import Iterator
from decimal import Decimal

from ledger.domain.decimals import figure_text
from ledger.domain.factors import IN_ANOTHER_SECURITY, FactorRecord
from ledger.domain.records import ENDINGS, RECONSTRUCTIONS, EventCode
from projections.actions.action import Action
from projections.actions.reference_data import ReferenceData
from projections.values.event_groups import SUSPICIOUSLY_NEAR, group_of
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

_LARGE_ADJUSTMENT = Decimal("1.25")
_LARGE_MOVE = Decimal("1.5")


def flag_about_close(previous: Decimal, opening: Decimal, close: Decimal) -> ReviewFlag | None:
    """Return a flag if an ex-date's close contradicts the adjustment that was made overnight.

    For example, a 2-for-1 split takes the price from 100 to 50, but the stock closes at 200. That
    suggests a ratio written the wrong way round. Prices that were already adjusted look similar. To
    be flagged, the adjustment and the move from the open must both be large, and the move must be
    at least half of the adjustment on a logarithmic scale.
    """
    adjustment, price_move = _times_apart(previous, opening), _times_apart(opening, close)
    are_both_large = adjustment >= _LARGE_ADJUSTMENT and price_move >= _LARGE_MOVE
    if not are_both_large or price_move * price_move < adjustment:
        return None
    message = (
        f"its actions took its price from {figure_text(previous)} to {figure_text(opening)}, but "
        f"it closed at {figure_text(close)}; check their terms, and that its prices are not "
        "already adjusted"
    )
    return ReviewFlag(ReviewCode.BASKET, message)


def factors_of_another_kind(reference_data: ReferenceData) -> Iterator[ReviewFinding]:
    """Yield a finding for each price factor that the actions near it cannot account for.

    AF's factors are skipped, because their records carry the action's terms.
    """
    for in_force, listing in reference_data.factor_listings:
        record = in_force.event.record
        if record.vendor == "af" or record.factor == 1 or (record.choice or 1) > 1:
            continue
        actions = reference_data.actions.get(listing.security, ())
        near = [action for action in actions if abs(action.date - record.date) <= SUSPICIOUSLY_NEAR]
        for event in record.events:
            if not any(_could_explain(action, event, record) for action in near):
                message = (
                    f"A price factor shows a {event}, and no action of that kind gives its terms; "
                    "load its SE or AF record, or enter the action by hand"
                )
                flag, source = ReviewFlag(ReviewCode.FACTOR_ONLY, message), in_force.event.source
                yield ReviewFinding(
                    flag, record.date, str(record.security), (listing.security,), source
                )


def _could_explain(action: Action, event: str, record: FactorRecord) -> bool:
    """Return whether the action could be the event that a price factor shows.

    Sources differ about an event's code, but not about whether the stock's units change.
    """
    if action.fault or action.event == event or action.event in (*ENDINGS, EventCode.SCSWP):
        return True
    if group_of(event) == "units" and set(record.reasons).isdisjoint(IN_ANOTHER_SECURITY):
        issues_the_stock = action.security in action.securities[1:]
        return action.event in RECONSTRUCTIONS or issues_the_stock
    is_scrip = event == EventCode.DIV and not record.is_cash_dividend
    return bool(action.cash or action.issues) or (is_scrip and action.event in RECONSTRUCTIONS)


def _times_apart(one: Decimal, other: Decimal) -> Decimal:
    """Return the larger price divided by the smaller."""
    return max(one / other, other / one)
