"""Finding the listing that each price factor record is for.

Factor records are also evidence of which identifiers belong together, so they take part in identity
resolution. A book may have very many, so records with the same identifiers are grouped, and only
the first and last of each group are resolved. `ReferenceData` keeps the result as
`factor_listings`.
"""

from collections.abc import Iterator
from dataclasses import replace

from ledger.domain.names import code_without_currency
from projections.actions.golden_copy.factor_records import FactorInForce
from projections.securities.identity_resolution import IdentifierUse, Role
from projections.securities.master import Listing


class FactorLookup:
    """The factor records in force, with their listings.

    Pass `uses` to identity resolution, and then iterate for each record and its listing. A record
    whose name is ambiguous is left out.
    """

    def __init__(self, records: list[FactorInForce]) -> None:
        self._records = records
        self._first: dict[tuple[object, ...], IdentifierUse] = {}
        last: dict[tuple[object, ...], FactorInForce] = {}
        self._keys = [_listing_key(factor) for factor in records]
        pairs = zip(self._keys, records, strict=True)
        for key, factor in sorted(pairs, key=lambda pair: pair[1].event.record.date):
            if key not in self._first:
                self._first[key] = _identifier_use(factor)
            last[key] = factor
        self.uses = [*self._first.values(), *map(_identifier_use, last.values())]
        self.uses += [local for use in self.uses if (local := _by_local_code(use))]

    def __iter__(self) -> Iterator[tuple[FactorInForce, Listing]]:
        for key, factor in zip(self._keys, self._records, strict=True):
            if listing := self._first[key].listing:
                yield factor, listing


def _listing_key(factor: FactorInForce) -> tuple[object, ...]:
    """Return a key that is shared by records that must be for the same listing.

    A SecID means one security on any date. A code or an ISIN is trusted only for a single date.
    """
    record = factor.event.record
    ids = record.security
    return ids.exchange, ids.code, ids.isin, ids.secid or record.date


def _by_local_code(use: IdentifierUse) -> IdentifierUse | None:
    """Return the same use under the exchange's own code, if EDI's code differs from it.

    EDI adds the currency to a Swiss code. The record's SecID or ISIN links the two codes.
    """
    ids = use.ids
    code = code_without_currency(ids.code, ids.exchange)
    if code is None or ids.has_databento_id or not (ids.secid or ids.isin):
        return None
    return replace(use, ids=ids.model_copy(update={"code": code}))


def _identifier_use(factor: FactorInForce) -> IdentifierUse:
    record = factor.event.record
    home = record.security.exchange if record.is_home else None
    return IdentifierUse(Role.STOCK, record.security, record.date, home)
