"""patq on Spark. Each task runs the engine on its share of the files, and only results travel, in Arrow batches.

Executors must have patq installed, and see the files under the same paths.
"""

from __future__ import annotations

import heapq
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from . import _native
from ._options import QUERY, READ, FileOptions, Paths, path_list, settings
from ._results import Match, Part, Results, part_list

if TYPE_CHECKING:
    import pyarrow
    from pyspark.sql import DataFrame, SparkSession
    from typing_extensions import Unpack

__all__ = ["BadFiles", "read"]

_BATCH_ROWS = 4096
# Opening a file costs about as much as reading this many bytes.
_FILE_BYTES = 4096


class BadFiles:
    """Give it to `read` to skip bad files. Once an action has run, `messages` says which, and why."""

    def __init__(self, spark: SparkSession) -> None:
        self._accumulator = spark.sparkContext.accumulator(set(), _Union())

    @property
    def messages(self) -> list[str]:
        return sorted(self._accumulator.value)


class _Union:
    """Accumulates a set, so that a task that runs twice reports nothing twice."""

    def zero(self, _value: set[str]) -> set[str]:
        return set()

    def addInPlace(self, known: set[str], more: set[str]) -> set[str]:
        return known | more


def read(
    spark: SparkSession,
    paths: Paths,
    query: str,
    fields: Mapping[str, str] | None = None,
    *,
    parts: Sequence[Part] = ("path", "text"),
    skip: BadFiles | None = None,
    partitions: int | None = None,
    assume_valid: bool = False,
    **options: Unpack[FileOptions],
) -> DataFrame:
    """A row for each result on files, folders or stores: `doc`, the `parts`, and an array of strings for each field.

    `schema` is the documents' DTD or XSD. A bad file fails the job, unless `skip` is given.
    """
    from pyspark.sql.types import ArrayType, StringType, StructField, StructType

    fields, parts, paths, both = dict(fields or {}), part_list(parts), path_list(paths), settings(options, QUERY, READ)
    if not isinstance(skip, BadFiles | None):
        raise TypeError("skip is a patq.spark.BadFiles")
    if partitions is not None and partitions < 1:
        raise ValueError("partitions is 1 or more")
    for path in (path for path in paths if "://" in path and not os.path.exists(path)):
        raise ValueError(f"{path} is a URL; give a path that the driver and the executors can open")
    sources = [(os.fspath(path), is_store) for path, is_store in _native.files(paths, both)]
    # The prefixes of plain files are settled here, so that they do not depend on which a task gets.
    plain = [path for path, is_store in sources if not is_store]
    both["declared"] = _native.prefixes(query, list(fields.values()), plain, both, both)
    shares = _balance(sources, partitions or 2 * spark.sparkContext.defaultParallelism)
    own = [name for name in ["doc", *parts] if name not in fields]
    task = _Task(query, fields, parts, own, assume_valid, both, os.getcwd(), skip and skip._accumulator)
    columns = [StructField(name, StringType()) for name in own] + [
        StructField(name, ArrayType(StringType())) for name in fields
    ]
    everywhere = spark.sparkContext.broadcast(shares)

    def run(batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
        for number in (number for batch in batches for number in batch.column(0).to_pylist()):
            yield from task.batches(everywhere.value[number])

    return spark.range(len(shares), numPartitions=max(len(shares), 1)).mapInArrow(run, StructType(columns))


def _balance(sources: list[tuple[str, bool]], count: int) -> list[list[tuple[str, bool]]]:
    """Gives each source, largest first, to the share with the fewest bytes so far."""
    sizes = [_FILE_BYTES + (os.path.getsize(path) if os.path.exists(path) else 0) for path, _ in sources]
    shares: list[tuple[int, int, list[int]]] = [(0, number, []) for number in range(min(count, len(sources)))]
    for at in sorted(range(len(sources)), key=lambda at: -sizes[at]):
        size, number, members = shares[0]
        members.append(at)
        heapq.heapreplace(shares, (size + sizes[at], number, members))
    return [[sources[at] for at in sorted(members)] for _, _, members in shares]


@dataclass
class _Task:
    """It has no side effect, so Spark may run it again."""

    query: str
    fields: dict[str, str]
    parts: list[Part]
    columns: list[str]
    assume_valid: bool
    settings: dict[str, object]
    folder: str
    bad_files: Any

    def batches(self, share: list[tuple[str, bool]]) -> Iterator[pyarrow.RecordBatch]:
        import pyarrow

        matches = self._matches(share)
        while rows := list(itertools.islice(matches, _BATCH_ROWS)):
            own = [pyarrow.array([getattr(row, name) for row in rows], pyarrow.string()) for name in self.columns]
            lists = [
                pyarrow.array([row.fields[name] for row in rows], pyarrow.list_(pyarrow.string()))
                for name in self.fields
            ]
            yield pyarrow.RecordBatch.from_arrays(own + lists, names=[*self.columns, *self.fields])

    def _matches(self, share: list[tuple[str, bool]]) -> Iterator[Match]:
        # Documents are named by their paths as given, which may start from the driver's folder.
        before = os.getcwd()
        os.chdir(self.folder if os.path.isdir(self.folder) else before)
        try:
            on_error: Callable[[_native.Error], None] | None = self._skip if self.bad_files else None
            parts, fields, both = self.parts, list(self.fields.items()), self.settings
            if plain := [path for path, is_store in share if not is_store]:
                native = _native.query(self.query, plain, parts, fields, self.assume_valid, both, both)
                yield from Results(native, self.parts, self.fields, on_error)
            for path in (path for path, is_store in share if is_store):
                yield from Results(
                    _native.Store(path, False).query(self.query, parts, fields, both), self.parts, self.fields
                )
        finally:
            os.chdir(before)

    def _skip(self, error: _native.Error) -> None:
        print(f"patq skipped {error}", file=sys.stderr)
        self.bad_files.add({str(error)})
