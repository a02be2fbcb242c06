"""A real SFTP server and a stand-in for Databento's API, for the tests of `fetch`.

Both listen on loopback. A test calls `isolate`, starts a server with `with server.running():`,
and sets the server's attributes to choose what it serves and how it fails.
"""

import datetime as dt
import io
import ipaddress
import json
import os
import socket
import socketserver
import ssl
import stat
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl

import paramiko
import zstandard
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

LOOPBACK = "127.0.0.1"
PASSWORD = "correct-horse-battery"
API_KEY = "db-madeUpForTheseTestsOnly000000"


def isolate(monkeypatch):
    """Clear the developer's lotbook, Databento and proxy settings, and allow only loopback."""
    for name in list(os.environ):
        if name.startswith(("LOTBOOK_", "DATABENTO_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")
    look_up = socket.getaddrinfo

    def only_loopback(host, *args, **kwargs):
        assert host == LOOPBACK
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)


class _Listener(socketserver.ThreadingTCPServer):
    """A threaded TCP server on a free loopback port."""

    def __init__(self, handler):
        super().__init__((LOOPBACK, 0), handler)
        self.port = self.server_address[1]
        self.ending = threading.Event()  # what a stalled handler waits for

    def get_request(self):
        connection, address = super().get_request()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection, address

    @contextmanager
    def running(self):
        thread = threading.Thread(target=self.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield self
        finally:
            self.ending.set()
            self.shutdown()
            thread.join()
            self.server_close()


class SftpServer(_Listener):
    """An SFTP server that stands in for EDI's. The user `desk` logs in by password or key.

    `files`, `faults` and `stalls_at` control its behaviour. `opened` and `passwords` record the
    files that clients opened and the passwords that they sent.
    """

    def __init__(self):
        super().__init__(_SshSession)
        self.host_key = paramiko.ECDSAKey.generate()
        self.user_key = paramiko.ECDSAKey.generate()
        self.files = {}  # content by name, in the folder /out
        self.faults = {}  # by name: "denied", "short", "dropped" or "stalled"
        self.stalls_at = None  # "greeting" or "subsystem"
        self.opened = []
        self.passwords = []

    def known_host(self, key=None):
        """Return a known_hosts line for this server, with its own host key or the one given."""
        key = key or self.host_key
        return f"[{LOOPBACK}]:{self.port} {key.get_name()} {key.get_base64()}\n"


class _SshSession(socketserver.BaseRequestHandler, paramiko.ServerInterface):
    def handle(self):
        if self.server.stalls_at == "greeting":
            self.server.ending.wait()
            return
        with paramiko.Transport(self.request) as self.transport:
            self.transport.add_server_key(self.server.host_key)
            self.transport.set_subsystem_handler("sftp", paramiko.SFTPServer, _Files)
            self.transport.start_server(threading.Event(), self)
            self.transport.join()

    def get_allowed_auths(self, username):
        return "password,publickey"

    def check_auth_password(self, username, password):
        self.server.passwords.append(password)
        return _verdict((username, password) == ("desk", PASSWORD))

    def check_auth_publickey(self, username, key):
        return _verdict((username, key) == ("desk", self.server.user_key))

    def check_channel_request(self, kind, chanid):
        return paramiko.OPEN_SUCCEEDED

    def check_channel_subsystem_request(self, channel, name):
        if self.server.stalls_at == "subsystem":
            return not self.server.ending.wait()
        return super().check_channel_subsystem_request(channel, name)


def _verdict(is_right):
    return paramiko.AUTH_SUCCESSFUL if is_right else paramiko.AUTH_FAILED


class _Files(paramiko.SFTPServerInterface):
    def __init__(self, session):
        self.session, self.server = session, session.server

    def list_folder(self, path):
        if path != "/out":
            return paramiko.SFTP_NO_SUCH_FILE
        return [self.stat(name) for name in self.server.files]

    def stat(self, path):
        entry = paramiko.SFTPAttributes()
        entry.filename = path.removeprefix("/out/")
        entry.st_size, entry.st_mode = len(self.server.files[entry.filename]), stat.S_IFREG
        return entry

    def open(self, path, flags, attr):
        name = path.removeprefix("/out/")
        self.server.opened.append(name)
        if self.server.faults.get(name) == "denied":
            return paramiko.SFTP_PERMISSION_DENIED
        handle = paramiko.SFTPHandle()
        handle.readfile = _Content(self.server.files[name])
        handle.readfile.fault, handle.readfile.session = self.server.faults.get(name), self.session
        return handle


class _Content(io.BytesIO):
    """A file's content. A file with a fault fails after its first ten bytes."""

    def read(self, size):
        if not self.fault:
            return super().read(size)
        if not self.tell():
            return super().read(10)
        if self.fault == "dropped":
            self.session.transport.close()
        elif self.fault == "stalled":
            self.session.server.ending.wait()
        return b""


class DatabentoServer(_Listener):
    """A stand-in for Databento's reference API. It uses TLS, since the client always uses https.

    `lines` holds the JSON Lines that it returns for each dataset. Responses queued in `script`
    are sent first. `requests` records the parameters of each request.
    """

    def __init__(self, folder):
        super().__init__(_ApiRequest)
        self.certificate = folder / "loopback.pem"
        self.certificate.write_bytes(_self_signed())
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(self.certificate)
        self.lines = {"adjustment_factors": "", "corporate_actions": ""}
        self.script = []  # (status, headers, body) or "stall", for the next requests
        self.requests = []

    def finish_request(self, request, client_address):
        with suppress(OSError), self.tls.wrap_socket(request, server_side=True) as secured:
            super().finish_request(secured, client_address)

    def refuse(self, status, detail="No", **headers):
        """Queue an error response. Underscores in the header names become hyphens."""
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        self.script.append((status, named, json.dumps({"detail": detail}).encode()))


class _ApiRequest(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        dataset = self.path.removeprefix("/v0/").removesuffix(".get_range")
        self.server.requests.append(
            form | {"dataset": dataset, "authorization": self.headers["Authorization"]}
        )
        usual = 200, {}, zstandard.compress(self.server.lines[dataset].encode())
        response = self.server.script.pop(0) if self.server.script else usual
        if response == "stall":
            self.server.ending.wait()
            return
        status, headers, body = response
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        """Log nothing, since the tests check the command's standard error."""


def _self_signed():
    """Return a self-signed certificate for loopback and its private key, as PEM."""
    key, now = ec.generate_private_key(ec.SECP256R1()), dt.datetime.now(dt.UTC)
    name = x509.Name.from_rfc4514_string("CN=stand-in")
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(LOOPBACK))])
    day = dt.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(address, critical=False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return certificate.public_bytes(pem) + private
