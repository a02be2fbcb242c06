"""A `cached_property` that takes no lock.

In Python 3.11 the standard one has a single lock for all instances of a class. A thread that held
that lock while it waited for the database could deadlock with a writer. Python 3.12 has no lock.
"""

import functools
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property(functools.cached_property):  # noqa: N801
        """The standard decorator, without its lock."""

        def __get__(self, instance: object, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value


__all__ = ["cached_property"]
