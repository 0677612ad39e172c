"""The binding beside lxml, and patq.spark beside Spark's own `xpath`, on a folder of XML files."""

import argparse
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import patq
from lxml import etree
from pyspark.sql import SparkSession, functions


def report(name: str, work: Callable[[], list[str]]) -> list[str]:
    """Prints the median of three runs after a first."""
    values, times = sorted(work()), []
    for _ in range(3):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    print(f"{name}: {1000 * statistics.median(times):.0f} ms, {len(values)} values")
    return values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("query", help="an XPath that selects text nodes")
    arguments = parser.parse_args()
    folder, query = arguments.folder, arguments.query
    files = sorted(folder.glob("*.xml"))

    def with_lxml() -> list[str]:
        select = etree.XPath(query)
        return [str(text) for file in files for text in select(etree.parse(file))]

    expected = report("lxml", with_lxml)
    assert report("patq.query", lambda: [match.text for match in patq.query(query, files, parts=["text"])]) == expected

    settings = {"spark.ui.enabled": False, "spark.driver.host": "127.0.0.1", "spark.driver.memory": "4g"}
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    # Spark's `xpath` would look for the DTD in the working folder.
    text = functions.regexp_replace("value", "<!DOCTYPE[^>]*>", "")
    texts = functions.explode(functions.xpath(text, functions.lit(query)))
    theirs = spark.read.text(f"{folder}/*.xml", wholetext=True).select(texts)
    assert report("Spark's xpath", lambda: [row[0] for row in theirs.collect()]) == expected
    ours = patq.spark.read(spark, files, query, parts=["text"]).select("text")
    assert report("patq.spark.read", lambda: [row[0] for row in ours.collect()]) == expected


if __name__ == "__main__":
    main()
