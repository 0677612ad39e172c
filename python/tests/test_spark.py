"""Against real PySpark on loopback, with separate executor processes. Run with `pytest -m spark`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import patq
import pytest

pytestmark = pytest.mark.spark
ROOT = Path(__file__).parents[2]
FIELDS = {"title": "title", "kinds": ".//note/@kind"}


@pytest.fixture(scope="module")
def spark():
    import pyspark
    from pyspark.sql import SparkSession

    os.environ.update(
        SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable, SPARK_HOME=str(Path(pyspark.__file__).parent)
    )
    builder = SparkSession.builder.master("local-cluster[2,1,1024]")
    session = builder.config(map={"spark.ui.enabled": False, "spark.driver.host": "127.0.0.1"}).getOrCreate()
    yield session
    session.stop()


@pytest.fixture
def folder(tmp_path):
    for source in (ROOT / "corpora/books").iterdir():
        for copy in range(5 if source.suffix == ".xml" else 1):
            (tmp_path / (f"{copy or ''}{source.name}")).write_bytes(source.read_bytes())
    return tmp_path


def rows(frame):
    return sorted((row.doc, row.path, row.text, row.title, row.kinds) for row in frame.collect())


def test_the_rows_are_the_command_lines(spark, folder):
    fields = [f"--field={name}={path}" for name, path in FIELDS.items()]
    command = ["cargo", "run", "-q", "--", "query", "//chapter", folder, "--format", "jsonl", *fields]
    printed = map(json.loads, subprocess.check_output(command, cwd=ROOT, text=True).splitlines())
    expected = sorted((row["doc"], row["path"], row["text"], *row["fields"].values()) for row in printed)
    assert len(expected) == 20
    assert rows(patq.spark.read(spark, folder, "//chapter", FIELDS, schema=folder / "book.dtd")) == expected

    for name in ("tea", "bread"):
        patq.Store(folder / f"{name}.db").load(folder.glob(f"*{name}.xml"))
    assert rows(patq.spark.read(spark, folder.glob("*.db"), "//chapter", FIELDS)) == expected


def test_a_bad_file_fails_the_job_or_is_reported_once(spark, folder):
    (folder / "bad.xml").write_text("<book>")
    with pytest.raises(Exception, match=r"bad\.xml:1:7"):
        patq.spark.read(spark, folder, "/book").count()
    bad = patq.spark.BadFiles(spark)
    frame = patq.spark.read(spark, folder, "/book", skip=bad)
    assert (frame.count(), frame.count(), len(bad.messages)) == (10, 10, 1)


def test_fields_are_xpath_in_either_language(spark, folder):
    frame = patq.spark.read(spark, folder / "tea.xml", "chapter", {"id": "@id"}, lang="pat")
    assert ["water"] in [row.id for row in frame.collect()]


def test_a_prefix_means_the_same_in_every_task(spark, tmp_path):
    for name, text in {"1": "<m:a xmlns:m='urn:m'/>", "2": "<z:a xmlns:z='urn:m'/>", "3": "<a/>"}.items():
        (tmp_path / f"{name}.xml").write_text(text)
    assert patq.spark.read(spark, tmp_path, "//m:a", partitions=3).count() == 2


def test_a_retried_task_doubles_no_row(spark, folder):
    def fail_once(batches):
        from pyspark import TaskContext

        for batch in batches:
            yield batch
            if TaskContext.get().attemptNumber() == 0:
                raise RuntimeError("the first attempt fails after it has given rows")

    frame = patq.spark.read(spark, folder, "//chapter", FIELDS)
    assert rows(frame.mapInArrow(fail_once, frame.schema)) == rows(frame)


def test_a_table_has_the_rows_and_types_of_one_process(spark, folder):
    columns = {"paras": "count(.//para)", "day": "xs:date('2020-01-02')", "note": ".//note", "note.kind": "@kind"}
    columns["same"] = "../chapter[title = current()/title]/@id"
    for chosen in (columns, None):
        expected = patq.table("//chapter", folder, chosen).to_arrow().to_pylist()
        frame = patq.spark.table(spark, f"{folder.as_uri()}/*.xml", "//chapter", chosen)
        assert sorted(str(row.asDict(recursive=True)) for row in frame.collect()) == sorted(map(str, expected))


CONNECT = """
import sys, patq
from pyspark.sql import SparkSession
local = {"spark.ui.enabled": "false", "spark.driver.host": "127.0.0.1"}
local["spark.connect.grpc.binding.address"] = "127.0.0.1"
spark = SparkSession.builder.config(map=local).remote("local[1]").getOrCreate()
bad = patq.spark.BadFiles(spark)
frame = patq.spark.table(spark, sys.argv[1], "/book", skip=bad)
print(len(bad.messages), frame.count(), len(bad.messages), len(frame.collect()), len(bad.messages))
"""


def test_spark_connect_skips_bad_files(folder):
    pytest.importorskip("grpc")
    (folder / "0bad.xml").write_text("no XML")
    environment = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    printed = subprocess.check_output([sys.executable, "-c", CONNECT, folder], env=environment, text=True)
    assert printed.split() == ["0", "10", "1", "10", "1"]
