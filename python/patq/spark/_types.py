"""The Arrow types that Spark takes."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pyarrow


def for_spark(schema: pyarrow.Schema) -> pyarrow.Schema:
    """The nearest types that Spark has. Every column may be null, as in the frames of Spark's own readers."""
    import pyarrow

    return pyarrow.schema([(column.name, _nearest(column.type)) for column in schema])


def _nearest(given: pyarrow.DataType) -> pyarrow.DataType:
    import pyarrow
    from pyarrow import types

    if types.is_struct(given):
        return pyarrow.struct([(member.name, _nearest(member.type)) for member in given])
    if types.is_list(given):
        return pyarrow.list_(_nearest(given.value_type))
    # Spark has no type for a time of day.
    return pyarrow.string() if types.is_time(given) else given
