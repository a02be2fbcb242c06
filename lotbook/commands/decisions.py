"""A person's decision, as the file that they could have written and loaded themselves."""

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
from lotbook.commands.previews import Proposal


def election(cells: Mapping[str, str]) -> Proposal:
    """One row of activity. The reader checks it, as it does any other."""
    # The date leads, since a row that starts with # is a comment.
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
    """The policy in force, with this rule in place of any for the same actions."""
    rule = StatusRule(
        status=status,
        event=event and event_code(event),
        security=security and name_of_security(security),
        date=day_of(date, "the ex-date"),
        account=name_of_account(account),
    )

    def revised(policy: Policy, load: int) -> dict[str, bytes]:
        if rule in policy.status:
            raise LotbookError(f"{rule} already gives {status}. There is nothing to record.")
        rules = [rule if own.conditions == rule.conditions else own for own in policy.status]
        status_rules = tuple(rules if rule in rules else [*rules, rule])
        return {f"policy-{load}.toml": as_toml(policy.model_copy(update={"status": status_rules}))}

    return Proposal(revised)


def as_toml(policy: Policy) -> bytes:
    content = _quoted(policy.model_dump(by_alias=True, exclude_defaults=True))
    return tomli_w.dumps(dict(content)).encode()


def _quoted(content: Mapping[str, object]) -> Mapping[str, object]:
    """Figures are written as text, which keeps their digits."""

    def spelled(value: object) -> object:
        if isinstance(value, tuple):
            return list(map(spelled, value))
        if isinstance(value, dict):
            return _quoted(value)
        return f"{value:f}" if isinstance(value, Decimal) else value

    return {key: spelled(value) for key, value in content.items()}
