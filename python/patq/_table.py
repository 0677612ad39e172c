"""Typed tables, which any reader of Arrow takes with no copy."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from types import FrameType
from typing import TYPE_CHECKING

from . import _native
from ._options import checked_limit

if TYPE_CHECKING:
    import pandas
    import pyarrow

WHOLE = (0, 1)
"""The first of one share of a store's segments."""


def table_settings(columns: Mapping[str, str] | None, *, assume_valid: bool = False) -> dict[str, object]:
    columns = {} if columns is None else columns
    if not isinstance(columns, Mapping) or not all(isinstance(text, str) for text in [*columns, *columns.values()]):
        raise TypeError("columns is a mapping from names to XPath expressions")
    return {"columns": list(columns.items()), "assume_valid": assume_valid, "share": WHOLE, "typed_like": None}


class Reading:
    """One pass over a table's rows, which its store can end."""

    def __init__(self, native: _native.Table) -> None:
        self.native = native
        self._is_closed = False

    def close(self) -> None:
        self._is_closed = True
        self.native.close()

    def fetch(self) -> _native.Batch | None:
        if self._is_closed:
            raise _native.Error("the table's store was closed, so its rows are incomplete")
        return self.native.fetch()


class Table:
    """Rows with typed, nested columns. It holds none: each reader, such as DuckDB or Polars, has them streamed anew."""

    def __init__(
        self,
        rows: str,
        begin: Callable[[], Reading],
        *,
        limit: int | None = None,
        on_error: Callable[[_native.FileError], object] | None = None,
        holds_store: bool = False,
    ) -> None:
        self._rows = rows
        self._begin = begin
        self._limit = checked_limit(limit)
        self._on_error = on_error
        self._told: set[str] = set()
        first = begin()
        # It still knows the columns once it is closed.
        self._types = first.native
        self._warn(first)
        # The first reader takes this over, as a stream can be begun only once.
        self._unread = [first]
        if holds_store:
            # A table that is only kept in a variable must not hold a state of the store.
            self._unread.pop().close()

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self._types.names()

    @property
    def schema(self) -> pyarrow.Schema:
        """The columns' types. It needs pyarrow."""
        import pyarrow

        return pyarrow.schema(self)

    def describe(self) -> str:
        """Each column's type and the fact behind it, as `patq table --describe` prints them."""
        return self._types.description

    def __repr__(self) -> str:
        return f"<patq.Table of {self._rows!r}: {', '.join(self.columns)}>"

    def __arrow_c_schema__(self) -> object:
        return self._types.schema_capsule()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The types are always the table's; the protocol leaves it to the reader to cast them."""
        return self._types.stream_capsule(self._native_batches())

    def batches(self) -> Iterator[pyarrow.RecordBatch]:
        """The rows, a batch at a time, in flat memory. It needs pyarrow."""
        import pyarrow

        # Each batch has a stream of its own, since an error that passes through one loses its class.
        for batch in self._native_batches():
            yield from pyarrow.RecordBatchReader.from_stream(_Stream(self._types.stream_capsule(iter([batch]))))

    def to_arrow(self) -> pyarrow.Table:
        """All rows. It needs pyarrow."""
        import pyarrow

        return pyarrow.Table.from_batches(list(self.batches()), self.schema)

    def to_pandas(self) -> pandas.DataFrame:
        """All rows, in columns of `pandas.ArrowDtype`: nothing is copied, and integers with nulls stay integers."""
        import pandas

        frame: pandas.DataFrame = self.to_arrow().to_pandas(types_mapper=pandas.ArrowDtype)
        return frame

    def _native_batches(self) -> Iterator[_native.Batch]:
        """It begins only when a batch is asked for: DuckDB opens streams just for their types."""
        reading = self._next_reading()
        left = self._limit
        try:
            while left != 0 and (batch := self._fetch(reading)) is not None:
                if left is not None:
                    batch = batch.head(min(left, len(batch)))
                    left -= len(batch)
                yield batch
        finally:
            reading.close()

    def _next_reading(self) -> Reading:
        if self._unread and self._types.process == os.getpid():
            return self._unread.pop()
        reading = self._begin()
        if not reading.native.has_types_of(self._types):
            reading.close()
            raise _native.Error("the columns' types have changed with the documents' schema; make the table again")
        return reading

    def _fetch(self, reading: Reading) -> _native.Batch | None:
        while True:
            try:
                batch = reading.fetch()
            except _native.FileError as error:
                if self._on_error is None:
                    raise
                self._on_error(error)
            else:
                self._warn(reading)
                return batch

    def _warn(self, reading: Reading) -> None:
        for remark in reading.native.take_warnings():
            if remark not in self._told:
                self._told.add(remark)
                warn(remark)


class _Stream:
    def __init__(self, capsule: object) -> None:
        self._capsule = capsule

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._capsule


def warn(remark: str) -> None:
    """Warns at the nearest line that is outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(remark, stacklevel=level)
