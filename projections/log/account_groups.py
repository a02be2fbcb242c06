"""Which accounts bear on one another. The rest can be replayed apart."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from difflib import SequenceMatcher

from ledger.domain.names import in_capitals
from ledger.domain.policy import Policy

_VERY_LIKE = 0.8


def groups_of(
    accounts: Collection[str], transfers: Iterable[tuple[str, str]], policies: Iterable[Policy]
) -> list[list[str]]:
    """Tied by a transfer, by one taxpayer under any of the policies, or by one name."""
    ties: dict[object, set[str]] = defaultdict(set)
    for pair in transfers:
        ties[frozenset(pair)].update(pair)
    for account in accounts:
        ties[words_in(account)].add(account)
    for number, policy in enumerate(policies):
        for account in accounts:
            ties[number, policy.taxpayer_named_by(account) or account].add(account)
    group_of = {account: [account] for account in accounts}
    for tied in ties.values():
        groups = {id(group_of[a]): group_of[a] for a in tied if a in group_of}.values()
        largest, *others = sorted(groups, key=len, reverse=True) or [[]]
        for account in (account for group in others for account in group):
            largest.append(account)
            group_of[account] = largest
    return sorted(map(sorted, {id(group): group for group in group_of.values()}.values()))


def words_in(account: str) -> tuple[str, ...]:
    """Alike for GROWTH and Growth."""
    return tuple(re.findall(r"[^\W_]+", in_capitals(account)))


def resembling(name: str, accounts: Iterable[str]) -> Iterator[str]:
    """Those that may be a misspelling of it. FUND-1 and FUND-2, or A and B, are not."""
    numbering = _numbering(name)
    for account in accounts:
        if _numbering(account) == numbering:
            likeness = SequenceMatcher(None, account.casefold(), name.casefold()).ratio()
            if likeness >= _VERY_LIKE:
                yield account


def _numbering(name: str) -> list[str]:
    return re.findall(r"\d+|\b\w\b", name.casefold())
