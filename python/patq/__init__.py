"""Schema-aware PAT and XPath queries on XML and SGML collections."""

import importlib.metadata

# `spark` needs PySpark only when it is called.
from . import spark
from ._files import Validity, query, table, tally, total, validate
from ._lint import Lint, LintFinding, lint
from ._native import Error, FileError, QueryError, StoreError
from ._options import FileOptions as FileOptions
from ._options import Language as Language
from ._options import Paths as Paths
from ._options import QueryOptions as QueryOptions
from ._options import ReadOptions as ReadOptions
from ._options import StrPath as StrPath
from ._results import ALL_PARTS as ALL_PARTS
from ._results import Match, Results
from ._results import Part as Part
from ._schema import Check, Equivalence, Finding, Schema
from ._store import DocumentInfo, Explanation, IndexInfo, LoadSummary, SchemaInfo, Store, StoreInfo
from ._table import Table

__all__ = [
    "Check",
    "DocumentInfo",
    "Equivalence",
    "Error",
    "Explanation",
    "FileError",
    "Finding",
    "IndexInfo",
    "Lint",
    "LintFinding",
    "LoadSummary",
    "Match",
    "QueryError",
    "Results",
    "Schema",
    "SchemaInfo",
    "Store",
    "StoreError",
    "StoreInfo",
    "Table",
    "Validity",
    "lint",
    "query",
    "spark",
    "table",
    "tally",
    "total",
    "validate",
]
__version__ = importlib.metadata.version("patq")
