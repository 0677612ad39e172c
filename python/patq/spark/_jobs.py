"""What a task does with its inputs. A job has no side effect, so Spark may run it again."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from .. import _native
from .._results import Match, Part, Results
from .._sources import NativeSource
from .._table import Reading, Table
from ._inputs import Input

if TYPE_CHECKING:
    import pyarrow

OnError = Callable[[_native.FileError], object] | None

_BATCH_ROWS = 4096
# No store has so many segments, so the first of these shares is empty.
_NO_SEGMENTS = (0, 1 << 31)


class Job(Protocol):
    @property
    def schema(self) -> pyarrow.Schema: ...

    def batches(self, share: list[Input], on_error: OnError) -> Iterator[pyarrow.RecordBatch]: ...

    def store_warnings(self, store: _native.Store) -> list[str]:
        """The warnings that a store gives with no row read."""

    def file_warnings(self, sample: list[NativeSource]) -> list[str]:
        """The warnings that some files give. Their errors are left to the tasks."""


@dataclass
class ReadJob:
    query: str
    fields: dict[str, str]
    parts: list[Part]
    adds_value: bool
    assume_valid: bool
    settings: dict[str, object]

    @property
    def schema(self) -> pyarrow.Schema:
        import pyarrow

        strings = [(name, pyarrow.string()) for name in self._string_columns()]
        return pyarrow.schema(strings + [(name, pyarrow.list_(pyarrow.string())) for name in self.fields])

    def _string_columns(self) -> list[str]:
        names = ["doc", *self.parts, *(["value"] if self.adds_value else [])]
        return [name for name in names if name not in self.fields]

    def batches(self, share: list[Input], on_error: OnError) -> Iterator[pyarrow.RecordBatch]:
        import pyarrow

        # A value's text has every digit.
        attributes = ["text" if name == "value" else name for name in self._string_columns()]
        matches = self._matches(share, on_error)
        while rows := list(itertools.islice(matches, _BATCH_ROWS)):
            strings = [[getattr(row, attribute) for row in rows] for attribute in attributes]
            lists = [[row.fields[name] for row in rows] for name in self.fields]
            yield pyarrow.record_batch(strings + lists, schema=self.schema)

    def _matches(self, share: list[Input], on_error: OnError) -> Iterator[Match]:
        parts: list[Part] = [*self.parts, "text"] if self.adds_value else self.parts
        if plain := [file.source() for file in share if not file.is_store]:
            yield from Results(self._on_files(plain, parts), parts, self.fields, on_error)
        pieces = [piece for piece in share if piece.is_store]
        for piece in pieces:
            store = _native.Store(piece.name, False)
            native = store.query(self.query, parts, list(self.fields.items()), self.settings, piece.share)
            yield from Results(native, parts, self.fields)

    def _on_files(self, sources: list[NativeSource], parts: list[Part]) -> _native.Results:
        fields = list(self.fields.items())
        return _native.query(self.query, sources, parts, fields, self.assume_valid, self.settings, self.settings)

    def store_warnings(self, store: _native.Store) -> list[str]:
        return store.warnings(self.query, list(self.fields.items()), self.settings)

    def file_warnings(self, sample: list[NativeSource]) -> list[str]:
        results = self._on_files(sample, [])
        remarks: list[str] = []
        while True:
            try:
                rows, more = results.fetch()
            except _native.FileError:
                continue
            except _native.Error:
                return remarks
            remarks += more
            if not rows:
                return remarks


class TableJob:
    """Every task must give the types that the driver has announced, whichever files it gets."""

    def __init__(self, rows: str, shape: dict[str, object], settings: dict[str, object], inputs: list[Input]) -> None:
        self._rows = rows
        self._settings = settings
        present = [file for file in inputs if file.size is not None]
        if not present:
            raise _native.Error("there are no documents, so the table has no types")
        plain = [file for file in present if not file.is_store]
        self._shape = shape
        models = [self._model_among(plain)] if plain else []
        if models and models[0].filesystem is None:
            self._shape = {**shape, "typed_like": models[0].name}

        first, *others = models + [store for store in present if store.is_store]
        self.schema = _schema(self._begin([first]))
        for other in others:
            if _schema(self._begin([other])) != self.schema:
                advice = "load them into one store, or cast the columns, as in string(...)"
                raise _native.Error(f"{first.name} and {other.name} give the columns different types; {advice}")

    def _model_among(self, files: list[Input]) -> Input:
        """The file that gives the types: the first, unless that cannot be read."""
        types = self._begin(files)
        for file in files:
            # Alone, a file that cannot be read gives no columns.
            with contextlib.suppress(_native.Error):
                if self._begin([file]).has_types_of(types):
                    return file
        return files[0]

    def _begin(self, inputs: list[Input]) -> _native.Table:
        """On plain files, or on one share of a store."""
        if not inputs[0].is_store:
            return self._on_files([file.source() for file in inputs])
        shape = {**self._shape, "share": inputs[0].share, "typed_like": None}
        return _native.Store(inputs[0].name, False).table(self._rows, shape, self._settings)

    def _on_files(self, sources: list[NativeSource]) -> _native.Table:
        return _native.table(self._rows, sources, self._shape, self._settings, self._settings)

    def batches(self, share: list[Input], on_error: OnError) -> Iterator[pyarrow.RecordBatch]:
        if plain := [file for file in share if not file.is_store]:
            yield from self._batches_of(plain, on_error)
        for piece in share:
            if piece.is_store:
                yield from self._batches_of([piece], on_error)

    def _batches_of(self, inputs: list[Input], on_error: OnError) -> Iterator[pyarrow.RecordBatch]:
        table = Table(self._rows, lambda: Reading(self._begin(inputs)), on_error=on_error)
        if table.schema != self.schema:
            advice = "give one schema for all with schema=, and change no store while a frame reads it"
            raise _native.Error(f"{inputs[0].name} gives the columns other types than the driver found; {advice}")
        return table.batches()

    def store_warnings(self, store: _native.Store) -> list[str]:
        shape = {**self._shape, "share": _NO_SEGMENTS, "typed_like": None}
        return _drain(store.table(self._rows, shape, self._settings))

    def file_warnings(self, sample: list[NativeSource]) -> list[str]:
        return _drain(self._on_files(sample)) if sample else []


def _schema(native: _native.Table) -> Any:
    import pyarrow

    return pyarrow.schema(_Types(native))


@dataclass
class _Types:
    native: _native.Table

    def __arrow_c_schema__(self) -> object:
        return self.native.schema_capsule()


def _drain(table: _native.Table) -> list[str]:
    """Reads a table for its warnings."""
    with contextlib.suppress(_native.Error):
        while _has_more(table):
            pass
    return table.take_warnings()


def _has_more(table: _native.Table) -> bool:
    try:
        return table.fetch() is not None
    except _native.FileError:
        return True
