"""The one thing that the commands and queries need to know about a `Book`: where it is stored."""

from typing import Protocol

from ledger.store.location import Location


class BookHandle(Protocol):
    """A `Book`, as seen by the commands and queries that only the web pages use.

    Those are not methods of `Book`, since they are not public, so they take the book as an
    argument. `Book` imports their packages, so they name this type instead of importing `Book`.
    """

    _location: Location
