"""Carrying findings to the figures that they could change, once the replay has run.

During the replay a finding flags its own account's holding, from the finding's date onward. That
misses two kinds of figure, which `run_replay` flags afterwards with the functions here:

- Some findings are made only after their own date has passed. The lots and sales since that date
  were calculated without the flag.
- Under US and UK rules, a sale can depend on a later purchase, or on a purchase in another of the
  taxpayer's accounts.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from projections.lots.jurisdiction import Jurisdiction
from projections.lots.lot import Lot
from projections.lots.portfolio import Portfolio
from projections.lots.tax_item import TaxItem, by_lot
from projections.securities.master import Security
from projections.values.findings import ReviewFinding


def flag_later_figures(
    findings: Iterable[ReviewFinding], portfolios: Mapping[str, Portfolio]
) -> None:
    """Flag the lots and taxable items that came from a holding after the date of a late finding.

    For example, a finding about a January purchase also flags the shares spun off from it in March,
    even if those have since been sold or transferred to another account.
    """
    by_holding: dict[tuple[str | None, Security], list[ReviewFinding]] = defaultdict(list)
    for finding in findings:
        for security in finding.securities:
            by_holding[finding.account, security].append(finding)
    if not by_holding:
        return
    for portfolio in portfolios.values():
        with_heirs: set[Security] = set()
        for lot in list(portfolio.every_lot()):
            if inherited := _inherited_by(lot, by_holding):
                portfolio.attach_findings(inherited, lot.security)
                with_heirs.update(state.security for state in lot.states())
        # Only some of a holding's lots may have inherited a flag, so its income is divided.
        portfolio.tax_items[:] = [
            part
            for item in portfolio.tax_items
            for part in (by_lot([item]) if item.listing.security in with_heirs else [item])
        ]
        for place, item in enumerate(portfolio.tax_items):
            direct = by_holding.get((item.account, item.listing.security), ())
            flags = [*direct, *(_inherited_by(item.lot, by_holding) if item.lot else ())]
            portfolio.tax_items[place] = _flagged(item, (f for f in flags if f.date <= item.date))


def flag_matched_disposals(jurisdiction: Jurisdiction) -> None:
    """Flag the taxpayer's disposals that the law could match with a flagged holding.

    Where the accounts share one pool, each account's holding also gets the flags of the others.
    """
    if not jurisdiction.window or not any(
        portfolio.findings_by_security for portfolio in jurisdiction.portfolios
    ):
        return
    by_security: dict[Security, dict[ReviewFinding, None]] = defaultdict(dict)
    for portfolio in jurisdiction.portfolios:
        for security, findings in portfolio.findings_by_security.items():
            by_security[security] |= dict.fromkeys(findings)
    for portfolio in jurisdiction.portfolios:
        for security, flags in by_security.items():
            if jurisdiction.pools_accounts and portfolio.holds(security):
                portfolio.attach_findings(tuple(flags), security)
        for place, item in enumerate(portfolio.tax_items):
            if item.listing.security in by_security and jurisdiction.may_be_matched(item):
                near = (
                    f
                    for f in by_security[item.listing.security]
                    if _could_change(f, item, jurisdiction)
                )
                portfolio.tax_items[place] = _flagged(item, near)


def _could_change(finding: ReviewFinding, item: TaxItem, jurisdiction: Jurisdiction) -> bool:
    """Return whether the finding is within the item's matching window, or earlier in its pool."""
    if finding.date <= item.date and jurisdiction.pools_accounts:
        return True
    return abs(finding.date - item.date) <= jurisdiction.window


def _inherited_by(
    lot: Lot, by_holding: Mapping[tuple[str | None, Security], list[ReviewFinding]]
) -> tuple[ReviewFinding, ...]:
    """Return the findings on the holdings that the lot came from, by an action or a transfer.

    A finding counts only if it is dated on or before the day on which the lot left that holding.
    """
    found: list[ReviewFinding] = []
    for state in lot.states():
        before = state.before
        if before and (before.account, before.security) != (state.account, state.security):
            on_holding = by_holding.get((before.account, before.security), ())
            found += [finding for finding in on_holding if finding.date <= state.cause.date]
    return tuple(found)


def _flagged(item: TaxItem, findings: Iterable[ReviewFinding]) -> TaxItem:
    """Return the item with these findings added to its flags, each once."""
    flags = tuple(dict.fromkeys((*item.findings, *findings)))
    return item if flags == item.findings else item._replace(findings=flags)
