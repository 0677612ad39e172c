"""The calls on documents that are in no store."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import _native
from ._native import FileError
from ._options import QUERY, READ, FileOptions, ReadOptions, settings
from ._results import ALL_PARTS, Part, Results, part_list, summarize
from ._sources import Rereadable, Sources, source_list
from ._table import Reading, Table, table_settings

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Validity:
    """How a document stands to its schema. It is true if the document is valid. `faults` has the first of them."""

    doc: str
    is_well_formed: bool
    faults: list[FileError]
    fault_count: int

    @property
    def is_valid(self) -> bool:
        return self.fault_count == 0

    def __bool__(self) -> bool:
        return self.is_valid


def table(
    rows: str,
    sources: Sources,
    columns: Mapping[str, str] | None = None,
    *,
    limit: int | None = None,
    assume_valid: bool = False,
    on_error: Callable[[FileError], object] | None = None,
    **options: Unpack[FileOptions],
) -> Table:
    """A typed table with a row for each result of `rows`, on what `Store.load` takes.

    `columns` are XPath expressions by name, with the row as their context. Without them, the schema gives them all.
    A bad file ends the reading, unless `on_error` takes it.
    """
    shape = table_settings(columns, assume_valid=assume_valid)
    all_settings = settings(options, QUERY, READ)
    documents = Rereadable(sources)

    def begin() -> Reading:
        return Reading(_native.table(rows, documents.take(), shape, all_settings, all_settings))

    return Table(rows, begin, limit=limit, on_error=on_error)


def query(
    text: str,
    paths: Sources,
    fields: Mapping[str, str] | None = None,
    *,
    parts: Sequence[Part] = ALL_PARTS,
    limit: int | None = None,
    assume_valid: bool = False,
    on_error: Callable[[FileError], object] | None = None,
    **options: Unpack[FileOptions],
) -> Results:
    """Runs a query on what `Store.load` takes. A bad file raises `FileError`, unless `on_error` takes it."""
    fields = fields or {}
    parts = part_list(parts)
    all_settings = settings(options, QUERY, READ)
    sources = source_list(paths)
    native = _native.query(text, sources, parts, list(fields.items()), assume_valid, all_settings, all_settings)
    return Results(native, parts, fields, on_error, limit)


def total(
    text: str,
    paths: Sources,
    *,
    assume_valid: bool = False,
    on_error: Callable[[FileError], object] | None = None,
    **options: Unpack[FileOptions],
) -> float:
    """As `Store.total`, on the documents and with the options that `query` takes."""
    all_settings = settings(options, QUERY, READ)
    native = _native.query(text, source_list(paths), ["text"], [], assume_valid, all_settings, all_settings)
    return summarize(native.total, on_error)


def tally(
    text: str,
    paths: Sources,
    *,
    assume_valid: bool = False,
    on_error: Callable[[FileError], object] | None = None,
    **options: Unpack[FileOptions],
) -> dict[str, int]:
    """As `Store.tally`, on the documents and with the options that `query` takes."""
    all_settings = settings(options, QUERY, READ)
    native = _native.query(text, source_list(paths), ["text"], [], assume_valid, all_settings, all_settings)
    return dict(summarize(native.tally, on_error))


def validate(paths: Sources, **options: Unpack[ReadOptions]) -> list[Validity]:
    """Checks that each document is well-formed and valid. One that has no schema is not valid."""
    verdicts, remarks = _native.validate(source_list(paths), settings(options, READ))
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return [Validity(**verdict) for verdict in verdicts]
