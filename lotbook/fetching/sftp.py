"""Listing and reading one folder of EDI's SFTP server.

The server's host key must already be in the known-hosts file, so the login is never sent to an
unconfirmed server. Every step has a timeout, and every failure becomes a message with a remedy.
"""

import errno
import logging
import posixpath
import stat
import threading

import paramiko

from ledger.domain.errors import LotbookError, Problem
from lotbook.fetching.guards import guarded, quoted
from lotbook.fetching.sftp_settings import SftpSettings, credentials

TIMEOUT_SECONDS = 60.0
LARGEST_FILE = 256 * 2**20

# paramiko logs tracebacks and whatever the server says, so give it a logger that discards them.
_SILENT_LOG = logging.getLogger(f"{__name__}.paramiko")
_SILENT_LOG.addHandler(logging.NullHandler())
_SILENT_LOG.propagate = False


class _UnknownKey(Exception):
    """The server's host key is not a known one. The argument is the key's fingerprint."""


class _RefuseUnknownKeys(paramiko.MissingHostKeyPolicy):
    """Stops the connection at an unknown host key, before any login is sent."""

    def missing_host_key(
        self, client: paramiko.SSHClient, hostname: str, key: paramiko.PKey
    ) -> None:
        raise _UnknownKey(key.fingerprint)


class SftpServer:
    """A connection to the server that the environment variables name.

    Call `connect` first and `close` last. `place` describes the folder and the host, for use in
    messages.
    """

    _sftp: paramiko.SFTPClient

    def __init__(self) -> None:
        self._settings = SftpSettings.from_environment()
        self._client = paramiko.SSHClient()
        self._client.set_log_channel(_SILENT_LOG.name)
        self._client.set_missing_host_key_policy(_RefuseUnknownKeys())
        self.place = f"the folder {self._settings.directory!r} on {self._settings.host}"

    def connect(self) -> None:
        """Check the server's host key, log in and start the SFTP session."""
        known_hosts = self._settings.known_hosts
        guarded(
            self._read_known_hosts,
            lambda _: (
                f"{known_hosts} cannot be read as known hosts. Set LOTBOOK_EDI_KNOWN_HOSTS to a "
                "file of lines as ssh-keyscan writes them, with none that starts with @."
            ),
        )
        guarded(self._log_in, self._explain)
        guarded(self._start_sftp, self._explain)

    def close(self) -> None:
        self._client.close()

    def names(self) -> list[str]:
        """Return the names of the files in the folder, without any subfolders."""
        return guarded(self._names, self._explain)

    def read(self, name: str) -> bytes | Problem:
        """Return a file's content, or a `Problem` if this file alone cannot be downloaded.

        The caller can then go on to the other files. A failure of the connection is raised.
        """
        return guarded(lambda: self._read(name), self._explain)

    def _read_known_hosts(self) -> None:
        if self._settings.known_hosts.exists():
            self._client.load_system_host_keys(str(self._settings.known_hosts))

    def _log_in(self) -> None:
        password, key = credentials()
        self._client.connect(
            self._settings.host,
            self._settings.port,
            self._settings.user,
            password,
            key,
            allow_agent=False,
            look_for_keys=False,
            timeout=TIMEOUT_SECONDS,
            banner_timeout=TIMEOUT_SECONDS,
            auth_timeout=TIMEOUT_SECONDS,
            channel_timeout=TIMEOUT_SECONDS,
        )

    def _start_sftp(self) -> None:
        # paramiko has no timeout for this step.
        watchdog = threading.Timer(TIMEOUT_SECONDS, self._client.close)
        watchdog.start()
        try:
            self._sftp = self._client.open_sftp()
        finally:
            watchdog.cancel()
        if channel := self._sftp.get_channel():
            channel.settimeout(TIMEOUT_SECONDS)

    def _names(self) -> list[str]:
        try:
            entries = self._sftp.listdir_attr(self._settings.directory)
        except (FileNotFoundError, PermissionError) as error:
            raise LotbookError(
                f"cannot list {self.place} ({quoted(error.strerror)}). Check LOTBOOK_EDI_DIR."
            ) from None
        return [entry.filename for entry in entries if not stat.S_ISDIR(entry.st_mode or 0)]

    def _read(self, name: str) -> bytes | Problem:
        path = posixpath.join(self._settings.directory, name)
        try:
            size = self._sftp.stat(path).st_size
            if size is not None and size > LARGEST_FILE:
                return _too_large(name)
            with self._sftp.open(path, "rb") as file:
                content = file.read(LARGEST_FILE + 1)
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.EACCES):
                raise
            cause = f"cannot be downloaded ({quoted(error.strerror)})"
            return Problem(name, cause, "If the next fetch fails too, ask EDI")
        if len(content) > LARGEST_FILE:
            return _too_large(name)
        if size not in (None, len(content)):
            return Problem(name, "changed or was cut short while it was downloaded", "Fetch again")
        return content

    def _explain(self, error: Exception) -> str:
        """Return the message for a failure to connect or to transfer, with its remedy."""
        host, port, known_hosts = (
            self._settings.host,
            self._settings.port,
            self._settings.known_hosts,
        )
        keyscan = f"ssh-keyscan -p {port} {host} >> {known_hosts}"
        match error:
            case _UnknownKey():
                return (
                    f"the host key of {host} ({error}) is not in {known_hosts}. "
                    f"Confirm that fingerprint with EDI, then add it: {keyscan}"
                )
            case paramiko.BadHostKeyException():
                return (
                    f"the host key of {host} has changed to {error.key.fingerprint}, so this may "
                    "be another server. If EDI confirms that fingerprint, take the host's lines "
                    f"out of {known_hosts}, then add it: {keyscan}"
                )
            case paramiko.AuthenticationException():
                return (
                    f"{host} did not accept the login ({quoted(error)}). "
                    "Check LOTBOOK_EDI_USER, and the password or key."
                )
        cause = "it timed out" if isinstance(error, TimeoutError) else quoted(error)
        return (
            f"the connection to {host}, port {port}, failed ({cause}). "
            "Check the host and the network, then fetch again. Completed downloads are kept."
        )


def _too_large(name: str) -> Problem:
    cause = f"is larger than {LARGEST_FILE // 2**20} MB, which is too large for one day's file"
    return Problem(name, cause, "Ask EDI, or skip it with --from")
