"""Schema-aware PAT and XPath queries on XML and SGML collections."""

from __future__ import annotations

import importlib.metadata
import json
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

from . import _native
from ._native import Error, FileError, QueryError, StoreError
from ._options import QUERY, READ, FileOptions, Language, Paths, QueryOptions, ReadOptions, StrPath, path_list, settings
from ._results import ALL_PARTS, Match, Part, Results, part_list
from ._sources import Sources, source_list

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = [
    "Check",
    "Equivalence",
    "Error",
    "Explanation",
    "FileError",
    "Finding",
    "LoadSummary",
    "Match",
    "QueryError",
    "Results",
    "Schema",
    "Store",
    "StoreError",
    "query",
    "spark",
    "tally",
    "total",
]
__version__ = importlib.metadata.version("patq")

_Answer = TypeVar("_Answer")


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


class Schema:
    """An XML or SGML DTD, an XSD, or the DTD that a document's DOCTYPE gives. A list of XSDs makes one schema."""

    def __init__(self, path: Paths, root: str | None = None, *, catalogs: Paths = ()) -> None:
        self._native = _native.Schema(root, settings({"schema": path, "catalogs": catalogs}, READ))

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
        never_matches, report, findings = self._native.check(text, settings(options, QUERY))
        return Check(never_matches, [Finding(*finding) for finding in findings], report)

    def compare(self, first: str, second: str, **options: Unpack[QueryOptions]) -> Equivalence:
        """Proves two queries equivalent, or finds a valid document that tells them apart."""
        return Equivalence(**json.loads(self._native.compare(first, second, settings(options, QUERY))))

    def facts(self, *names: str) -> dict[str, list[list[str]]]:
        """The `exclusive`, `obligatory` and `entrance` facts: all, or those about some elements."""
        facts: dict[str, list[list[str]]] = json.loads(self._native.facts(list(names)))
        return facts


class Store:
    """Documents, their schemas and their indices in one file, which `create` makes if it is not there.

    A `with` block closes it. A forked process may go on using it.
    """

    def __init__(self, path: StrPath, *, create: bool = True) -> None:
        self._native = _native.Store(path, create)
        # Unlike a WeakSet, it can be copied while other threads add to it.
        self._results: set[weakref.ref[Results]] = set()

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
        (loaded, replaced, invalid), skipped, remarks = self._native.load(
            source_list(paths), strict, settings(options, READ)
        )
        if skipped:
            remarks.append(f"{len(skipped)} skipped; the first: {skipped[0]}")
        for remark in remarks:
            warnings.warn(remark, stacklevel=2)
        return LoadSummary(loaded, replaced, invalid, skipped)

    def remove(self, names: Paths) -> int:
        """Removes documents by name."""
        return self._native.remove(path_list(names))

    def add_index(
        self,
        term: str | None = None,
        *,
        content: str | None = None,
        attribute: tuple[str, str] | None = None,
        **options: Unpack[QueryOptions],
    ) -> bool:
        """Builds a structure, content or attribute index. False if it exists, or could hold nothing."""
        return self._native.add_index(*_index(term, content, attribute), settings(options, QUERY))

    def drop_index(
        self, term: str | None = None, *, content: str | None = None, attribute: tuple[str, str] | None = None
    ) -> bool:
        """Drops an index. False if there is none like it."""
        return self._native.drop_index(*_index(term, content, attribute))

    def indices(self) -> list[tuple[str, str]]:
        """Each index's kind and definition."""
        return self._native.indices()

    def schema(self) -> Schema:
        """The documents' schemas, widened where documents break them and inferred where they have none."""
        schema = Schema.__new__(Schema)
        schema._native = self._native.schema()
        return schema

    def explain(self, text: str, *, analyze: bool = False, **options: Unpack[QueryOptions]) -> Explanation:
        """How a query would run. To `analyze` also runs it."""
        story, data = self._native.explain(text, analyze, settings(options, QUERY))
        parts = json.loads(data)
        return Explanation(parts["optimized"], parts["rules"], parts["indices"], parts["plan"], story)

    def count(self, text: str, **options: Unpack[QueryOptions]) -> int:
        """How many results a query has."""
        return self._native.count(text, settings(options, QUERY))

    def total(self, text: str, **options: Unpack[QueryOptions]) -> float:
        """The sum of the results over all documents, rounded once. A result that is no number raises `Error`."""
        return _summarize(self._native.query(text, ["text"], [], settings(options, QUERY)).total)

    def tally(self, text: str, **options: Unpack[QueryOptions]) -> dict[str, int]:
        """How many results have each string value: the most frequent first, then by value."""
        return dict(_summarize(self._native.query(text, ["text"], [], settings(options, QUERY)).tally))

    def query(
        self,
        text: str,
        fields: Mapping[str, str] | None = None,
        *,
        parts: Sequence[Part] = ALL_PARTS,
        **options: Unpack[QueryOptions],
    ) -> Results:
        """Runs a query. `fields` are XPath expressions by name, with each result as their context."""
        fields, parts = fields or {}, part_list(parts)
        native = self._native.query(text, parts, list(fields.items()), settings(options, QUERY))
        results = Results(native, parts, fields)
        self._results.add(weakref.ref(results, self._results.discard))
        return results


def query(
    text: str,
    paths: Sources,
    fields: Mapping[str, str] | None = None,
    *,
    parts: Sequence[Part] = ALL_PARTS,
    assume_valid: bool = False,
    on_error: Callable[[FileError], object] | None = None,
    **options: Unpack[FileOptions],
) -> Results:
    """Runs a query on what `Store.load` takes. A bad file raises `FileError`, unless `on_error` takes it."""
    fields, parts, both = fields or {}, part_list(parts), settings(options, QUERY, READ)
    native = _native.query(text, source_list(paths), parts, list(fields.items()), assume_valid, both, both)
    return Results(native, parts, fields, on_error)


def total(
    text: str,
    paths: Sources,
    *,
    assume_valid: bool = False,
    on_error: Callable[[FileError], object] | None = None,
    **options: Unpack[FileOptions],
) -> float:
    """As `Store.total`, on the documents and with the options that `query` takes."""
    both = settings(options, QUERY, READ)
    native = _native.query(text, source_list(paths), ["text"], [], assume_valid, both, both)
    return _summarize(native.total, on_error)


def tally(
    text: str,
    paths: Sources,
    *,
    assume_valid: bool = False,
    on_error: Callable[[FileError], object] | None = None,
    **options: Unpack[FileOptions],
) -> dict[str, int]:
    """As `Store.tally`, on the documents and with the options that `query` takes."""
    both = settings(options, QUERY, READ)
    native = _native.query(text, source_list(paths), ["text"], [], assume_valid, both, both)
    return dict(_summarize(native.tally, on_error))


def _summarize(
    work: Callable[[bool], tuple[_Answer, list[str], list[str]]], on_error: Callable[[FileError], object] | None = None
) -> _Answer:
    answer, bad_files, remarks = work(on_error is not None)
    if on_error is not None:
        for message in bad_files:
            on_error(FileError(message))
    for remark in remarks:
        warnings.warn(remark, stacklevel=3)
    return answer


def _index(term: str | None, content: str | None, attribute: tuple[str, str] | None) -> tuple[str, list[str]]:
    if isinstance(attribute, str):
        raise TypeError("attribute is a pair: (NAME, ATTR)")
    kinds = {"structure": term and [term], "content": content and [content], "attribute": attribute and list(attribute)}
    given = [(kind, list(names)) for kind, names in kinds.items() if names]
    if len(given) != 1:
        raise TypeError("give just one of a term, content=NAME and attribute=(NAME, ATTR)")
    return given[0]


# It needs PySpark only when it is called, and the names above.
from . import spark  # noqa: E402
