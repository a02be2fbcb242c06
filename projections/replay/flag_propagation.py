"""Carrying findings to the figures that they could change, once the replay has run.

During the replay a finding flags its own account's holding from its day onward. That misses what
was calculated before the finding was made, and what the taxpayer's other accounts hold.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from projections.lots.jurisdiction import Rules
from projections.lots.lot import Lot
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem
from projections.securities.master import Security
from projections.values.findings import Finding


def follow_lots(findings: Iterable[Finding], portfolios: Mapping[str, Portfolio]) -> None:
    """Flag what came of a holding after the date of a finding that was made only at the end."""
    about: dict[tuple[str | None, Security], list[Finding]] = defaultdict(list)
    for finding in findings:
        for security in finding.securities:
            about[finding.account, security].append(finding)
    if not about:
        return
    for portfolio in portfolios.values():
        for lot in list(portfolio.every_lot()):
            portfolio.cast_doubts(_inherited_by(lot, about), lot.security)
        for place, item in enumerate(portfolio.tax):
            own = about.get((item.account, item.listing.security), ())
            doubts = [*own, *(_inherited_by(item.lot, about) if item.lot else ())]
            portfolio.tax[place] = _doubted(item, (f for f in doubts if f.date <= item.date))


def reach_matched_disposals(rules: Rules) -> None:
    """Flag the disposals that the law matches with purchases about which there is a doubt."""
    if not rules.window or not any(portfolio.doubts for portfolio in rules.portfolios):
        return
    about: dict[Security, dict[Finding, None]] = defaultdict(dict)
    for portfolio in rules.portfolios:
        for security, findings in portfolio.doubts.items():
            about[security] |= dict.fromkeys(findings)
    for portfolio in rules.portfolios:
        for security, doubts in about.items():
            if rules.pools_accounts and portfolio.holds(security):
                portfolio.cast_doubts(tuple(doubts), security)
        for place, item in enumerate(portfolio.tax):
            if item.listing.security in about and rules.may_be_matched(item):
                near = (f for f in about[item.listing.security] if _could_change(f, item, rules))
                portfolio.tax[place] = _doubted(item, near)


def _could_change(finding: Finding, item: TaxItem, rules: Rules) -> bool:
    if finding.date <= item.date and rules.pools_accounts:
        return True
    return abs(finding.date - item.date) <= rules.window


def _inherited_by(
    lot: Lot, about: Mapping[tuple[str | None, Security], list[Finding]]
) -> tuple[Finding, ...]:
    """Return the findings on each holding that the lot came out of, made by the day it did."""
    found: list[Finding] = []
    for state in lot.states():
        before = state.before
        if before and (before.account, before.security) != (state.account, state.security):
            own = about.get((before.account, before.security), ())
            found += [finding for finding in own if finding.date <= state.cause.date]
    return tuple(found)


def _doubted(item: TaxItem, findings: Iterable[Finding]) -> TaxItem:
    doubts = tuple(dict.fromkeys((*item.doubts, *findings)))
    return item if doubts == item.doubts else item._replace(doubts=doubts)
