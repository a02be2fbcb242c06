"""The securities that factor records are about."""

from collections.abc import Iterator
from dataclasses import replace

from ledger.domain.names import code_without_currency
from projections.actions.golden_copy.factor_records import FactorInForce
from projections.securities.identity_resolution import IdentifierUse, Role
from projections.securities.master import Listing


class FactorLookup:
    """Its mentions go to the survey; once they are placed, it can give each record's listing."""

    def __init__(self, records: list[FactorInForce]) -> None:
        self._records = records
        self._first: dict[tuple[object, ...], IdentifierUse] = {}
        last: dict[tuple[object, ...], FactorInForce] = {}
        self._keys = [_subject(standing) for standing in records]
        pairs = sorted(zip(self._keys, records, strict=True), key=lambda p: p[1].event.record.date)
        for key, standing in pairs:
            if key not in self._first:
                self._first[key] = _use(standing)
            last[key] = standing
        self.uses = [*self._first.values(), *map(_use, last.values())]
        self.uses += [local for use in self.uses if (local := _by_local_code(use))]

    def __iter__(self) -> Iterator[tuple[FactorInForce, Listing]]:
        for key, standing in zip(self._keys, self._records, strict=True):
            if listing := self._first[key].listing:
                yield standing, listing


def _subject(standing: FactorInForce) -> tuple[object, ...]:
    """A SecID means one security on any date, so its first and last sightings are enough."""
    record = standing.event.record
    ids = record.security
    return ids.exchange, ids.code, ids.isin, ids.secid or record.date


def _by_local_code(use: IdentifierUse) -> IdentifierUse | None:
    """EDI adds the currency to a Swiss code. Its SecID or ISIN ties the exchange's code to it."""
    ids = use.ids
    code = code_without_currency(ids.code, ids.exchange)
    if code is None or ids.has_databento_id or not (ids.secid or ids.isin):
        return None
    return replace(use, ids=ids.model_copy(update={"code": code}))


def _use(standing: FactorInForce) -> IdentifierUse:
    record = standing.event.record
    home = record.security.exchange if record.is_home else None
    return IdentifierUse(Role.STOCK, record.security, record.date, home)
