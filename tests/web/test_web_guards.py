"""Tests of the web server's access control and its limits on requests."""

import signal
import socket
import subprocess
import sys

import pytest
import requests

from ledger.domain.errors import BookError
from lotbook.web import access, guards
from tests.support.serving import TRADES

TOKEN = "a-long-secret"
UPLOAD = {"files": ("more.csv", TRADES.replace("B,", "C,", 1))}


@pytest.fixture(autouse=True)
def _book(desk, monkeypatch):
    monkeypatch.delenv("LOTBOOK_TOKEN", raising=False)
    desk.load("trades.csv", TRADES)


def test_the_command_serves_on_loopback_until_it_is_interrupted(desk):
    command = [sys.executable, "-m", "lotbook", "--db", desk.db, "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().split()[2].rstrip(";")
            assert url.startswith("http://127.0.0.1:")
            assert len(requests.get(f"{url}/api/holdings", timeout=60).json()) == 3
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0


@pytest.mark.parametrize("option", ["--host 0.0.0.0", "--allow-host books.example"])
def test_serving_other_hosts_requires_a_token(desk, option):
    run = desk.run(f"serve --port 0 {option}")
    assert (run.code, "Set LOTBOOK_TOKEN" in run.err) == (2, True)


def test_a_port_in_use_and_a_missing_book_are_refused(desk):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in desk.run(f"serve --port {taken.getsockname()[1]}").err
    desk.db.unlink()
    assert "there is no book" in desk.run("serve --port 0").err


def test_every_route_requires_the_token_if_one_is_set(serve):
    served = serve(token=TOKEN)
    for path in ("/api/holdings", "/api/openapi.json"):
        assert served.get(path).status_code == 401
        assert served.get(path, headers={"Authorization": "Bearer wröng"}).status_code == 401
        assert served.get(path, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    for path in ("/", "/holdings?format=csv", "/review/upload", "/nowhere"):
        assert "/sign-in?" in served.get(path).url
    assert "/sign-in?" in served.post("/review/upload", files=UPLOAD).url


def test_a_session_cookie_holds_no_token_and_ends_on_sign_out_or_expiry(serve, monkeypatch):
    served = serve(token=TOKEN)
    assert served.post("/sign-in", {"token": "wrong"}).status_code == 403
    form = {"token": TOKEN, "next": "//elsewhere.example/"}
    response = served.post("/sign-in", form, allow_redirects=False)
    assert response.headers["Location"] == "/"
    assert "HttpOnly" in response.headers["Set-Cookie"]
    assert TOKEN not in response.headers["Set-Cookie"]
    kept = served.session.cookies.get_dict()
    assert served.get("/api/log").status_code == 200
    served.post("/sign-out")
    assert served.get("/api/log", cookies=kept).status_code == 401
    monkeypatch.setattr(access, "SESSION_SECONDS", -1)
    served.post("/sign-in", {"token": TOKEN})
    assert served.get("/api/log").status_code == 401


def test_the_host_header_must_be_an_allowed_host(serve):
    served = serve(token=TOKEN, names=["Books.Example"])

    def status(host):
        headers = {"Host": host, "Authorization": f"Bearer {TOKEN}"}
        return served.get("/api/log", headers=headers).status_code

    assert list(map(status, ["localhost:1", "[::1]:1", "books.example"])) == [200] * 3
    assert list(map(status, ["other.example", "localhost.example", "x@localhost"])) == [400] * 3


def test_a_form_from_another_site_is_refused(serve):
    served = serve()
    for headers in (
        {},
        {"Origin": "null"},
        {"Origin": "http://other.example"},
        {"Origin": served.url, "Sec-Fetch-Site": "same-site"},
    ):
        assert served.post("/review/upload", headers=headers, files=UPLOAD).status_code == 403
    assert served.post("/review/upload", files=UPLOAD).status_code == 200


def test_an_upload_is_limited(serve, monkeypatch):
    monkeypatch.setattr(guards, "MOST_MEGABYTES", 1)
    served = serve()
    assert served.post("/review/upload", files={"files": ("a.csv", "x" * 10**6)}).status_code == 413
    assert served.post("/review/upload", iter([b"of no stated length"])).status_code == 411


def test_a_read_only_server_offers_no_forms_and_refuses_posts(serve):
    served = serve(read_only=True)
    page = served.get("/review")
    assert (page.status_code, "/review/" in page.text) == (200, False)
    assert served.post("/review/upload", files=UPLOAD).status_code == 403
    assert served.post("/review/record", {"draft": "x"}).status_code == 403


def test_a_book_error_shows_no_password(desk, serve, monkeypatch):
    def fail(**_):
        raise BookError("cannot use postgresql://clerk:s3cr@t@db/book?password=s3cr3t now")

    served = serve()
    monkeypatch.setattr(desk.book, "log", fail)
    for path in ("/", "/api/log"):
        response = served.get(path)
        assert response.status_code == 503
        assert "clerk:***@db/book?password=*** now" in response.text
