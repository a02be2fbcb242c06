"""What the price factors show that a holder should be told."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator

from ledger.domain.records import NOTICES
from projections.actions.calendar import Calendar
from projections.findings import Code, Doubt, Finding
from projections.kinship import SUSPICIOUSLY_NEAR, family_of


def notices_for_holders(calendar: Calendar) -> dict[dt.date, list[Finding]]:
    notices = defaultdict(list)
    for finding in (*_factors_without_actions(calendar), *_rescinded_elsewhere(calendar)):
        notices[finding.date].append(finding)
    return notices


def _factors_without_actions(calendar: Calendar) -> Iterable[Finding]:
    """A price factor shows that something happened, and nothing says what."""
    found: dict[object, Finding] = {}
    for standing, listing in calendar.placed_factors:
        record, security = standing.event.record, listing.security
        if record.vendor == "af" or record.factor == 1 or (record.choice or 1) > 1:
            continue
        is_dividend = record.is_ordinary_dividend
        near = [
            a
            for a in calendar.actions.get(security, ())
            if abs(a.date - record.date) <= SUSPICIOUSLY_NEAR and a.event not in NOTICES
        ]
        if not any(is_dividend or a.event in record.events or not a.is_cash_dividend for a in near):
            message = (
                f"A price factor shows {' and '.join(record.events) or 'an action'}, but gives no "
                "terms, so nothing was done; load its SE or AF record, or type the action by hand"
            )
            doubt, source = Doubt(Code.FACTOR_ONLY, message), standing.event.source
            finding = Finding(doubt, record.date, str(record.security), (security,), source)
            found.setdefault((record.date, security), finding)
    return found.values()


def _rescinded_elsewhere(calendar: Calendar) -> Iterator[Finding]:
    """A feed of factors took back an event that another source still has."""
    for rescind in calendar.factors.withdrawn:
        record = rescind.record
        families = set(map(family_of, record.events))
        message = (
            f"{rescind.source} rescinds it, and it was applied; if that is right, type Status R"
        )
        for listing in calendar.register.find_by_any(record.security, record.date).listings[:1]:
            for offer in calendar.offers_on(record.date, *listing):
                if family_of(offer.default.event) in families and offer.default.feed:
                    yield offer.default.finding(Doubt(Code.CONFLICTING_RECORDS, message), None)
