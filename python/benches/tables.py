"""`patq table` to Parquet beside its peers, on an uncompressed PubMed file.

Each run is a process of its own, timed from start to end. For Spark, the time is that of the job in a session that has
started, and the memory leaves out the JVM. Every peer must write the same rows. pandas cannot make a row of several
levels, so its rows are the records' `MedlineCitation`s and the table is the PMID and status alone; `--wide` adds deeper
columns, and leaves pandas out.
"""

import argparse
import importlib.util
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ROWS = "/PubmedArticleSet/PubmedArticle"
NARROW = {"pmid": "MedlineCitation/PMID", "status": "MedlineCitation/@Status"}
WIDE = {
    **NARROW,
    "journal": "MedlineCitation/Article/Journal/Title",
    "year": "MedlineCitation/Article/Journal/JournalIssue/PubDate/Year",
    "country": "MedlineCitation/MedlineJournalInfo/Country",
}
Columns = dict[str, str]


def with_lxml(source: Path, columns: Columns, output: Path) -> None:
    import pyarrow.parquet
    from lxml import etree

    values: dict[str, list[str | None]] = {name: [] for name in columns}
    steps = [(values[name], *path.partition("/@")[::2]) for name, path in columns.items()]
    for _, record in etree.iterparse(source, tag="PubmedArticle"):
        for column, path, attribute in steps:
            element = record.find(path)
            column.append(None if element is None else element.get(attribute) if attribute else element.text)
        record.clear()
        while record.getprevious() is not None and (parent := record.getparent()) is not None:
            del parent[0]
    pyarrow.parquet.write_table(pyarrow.table(values), output)


def with_pandas(source: Path, columns: Columns, output: Path) -> None:
    import pandas

    frame = pandas.read_xml(source, xpath=f"{ROWS}/MedlineCitation", dtype={"PMID": str})
    frame[["PMID", "Status"]].set_axis(list(columns), axis="columns").to_parquet(output)


def with_xml2arrow(source: Path, columns: Columns, output: Path) -> None:
    import pyarrow.parquet
    from xml2arrow import XmlToArrowParser

    lines = ["tables:", "  - name: articles", "    xml_path: /PubmedArticleSet", "    levels: [row]", "    fields:"]
    for name, path in columns.items():
        lines.append(f"      - {{name: {name}, xml_path: '{ROWS}/{path}', data_type: Utf8, nullable: true}}")
    mapping = output.with_suffix(".yaml")
    mapping.write_text("\n".join(lines))
    batch = XmlToArrowParser(mapping).parse(source)["articles"]
    pyarrow.parquet.write_table(pyarrow.table(batch).select(list(columns)), output)


def with_spark(source: Path, columns: Columns, output: Path) -> None:
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    from pyspark.sql import SparkSession, functions

    settings = {"spark.ui.enabled": False, "spark.driver.host": "127.0.0.1", "spark.driver.memory": "4g"}
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    spark.range(1).count()
    paths = {name: path.replace("@", "_").split("/") for name, path in columns.items()}
    started = time.perf_counter()
    # With a schema it reads the file once, and not twice.
    reader = spark.read.format("xml").option("rowTag", "PubmedArticle").schema(spark_fields(list(paths.values())))
    chosen = [functions.col(".".join(steps)).alias(name) for name, steps in paths.items()]
    reader.load(str(source.resolve())).select(*chosen).write.parquet(str(output))
    print(time.perf_counter() - started)


def spark_fields(paths: list[list[str]]) -> str:
    """The fields that have these paths, in Spark's DDL."""
    fields = []
    for name in dict.fromkeys(steps[0] for steps in paths):
        below = [steps[1:] for steps in paths if steps[0] == name]
        fields.append(f"{name} string" if below == [[]] else f"{name} struct<{spark_fields(below)}>")
    return ", ".join(fields)


# By the module that each needs.
PEERS: dict[str, Callable[[Path, Columns, Path], None]] = {
    "lxml": with_lxml,
    "pandas": with_pandas,
    "xml2arrow": with_xml2arrow,
    "pyspark": with_spark,
}


class Run(NamedTuple):
    seconds: float
    peak_megabytes: float


def run(command: list[str], output: Path) -> Run:
    """A command that prints a number has timed itself."""
    shutil.rmtree(output, ignore_errors=True)
    started = time.perf_counter()
    with tempfile.TemporaryFile() as printed:
        process = subprocess.Popen(command, stdout=printed)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            raise SystemExit(f"{' '.join(command)} failed")
        printed.seek(0)
        return Run(float(printed.read().strip() or seconds), usage.ru_maxrss / 1024)


def rows_of(output: Path) -> list[str]:
    """Without the empty rows that xml2arrow makes of other children of the root."""
    import pyarrow.parquet

    return sorted(repr(row) for row in pyarrow.parquet.read_table(output).to_pylist() if row["pmid"] is not None)


def compare(source: Path, patq: str, is_wide: bool, runs: int, folder: Path) -> None:
    columns = [f"--column={name}=({path})[1]" for name, path in (WIDE if is_wide else NARROW).items()]
    store = folder / "pubmed.db"
    subprocess.run([patq, "load", store, source], check=True, stdout=subprocess.DEVNULL)
    commands = {
        "patq": [patq, "table", ROWS, str(source), *columns],
        "patq-store": [patq, "table", ROWS, str(store), *columns],
    }
    for peer in PEERS:
        if importlib.util.find_spec(peer) is None:
            print(f"{peer} is not installed")
        elif not (is_wide and peer == "pandas"):
            commands[peer] = [sys.executable, __file__, str(source), "--peer", peer, *(["--wide"] if is_wide else [])]

    outputs = {name: folder / f"{name}.parquet" for name in commands}
    medians: dict[str, float] = {}
    for name, command in commands.items():
        measured = [run([*command, "--output", str(outputs[name])], outputs[name]) for _ in range(runs)]
        medians[name] = statistics.median(one.seconds for one in measured)
        peak = max(one.peak_megabytes for one in measured)
        print(f"{name:10} {medians[name]:8.2f} s {peak:7.0f} MB {medians[name] / medians['patq']:6.1f} times patq's")
    # Only now, since a child's peak memory starts from its parent's.
    expected = rows_of(outputs["patq"])
    if different := [name for name, output in outputs.items() if rows_of(output) != expected]:
        raise SystemExit(f"the rows of {', '.join(different)} differ from patq's")
    print(f"All wrote the same {len(expected)} rows.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--patq", default="patq", help="the program, built for release")
    parser.add_argument("--wide", action="store_true")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--peer", choices=PEERS, help=argparse.SUPPRESS)
    parser.add_argument("--output", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.peer:
        PEERS[arguments.peer](arguments.file, WIDE if arguments.wide else NARROW, arguments.output)
        return
    with tempfile.TemporaryDirectory() as folder:
        compare(arguments.file, arguments.patq, arguments.wide, arguments.runs, Path(folder))


if __name__ == "__main__":
    main()
