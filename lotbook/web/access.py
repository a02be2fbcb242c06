"""Who may use the server, and by which host names.

If $LOTBOOK_TOKEN is set, a program sends it with each request as a bearer token, and a person signs
in with it once and gets a session cookie. There are no individual accounts. `guards` applies these
checks to every request.
"""

import secrets
import time
from collections.abc import Iterable
from ipaddress import ip_address
from urllib.parse import urlsplit

from fastapi import Request

SESSION_SECONDS = 12 * 60 * 60


class Access:
    """One server's token, host names and read-only mode. Its sessions are kept in memory."""

    def __init__(self, token: str | None, names: Iterable[str], *, read_only: bool) -> None:
        self.needs_token = token is not None
        self.read_only = read_only
        self._token = token
        self._names = {"localhost", *(name.lower() for name in names)}
        self._sessions: dict[str, float] = {}  # the time at which each session ends

    def accepts_host(self, host: str) -> bool:
        """Return whether a Host header is an IP address or one of this server's names.

        This stops DNS rebinding: another site can point its own name at this machine, but its pages
        cannot then send an IP address as the host.
        """
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if set(host) & set("/@?#\\"):
                return False
            return name in self._names or bool(ip_address(name))
        except ValueError:  # The host is malformed, or is an unknown name and not an address.
            return False

    def admits(self, request: Request) -> bool:
        """Return whether a request has the token or a current session, or needs neither."""
        if not self.needs_token:
            return True
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self._is_the_token(token.encode("latin-1"))
        return self._sessions.get(request.cookies.get(cookie_name(request), ""), 0) > time.time()

    def sign_in(self, token: str) -> str | None:
        """Start a session and return its id, or return None if the token is wrong.

        The cookie holds the session's id, and never the token.
        """
        if not self._is_the_token(token.encode(errors="replace")):
            return None
        session = secrets.token_urlsafe()
        self._sessions = {key: end for key, end in self._sessions.items() if end > time.time()}
        self._sessions[session] = time.time() + SESSION_SECONDS
        return session

    def sign_out(self, request: Request) -> None:
        self._sessions.pop(request.cookies.get(cookie_name(request), ""), None)

    def _is_the_token(self, given: bytes) -> bool:
        expected = (self._token or "").encode(errors="surrogateescape")
        return self.needs_token and secrets.compare_digest(given.strip(), expected)


def cookie_name(request: Request) -> str:
    """Return the session cookie's name, which includes the port.

    A browser shares cookies between ports, and two books may be served side by side.
    """
    _, port = request.scope["server"]
    return f"lotbook-{port}"
