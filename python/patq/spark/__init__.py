"""patq on Spark. Each task runs the engine on its share of the files, and only results travel, in Arrow batches.

Executors must have patq installed, and see the files under the same paths or URIs.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from .._options import QUERY, READ, FileOptions, Paths, path_list, settings
from .._results import Part, part_list
from .._table import table_settings
from ._bad_files import BadFiles
from ._driver import check_names, declared_prefixes, gives_values, require_files
from ._inputs import Input, find_inputs, share_out
from ._jobs import Job, ReadJob, TableJob
from ._types import for_spark

if TYPE_CHECKING:
    import pyarrow
    from pyspark.sql import DataFrame, SparkSession
    from typing_extensions import Unpack

__all__ = ["BadFiles", "read", "table"]

# A second task for each core evens out shares that take different times.
_TASKS_PER_CORE = 2
# Enough rows for each of a range's partitions to have one.
_PROBE_ROWS = 1 << 16


def table(
    spark: SparkSession,
    paths: Paths,
    rows: str,
    columns: Mapping[str, str] | None = None,
    *,
    skip: BadFiles | None = None,
    partitions: int | None = None,
    assume_valid: bool = False,
    **options: Unpack[FileOptions],
) -> DataFrame:
    """The typed table that `patq.table` makes, of files, folders, globs, URIs or stores.

    `schema` is the documents' DTD or XSD. A bad file fails the job, unless `skip` is given.
    """
    shape = table_settings(columns, assume_valid=assume_valid)
    all_settings = settings(options, QUERY, READ)
    inputs = _prepare(paths, rows, columns or {}, all_settings, skip, partitions)
    job = TableJob(rows, shape, all_settings, inputs)
    return _frame(spark, job, inputs, skip, partitions)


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
    """A row for each result: `doc`, the `parts`, and an array of strings for each field.

    It takes the paths and options of `table`. Values that no part would show are in a column `value`.
    """
    fields = dict(fields or {})
    parts = part_list(parts)
    all_settings = settings(options, QUERY, READ)
    inputs = _prepare(paths, query, fields, all_settings, skip, partitions)
    adds_value = not {"text", "xml"} & set(parts) and gives_values(query, inputs, all_settings)
    job = ReadJob(query, fields, parts, adds_value, assume_valid, all_settings)
    return _frame(spark, job, inputs, skip, partitions)


def _prepare(
    paths: Paths,
    query: str,
    expressions: Mapping[str, str],
    all_settings: dict[str, object],
    skip: BadFiles | None,
    partitions: int | None,
) -> list[Input]:
    """Checks the arguments, lists the inputs, and adds their prefixes to the settings."""
    if not isinstance(skip, BadFiles | None):
        raise TypeError("skip is a patq.spark.BadFiles")
    if partitions is not None and partitions < 1:
        raise ValueError("partitions is 1 or more")
    inputs = find_inputs(path_list(paths), all_settings)
    require_files(inputs, skips_bad_files=skip is not None)
    # The prefixes of plain files are settled here, so that they do not depend on which a task gets.
    all_settings["declared"] = declared_prefixes(query, expressions.values(), inputs, all_settings)
    return inputs


def _frame(
    spark: SparkSession, job: Job, inputs: list[Input], skip: BadFiles | None, partitions: int | None
) -> DataFrame:
    from pyspark.sql.pandas.types import from_arrow_schema

    check_names(job, inputs)
    shares = share_out(inputs, partitions or _TASKS_PER_CORE * _cores(spark))
    folder = os.getcwd()
    types = for_spark(job.schema)
    reporter = skip._reporter() if skip else None

    def run_share(share: list[Input]) -> Iterator[pyarrow.RecordBatch]:
        # Documents are named by their paths as given, which may start from the driver's folder.
        before = os.getcwd()
        os.chdir(folder if os.path.isdir(folder) else before)
        try:
            for batch in job.batches(share, reporter.add if reporter else None):
                yield batch if batch.schema == types else batch.cast(types)
        finally:
            os.chdir(before)

    def run(numbers: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
        task_shares = (shares[number] for batch in numbers for number in batch.column(0).to_pylist())
        batches = (batch for share in task_shares for batch in run_share(share))
        return reporter.with_reports(batches, types) if reporter else batches

    sent = reporter.sent_types(types) if reporter else types
    tasks = spark.range(0, len(shares), numPartitions=max(len(shares), 1))
    frame = tasks.mapInArrow(run, from_arrow_schema(sent, prefer_timestamp_ntz=True))
    return skip._collect(frame) if skip else frame


def _cores(spark: SparkSession) -> int:
    """Spark's default parallelism. Spark Connect does not tell it, but cuts a range into so many partitions."""
    from pyspark.sql import functions

    if hasattr(spark, "sparkContext"):
        return int(spark.sparkContext.defaultParallelism)
    numbers = spark.range(_PROBE_ROWS).select(functions.spark_partition_id().alias("number"))
    return int(numbers.agg(functions.max("number")).collect()[0][0]) + 1
