"""Checks stylesheets, Schematron rules and logs of queries against a schema."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from . import _native
from ._options import QUERY, READ, Paths, QueryOptions, StrPath, path_list, settings
from ._schema import Schema

if TYPE_CHECKING:
    from typing_extensions import Unpack

Schemas = Schema | StrPath | Iterable[Schema | StrPath]


@dataclass(frozen=True)
class LintFinding:
    """A remark on one step or condition. It prints with its line of the file, marked."""

    file: str
    line: int
    column: int
    severity: Literal["error", "warning", "note"]
    kind: str
    path: str
    message: str
    suggestion: str | None
    declarations: list[str]
    _report: str = field(repr=False)

    def __str__(self) -> str:
        return self._report


@dataclass(frozen=True)
class Lint:
    """What `lint` found in so many expressions: the errors, then the warnings, then the notes."""

    expressions: int
    findings: list[LintFinding]
    _sarif: str = field(repr=False)
    _sarif_with_notes: str = field(repr=False)

    @property
    def is_clean(self) -> bool:
        """There is no error and no warning, so `patq lint` would succeed."""
        return all(finding.severity == "note" for finding in self.findings)

    def to_sarif(self, *, notes: bool = False) -> str:
        """SARIF 2.1.0, which code review tools show."""
        return self._sarif_with_notes if notes else self._sarif

    def __str__(self) -> str:
        return "\n".join(str(finding) for finding in self.findings if finding.severity != "note")


def lint(
    files: Paths,
    schema: Schemas,
    *,
    was: Schemas = (),
    root: str | None = None,
    catalogs: Paths = (),
    encoding: str | None = None,
    allow_entities: Paths = (),
    **options: Unpack[QueryOptions],
) -> Lint:
    """Finds the paths that cannot match under any of the schemas. What is found under `was` too is left out."""
    catalogs = path_list(catalogs)
    read = settings({"catalogs": catalogs, "encoding": encoding, "allow_entities": allow_entities}, READ)
    schemas = _opened(schema, root, catalogs)
    if not schemas:
        raise ValueError("paths are checked against a schema; give at least one")
    found = _native.lint(path_list(files), schemas, _opened(was, root, catalogs), settings(options, QUERY), read)
    for remark in found["warnings"]:
        warnings.warn(remark, stacklevel=2)
    data = json.loads(found["json"])
    pairs = zip(data["findings"], found["reports"], strict=True)
    findings = [LintFinding(**finding, _report=report) for finding, report in pairs]
    return Lint(data["expressions"], findings, found["sarif"], found["sarif_with_notes"])


def _opened(schemas: Schemas, root: str | None, catalogs: Paths) -> list[_native.Schema]:
    listed = [schemas] if isinstance(schemas, Schema | str | os.PathLike) else schemas
    opened = [schema if isinstance(schema, Schema) else Schema(schema, root, catalogs=catalogs) for schema in listed]
    return [schema._native for schema in opened]
