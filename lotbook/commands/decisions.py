"""Turning a decision made on a web form into a file that can be loaded.

Facts enter the book only from files. So an election becomes a CSV file with one row of activity,
and a tax status becomes a new version of the policy file, just as the user could have written them.
The review pages pass the resulting `Proposal` to `previews`.
"""

import csv
import io
from collections.abc import Mapping
from decimal import Decimal

import tomli_w

from ledger.domain.errors import LotbookError
from ledger.domain.policy import Policy, StatusRule
from ledger.domain.records import TaxStatus, event_code
from lotbook.arguments import name_of_account, name_of_security
from lotbook.clocks import day_of
from lotbook.commands import instructions
from lotbook.commands.previews import Proposal
from lotbook.handle import BookHandle
from lotbook.report_options import Day


def election(cells: Mapping[str, str]) -> Proposal:
    """Propose a file with one row of activity, made from the form's non-blank fields.

    The row is not checked here. The activity reader checks it, as it does any other row.
    """
    # The date always comes first, even if it is blank. Otherwise a row that had only an account's
    # name starting with # would be skipped as a comment.
    row = {"date": cells["date"]} | {name: text for name, text in cells.items() if text}
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([row, row.values()])
    return Proposal(lambda _, load: {f"election-{load}.csv": text.getvalue().encode()})


def tax_status(
    status: TaxStatus,
    event: str | None,
    security: str | None,
    date: str | None,
    account: str | None,
) -> Proposal:
    """Propose the policy in force with one more rule, which gives some actions a tax status.

    The rule replaces any rule that has the same conditions. A condition of None matches everything.
    """
    rule = StatusRule(
        status=status,
        event=event and event_code(event),
        security=security and name_of_security(security),
        date=day_of(date, "the ex-date"),
        account=name_of_account(account),
    )

    def revised_policy(policy: Policy, load: int) -> dict[str, bytes]:
        if rule in policy.status:
            raise LotbookError(f"{rule} already gives {status}. There is nothing to record.")
        rules = [rule if old.conditions == rule.conditions else old for old in policy.status]
        status_rules = tuple(rules if rule in rules else [*rules, rule])
        return {f"policy-{load}.toml": as_toml(policy.model_copy(update={"status": status_rules}))}

    return Proposal(revised_policy)


def as_toml(policy: Policy) -> bytes:
    """Return the text of a policy file, leaving out settings that have their default values."""
    content = _for_toml(policy.model_dump(by_alias=True, exclude_defaults=True))
    return tomli_w.dumps(dict(content)).encode()


def _for_toml(content: Mapping[str, object]) -> Mapping[str, object]:
    """Return the content with tuples as lists, and with decimals as text to keep their digits."""

    def converted(value: object) -> object:
        if isinstance(value, tuple):
            return list(map(converted, value))
        if isinstance(value, dict):
            return _for_toml(value)
        return f"{value:f}" if isinstance(value, Decimal) else value

    return {key: converted(value) for key, value in content.items()}


def accept(book: BookHandle, user: str, item: str, reason: str, as_of: Day | None) -> None:
    """Accept a review item, in the name that the user gave on the form."""
    instructions.accept(book._location, user, item, reason, as_of)
