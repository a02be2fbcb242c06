"""Listening."""

import os
import socket
from collections.abc import Collection
from contextlib import suppress
from ipaddress import ip_address

import uvicorn

from lotbook import Book, LotbookError
from lotbook.web.access import Access
from lotbook.web.app import make_app


class WebServer:
    """Whatever can be refused is refused before it listens."""

    def __init__(
        self, book: Book, host: str, port: int, *, read_only: bool, names: Collection[str] = ()
    ) -> None:
        token = os.environ.get("LOTBOOK_TOKEN", "").strip() or None
        book.log()  # is there a book?
        try:
            family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
            # A further name is a proxy's, which would let others in as well.
            if not token and (names or not ip_address(address[0]).is_loopback):
                way = next(iter(names), host)
                raise LotbookError(
                    f"anyone who can reach {way} could read the book. Set LOTBOOK_TOKEN."
                )
            self._socket = socket.create_server(address, family=family)
        except (OSError, UnicodeError) as error:
            cause = str(getattr(error, "strerror", error)).partition(" (")[0]
            message = f"cannot listen on {host} port {port} ({cause}). Check --host and --port."
            raise LotbookError(message) from None
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._socket.getsockname()[1]}"
        app = make_app(book, Access(token, [host, *names], read_only=read_only))
        config = uvicorn.Config(app, log_level="warning", server_header=False, ws="none")
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        with self._socket, suppress(KeyboardInterrupt):
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True
