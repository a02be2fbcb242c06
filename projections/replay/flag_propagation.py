"""Carrying findings to the figures that they could change, once the replay has run.

During the replay a finding flags its own account's holding from its day onward. That misses what
was calculated before the finding was made, and what the taxpayer's other accounts hold.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from projections.lots.jurisdiction import Jurisdiction
from projections.lots.lot import Lot
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem
from projections.securities.master import Security
from projections.values.findings import ReviewFinding


def follow_lots(findings: Iterable[ReviewFinding], portfolios: Mapping[str, Portfolio]) -> None:
    """Flag what came of a holding after the date of a finding that was made only at the end."""
    about: dict[tuple[str | None, Security], list[ReviewFinding]] = defaultdict(list)
    for finding in findings:
        for security in finding.securities:
            about[finding.account, security].append(finding)
    if not about:
        return
    for portfolio in portfolios.values():
        for lot in list(portfolio.every_lot()):
            portfolio.add_flags(_inherited_by(lot, about), lot.security)
        for place, item in enumerate(portfolio.tax):
            own = about.get((item.account, item.listing.security), ())
            flags = [*own, *(_inherited_by(item.lot, about) if item.lot else ())]
            portfolio.tax[place] = _flagged(item, (f for f in flags if f.date <= item.date))


def reach_matched_disposals(rules: Jurisdiction) -> None:
    """Flag the disposals that the law matches with purchases about which there is a doubt."""
    if not rules.window or not any(portfolio.flags for portfolio in rules.portfolios):
        return
    about: dict[Security, dict[ReviewFinding, None]] = defaultdict(dict)
    for portfolio in rules.portfolios:
        for security, findings in portfolio.flags.items():
            about[security] |= dict.fromkeys(findings)
    for portfolio in rules.portfolios:
        for security, flags in about.items():
            if rules.pools_accounts and portfolio.holds(security):
                portfolio.add_flags(tuple(flags), security)
        for place, item in enumerate(portfolio.tax):
            if item.listing.security in about and rules.may_be_matched(item):
                near = (f for f in about[item.listing.security] if _could_change(f, item, rules))
                portfolio.tax[place] = _flagged(item, near)


def _could_change(finding: ReviewFinding, item: TaxItem, rules: Jurisdiction) -> bool:
    if finding.date <= item.date and rules.pools_accounts:
        return True
    return abs(finding.date - item.date) <= rules.window


def _inherited_by(
    lot: Lot, about: Mapping[tuple[str | None, Security], list[ReviewFinding]]
) -> tuple[ReviewFinding, ...]:
    """Return the findings on each holding that the lot came out of, made by the day it did."""
    found: list[ReviewFinding] = []
    for state in lot.states():
        before = state.before
        if before and (before.account, before.security) != (state.account, state.security):
            own = about.get((before.account, before.security), ())
            found += [finding for finding in own if finding.date <= state.cause.date]
    return tuple(found)


def _flagged(item: TaxItem, findings: Iterable[ReviewFinding]) -> TaxItem:
    flags = tuple(dict.fromkeys((*item.flags, *findings)))
    return item if flags == item.flags else item._replace(flags=flags)
