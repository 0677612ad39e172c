"""What a query gives."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

from . import _native
from ._options import checked_limit

if TYPE_CHECKING:
    import pandas

Part = Literal["path", "text", "xml"]
ALL_PARTS: tuple[Part, ...] = ("path", "text", "xml")

_Answer = TypeVar("_Answer")


class Match(NamedTuple):
    """A node that a query selects, or the value that it has for a document. Parts not asked for are empty."""

    doc: str
    path: str
    text: str
    xml: str
    fields: dict[str, list[str]]
    value: bool | float | str | None
    """The number, string or boolean, if the query gives no nodes."""


def part_list(parts: Iterable[Part]) -> list[Part]:
    listed = list(parts)
    if isinstance(parts, str) or not set(listed) <= set(ALL_PARTS):
        raise ValueError(f"parts is a list of some of {ALL_PARTS}")
    return listed


class Results(Iterator[Match]):
    """A lazy iterator over matches, in load order and then document order.

    It holds one state of its store until it ends or is closed.
    """

    def __init__(
        self,
        native: _native.Results,
        parts: Sequence[Part],
        fields: Mapping[str, str],
        on_error: Callable[[_native.FileError], object] | None = None,
        limit: int | None = None,
    ) -> None:
        self._native = native
        self._parts = list(parts)
        self._fields = list(fields)
        self._on_error = on_error
        self._fetched: deque[Match] = deque()
        self._is_closed = False
        self._has_ended = False
        self._left = checked_limit(limit)
        if self._left == 0:
            self._stop_at_limit()

    def __repr__(self) -> str:
        if self._has_ended and not self._fetched:
            state = "ended"
        elif self._is_closed:
            state = "closed"
        else:
            state = "open"
        return f"<patq.Results, {state}: parts {self._parts}, fields {self._fields}>"

    def _stop_at_limit(self) -> None:
        self._has_ended = True
        self._native.close()

    def close(self) -> None:
        """Gives up the matches that are left. Asking for them then raises `Error`."""
        self._is_closed = True
        self._fetched.clear()
        self._native.close()

    def __enter__(self) -> Results:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __next__(self) -> Match:
        while not self._fetched:
            if self._has_ended:
                raise StopIteration
            try:
                remarks = self._fetch()
            except _native.FileError as error:
                if self._on_error is None:
                    raise
                self._on_error(error)
                continue
            self._has_ended = not self._fetched
            if self._left == 0:
                self._stop_at_limit()
            for remark in remarks:
                warnings.warn(remark, stacklevel=2)
        return self._fetched.popleft()

    def _fetch(self) -> list[str]:
        """Takes the next few matches, and returns the warnings."""
        if self._is_closed:
            raise _native.Error(
                "the query was stopped or its store closed, so its results are incomplete; run it again"
            )
        try:
            rows, remarks = self._native.fetch()
            if self._left is not None:
                rows = rows[: self._left]
                self._left -= len(rows)
            for doc, path, text, xml, field_values, value in rows:
                fields = dict(zip(self._fields, field_values, strict=True))
                self._fetched.append(Match(doc, path, text, xml, fields, value))
        except BaseException as error:
            if not isinstance(error, _native.FileError):
                self.close()
            raise
        return remarks

    def to_pandas(self, separator: str | None = "; ") -> pandas.DataFrame:
        """The rest, with a column for each part and field. With no separator, a field's values stay a list."""
        import pandas

        matches = list(self)
        parts = ["value"] if matches and matches[0].value is not None else self._parts
        columns = {part: [getattr(match, part) for match in matches] for part in ["doc", *parts]}
        for name in self._fields:
            values = [match.fields[name] for match in matches]
            columns[name] = list(values) if separator is None else [separator.join(strings) for strings in values]
        return pandas.DataFrame(columns, dtype=None if matches else object)


def summarize(
    work: Callable[[bool], tuple[_Answer, list[_native.FileError], list[str]]],
    on_error: Callable[[_native.FileError], object] | None = None,
) -> _Answer:
    """Calls the native `total` or `tally`, and passes on its bad files and its warnings."""
    answer, bad_files, remarks = work(on_error is not None)
    if on_error is not None:
        for error in bad_files:
            on_error(error)
    for remark in remarks:
        warnings.warn(remark, stacklevel=3)
    return answer
