"""Previews that await a decision. They are kept in memory, and the oldest give way."""

import secrets
from http import HTTPStatus
from threading import Lock

from fastapi import HTTPException

from lotbook.commands.previews import Preview

_MOST = 16


class Drafts:
    def __init__(self) -> None:
        self._previews: dict[str, Preview] = {}
        self._lock = Lock()

    def keep(self, preview: Preview) -> str:
        with self._lock:
            self._previews[name := secrets.token_urlsafe(12)] = preview
            for oldest in list(self._previews)[:-_MOST]:
                del self._previews[oldest]
        return name

    def get(self, name: str) -> Preview:
        if (preview := self._previews.get(name)) is None:
            message = "that preview has been recorded, or has lapsed. See Loads, or start again."
            raise HTTPException(HTTPStatus.GONE, message)
        return preview

    def drop(self, name: str) -> None:
        with self._lock:
            self._previews.pop(name, None)
