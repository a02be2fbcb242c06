"""The address of EDI's server and the login to it, read from environment variables.

The credentials are kept apart from the other settings, and are read only when they are needed.
"""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import paramiko

from ledger.domain.errors import LotbookError
from lotbook.fetching.guards import EDI_PASSWORD, setting

_KEY_FILE = "LOTBOOK_EDI_KEY_FILE"


@dataclass(frozen=True, slots=True)
class SftpSettings:
    """Where to connect, and as whom. It holds no password or key."""

    host: str
    port: int
    user: str
    directory: str
    known_hosts: Path

    @classmethod
    def from_environment(cls) -> Self:
        """Read and check the settings. An error never repeats a value, in case it is a secret."""
        host, user = setting("LOTBOOK_EDI_HOST"), setting("LOTBOOK_EDI_USER")
        port = setting("LOTBOOK_EDI_PORT") or "22"
        if not (host and user and (setting(EDI_PASSWORD) or setting(_KEY_FILE))):
            raise LotbookError(
                "the login to EDI is not complete. Set LOTBOOK_EDI_HOST, LOTBOOK_EDI_USER, and "
                f"{EDI_PASSWORD} or {_KEY_FILE}."
            )
        if not re.fullmatch(r"[\w.-]+|[0-9a-fA-F]*(:[0-9a-fA-F]*){2,7}", host):
            raise LotbookError(
                "LOTBOOK_EDI_HOST is not a host's name. Give it with no sftp://, user or port."
            )
        if not (re.fullmatch(r"[0-9]{1,5}", port) and 0 < int(port) < 2**16):
            raise LotbookError("LOTBOOK_EDI_PORT is not a port. Give a number such as 22.")
        known_hosts = _path(setting("LOTBOOK_EDI_KNOWN_HOSTS") or "~/.ssh/known_hosts")
        return cls(host, int(port), user, setting("LOTBOOK_EDI_DIR") or ".", known_hosts)


def credentials() -> tuple[str | None, paramiko.PKey | None]:
    """Return either a password or a private key, with None for the other.

    If there is a key file, the password only unlocks it, and is never sent to the server.
    """
    password = os.environ.get(EDI_PASSWORD) or None
    if not setting(_KEY_FILE):
        return password, None
    for kind in (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey):
        with suppress(Exception):  # a key of another kind fails in many ways
            return None, kind.from_private_key_file(str(_path(setting(_KEY_FILE))), password)
    raise LotbookError(
        f"{_KEY_FILE} does not name a private key that can be read. Give the path of an Ed25519, "
        f"ECDSA or RSA key, and any passphrase in {EDI_PASSWORD}."
    )


def _path(text: str) -> Path:
    # Path.expanduser would raise for a user with no home directory.
    return Path(os.path.expanduser(text))  # noqa: PTH111
