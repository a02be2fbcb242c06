"""From a TOML file to a model, with names in their one spelling and each fault on its line."""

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
    texts: Parsers  # of the values of each key
    names: Parsers  # of the keys within each table of names
    dates: tuple[str, ...]  # the keys, or the tables of names, whose values are dates


def tidied(toml: TomlFile, spellings: Spellings) -> dict[str, Any]:
    problems: list[Problem] = []

    def parsed(parse: Callable[[str], object] | None, text: str, path: KeyPath) -> object:
        try:
            return parse(text.strip()) if parse else text
        except ValueError as error:
            problems.append(toml.problem(path, text, *error.args))
            return text

    def tidy(node: Any, path: KeyPath, field: str) -> Any:
        if isinstance(node, list):
            return [tidy(item, (*path, n), field) for n, item in enumerate(node)]
        if isinstance(node, dict):
            name = spellings.names.get(field) if path[-1:] == (field,) else None
            return {
                parsed(name, key, (*path, key)): tidy(item, (*path, key), field if name else key)
                for key, item in node.items()
            }
        if field in spellings.dates and not isinstance(node, dt.date):
            # pydantic would take 20070716 for a count of seconds.
            return parsed(lambda text: parse_date(text, None), str(node), path)
        return parsed(spellings.texts.get(field), node, path) if isinstance(node, str) else node

    content: dict[str, Any] = tidy(toml.content, (), "")
    if problems:
        raise InputError(problems)
    return content


def validated(toml: TomlFile, content: dict[str, Any], model: type[M]) -> M:
    try:
        return model.model_validate(content, extra="forbid")
    except ValidationError as error:
        raise InputError(_problem(toml, model, fault) for fault in error.errors()) from None


def _problem(toml: TomlFile, model: type[Value], fault: ErrorDetails) -> Problem:
    path = fault["loc"]
    if fault["type"] == "extra_forbidden":
        keys = _keys_within(model, path[:-1])
        close = get_close_matches(str(path[-1]), keys, n=1)
        remedy = f"Write {close[0]}, if that was meant" if close else f"Use {', '.join(keys)}"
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
    if path[-3:-1] == (path[-1], 0):  # a lone value that stands for a list of one
        path = path[:-2]
    return toml.problem(path, fault["input"], "is not allowed here", remedy)


def _keys_within(model: type[Value], path: KeyPath) -> list[str]:
    for key in path:
        if field := model.model_fields.get(str(key)):
            kinds = (field.annotation, *get_args(field.annotation))
            model = next(
                (
                    k
                    for k in (*kinds, *(inner for kind in kinds for inner in get_args(kind)))
                    if isinstance(k, type) and issubclass(k, Value)
                ),
                model,
            )
    return [info.alias or name for name, info in model.model_fields.items()]
