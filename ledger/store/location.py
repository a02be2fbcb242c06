"""The location of a book: the path of a SQLite file, or the URL of a PostgreSQL database."""

import re
from pathlib import Path

from sqlalchemy import URL, exc, make_url

from ledger.domain.errors import BookError

Location = Path | URL

# A setting of libpq's or ODBC's, as in "host=db password=secret", or a URL that has lost its
# scheme, as in "user:secret@db/books". Neither may be shown, since it may have a password.
_CONNECTION_STRING = re.compile(
    r"(^|[\s;'\"])(host|hostaddr|server|port|dbname|database|service|user|uid|sslmode)\s*="
    r"|(password|pwd)\s*="
    r"|^postgres(ql)?(\+\w+)?:(?!$)"
    r"|^(?![a-z]:[/\\])[^/\\:]+:.*@",
    re.IGNORECASE,
)


def location_of(text: str) -> Location:
    """Parse a location as the user gave it. Raise `BookError` for a URL that cannot be used."""
    if _CONNECTION_STRING.search(text.partition("://")[0]):
        raise BookError(
            "a book cannot be named by a connection string. Give a path, or a URL such as "
            "postgresql://USER@HOST/DATABASE."
        )
    if "://" not in text:
        return Path(text).expanduser().absolute()
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = None
    # With a second @, part of the password would be read as the host, and shown in messages.
    if url and url.get_backend_name() in ("postgresql", "postgres") and text.count("@") < 2:
        return url.set(drivername="postgresql")
    if url and url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return Path(str(url.database)).absolute()
    raise BookError(
        f"cannot keep a book at this {text.partition('://')[0]} URL. Give a path, or "
        "postgresql://USER@HOST/DATABASE with any other @ written as %40."
    )


def location_text(location: Location) -> str:
    """Return a location as text for a message, with any password hidden."""
    if isinstance(location, Path):
        return str(location)
    return location.difference_update_query(("password", "sslpassword")).render_as_string()
