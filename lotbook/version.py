"""The version of lotbook, and of the code that calculates its figures.

Two checkouts with the same release number may give different figures. Reports and closed periods
therefore name the *full version*, which also has a digest of that code, as in `0.2.0+1a2b3c4d`.
"""

from functools import cache
from hashlib import sha256
from pathlib import Path

RELEASE = "0.2.0.dev0"

_CALCULATING_PACKAGES = ("ledger/domain", "projections", "lotbook/read_models")


@cache
def full_version() -> str:
    """Return the release number, a plus sign, and a digest of the source that makes figures."""
    digest = sha256()
    for package in _CALCULATING_PACKAGES:
        folder = Path(__file__).parents[1] / package
        for path in sorted((*folder.rglob("*.py"), *folder.rglob("*.toml")), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r", b""))
    return f"{RELEASE}+{digest.hexdigest()[:8]}"
