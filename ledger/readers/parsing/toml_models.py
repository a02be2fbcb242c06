"""Turning a TOML file into a pydantic model, with each fault reported on its line.

The readers of policies, baskets and column mappings all take two steps. `normalised_content` puts
names, codes and dates into their standard form, and `validated` builds the model and rewords
pydantic's errors for the person who wrote the file.
"""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ledger.domain.errors import InputError, Problem
from ledger.domain.events import Value
from ledger.readers.parsing.dates import parse_date
from ledger.readers.parsing.toml_file import KeyPath, TomlFile

M = TypeVar("M", bound=Value)
# A parser refuses with `ValueError(message, remedy)`.
Parsers = Mapping[str, Callable[[str], object]]


@dataclass(frozen=True)
class Spellings:
    """How to put the text in one kind of TOML file into its standard form.

    - `texts` maps a key to the parser for its values.
    - `names` maps a table whose keys the user chooses, such as `[accounts]`, to the parser for
      those keys.
    - `dates` lists the keys, and the tables of names, whose values are dates.
    """

    texts: Parsers
    names: Parsers
    dates: tuple[str, ...]


def normalised_content(toml: TomlFile, spellings: Spellings) -> dict[str, Any]:
    """Return the file's content with every parser applied, or raise all the faults together."""
    problems: list[Problem] = []

    def parsed(parse: Callable[[str], object] | None, text: str, path: KeyPath) -> object:
        try:
            return parse(text.strip()) if parse else text
        except ValueError as error:
            problems.append(toml.problem(path, text, *error.args))
            return text

    def normalise(node: Any, path: KeyPath, field: str) -> Any:
        if isinstance(node, list):
            return [normalise(item, (*path, n), field) for n, item in enumerate(node)]
        if isinstance(node, dict):
            # In a table of names, the values are parsed under the table's key and not their own.
            parse_key = spellings.names.get(field) if path[-1:] == (field,) else None
            table = {}
            for key, item in node.items():
                name = parsed(parse_key, key, (*path, key))
                table[name] = normalise(item, (*path, key), field if parse_key else key)
            return table
        if field in spellings.dates and not isinstance(node, dt.date):
            # pydantic would take 20070716 for a count of seconds.
            return parsed(_parse_date, str(node), path)
        return parsed(spellings.texts.get(field), node, path) if isinstance(node, str) else node

    content: dict[str, Any] = normalise(toml.content, (), "")
    if problems:
        raise InputError(problems)
    return content


def validated(toml: TomlFile, content: dict[str, Any], model: type[M]) -> M:
    """Build the model from the content, or raise a problem for each wrong or unknown key."""
    try:
        return model.model_validate(content, extra="forbid")
    except ValidationError as error:
        raise InputError(_problem(toml, model, fault) for fault in error.errors()) from None


def _problem(toml: TomlFile, model: type[Value], fault: ErrorDetails) -> Problem:
    """Reword one of pydantic's errors as a message and a remedy."""
    path = fault["loc"]
    if fault["type"] == "extra_forbidden":
        keys = _keys_within(model, path[:-1])
        close = get_close_matches(str(path[-1]), keys, n=1)
        remedy = f"Write {close[0]}, if that was meant" if close else f"Use {', '.join(keys)}"
        if len(path) == 1 and (tables := _tables_with_key(model, str(path[0]))):
            remedy = f"Put it under the heading [{tables[0]}]"
        return toml.problem(path, path[-1], "is not a known key", remedy)
    if fault["type"] == "missing":
        return toml.problem(path, None, "is missing", "Add it")
    remedy = fault["msg"].replace("Input should be", "It should be")
    if fault["type"] == "tuple_type":
        remedy = "Write a list"
        if isinstance(fault["input"], dict):
            remedy += f", or [[{'.'.join(map(str, path))}]]"
    elif fault["type"] in ("model_type", "dict_type"):
        remedy = "Write a table of keys and values"
    if path[-3:-1] == (path[-1], 0):  # a single value that was expanded to a list of one
        path = path[:-2]
    return toml.problem(path, fault["input"], "is not allowed here", remedy)


def _tables_with_key(model: type[Value], key: str) -> list[str]:
    """Return the plain tables at the top of the file, such as [defaults], that allow this key."""
    return [
        name
        for name, field in model.model_fields.items()
        if key in getattr(field.annotation, "model_fields", ())
    ]


def _keys_within(model: type[Value], path: KeyPath) -> list[str]:
    """Return the keys that are allowed in the table at `path`."""
    for key in path:
        if field := model.model_fields.get(str(key)):
            # The nested model may be two levels down, as in `tuple[Model, ...] | None`.
            outer = (field.annotation, *get_args(field.annotation))
            inner = (argument for annotation in outer for argument in get_args(annotation))
            models = (t for t in (*outer, *inner) if isinstance(t, type) and issubclass(t, Value))
            model = next(models, model)
    return [info.alias or name for name, info in model.model_fields.items()]


def _parse_date(text: str) -> dt.date:
    """Parse a date in a TOML file, to which --date-order does not apply."""
    try:
        return parse_date(text, None)
    except ValueError as error:
        raise ValueError(error.args[0], "Write it as yyyy-mm-dd") from None
