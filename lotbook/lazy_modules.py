"""Importing a module when it is first used, so that a command loads only the code it needs."""

from importlib import import_module
from typing import Any


class LazyModule:
    """Stands for a module, which is imported when one of its attributes is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)
