"""Where documents come from: paths, bytes and binary file objects."""

import hashlib
import io
import os
import re
import uuid
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from ._native import Error
from ._options import StrPath


class BinaryFile(Protocol):
    """Whatever has bytes to read."""

    def read(self, size: int, /) -> bytes: ...


Content = bytes | bytearray | memoryview | BinaryFile
Source = StrPath | Content
Sources = Source | Iterable[Source] | Mapping[str, Content]
NativeSource = str | tuple[str, BinaryFile]

# Every document has one of these, compressed or not, and hardly any path has.
_NO_PATH = re.compile(rb"[<\x00-\x1f]")


def source_list(sources: Sources) -> list[NativeSource]:
    """Each source as a path, or as a name and a file."""
    given: Any = sources
    if isinstance(given, Mapping):
        # A mapping of anything else stands for its keys, as it does in any loop.
        return [
            (os.fsdecode(name), _file(content)) if _is_content(content) else _source(name)
            for name, content in given.items()
        ]
    if isinstance(given, str | os.PathLike) or _is_content(given):
        return [_source(given)]
    return [_source(source) for source in given]


class Rereadable:
    """Sources that are read more than once, as paths, bytes and `BytesIO` can be."""

    def __init__(self, sources: Sources) -> None:
        self._sources = source_list(sources)
        # The bytes of the sources that are in memory, by their position.
        self._contents: dict[int, bytes] = {}
        for at, source in enumerate(self._sources):
            if isinstance(source, tuple):
                _, file = source
                if isinstance(file, io.BytesIO):
                    self._contents[at] = _unread_bytes(file)
        self._was_taken = False

    def take(self) -> list[NativeSource]:
        """The sources, each from its start."""
        sources = list(self._sources)
        for at, source in enumerate(sources):
            name = source if isinstance(source, str) else source[0]
            if at in self._contents:
                sources[at] = (name, io.BytesIO(self._contents[at]))
            elif self._was_taken and (isinstance(source, tuple) or _is_pipe(source)):
                raise Error(f"{name} is a stream, and has been read; to read a table twice, keep its `to_arrow()`")
        self._was_taken = True
        return sources


def _unread_bytes(file: io.BytesIO) -> bytes:
    return file.getvalue()[file.tell() :]


def _is_pipe(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _is_content(source: object) -> bool:
    return isinstance(source, bytes | bytearray | memoryview) or hasattr(source, "read")


def _source(source: Any) -> NativeSource:
    if isinstance(source, os.PathLike) or not _is_content(source) or _is_encoded_path(source):
        return os.fsdecode(source)
    return _name(source), _file(source)


def _is_encoded_path(source: object) -> bool:
    return isinstance(source, bytes) and source != b"" and (not _NO_PATH.search(source) or os.path.exists(source))


def _file(content: Content) -> BinaryFile:
    if isinstance(content, bytes | bytearray | memoryview):
        return io.BytesIO(content)
    if isinstance(content, io.TextIOBase):
        raise TypeError("a file in text mode has lost its encoding; open one in binary mode, or give its path")
    return content


def _name(content: Content) -> str:
    """A document replaces one of the same name, so different ones that have none must not get the same."""
    name = getattr(content, "name", None)
    if isinstance(name, str | bytes | os.PathLike) and name and not os.fsdecode(name).startswith("<"):
        return os.fsencode(name).decode(errors="backslashreplace")
    if isinstance(content, io.BytesIO):
        content = _unread_bytes(content)
    if isinstance(content, bytes | bytearray | memoryview):
        return f"bytes-{hashlib.sha256(bytes(content)).hexdigest()[:32]}"
    return f"stream-{uuid.uuid4().hex}"
