"""The securities that factor records are about."""

from collections.abc import Iterator
from dataclasses import replace

from ledger.domain.names import code_without_currency
from projections.actions.golden_copy.factor_records import Standing
from projections.securities.identity_resolution import Mention, Role
from projections.securities.master import Listing


class Placing:
    """Its mentions go to the survey; once they are placed, it can give each record's listing."""

    def __init__(self, records: list[Standing]) -> None:
        self._records = records
        self._first: dict[tuple[object, ...], Mention] = {}
        last: dict[tuple[object, ...], Standing] = {}
        self._keys = [_subject(standing) for standing in records]
        pairs = sorted(zip(self._keys, records, strict=True), key=lambda p: p[1].event.record.date)
        for key, standing in pairs:
            if key not in self._first:
                self._first[key] = _mention(standing)
            last[key] = standing
        self.mentions = [*self._first.values(), *map(_mention, last.values())]
        self.mentions += [local for mention in self.mentions if (local := _by_local_code(mention))]

    def __iter__(self) -> Iterator[tuple[Standing, Listing]]:
        for key, standing in zip(self._keys, self._records, strict=True):
            if listing := self._first[key].listing:
                yield standing, listing


def _subject(standing: Standing) -> tuple[object, ...]:
    """A SecID means one security on any date, so its first and last sightings are enough."""
    record = standing.event.record
    ids = record.security
    return ids.exchange, ids.code, ids.isin, ids.secid or record.date


def _by_local_code(mention: Mention) -> Mention | None:
    """EDI adds the currency to a Swiss code. Its SecID or ISIN ties the exchange's code to it."""
    ids = mention.ids
    code = code_without_currency(ids.code, ids.exchange)
    if code is None or ids.has_databento_id or not (ids.secid or ids.isin):
        return None
    return replace(mention, ids=ids.model_copy(update={"code": code}))


def _mention(standing: Standing) -> Mention:
    record = standing.event.record
    home = record.security.exchange if record.is_home else None
    return Mention(Role.STOCK, record.security, record.date, home)
