"""The digest of a closed period, which is a hash of its lots and taxable items.

Books store these digests, so their format must never change, even if the reports' columns do.
"""

from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from hashlib import sha256

from ledger.domain.decimals import CONTEXT, figure_text
from projections.lots.tax_item import by_lot
from projections.replay.replay import Replay


def digest_of(lines: Iterable[str]) -> str:
    """Return the digest of every account's `digest_lines`, which may come in any order."""
    return sha256("\n".join(sorted(lines)).encode()).hexdigest()


def digest_lines(replay: Replay, settled: Replay, accounts: Iterable[str]) -> Iterator[str]:
    """Yield a line for each of the accounts' lots and taxable items at the replay's date.

    The taxable items are taken from `settled`, which may be a replay to a later date.
    """
    lines: list[tuple[object, ...]] = []
    with localcontext(CONTEXT):
        for account in accounts:
            for lot in replay.portfolios[account].lots():
                which = account, lot.security.name_on(replay.as_of, lot.listing.exchange), lot.id
                lines.append(("lot", *which, lot.acquired, lot.units, lot.basis, lot.currency))
            for item in by_lot(settled.portfolios[account].tax_items):
                if item.date > replay.as_of:
                    continue
                what = item.date, item.cause.event, item.kind, item.lot and item.lot.id
                figures = item.units, item.proceeds.value, item.taxable, item.currency
                name = item.listing.security.name_on(item.date, item.listing.exchange)
                lines.append(("tax", account, name, *what, *figures))
    return ("\x1f".join(map(_as_text, line)) for line in lines)


def _as_text(cell: object) -> str:
    return figure_text(cell) if isinstance(cell, Decimal) else "" if cell is None else str(cell)
