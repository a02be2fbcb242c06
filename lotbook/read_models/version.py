"""Digests of the code that fills the read models and of the tables' layout.

Both are stored in `model_state`. Rows that other code calculated may have other figures, so the
first refresh after an upgrade replaces them all, and nobody has to keep a version number by hand.
"""

from functools import cache
from hashlib import sha256
from pathlib import Path

import ledger.domain
import projections
from lotbook.read_models import tables


@cache
def code_digest() -> str:
    """Return a digest of the source of `ledger.domain`, `projections` and this package."""
    digest = sha256()
    for module in (ledger.domain, projections, tables):
        folder = Path(str(module.__file__)).parent
        for path in sorted((*folder.rglob("*.py"), *folder.rglob("*.toml")), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()[:16]


@cache
def layout() -> str:
    """Return a digest of the tables' names, columns and indexes.

    While it is unchanged, a rebuild empties the tables instead of dropping them, so that users'
    views and grants survive.
    """
    shapes = [
        (
            name,
            [(c.name, repr(c.type)) for c in table.c],
            sorted(str(i.name) for i in table.indexes),
        )
        for name, table in sorted(tables.metadata.tables.items())
    ]
    return sha256(repr(shapes).encode()).hexdigest()[:16]
