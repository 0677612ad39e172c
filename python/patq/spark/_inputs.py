"""Which files the paths, globs and URIs stand for, and which task reads each. Knows nothing of Spark or of queries."""

from __future__ import annotations

import fnmatch
import glob
import heapq
import math
import os
import re
import urllib.parse
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .. import _native
from .._sources import NativeSource
from .._table import WHOLE

# Opening a file costs about as much as reading this many bytes.
_FILE_BYTES = 4096
# Each task plans the query again, which a smaller share of a store does not repay.
_LEAST_STORE_SHARE_BYTES = 1 << 20

_URI = re.compile(r"file:/|[A-Za-z][\w+.-]+://")
# A `?` starts a URI's options if `name=` follows; else it is a wildcard.
_URI_PARTS = re.compile(r"(?P<root>[^:]+://[^/]*?)(?P<path>/.*?|)(?P<options>\?\w+=.*)?")
_CREDENTIALS = re.compile(r"(?<=://)[^/@]*:[^/]*@")
_WILDCARD = re.compile(r"[*?[]")
# The files that the engine takes from a local folder.
_DOCUMENT = re.compile(r".*\.(xml|nxml|dita|gpx|sgm|sgml)(\.(gz|bz2|xz|zst))?", re.IGNORECASE)


@dataclass(frozen=True)
class Input:
    """A file, a store, or a share of a store's segments."""

    name: str
    size: int | None
    """In bytes; `None` if nothing is there."""
    is_store: bool = False
    share: tuple[int, int] = WHOLE
    filesystem: Any = None
    """The `pyarrow.fs.FileSystem` that has the file at `remote_path`, unless it is local."""
    remote_path: str = ""

    def source(self) -> NativeSource:
        return self.name if self.filesystem is None else self.stream()

    def stream(self, most_bytes: int = -1) -> NativeSource:
        return self.name, _LazyFile(self, most_bytes)


class _LazyFile:
    """It is open only from the first read to the last, since a task may have thousands."""

    def __init__(self, file: Input, most_bytes: int) -> None:
        self._chunks = self._read_chunks(file, most_bytes)
        self._size = 0

    def read(self, size: int, /) -> bytes:
        self._size = size
        return next(self._chunks, b"")

    def _read_chunks(self, file: Input, left: int) -> Iterator[bytes]:
        """A negative `left` reads it all."""
        with _open(file) as stream:
            while left != 0 and (chunk := stream.read(self._size if left < 0 else min(self._size, left))):
                left -= len(chunk)
                yield chunk


def _open(file: Input) -> Any:
    if file.filesystem is None:
        return open(file.name, "rb")
    # The engine unpacks it.
    return file.filesystem.open_input_stream(file.remote_path, compression=None)


def find_inputs(paths: list[str], read: Mapping[str, Any]) -> list[Input]:
    """A path or a glob that leads to nothing gives an input with no size."""
    local: list[str] = []
    remote: list[Input] = []
    for path in paths:
        if not _URI.match(path) or os.path.exists(path):
            local += _expand(path)
        elif path.startswith("file:"):
            local += _expand(_local_path(path))
        else:
            remote += _remote_files(path, read["globs"])
    found = [(os.fspath(path), is_store) for path, is_store in _native.files(local, read)] if local else []
    return [Input(path, _size(path), is_store) for path, is_store in found] + remote


def _size(path: str) -> int | None:
    return os.path.getsize(path) if os.path.exists(path) else None


def _local_path(uri: str) -> str:
    path = re.sub(r"^file:(//(localhost)?(?=/))?", "", uri)
    if path.startswith("//"):
        raise ValueError(f"{uri} names a host; a local file is file:///PATH")
    return urllib.request.url2pathname(path.replace("?", "%3F").replace("#", "%23"))


def _expand(path: str) -> list[str]:
    if os.path.exists(path) or not _WILDCARD.search(path):
        return [path]
    return sorted(glob.glob(path, recursive=True)) or [path]


def _remote_files(uri: str, globs: Sequence[str]) -> list[Input]:
    from pyarrow import fs

    parts = _URI_PARTS.fullmatch(uri)
    assert parts is not None
    steps = parts["path"].rstrip("/").split("/")
    plain_steps = next((at for at, step in enumerate(steps) if _WILDCARD.search(step)), len(steps))
    pattern = steps[plain_steps:]
    base_uri = parts["root"] + urllib.parse.quote("/".join(steps[:plain_steps]), safe="/%=:")
    filesystem, base = _filesystem(base_uri + (parts["options"] or ""))
    # Names go into results and messages, so they have no password and no options.
    base_name = _CREDENTIALS.sub("", parts["root"]) + "/".join(steps[:plain_steps])

    info = filesystem.get_file_info(base)
    if info.type == fs.FileType.File and not pattern:
        return [Input(base_name, info.size, filesystem=filesystem, remote_path=base)]
    files = []
    if info.type == fs.FileType.Directory:
        entries = filesystem.get_file_info(fs.FileSelector(base, recursive=True))
        for entry in sorted(entries, key=lambda entry: entry.path):
            below = entry.path.removeprefix(base).lstrip("/")
            if entry.type == fs.FileType.File and _is_chosen(below.split("/"), pattern, globs):
                files.append(Input(f"{base_name}/{below}", entry.size, filesystem=filesystem, remote_path=entry.path))
    return files or [Input("/".join([base_name, *pattern]), None, filesystem=filesystem, remote_path=base)]


def _filesystem(uri: str) -> tuple[Any, str]:
    from pyarrow import fs

    filesystem, path = fs.FileSystem.from_uri(uri)
    return filesystem, path


def _is_chosen(steps: list[str], pattern: list[str], globs: Sequence[str]) -> bool:
    """Whether the pattern matches a file, or matches a folder above it that gives such files."""
    if not pattern:
        return _folder_gives(steps, globs)
    if not steps:
        return False
    if pattern[0] == "**":
        return _is_chosen(steps, pattern[1:], globs) or _is_chosen(steps[1:], pattern, globs)
    return fnmatch.fnmatchcase(steps[0], pattern[0]) and _is_chosen(steps[1:], pattern[1:], globs)


def _folder_gives(steps: list[str], globs: Sequence[str]) -> bool:
    """Whether a folder gives the file so many steps below it. With no steps, the file itself was named."""
    if not steps:
        return True
    if any(step.startswith(".") for step in steps):
        return False
    name = steps[-1]
    if not globs:
        return _DOCUMENT.fullmatch(name) is not None
    path = "/".join(steps)
    return any(fnmatch.fnmatchcase(path if "/" in pattern else name, pattern) for pattern in globs)


class _Task(NamedTuple):
    """Tasks compare by their bytes, and then by their numbers."""

    size: int
    number: int
    pieces: list[int]


def share_out(inputs: list[Input], tasks: int) -> list[list[Input]]:
    """Cuts up the large stores. Then gives each input, largest first, to the task with the fewest bytes so far."""
    fair_bytes = max(sum(map(_cost, inputs)) / tasks, _LEAST_STORE_SHARE_BYTES)
    pieces = [piece for whole in inputs for piece in _cut(whole, fair_bytes, tasks)]
    heap = [_Task(0, number, []) for number in range(min(tasks, len(pieces)))]
    for at in sorted(range(len(pieces)), key=lambda at: -_cost(pieces[at])):
        lightest = heap[0]
        lightest.pieces.append(at)
        heapq.heapreplace(heap, lightest._replace(size=lightest.size + _cost(pieces[at])))
    return [[pieces[at] for at in sorted(task.pieces)] for task in heap]


def _cost(piece: Input) -> int:
    return _FILE_BYTES + (piece.size or 0)


def _cut(whole: Input, fair_bytes: float, tasks: int) -> list[Input]:
    if not whole.is_store or _cost(whole) <= fair_bytes:
        return [whole]
    count = max(min(math.ceil(_cost(whole) / fair_bytes), _count_segments(whole.name), tasks), 1)
    return [replace(whole, size=_cost(whole) // count, share=(number, count)) for number in range(count)]


def _count_segments(store: str) -> int:
    return int(_native.Store(store, False).info()["segments"])
