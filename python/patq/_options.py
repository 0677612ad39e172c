"""The keyword options that many calls share, named as on the command line."""

import operator
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Literal, TypedDict

StrPath = str | os.PathLike[str]
Paths = StrPath | Iterable[StrPath]
Language = Literal["pat", "xpath", "xpath2"]
Item = str | bool | float


class QueryOptions(TypedDict, total=False):
    """How a query's text is read."""

    lang: Language | None
    ns: Mapping[str, str]
    strict_ns: bool
    variables: Mapping[str, Item | Iterable[Item]]
    optimize: bool
    max_nesting: int


class ReadOptions(TypedDict, total=False):
    """How documents are found and read."""

    schema: Paths | None
    catalogs: Paths
    encoding: str | None
    allow_entities: Paths
    globs: str | Iterable[str]
    max_depth: int
    max_entity_bytes: int
    xinclude: bool
    fragments: bool
    recover: bool


class FileOptions(QueryOptions, ReadOptions, total=False):
    """Both, for a query on plain files."""


QUERY: Mapping[str, object] = {
    "lang": None,
    "ns": {},
    "strict_ns": False,
    "variables": {},
    "optimize": True,
    "max_nesting": None,
}
READ: Mapping[str, object] = {
    "schema": (),
    "catalogs": (),
    "encoding": None,
    "allow_entities": (),
    "globs": (),
    "max_depth": None,
    "max_entity_bytes": None,
    "xinclude": False,
    "fragments": False,
    "recover": False,
}


def settings(given: Mapping[str, object], *defaults: Mapping[str, object]) -> dict[str, object]:
    """The given options over their defaults. A misspelt one is an error."""
    known = {name: value for group in defaults for name, value in group.items()}
    if unknown := given.keys() - known.keys():
        raise TypeError(f"there is no option {next(iter(unknown))!r}; the options are {', '.join(known)}")
    chosen = {name: _setting(name, given.get(name), default) for name, default in known.items()}
    # No option gives the prefixes that the documents declare; `patq.spark` fills them in.
    return {"declared": [], **chosen}


def _setting(name: str, value: Any, default: object) -> object:
    """The type of the default says how a value is read: a tuple stands for paths, and a dict for a mapping."""
    if value is None:
        return default
    if isinstance(default, tuple):
        return path_list(value)
    if name == "variables" and isinstance(value, Mapping):
        return {key: _variable(key, given) for key, given in value.items()}
    if isinstance(default, dict):
        if not isinstance(value, Mapping) or not all(isinstance(text, str) for text in [*value, *value.values()]):
            raise TypeError(f"{name} is a mapping from strings to strings")
        return dict(value)
    return value


def _variable(name: str, value: object) -> str | list[object]:
    """A string as it is, and all else as a list of items."""
    if isinstance(value, str):
        return value
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, bytes | Mapping) else [value]
    if not all(isinstance(item, str | Real) for item in items):
        raise TypeError(f"variables: {name} must be a string, a number, a boolean, or a sequence of those")
    return items


def checked_limit(limit: int | None) -> int | None:
    if limit is not None and operator.index(limit) < 0:
        raise ValueError("limit is 0 or more")
    return limit


def absolute(path: StrPath) -> str:
    """Unlike `os.path.abspath`, it leaves `..` to the system, as a link may come before it."""
    name = os.fsdecode(path)
    return name if os.path.isabs(name) else os.path.join(os.getcwd(), name)


def path_list(paths: Paths) -> list[str]:
    """One path, or several."""
    if hasattr(paths, "read"):
        raise TypeError("give the path of a file, and not an open one")
    if isinstance(paths, str | bytes | os.PathLike):
        return [os.fsdecode(paths)]
    return [os.fsdecode(path) for path in paths]
