"""patq beside Saxon-HE on XPath 2.0 queries: joins, grouping, regular expressions and dates.

    pip install saxonche
    python3 benches/expressions.py --pubmed pubmed/*.xml --jats articles/*.xml

Prints a Markdown table. Both engines are warm: patq reads a store, and Saxon trees that were built beforehand.
patq's time includes optimizing the query, while Saxon's leaves out compiling it.
"""

import argparse
import html
import json
import statistics
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from measure import HERE, PATQ, REPEATS, output, queries
from saxonche import PySaxonProcessor, PyXdmValue  # type: ignore[import-not-found, import-untyped, unused-ignore]

# Each query's name starts with that of its corpus.
LOG = HERE / "peers" / "xpath2.tsv"
CORPORA = ("pubmed", "jats")
# Saxon stops repeating a query after so long.
MAX_REPEATED_MS = 5000

# One call runs the query on every document, so Python's share does not grow with the documents or the results.
# Each item is tested, because Saxon can answer a bare count() without producing the items.
STYLESHEET = """
<xsl:stylesheet version="3.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
                xmlns:xs="http://www.w3.org/2001/XMLSchema">
  <xsl:param name="documents" as="document-node()*"/>
  <xsl:template name="count">
    <xsl:value-of select="sum($documents ! count(({query})[not(. instance of xs:hexBinary)]))"/>
  </xsl:template>
</xsl:stylesheet>
"""


@dataclass
class Timing:
    count: int
    ms: float


def time_patq(patq: Path, chosen: dict[str, str], store: Path) -> dict[str, Timing]:
    log = store.with_suffix(".tsv")
    log.write_text("".join(f"{name}\t{query}\n" for name, query in chosen.items()))
    options = ["--run", "--repeat", REPEATS, "--lang", "xpath2", "--format", "jsonl"]
    timings = {}
    for line in output(patq, "batch", log, "--store", store, *options).splitlines():
        record = json.loads(line)
        micros = record["optimize_micros"] + record["run_micros"]
        timings[record["id"]] = Timing(record["count"], micros / 1000)
    return timings


def build_trees(saxon: Any, patq: Path, files: list[Path]) -> Any:
    """Saxon gets each document as patq prints it, with entities and defaults written out, so it fetches no DTD."""
    trees = PyXdmValue(saxon)
    for file in files:
        trees.add_xdm_item(saxon.parse_xml(xml_text=output(patq, "query", "/*", file), encoding="UTF-8"))
    return trees


def time_saxon(saxon: Any, query: str, trees: Any) -> Timing:
    stylesheet = STYLESHEET.format(query=html.escape(query))
    compiled = saxon.new_xslt30_processor().compile_stylesheet(stylesheet_text=stylesheet)
    compiled.set_parameter("documents", trees)
    compiled.set_property("!method", "text")
    # The first run warms up, and is not timed.
    count = int(compiled.call_template_returning_string("count"))
    times_ms: list[float] = []
    while len(times_ms) < int(REPEATS) and sum(times_ms) < MAX_REPEATED_MS:
        started = time.perf_counter()
        compiled.call_template_returning_string("count")
        times_ms.append(1000 * (time.perf_counter() - started))
    return Timing(count, statistics.median(times_ms))


def compare(saxon: Any, patq: Path, chosen: dict[str, str], files: list[Path]) -> list[float]:
    """Prints a row for each query, and returns how many times faster patq is on each."""
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "corpus.db"
        output(patq, "load", store, *files)
        patq_timings = time_patq(patq, chosen, store)
    trees = build_trees(saxon, patq, files)
    ratios = []
    for name, query in chosen.items():
        ours = patq_timings[name]
        theirs = time_saxon(saxon, query, trees)
        if ours.count != theirs.count:
            raise SystemExit(f"{name}: patq counts {ours.count}, and Saxon {theirs.count}")
        ratio = theirs.ms / ours.ms
        ratios.append(ratio)
        print(f"| {name} | {ours.count:,} | {ours.ms:.3f} | {theirs.ms:.3f} | {ratio:.1f} |", flush=True)
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--pubmed", type=Path, nargs="+", metavar="FILE", help="PubMed files, one document in each")
    parser.add_argument("--jats", type=Path, nargs="+", metavar="FILE", help="JATS articles, one in each file")
    parser.add_argument("--patq", type=Path, default=PATQ, help="the program to time, if not the release build")
    arguments = parser.parse_args()
    corpora = {corpus: files for corpus in CORPORA if (files := getattr(arguments, corpus))}
    if not corpora:
        parser.error("name some files, with --pubmed or --jats")

    saxon = PySaxonProcessor(license=False)
    print(f"{saxon.version}\n")
    print("| Query | Results | patq, ms | Saxon-HE, ms | Times faster |")
    print("|---|--:|--:|--:|--:|")
    ratios = []
    for corpus, files in corpora.items():
        chosen = {name: query for name, query in queries(LOG).items() if name.startswith(f"{corpus}-")}
        ratios += compare(saxon, arguments.patq, chosen, files)
    print(f"| Geometric mean | | | | {statistics.geometric_mean(ratios):.1f} |")


if __name__ == "__main__":
    main()
