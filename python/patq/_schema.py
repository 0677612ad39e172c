"""Reasoning about a schema, with no documents."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

from . import _native
from ._options import QUERY, READ, Language, Paths, QueryOptions, absolute, path_list, settings

if TYPE_CHECKING:
    from typing_extensions import Unpack

_Object = TypeVar("_Object")


class Finding(NamedTuple):
    """A remark on one part of a query: that it can never match, or only a note."""

    is_dead: bool
    message: str
    part: str


@dataclass(frozen=True)
class Check:
    """What `Schema.check` found. It prints as `patq check` does."""

    never_matches: bool
    findings: list[Finding]
    _report: str = field(repr=False)

    def __str__(self) -> str:
        return self._report


@dataclass(frozen=True)
class Equivalence:
    """How two queries relate; if they are different, `witness` is a valid document that tells them apart."""

    verdict: Literal["equivalent", "different", "unknown"]
    witness: str | None = None


@dataclass(frozen=True)
class _Origin:
    """What a schema can be read from again."""

    paths: list[str]
    text: str | None = None
    root: str | None = None
    catalogs: list[str] = field(default_factory=list)
    is_store: bool = False

    def absolute(self) -> _Origin:
        return replace(self, paths=list(map(absolute, self.paths)), catalogs=list(map(absolute, self.catalogs)))


class Schema:
    """An XML or SGML DTD, an XSD, or the DTD that a document's DOCTYPE gives. A list of XSDs makes one schema.

    A string that starts with `<` and names no file is the schema's text. A pickle holds that text, or else the
    absolute paths, which are read again.
    """

    def __init__(self, path: Paths, root: str | None = None, *, catalogs: Paths = ()) -> None:
        text = path if isinstance(path, str) and _is_text(path) else None
        self._read(_Origin([] if text else path_list(path), text, root, path_list(catalogs or ())))
        for remark in self._native.warnings():
            warnings.warn(remark, stacklevel=2)

    def _read(self, origin: _Origin) -> None:
        read = settings({"schema": origin.paths, "catalogs": origin.catalogs}, READ)
        if origin.text is not None:
            self._native = _native.Schema.parse(origin.text, origin.root, read)
        elif origin.is_store:
            self._native = _native.Store(origin.paths[0], False).schema()
        else:
            self._native = _native.Schema(origin.root, read)
        self._origin = origin.absolute()

    @classmethod
    def _of_store(cls, store: _native.Store, path: str) -> Schema:
        schema = cls.__new__(cls)
        schema._native = store.schema()
        schema._origin = _Origin([path], is_store=True)
        return schema

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_native"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._read(self._origin)

    def __copy__(self) -> Schema:
        return sharing_copy(self)

    def __repr__(self) -> str:
        source = "a string" if self._origin.text else ", ".join(map(repr, self._origin.paths))
        root = f", root {self._origin.root!r}" if self._origin.root else ""
        return f"<patq.Schema of {source}{root}>"

    @property
    def notes(self) -> list[str]:
        """What the schema says that reasoning cannot use, and what was assumed."""
        return self._native.notes()

    def optimize(
        self, text: str, to: Language | None = None, *, indices: Iterable[str] = (), **options: Unpack[QueryOptions]
    ) -> str:
        """The best equivalent, in the query's language or another, given structure indices on these PAT terms."""
        terms = [indices] if isinstance(indices, str) else list(indices)
        optimized, notes = self._native.optimize(text, to, terms, settings(options, QUERY))
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return optimized

    def check(self, text: str, **options: Unpack[QueryOptions]) -> Check:
        """Which parts of a query can never match, and why."""
        check = self._native.check(text, settings(options, QUERY))
        return Check(check["never_matches"], [Finding(**finding) for finding in check["findings"]], check["report"])

    def compare(self, first: str, second: str, **options: Unpack[QueryOptions]) -> Equivalence:
        """Proves two queries equivalent, or finds a valid document that tells them apart."""
        return Equivalence(**json.loads(self._native.compare(first, second, settings(options, QUERY))))

    def facts(self, *names: str) -> dict[str, list[list[str]]]:
        """The `exclusive`, `obligatory` and `entrance` facts: all, or those about some elements."""
        facts: dict[str, list[list[str]]] = json.loads(self._native.facts(list(names)))
        return facts


def _is_text(given: str) -> bool:
    return given.lstrip("\ufeff \t\r\n").startswith("<") and not os.path.exists(given)


def sharing_copy(original: _Object) -> _Object:
    """A shallow copy, which shares the native object where a pickle would open its files again."""
    copy = object.__new__(type(original))
    vars(copy).update(vars(original))
    return copy
