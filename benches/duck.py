"""DuckDB as a peer for peers/pubmed.tsv: each query in SQL, on Parquet files of just the columns that it needs.

Run as a program, it answers one SQL query, and prints the number of rows and the milliseconds that it took.
"""

import gzip
import importlib.util
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
from lxml import etree

# DuckDB's own size. It gives each row group to one thread.
ROW_GROUP = 122_880
RECORDS = ("PubmedArticle", "PubmedBookArticle")

# A "mark" says that an element is there, and holds none of its text.
Kind = Literal["text", "integer", "mark"]
TYPES = {"text": pa.string(), "integer": pa.int32(), "mark": pa.bool_()}


class Column:
    """What a path selects, starting from a row's element: a list, or else the first value or null."""

    def __init__(self, path: str, kind: Kind = "text", *, is_list: bool = False) -> None:
        self.select = etree.XPath(path, smart_strings=False)
        self.kind = kind
        self.is_list = is_list
        self.type = pa.list_(TYPES[kind]) if is_list else TYPES[kind]

    def cell(self, row: etree._Element) -> object:
        values = [self.value(node) for node in self.select(row)]
        return values if self.is_list else next(iter(values), None)

    def value(self, node: Any) -> object:
        if self.kind == "mark":
            return True
        text = node if isinstance(node, str) else "".join(node.itertext())
        if self.kind == "integer":
            return int(text) if text.strip().isdecimal() else None
        return text


@dataclass(frozen=True)
class Table:
    """A row for each element that `rows` selects from a record. For joins, it can have the record's number."""

    rows: str
    columns: dict[str, Column]
    is_numbered: bool = False


ARTICLE = "self::PubmedArticle"
PMID = Column("MedlineCitation/PMID", "integer")
JOURNAL = Column(".//Journal/Title")
TABLES = {
    "p1": Table(ARTICLE, {"pmid": PMID, "title": Column(".//ArticleTitle")}),
    "p2": Table(ARTICLE, {"pmid": PMID, "year": Column(".//PubDate/Year", "integer")}),
    "p3": Table(".//Author", {"last_name": Column("LastName"), "fore_name": Column("ForeName")}),
    "p4": Table(
        ARTICLE,
        {
            "pmid": PMID,
            "abstract": Column(".//Abstract", "mark"),
            "descriptors": Column(".//DescriptorName", is_list=True),
        },
    ),
    "p4_articles": Table(ARTICLE, {"pmid": PMID, "abstract": Column(".//Abstract", "mark")}, is_numbered=True),
    "p4_descriptors": Table(f"{ARTICLE}//DescriptorName", {"name": Column(".")}, is_numbered=True),
    "p5": Table(".//ArticleId", {"type": Column("@IdType"), "id": Column(".")}),
    "p6": Table(".//ArticleTitle", {"title": Column(".")}),
    "p7": Table(ARTICLE, {"journal": JOURNAL, "authors": Column(".//Author", "mark", is_list=True)}),
    "p7_articles": Table(ARTICLE, {"journal": JOURNAL}, is_numbered=True),
    "p7_authors": Table(f"{ARTICLE}//Author", {}, is_numbered=True),
}

# Where a query relates a record to a repeated element, it is tried on lists and as a join, and the faster counts.
SQL = {
    "P1-key": ["SELECT title FROM {p1} WHERE pmid = 31234"],
    "P2-range": ["SELECT pmid FROM {p2} WHERE year >= 2024"],
    "P3-equal": ["SELECT fore_name FROM {p3} WHERE last_name = 'Wang' AND fore_name IS NOT NULL"],
    "P4-twig": [
        "SELECT pmid FROM {p4} WHERE abstract IS NULL AND list_contains(descriptors, 'Humans')",
        "SELECT pmid FROM {p4_articles} WHERE abstract IS NULL"
        " AND record IN (SELECT record FROM {p4_descriptors} WHERE name = 'Humans')",
    ],
    "P5-attribute": ["SELECT id FROM {p5} WHERE type = 'pmc'"],
    "P6-substring": ["SELECT title FROM {p6} WHERE contains(title, 'cancer')"],
    "P7-count": [
        "SELECT journal FROM {p7} WHERE len(authors) > 20 AND journal IS NOT NULL",
        "SELECT journal FROM {p7_articles} WHERE journal IS NOT NULL"
        " AND record IN (SELECT record FROM {p7_authors} GROUP BY record HAVING count(*) > 20)",
    ],
}


class Writer:
    """Writes one table, a row group at a time."""

    def __init__(self, table: Table, path: Path) -> None:
        self.table = table
        self.select = etree.XPath(table.rows)
        fields = [(name, column.type) for name, column in table.columns.items()]
        self.schema = pa.schema([("record", pa.int32()), *fields] if table.is_numbered else fields)
        self.file = pq.ParquetWriter(path, self.schema, compression="zstd")
        self.rows: list[dict[str, object]] = []

    def add(self, record: etree._Element, number: int) -> None:
        for element in self.select(record):
            cells = {name: column.cell(element) for name, column in self.table.columns.items()}
            self.rows.append({"record": number, **cells})
            if len(self.rows) == ROW_GROUP:
                self.flush()

    def flush(self) -> None:
        if self.rows:
            self.file.write_table(pa.Table.from_pylist(self.rows, self.schema))
        self.rows = []

    def close(self) -> None:
        self.flush()
        self.file.close()


def records(xml: Path) -> Iterator[etree._Element]:
    with gzip.open(xml) if xml.suffix == ".gz" else xml.open("rb") as file:
        for _, record in etree.iterparse(file, tag=RECORDS, no_network=True):
            yield record
            record.clear()
            while record.getprevious() is not None:
                del record.getroottree().getroot()[0]


def parquet_files(xml: Path, cache: Path) -> dict[str, Path]:
    """Each table's file. Those that the cache lacks are written, in one pass over the XML."""
    status = xml.stat()
    folder = cache / f"{xml.name}-{status.st_size}-{int(status.st_mtime)}"
    folder.mkdir(parents=True, exist_ok=True)
    files = {name: folder / f"{name}.parquet" for name in TABLES}
    unfinished = {name: file.with_suffix(".part") for name, file in files.items() if not file.exists()}
    if not unfinished:
        return files
    print(f"writing Parquet files in {folder}", file=sys.stderr)
    with ExitStack() as stack:
        writers = [Writer(TABLES[name], file) for name, file in unfinished.items()]
        for writer in writers:
            stack.callback(writer.close)
        for number, record in enumerate(records(xml)):
            for writer in writers:
                writer.add(record, number)
    for name, file in unfinished.items():
        file.rename(files[name])
    return files


def statements(key: str, files: dict[str, Path]) -> list[str]:
    """The ways to ask the query with this ID."""
    literals = {name: "'" + str(file).replace("'", "''") + "'" for name, file in files.items()}
    return [sql.format_map(literals) for sql in SQL[key]]


def program() -> Path:
    """DuckDB's own executable. The `duckdb` that pip puts on the PATH would start Python first."""
    package = importlib.util.find_spec("duckdb_cli")
    if package is None or package.origin is None:
        raise SystemExit("DuckDB's command line is missing: pip install duckdb-cli")
    return Path(package.origin).with_name("duckdb")


def main() -> None:
    connection = duckdb.connect()
    # Python's half of a query loads modules when it is first used, which is no work of the query's.
    connection.execute("SELECT 1").to_arrow_table()
    started = time.perf_counter()
    rows = connection.execute(sys.argv[1]).to_arrow_table().num_rows
    print(rows, 1000 * (time.perf_counter() - started))


if __name__ == "__main__":
    main()
