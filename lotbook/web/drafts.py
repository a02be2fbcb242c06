"""The previews that are waiting for a user to record or discard them."""

import secrets
from http import HTTPStatus
from threading import Lock

from fastapi import HTTPException

from lotbook.commands.previews import Preview

_MOST_KEPT = 16


class Drafts:
    """The latest previews, each under a random name that goes in its page's address.

    They are kept in memory, so a restart loses them. The oldest are dropped to make room.
    """

    def __init__(self) -> None:
        self._previews: dict[str, Preview] = {}
        self._lock = Lock()

    def keep(self, preview: Preview) -> str:
        """Store a preview, and return its name."""
        with self._lock:
            self._previews[name := secrets.token_urlsafe(12)] = preview
            for oldest in list(self._previews)[:-_MOST_KEPT]:
                del self._previews[oldest]
        return name

    def get(self, name: str) -> Preview:
        """Return the preview that has this name, or respond with 410 if it is no longer kept."""
        if (preview := self._previews.get(name)) is None:
            message = (
                "that preview has been recorded, or has lapsed. See the Loads page, or start again."
            )
            raise HTTPException(HTTPStatus.GONE, message)
        return preview

    def drop(self, name: str) -> None:
        with self._lock:
            self._previews.pop(name, None)
