"""The keyword options that many calls share, named as on the command line."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypedDict

StrPath = str | os.PathLike[str]
Paths = StrPath | Iterable[StrPath]
Language = Literal["pat", "xpath"]


class QueryOptions(TypedDict, total=False):
    """How a query's text is read."""

    lang: Language | None
    ns: Mapping[str, str]
    strict_ns: bool
    variables: Mapping[str, str]
    optimize: bool


class ReadOptions(TypedDict, total=False):
    """How documents are found and read."""

    schema: StrPath | None
    catalogs: Sequence[StrPath]
    encoding: str | None
    allow_entities: Sequence[StrPath]
    globs: Sequence[str]


class FileOptions(QueryOptions, ReadOptions, total=False):
    """Both, for a query on plain files."""


QUERY: Mapping[str, object] = {"lang": None, "ns": {}, "strict_ns": False, "variables": {}, "optimize": True}
READ: Mapping[str, object] = {"schema": None, "catalogs": (), "encoding": None, "allow_entities": (), "globs": ()}


def settings(given: Mapping[str, object], *defaults: Mapping[str, object]) -> dict[str, object]:
    """The given options over their defaults. A misspelt one is an error."""
    known = {name: value for group in defaults for name, value in group.items()}
    for name in given.keys() - known.keys():
        raise TypeError(f"there is no option {name!r}; the options are {', '.join(known)}")
    return {
        name: dict(value) if isinstance(value, Mapping) else value
        for name, value in {"declared": [], **known, **given}.items()
    }


def path_list(paths: Paths) -> list[str]:
    return [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths]
