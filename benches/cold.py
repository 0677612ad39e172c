"""patq from a new process on a PubMed file, beside DuckDB on Parquet files of just the columns that each query needs.

Each time is a median, with the files in the system's cache and the results printed as text. The store is made in the
temporary folder. For DuckDB: pip install duckdb duckdb-cli pyarrow lxml
"""

import argparse
import os
import statistics
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from measure import HERE, PATQ, output, process, queries

MEGABYTE = 1 << 20


@dataclass(frozen=True)
class Rival:
    """DuckDB's figures for one query."""

    process_ms: float
    peak_mb: float
    query_ms: float


def rival(key: str, count: int, files: dict[str, Path], runs: int) -> Rival:
    """The best figures over the ways to ask a query. Each way must give `count` results."""
    import duck

    ways = []
    for sql in duck.statements(key, files):
        answers = [output(sys.executable, HERE / "duck.py", sql).split() for _ in range(runs)]
        for rows, _ in answers:
            if int(rows) != count:
                raise SystemExit(f"{key}: patq has {count} results, and DuckDB {rows} for {sql}")
        process_ms, peak_mb = process(duck.program(), "-init", os.devnull, "-list", "-noheader", "-c", sql, runs=runs)
        ways.append(Rival(process_ms, peak_mb, statistics.median(float(ms) for _, ms in answers)))
    fastest = min(ways, key=lambda way: way.process_ms)
    return Rival(fastest.process_ms, fastest.peak_mb, min(way.query_ms for way in ways))


def print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(titles: list[str]) -> None:
    print_row(titles)
    print("|---|" + "--:|" * (len(titles) - 1))


def load(patq: Path, xml: Path, store: Path) -> None:
    ms, peak_mb = process(patq, "load", store, xml)
    xml_mb = xml.stat().st_size / MEGABYTE
    store_mb = store.stat().st_size / MEGABYTE
    print_header(["File", "Size", "Load", "Peak memory", "Store", "Store over file"])
    figures = [f"{ms / 1000:.1f} s", f"{peak_mb:.0f} MB", f"{store_mb:.0f} MB", f"{store_mb / xml_mb:.3f}"]
    print_row([xml.name, f"{xml_mb:.0f} MB", *figures])


def ask(patq: Path, store: Path, parquet: dict[str, Path] | None, runs: int) -> None:
    rival_titles = ["DuckDB", "Its memory", "DuckDB, query alone", "DuckDB over patq"] if parquet else []
    print_header(["Query", "Results", "patq", "Its memory", *rival_titles])
    for key, query in queries(HERE / "peers/pubmed.tsv").items():
        count = int(output(patq, "query", query, store, "--count"))
        ms, peak_mb = process(patq, "query", query, store, "--format", "text", runs=runs)
        cells = [key, f"{count:,}", f"{ms:.1f} ms", f"{peak_mb:.0f} MB"]
        if parquet:
            best = rival(key, count, parquet, runs)
            cells += [f"{best.process_ms:.1f} ms", f"{best.peak_mb:.0f} MB", f"{best.query_ms:.1f} ms"]
            cells.append(f"{best.process_ms / ms:.2f}")
        print_row(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("xml", type=Path, help="a PubMed file, with its DTD beside it")
    parser.add_argument("--patq", type=Path, default=PATQ, help="the program to measure")
    parser.add_argument("--runs", type=int, default=7, help="how many processes each median is taken from")
    parser.add_argument("--parquet", type=Path, metavar="FOLDER", help="keep the Parquet files here for later runs")
    parser.add_argument("--no-duckdb", action="store_true", help="measure only patq")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        parquet = None
        if not arguments.no_duckdb:
            import duck

            parquet = duck.parquet_files(arguments.xml, arguments.parquet or Path(folder))
        store = Path(folder) / "pubmed.db"
        load(arguments.patq, arguments.xml, store)
        print()
        ask(arguments.patq, store, parquet, arguments.runs)


if __name__ == "__main__":
    main()
