"""Entries of the policy that match no action or security.

A policy can single out the actions of one date, to set their tax status or their order. If the name
or the date has a typing mistake, the default treatment applies and nothing else shows the error.

An entry that names an account is checked by that account's replay. An entry for all accounts is
checked in two steps, because the securities may be processed in separate batches: `matched_entries`
lists the entries that one batch matches, and `unmatched_entries` reports those that no batch
matched.
"""

import datetime as dt
from collections.abc import Collection, Iterator

from ledger.domain.names import parse_name
from ledger.domain.policy import Policy, SecurityDay, StatusRule
from projections.actions.action import Action
from projections.actions.reference_data import ReferenceData
from projections.lots.portfolio import Portfolio
from projections.values.findings import ReviewCode, ReviewFinding, ReviewFlag

_PolicyEntry = StatusRule | SecurityDay


def unused_account_entries(
    reference_data: ReferenceData, portfolios: dict[str, Portfolio]
) -> Iterator[ReviewFinding]:
    """Yield a finding for each dated entry that names an account and matches no action.

    An entry that names no security must match an action on a security that the account has held.
    """
    for entry, date in _dated(reference_data.resolved_policy.policy):
        if account := _account_of(entry):
            ever_held = portfolios[account].positions if account in portfolios else {}
            actions = _actions_matching(entry, date, reference_data)
            if not any(entry.security or action.security in ever_held for action in actions):
                yield _unused(entry, date, reference_data)


def matched_entries(reference_data: ReferenceData) -> Iterator[tuple[str, Action]]:
    """Yield the `repr` of each dated entry for all accounts, with each action that it matches."""
    for entry, date in _dated(reference_data.resolved_policy.policy):
        if not _account_of(entry):
            yield from (
                (repr(entry), action) for action in _actions_matching(entry, date, reference_data)
            )


def unmatched_entries(
    reference_data: ReferenceData, matched: Collection[str], as_of: dt.date
) -> Iterator[ReviewFinding]:
    """Yield a finding for each unmatched entry for all accounts, and for each unknown security.

    `matched` holds the entries that `matched_entries` yielded. The reference data needs to cover
    only the securities that the policy names.
    """
    policy = reference_data.resolved_policy.policy
    for entry, date in _dated(policy):
        if not _account_of(entry) and date <= as_of and repr(entry) not in matched:
            yield _unused(entry, date, reference_data)
    undated = [rule.security for rule in policy.status if rule.security and not rule.date]
    for name in (*policy.securities, *undated):
        if not reference_data.master.find(parse_name(name), as_of).listings:
            message = f"The policy names {name}, which the book does not have; check its spelling"
            flag = ReviewFlag(ReviewCode.POLICY, message)
            yield ReviewFinding(flag, as_of, name, (), None, has_own_date=False)


def _dated(policy: Policy) -> Iterator[tuple[_PolicyEntry, dt.date]]:
    return ((entry, entry.date) for entry in policy.entries if entry.date)


def _account_of(entry: _PolicyEntry) -> str | None:
    return entry.account if isinstance(entry, StatusRule) else None


def _actions_matching(
    entry: _PolicyEntry, date: dt.date, reference_data: ReferenceData
) -> Iterator[Action]:
    """Yield the actions of that date to which the entry applies."""
    resolved_policy = reference_data.resolved_policy
    for security in reference_data.days.get(date, ()):
        if entry.security and not resolved_policy.name_means(entry.security, security, date):
            continue
        for action in reference_data.actions[security]:
            if action.date != date:
                continue
            if not isinstance(entry, StatusRule) or resolved_policy.rule_applies(
                entry, action, entry.account
            ):
                yield action


def _unused(entry: _PolicyEntry, date: dt.date, reference_data: ReferenceData) -> ReviewFinding:
    """Return the finding for an entry that matches no action."""
    name = entry.security
    listings = reference_data.master.find(parse_name(name), date).listings[:1] if name else ()
    message = "The policy's entry for this day matches no action; check its name and ex-date"
    securities = tuple(listing.security for listing in listings)
    return ReviewFinding(
        ReviewFlag(ReviewCode.POLICY, message), date, name, securities, None, _account_of(entry)
    )
