"""The one thing that the commands and queries need to know about a `Book`: where it is stored."""

from typing import Protocol

from ledger.store.location import Location


class BookHandle(Protocol):
    """A `Book`, as seen by the commands and queries that only the web pages use.

    Those functions are not public, so they are not methods of `Book` and take the book as an
    argument. They name this type because importing `Book` would be circular.
    """

    _location: Location
