"""How tasks tell the driver of the files that they skipped.

They use an accumulator. Spark Connect has none, so there they send extra rows, which are observed and then dropped.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from .._native import FileError

if TYPE_CHECKING:
    import pyarrow
    from pyspark.sql import DataFrame, SparkSession

_COLUMN = "_patq_bad_file"


class BadFiles:
    """Give it to `table` or `read` to skip bad files. Once an action has run, `messages` says which, and why."""

    def __init__(self, spark: SparkSession) -> None:
        is_connect = not hasattr(spark, "sparkContext")
        self._accumulator = None if is_connect else spark.sparkContext.accumulator(set(), _Union())
        self._observations: list[Any] = []

    @property
    def messages(self) -> list[str]:
        if self._accumulator is not None:
            return sorted(self._accumulator.value)
        return sorted({message for seen in self._observations for message in seen.get.get(_COLUMN) or ()})

    def _reporter(self) -> Reporter:
        return Reporter(self._accumulator)

    def _collect(self, frame: DataFrame) -> DataFrame:
        """The frame without the reports."""
        from pyspark.sql import Observation, functions

        if self._accumulator is not None:
            return frame
        observation = Observation()
        self._observations.append(observation)
        observed = frame.observe(observation, functions.collect_set(_COLUMN).alias(_COLUMN))
        return observed.where(functions.col(_COLUMN).isNull()).drop(_COLUMN)


class Reporter:
    """The half of `BadFiles` that goes to the tasks."""

    def __init__(self, accumulator: Any) -> None:
        self._accumulator = accumulator
        self._unsent: list[str] = []

    def add(self, error: FileError) -> None:
        print(f"patq skipped {error}", file=sys.stderr)
        if self._accumulator is None:
            self._unsent.append(str(error))
        else:
            self._accumulator.add({str(error)})

    def sent_types(self, types: pyarrow.Schema) -> pyarrow.Schema:
        import pyarrow

        return types.append(pyarrow.field(_COLUMN, pyarrow.string())) if self._accumulator is None else types

    def with_reports(
        self, batches: Iterable[pyarrow.RecordBatch], types: pyarrow.Schema
    ) -> Iterator[pyarrow.RecordBatch]:
        import pyarrow

        if self._accumulator is not None:
            yield from batches
            return
        sent = self.sent_types(types)
        for batch in batches:
            yield pyarrow.record_batch([*batch.columns, pyarrow.nulls(len(batch), pyarrow.string())], schema=sent)
        if self._unsent:
            yield pyarrow.RecordBatch.from_pylist([{_COLUMN: message} for message in self._unsent], schema=sent)
            self._unsent.clear()


class _Union:
    """Accumulates a set, so that a task that runs twice reports nothing twice."""

    def zero(self, _value: set[str]) -> set[str]:
        return set()

    def addInPlace(self, known: set[str], more: set[str]) -> set[str]:
        return known | more
