"""The index of the log: which streams and accounts have to do with which securities."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from sqlalchemy import func, select

from lotbook.read_models import tables
from lotbook.read_models.bulk_sql import BulkSql
from projections.log.references import ReferenceRange, SecurityReference

BASKETS = "basket:"  # the label of every basket's stream
HEADING = "heading:"  # how a bearer starts that is the heading of some prices
_OF_ACCOUNTS = str(SecurityReference("account", ""))
_AFTER_ACCOUNTS = "account;"


class DependencyIndex(BulkSql):
    def family_of(self, labels: Iterable[str]) -> set[str]:
        """The bearers of these labels, and of any label that those bear, and so on."""
        columns, bearers, seen = tables.labels.c, set[str](), set[str]()
        while labels := set(labels) - seen:
            seen |= labels
            new = set(self.values(columns.bearer, columns.label, labels)) - bearers
            bearers |= new
            labels = self.labels_of(new)
        return bearers

    def labels_of(self, bearers: Iterable[str]) -> set[str]:
        return set(self.values(tables.labels.c.label, tables.labels.c.bearer, bearers))

    def bearers(self) -> set[str]:
        return {bearer for (bearer,) in self.rows(select(tables.labels.c.bearer).distinct())}

    def traces_of(self, accounts: Iterable[str]) -> set[str]:
        return set(self.values(tables.traces.c.trace, tables.traces.c.account, accounts))

    def accounts_with(self, traces: Iterable[str]) -> set[str]:
        return set(self.values(tables.traces.c.account, tables.traces.c.trace, traces))

    def accounts(self) -> list[tuple[str, str]]:
        """Each that has ever been named, with an account that named it: itself, or a giver."""
        columns = tables.traces.c
        named = select(columns.trace, columns.account).distinct()
        rows = self.rows(
            named.where(columns.trace >= _OF_ACCOUNTS, columns.trace < _AFTER_ACCOUNTS)
        )
        return [(SecurityReference.written_as(trace).name, account) for trace, account in rows]

    def spans_of(self, traces: Iterable[str]) -> list[ReferenceRange]:
        """In the whole book."""
        rows = self.among(select(tables.spans), tables.spans.c.trace, traces)
        return [
            ReferenceRange(SecurityReference.written_as(trace), since, until)
            for trace, since, until in rows
        ]

    def priced_until(self, date: dt.date) -> set[str]:
        """The labels of the securities for which a price of this day could matter."""
        late = select(tables.priced.c.label).where(tables.priced.c.until >= date)
        return {label for (label,) in self.rows(late)}

    def note_labels(self, borne: Mapping[str, set[str]]) -> set[str]:
        """Returns the bearers that have a new one."""
        columns = tables.labels.c
        known = set(map(tuple, self.among(select(tables.labels), columns.bearer, borne)))
        pairs = {(label, bearer) for bearer, labels in borne.items() for label in labels}
        self._database.insert(tables.labels, sorted(pairs - known))
        return {bearer for _, bearer in pairs - known}

    def note_spans(self, account: str, spans: Collection[ReferenceRange]) -> set[str]:
        """Returns the traces whose spans in this account have changed."""
        columns = tables.traces.c
        old = set(map(tuple, self.rows(select(tables.traces).where(columns.account == account))))
        new = {(account, str(trace), since, until) for trace, since, until in spans}
        if old - new:
            self.remove(columns.account, [account])
        self._database.insert(tables.traces, list(new if old - new else new - old))
        return {trace for _, trace, _, _ in old ^ new}

    def merge_spans(self, traces: Collection[str]) -> set[str]:
        """Returns those whose spans in the whole book have changed."""
        columns = tables.traces.c
        widest = select(columns.trace, func.min(columns.since), columns.until)
        found = self.among(widest.group_by(columns.trace, columns.until), columns.trace, traces)
        new = set(_merged(found))
        old = set(map(tuple, self.among(select(tables.spans), tables.spans.c.trace, traces)))
        changed = {trace for trace, _, _ in old ^ new}
        self.remove(tables.spans.c.trace, changed)
        self._database.insert(tables.spans, [span for span in new if span[0] in changed])
        return changed

    def note_priced(self, asked: Mapping[str, dt.date]) -> None:
        column = tables.priced.c.label
        known = dict(self.among(select(tables.priced), column, asked))
        later = {label: day for label, day in asked.items() if day > known.get(label, dt.date.min)}
        self.remove(column, later)
        self._database.insert(tables.priced, list(later.items()))


def _merged(spans: Iterable[Any]) -> Iterator[tuple[str, int, int | None]]:
    by_trace: dict[str, list[tuple[int, int | None]]] = defaultdict(list)
    for trace, since, until in sorted(spans, key=lambda span: span[1]):
        own = by_trace[trace]
        if since == until:
            continue
        if not own or (own[-1][1] is not None and own[-1][1] < since):
            own.append((since, until))
        elif own[-1][1] is not None:
            own[-1] = own[-1][0], until and max(until, own[-1][1])
    return ((trace, *span) for trace, own in by_trace.items() for span in own)
