"""Runs lotbook's web server on loopback, with an HTTP client and a small sample book."""

import os
import re
from html import unescape
from threading import Thread
from unittest.mock import patch

import requests

from lotbook.web.server import WebServer

TRADES = """account,date,type,security,units,amount
A,2020-01-06,buy,XASX:AAA,100,1000
A,2020-02-03,buy,XASX:AAA,60,900
B,2020-01-06,buy,XASX:BBB,10,50
"""
# A 1 for 4 offer at 2.00 that has no election, and a demerger that moves a fifth of the basis.
ACTIONS = """Event,Date,Old Local,New Local,Ratio,Factor,Price,Value
ENT,2020-03-02,XASX:AAA,AAA,1:4,,2,
DMRGR,2020-06-01,XASX:BBB,KID,1:2,0.2,,3
"""


class Served:
    """A context manager that serves a book on a free port, and sends requests to it.

    `token` is the access token, if any, and `names` are extra allowed host names. The client
    keeps cookies between requests.
    """

    def __init__(self, book, token="", read_only=False, names=()):
        with patch.dict(os.environ, {"LOTBOOK_TOKEN": token}):
            self._server = WebServer(book, "127.0.0.1", 0, read_only=read_only, names=names)
        self._thread = Thread(target=self._server.run)
        self.url = self._server.url
        self.session = requests.Session()
        self.session.trust_env = False  # no proxy

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.session.close()
        self._server.stop()
        self._thread.join()

    def get(self, path, **options):
        return self.session.get(self.url + path, timeout=60, **options)

    def post(self, path, data=None, headers=None, **options):
        """Send a POST. By default it has the Origin header of the server's own pages."""
        headers = {"Origin": self.url} if headers is None else headers
        return self.session.post(self.url + path, data, headers=headers, timeout=60, **options)

    def record(self, preview, user="clerk"):
        """Confirm the decision that a preview page shows, as its Record button does."""
        draft = re.search(r'name="draft" value="(.*?)"', preview.text)[1]
        return self.post("/review/record", {"draft": draft, "user": user})


def words(response):
    """Return a page's text without tags, and with each run of whitespace as one space."""
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", response.text)).split())
