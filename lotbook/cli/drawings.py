"""Text layouts for the reports that read better as something other than a table.

They are the steps of `explain`, the family tree of `lineage` (as text or as a Mermaid diagram), and
the output of `dilution` in the layout of ASX's own report.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ledger.domain.decimals import plain
from lotbook.writers.display import STATUSES, terms_of
from lotbook.writers.text import escape_formula, printable

if TYPE_CHECKING:
    from lotbook import Branch, Dilution, ReviewItem, Step

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def as_steps(steps: Sequence["Step"]) -> str:
    """Return the steps of an explanation, each as a heading with labelled lines below it."""
    return "\n".join(
        "".join(f"{printable(line)}\n" for line in _step_lines(step)) for step in steps
    )


def as_acceptances(items: Sequence["ReviewItem"]) -> str:
    """Return a paragraph for each accepted review item, to follow the steps of an explanation."""
    lines: list[str] = []
    for item in items:
        lines += [
            "",
            f"{item.date}  {item.code}  {item.security or ''}  (review item {item.item})",
            f"    {'message':10}{item.message}",
            f"    {'accepted':10}by {item.accepted_by} on {item.accepted_on}: {item.reason}",
        ]
    return "".join(f"{printable(line)}\n" for line in lines)


def _step_lines(step: "Step") -> Iterator[str]:
    lot = f", lot {step.lot}" if step.lot else ""
    yield f"{step.date}  {step.event}  {step.security}  (account {step.account}{lot})"
    status = step.status and f"{step.status}, {STATUSES[step.status]}"
    after = None
    if step.units is not None and step.basis is not None:
        after = f"{plain(step.units)} units with basis {plain(step.basis)} {step.currency or ''}"
    sections: dict[str, Sequence[str | None]] = {
        "source": step.sources.split("; "),
        "status": [status],
        "rule": [step.rule],
        "rounding": [step.rounding],
        "formula": step.formula.split("\n"),
        "leaves": [after],
    }
    for name, lines in sections.items():
        for place, line in enumerate(filter(None, lines)):
            yield f"    {'' if place else name:10}{line}".rstrip()


def as_asx_report(dilutions: Sequence["Dilution"]) -> str:
    """Return CSV in the layout of ASX's Daily Dilution Report.

    Like ASX's own report, it leaves out the actions that get no factor.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([["ASX Market Information"], ["Daily Dilution Report"]])
    writer.writerow(["Ex-Date", "ASX Code", "Short Name", "Reason", "Dilution Factor", "Comment"])
    for row in dilutions:
        date = f"{row.date.day}-{_MONTHS[row.date.month - 1]}-{row.date:%y}"
        factor = row.factor and f"{row.factor:f}"
        if row.status != "no factor":
            code, name, reason, comment = (
                text and escape_formula(text)
                for text in (row.security, row.name, row.reason, row.comment)
            )
            writer.writerow([date, code, name, reason, factor, comment])
    return text.getvalue()


def as_tree(branches: Sequence["Branch"]) -> str:
    """Return a family tree, drawn with box characters.

    It is built from the last line to the first, since a line's shape depends on the branches below
    it.
    """
    lines = []
    below: list[bool] = []  # for each depth, whether a later line has a branch at that depth
    for branch in reversed(branches[1:]):
        below = (below + [False] * branch.depth)[: branch.depth]
        trunks = "".join("│   " if continues else "    " for continues in below[:-1])
        lines.append(f"{trunks}{'├── ' if below[-1] else '└── '}{_caption(branch)}")
        below[-1] = True
    return "".join(f"{printable(line)}\n" for line in [str(branches[0].security), *lines[::-1]])


def _caption(branch: "Branch") -> str:
    """Return a branch's date, event and terms, and the other security if there is one."""
    if branch.relation == "ancestor":
        link = f" from {branch.parent}"
    elif (branch.node, branch.security) != (branch.parent_node, branch.parent):
        link = f" → {branch.security or 'cash'}"
    else:
        link = ""
    return f"{branch.date} {branch.event}{link}{_terms(branch)}"


def _terms(branch: "Branch") -> str:
    return f" ({', '.join(terms)})" if (terms := terms_of(branch)) else ""


def as_mermaid(branches: Sequence["Branch"]) -> str:
    """Return a family tree as a Mermaid flowchart, with a box for each code.

    An action that leads to another security is an arrow. Any other action is listed in its
    security's box.
    """
    boxes: dict[tuple[int | None, str | None], list[str]] = {}
    arrows = []
    for branch in branches:
        start, end = (branch.parent_node, branch.parent), (branch.node, branch.security)
        if branch.relation == "self":
            boxes[end] = []
            continue
        caption = f"{branch.date} {branch.event}{_terms(branch)}"
        if end == start or branch.node is None:
            boxes.setdefault(start, []).append(caption + (", in cash" if end != start else ""))
            continue
        boxes.setdefault(start, [])
        boxes.setdefault(end, [])
        arrows.append((start, caption, end))
    names = {box: f"n{number}" for number, box in enumerate(boxes, 1)}
    lines = ["flowchart TD"]
    for box, events in boxes.items():
        label = "<br>".join(map(_escaped, [str(box[1]), *events]))
        lines.append(f'    {names[box]}["{label}"]')
    lines += [f'    {names[a]} -->|"{_escaped(text)}"| {names[b]}' for a, text, b in arrows]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    """Return the text with a Mermaid entity code for each character that could be markup."""
    return re.sub(r"[^\w .,:()/-]", lambda mark: f"#{ord(mark[0])};", printable(text))
