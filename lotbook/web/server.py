"""The HTTP server that `lotbook serve` runs."""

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
    """Serves one book on a host and port.

    The constructor makes every check and opens the socket, so a refusal comes before the server
    says that it is serving. Without $LOTBOOK_TOKEN, it accepts only a loopback address and no other
    host `names`.
    """

    def __init__(
        self, book: Book, host: str, port: int, *, read_only: bool, names: Collection[str] = ()
    ) -> None:
        token = os.environ.get("LOTBOOK_TOKEN", "").strip() or None
        book.log()  # This raises an error if there is no book.
        try:
            family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
            # Another host name implies a proxy, through which other machines could connect.
            if not token and (names or not ip_address(address[0]).is_loopback):
                exposed_as = next(iter(names), host)
                raise LotbookError(
                    f"anyone who can reach {exposed_as} could read the book. Set LOTBOOK_TOKEN."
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
        """Serve requests until Ctrl-C is pressed or `stop` is called."""
        with self._socket, suppress(KeyboardInterrupt):
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True
