"""What the driver finds out before any task runs, so that a slip is not reported from an executor's log."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable

from .. import _native
from .._sources import NativeSource
from .._table import warn
from ._inputs import Input
from ._jobs import Job

# How much of the files the driver reads to check the names: some hundreds of records, in a small part of a second.
_SAMPLE_BYTES = 2 << 20
_SAMPLE_FILES = 20

_CURRENT = re.compile(r"(?<![\w.:-])(fn:)?current\s*\(\s*\)")


def require_files(inputs: list[Input], *, skips_bad_files: bool) -> None:
    """A job that skips bad files goes on without a missing one too."""
    missing = [file.name for file in inputs if file.size is None]
    for name in missing:
        error = _native.FileError(f"{name}: there is no such file or folder, or it has no documents")
        error.kind = "file"
        error.file = name
        error.place = name
        if not skips_bad_files:
            raise error
        warn(str(error))


def declared_prefixes(
    query: str, expressions: Iterable[str], inputs: list[Input], settings: dict[str, object]
) -> list[tuple[str, str | None]]:
    # The expressions are parsed as queries, which have no current node. Only their names matter.
    as_queries = [_CURRENT.sub("(.)", expression) for expression in expressions]
    plain = [file.source() for file in inputs if not file.is_store]
    return _native.prefixes(query, as_queries, plain, settings, settings)


def gives_values(query: str, inputs: list[Input], settings: dict[str, object]) -> bool:
    """Where the query's text does not tell, as for `//a/string()`, its first result in a sample does."""
    if _native.gives_values(query, settings):
        return True
    if plain := _plain_files(inputs):
        results = _native.query(query, _sample(plain), [], [], False, settings, settings)
    elif stores := [_native.Store(store.name, False) for store in inputs if store.is_store]:
        first_segment = (0, max(stores[0].info()["segments"], 1))
        results = stores[0].query(query, [], [], settings, first_segment)
    else:
        return False
    # The warnings and errors are told elsewhere.
    with contextlib.closing(results):
        while True:
            try:
                rows, _ = results.fetch()
            except _native.FileError:
                continue
            except _native.Error:
                return False
            return any(value is not None for *_, value in rows)


def check_names(job: Job, inputs: list[Input]) -> None:
    """Gives the warnings of each store, and those of the first of the files."""
    stores = [store for store in inputs if store.is_store]
    for store in stores:
        for remark in job.store_warnings(_native.Store(store.name, False)):
            warn(f"{store.name}: {remark}")
    plain = _plain_files(inputs)
    if not plain:
        return
    is_whole = len(plain) <= _SAMPLE_FILES and sum(file.size or 0 for file in plain) <= _SAMPLE_BYTES
    for remark in job.file_warnings(_sample(plain)):
        warn(remark if is_whole else f"in a sample from the start of the files: {remark}")


def _plain_files(inputs: list[Input]) -> list[Input]:
    return [file for file in inputs if not file.is_store and file.size is not None]


def _sample(files: list[Input]) -> list[NativeSource]:
    sample: list[NativeSource] = []
    left = _SAMPLE_BYTES
    for file in files[:_SAMPLE_FILES]:
        size = file.size or 0
        if size > left:
            return [*sample, file.stream(left)]
        # A pipe has no size, and what the driver took from it would be lost to the task.
        if size > 0:
            sample.append(file.source())
        left -= size
    return sample
