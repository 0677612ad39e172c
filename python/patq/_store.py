"""A store, and what its calls return."""

from __future__ import annotations

import json
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from . import _native
from ._options import QUERY, READ, Paths, QueryOptions, ReadOptions, StrPath, absolute, path_list, settings
from ._results import ALL_PARTS, Part, Results, part_list, summarize
from ._schema import Schema, sharing_copy
from ._sources import Sources, source_list
from ._table import Reading, Table, table_settings

if TYPE_CHECKING:
    from typing_extensions import Unpack

_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Explanation:
    """The rules that a query uses, and its plan. It prints as `patq explain` does."""

    optimized: str
    rules: list[dict[str, Any]]
    indices: list[str]
    plan: dict[str, Any]
    _story: str = field(repr=False)

    def __str__(self) -> str:
        return self._story


@dataclass(frozen=True)
class LoadSummary:
    """What a load did. `skipped` has the message for each file or document that was left out."""

    loaded: int
    replaced: int
    invalid: int
    skipped: list[str]


class DocumentInfo(NamedTuple):
    """`schema` is a position in `StoreInfo.schemas`, and `fault` the first way in which the document breaks it."""

    name: str
    schema: int
    fault: str | None


class SchemaInfo(NamedTuple):
    """The declarations that documents broke, and the facts lost by that. An inferred grammar has no name."""

    name: str | None
    broken: list[str]
    lost_facts: list[str]


class IndexInfo(NamedTuple):
    """An index, with how many nodes it holds and the space that it takes."""

    kind: str
    definition: str
    nodes: int
    bytes: int


@dataclass(frozen=True)
class StoreInfo:
    """What a store holds. The documents are in load order."""

    format_version: int
    bytes: int
    nodes: int
    segments: int
    documents: list[DocumentInfo] = field(repr=False)
    schemas: list[SchemaInfo]
    indices: list[IndexInfo]


class Store:
    """Documents, their schemas and their indices in one file, which `create` makes if it is not there.

    A `with` block closes it. A forked process may go on using it. A pickle holds its absolute path.
    """

    def __init__(self, path: StrPath, *, create: bool = True) -> None:
        self._open(path, create)

    def _open(self, path: StrPath, create: bool) -> None:
        self._native = _native.Store(path, create)
        self._path = absolute(path)
        # Unlike a WeakSet, it can be copied while other threads add to it.
        self._results: set[weakref.ref[Results | Reading]] = set()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_native", "_results")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open(self._path, create=False)

    def __copy__(self) -> Store:
        return sharing_copy(self)

    def __repr__(self) -> str:
        return f"patq.Store({self._path!r})"

    def close(self) -> None:
        """Ends the unfinished results, and lets go of the file. Any later call but this raises `StoreError`."""
        for reference in self._results.copy():
            if (results := reference()) is not None:
                results.close()
        self._native.close()

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def load(self, paths: Sources, *, strict: bool = False, **options: Unpack[ReadOptions]) -> LoadSummary:
        """Loads files, folders, bytes and binary file objects; a mapping gives names to the last two.

        A bad file is skipped with a warning; so is an invalid one, if `strict`. A load that is stopped warns of what
        it kept.
        """
        summary = self._change(self._native.load, source_list(paths), strict, settings(options, READ))
        skipped = summary["skipped"]
        remarks = summary["warnings"]
        if skipped:
            remarks.append(f"{len(skipped)} skipped; the first: {skipped[0]}")
        for remark in remarks:
            warnings.warn(remark, stacklevel=2)
        return LoadSummary(summary["loaded"], summary["replaced"], summary["invalid"], skipped)

    def remove(self, names: Paths) -> int:
        """Removes documents by name."""
        return self._change(self._native.remove, path_list(names))

    def add_index(
        self,
        term: str | None = None,
        *,
        content: str | None = None,
        attribute: tuple[str, str] | None = None,
        **options: Unpack[QueryOptions],
    ) -> bool:
        """Builds a structure, content or attribute index. False if it exists, or could hold nothing."""
        return self._change(self._native.add_index, *_index(term, content, attribute), settings(options, QUERY))

    def drop_index(
        self, term: str | None = None, *, content: str | None = None, attribute: tuple[str, str] | None = None
    ) -> bool:
        """Drops an index. False if there is none like it."""
        return self._change(self._native.drop_index, *_index(term, content, attribute))

    def _change(self, work: Callable[..., _Answer], *arguments: object) -> _Answer:
        try:
            return work(*arguments)
        finally:
            if self._native.take_migration():
                remark = "was migrated to the current format, which older versions of patq cannot open"
                warnings.warn(f"{self._path} {remark}", stacklevel=3)

    def info(self) -> StoreInfo:
        """Its documents, schemas, indices and sizes."""
        info = self._native.info()
        self._warn_of_unfinished_load()
        info["documents"] = [DocumentInfo(**document) for document in info["documents"]]
        info["schemas"] = [SchemaInfo(**schema) for schema in info["schemas"]]
        info["indices"] = [IndexInfo(**index) for index in info["indices"]]
        return StoreInfo(**info)

    def verify(self) -> list[str]:
        """Reads every block and computes every index again. Returns the damage that it found."""
        faults = self._native.verify()
        if not faults:
            self._warn_of_unfinished_load()
        return faults

    def _warn_of_unfinished_load(self) -> None:
        if (kept := self._native.unfinished_load()) is not None:
            documents = "document" if kept == 1 else "documents"
            remark = f"an earlier load was stopped or is still running; the store kept {kept} {documents} of it"
            warnings.warn(remark, stacklevel=3)

    def indices(self) -> list[tuple[str, str]]:
        """Each index's kind and definition."""
        return self._native.indices()

    def schema(self) -> Schema:
        """The documents' schemas, widened where documents break them and inferred where they have none."""
        return Schema._of_store(self._native, self._path)

    def explain(self, text: str, *, analyze: bool = False, **options: Unpack[QueryOptions]) -> Explanation:
        """How a query would run. To `analyze` also runs it."""
        story, data = self._native.explain(text, analyze, settings(options, QUERY))
        parts = json.loads(data)
        return Explanation(parts["optimized"], parts["rules"], parts["indices"], parts["plan"], story)

    def count(self, text: str, **options: Unpack[QueryOptions]) -> int:
        """How many results a query has."""
        count, remarks = self._native.count(text, settings(options, QUERY))
        for remark in remarks:
            warnings.warn(remark, stacklevel=2)
        return count

    def total(self, text: str, **options: Unpack[QueryOptions]) -> float:
        """The sum of the results over all documents, rounded once. A result that is no number raises `Error`."""
        return summarize(self._native.query(text, ["text"], [], settings(options, QUERY)).total)

    def tally(self, text: str, **options: Unpack[QueryOptions]) -> dict[str, int]:
        """How many results have each string value: the most frequent first, then by value."""
        return dict(summarize(self._native.query(text, ["text"], [], settings(options, QUERY)).tally))

    def query(
        self,
        text: str,
        fields: Mapping[str, str] | None = None,
        *,
        parts: Sequence[Part] = ALL_PARTS,
        limit: int | None = None,
        **options: Unpack[QueryOptions],
    ) -> Results:
        """Runs a query. `fields` are XPath expressions by name, with each result as their context."""
        fields = fields or {}
        parts = part_list(parts)
        native = self._native.query(text, parts, list(fields.items()), settings(options, QUERY))
        results = Results(native, parts, fields, limit=limit)
        self._results.add(weakref.ref(results, self._results.discard))
        return results

    def table(
        self,
        rows: str,
        columns: Mapping[str, str] | None = None,
        *,
        limit: int | None = None,
        **options: Unpack[QueryOptions],
    ) -> Table:
        """A typed table, as `patq.table` makes. Each reading sees the store as it is then."""
        shape = table_settings(columns)
        query = settings(options, QUERY)

        def begin() -> Reading:
            reading = Reading(self._native.table(rows, shape, query))
            self._results.add(weakref.ref(reading, self._results.discard))
            return reading

        return Table(rows, begin, limit=limit, holds_store=True)


def _index(term: str | None, content: str | None, attribute: tuple[str, str] | None) -> tuple[str, list[str]]:
    """The kind of the one index that is given, and the names or the term that define it."""
    if isinstance(attribute, str):
        raise TypeError("attribute is a pair: (NAME, ATTR)")
    given = []
    if term:
        given.append(("structure", [term]))
    if content:
        given.append(("content", [content]))
    if attribute and (names := list(attribute)):
        given.append(("attribute", names))
    if len(given) != 1:
        raise TypeError("give just one of a term, content=NAME and attribute=(NAME, ATTR)")
    return given[0]
