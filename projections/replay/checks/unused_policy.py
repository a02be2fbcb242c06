"""Entries of the policy that fit nothing. A slip in one would leave the default in force."""

import datetime as dt
from collections.abc import Collection, Iterator

from ledger.domain.names import parse_name
from ledger.domain.policy import Policy, SecurityDay, StatusRule
from projections.actions.action import Action
from projections.actions.reference_data import ReferenceData
from projections.lots.portfolio import Portfolio
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

Entry = StatusRule | SecurityDay


def idle_entries_of_accounts(
    reference_data: ReferenceData, portfolios: dict[str, Portfolio]
) -> Iterator[ReviewFinding]:
    """One that names no security should fit an action on something that the account has had."""
    for entry, date in _dated(reference_data.resolved_policy.policy):
        if account := _account_of(entry):
            had = portfolios[account].positions if account in portfolios else {}
            actions = _fitted_by(entry, date, reference_data)
            if not any(entry.security or action.security in had for action in actions):
                yield _idle(entry, date, reference_data)


def entries_fitted(reference_data: ReferenceData) -> Iterator[tuple[str, Action]]:
    """Those of no account that fit one of this calendar's actions."""
    for entry, date in _dated(reference_data.resolved_policy.policy):
        if not _account_of(entry):
            yield from ((repr(entry), action) for action in _fitted_by(entry, date, reference_data))


def idle_entries(
    reference_data: ReferenceData, fitted: Collection[str], as_of: dt.date
) -> Iterator[ReviewFinding]:
    """Those of no account. The calendar need have only the securities that the policy names."""
    policy = reference_data.resolved_policy.policy
    for entry, date in _dated(policy):
        if not _account_of(entry) and date <= as_of and repr(entry) not in fitted:
            yield _idle(entry, date, reference_data)
    undated = [rule.security for rule in policy.status if rule.security and not rule.date]
    for name in (*policy.securities, *undated):
        if not reference_data.master.find(parse_name(name), as_of).listings:
            message = f"The policy names {name}, which the book does not have; check its spelling"
            yield ReviewFinding(ReviewFlag(ReviewCode.POLICY, message), as_of, name, (), None)


def _dated(policy: Policy) -> Iterator[tuple[Entry, dt.date]]:
    return ((entry, entry.date) for entry in policy.entries if entry.date)


def _account_of(entry: Entry) -> str | None:
    return entry.account if isinstance(entry, StatusRule) else None


def _fitted_by(entry: Entry, date: dt.date, reference_data: ReferenceData) -> Iterator[Action]:
    resolved_policy = reference_data.resolved_policy
    for security in reference_data.days.get(date, ()):
        if entry.security and not resolved_policy.names(entry.security, security, date):
            continue
        for action in (
            action for action in reference_data.actions[security] if action.date == date
        ):
            if not isinstance(entry, StatusRule) or resolved_policy.fits(
                entry, action, entry.account
            ):
                yield action


def _idle(entry: Entry, date: dt.date, reference_data: ReferenceData) -> ReviewFinding:
    name = entry.security
    listings = reference_data.master.find(parse_name(name), date).listings[:1] if name else ()
    message = "The policy's entry for this day fits no action; check its name and ex-date"
    securities = tuple(listing.security for listing in listings)
    return ReviewFinding(
        ReviewFlag(ReviewCode.POLICY, message), date, name, securities, None, _account_of(entry)
    )
