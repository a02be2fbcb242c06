"""The groups of accounts that must be replayed together.

Most accounts cannot affect each other, so the read models replay them separately. Two accounts are
in one *account group* if units are transferred between them, if they have the same taxpayer, or if
their names differ only in case or punctuation, which review must point out.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from difflib import SequenceMatcher

from ledger.domain.names import in_capitals
from ledger.domain.policy import Policy

_LEAST_SIMILARITY = 0.8


def group_accounts(
    accounts: Collection[str], transfers: Iterable[tuple[str, str]], policies: Iterable[Policy]
) -> list[list[str]]:
    """Divide the accounts into account groups, and return the groups sorted.

    `transfers` has the two accounts of each transfer. A shared taxpayer under any one of the
    `policies` is enough to link two accounts.
    """
    linked_by: dict[object, set[str]] = defaultdict(set)
    for pair in transfers:
        linked_by[frozenset(pair)].update(pair)
    for account in accounts:
        linked_by[words_in(account)].add(account)
    for number, policy in enumerate(policies):
        for account in accounts:
            linked_by[number, policy.taxpayer_named_by(account) or account].add(account)
    group_of = {account: [account] for account in accounts}
    for linked in linked_by.values():
        groups = _distinct(group_of[account] for account in linked if account in group_of)
        if not groups:
            continue
        largest, *others = sorted(groups, key=len, reverse=True)
        for group in others:
            largest += group
            group_of.update(dict.fromkeys(group, largest))
    return sorted(map(sorted, _distinct(group_of.values())))


def _distinct(groups: Iterable[list[str]]) -> list[list[str]]:
    """Return each list object once."""
    return list({id(group): group for group in groups}.values())


def words_in(account: str) -> tuple[str, ...]:
    """Return a name's words in capitals, so that `My-Fund` and `MY FUND` give the same result."""
    return tuple(re.findall(r"[^\W_]+", in_capitals(account)))


def similar_account_names(name: str, accounts: Iterable[str]) -> Iterator[str]:
    """Yield the accounts whose names are so like `name` that either could be a misspelling.

    Names that differ in a number or a lone letter, such as FUND-1 and FUND-2, are taken to be
    different on purpose.
    """
    numbering = _numbering(name)
    for account in accounts:
        if _numbering(account) == numbering:
            similarity = SequenceMatcher(None, account.casefold(), name.casefold()).ratio()
            if similarity >= _LEAST_SIMILARITY:
                yield account


def _numbering(name: str) -> list[str]:
    """Return the numbers and the one-letter words in a name."""
    return re.findall(r"\d+|\b\w\b", name.casefold())
