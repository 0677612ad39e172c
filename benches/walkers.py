"""Times queries in lxml, as they were written and as `patq optimize` prints them.

    python3 benches/walkers.py document.xml schema.dtd [--queries FILE] [--drawn N]

FILE has a query on each line, after an optional name and a tab. `--drawn` makes up queries from the document's paths.
"""

import argparse
import json
import os
import random
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from lxml import etree

PATQ = os.environ.get("PATQ", "target/release/patq")
# Below this, the call costs more than the query.
SLACK_MS = 0.05
# A query is not repeated once it has taken this long in all.
ENOUGH_MS = 200
MAX_TURNS = 12
SHAPES = (
    "//{last}",
    "//{top}//{last}",
    "//{last}/..",
    "//{last}/ancestor::{top}",
    "//{last}[ancestor::{top}]",
    "//{top}[.//{last}]",
    "//{top}//{parent}[{last}]",
    "//{parent}[not({last})]",
    "//{parent}/{last}[1]",
    "(//{last})[1]",
    "count(//{top}/*/{last})",
    "//{last} | //{parent}",
    "/{path}",
    "/{path}/..",
    "/{path}[. = 'x']/ancestor::{top}",
    "/{path}[contains(., 'ea')]/../*",
    "/{path}[. = 'x']/following-sibling::*",
    "/*/*[position() < 20][. = /{path}]",
)


def draw(tree: etree._ElementTree, count: int, seed: int) -> list[str]:
    """Queries of the usual shapes over paths that the document has."""
    paths = set()
    for element in tree.iter(etree.Element):
        names = (*reversed([str(ancestor.tag) for ancestor in element.iterancestors()]), str(element.tag))
        if len(names) >= 3 and "}" not in "".join(names):
            paths.add(names)
    chosen = random.Random(seed).choices(sorted(paths), k=count)
    return [
        SHAPES[number % len(SHAPES)].format(path="/".join(path), top=path[-3], parent=path[-2], last=path[-1])
        for number, path in enumerate(chosen)
    ]


def optimize(queries: list[str], schema: str, root: str) -> list[str]:
    with tempfile.NamedTemporaryFile("w") as log:
        log.write("\n".join(queries))
        log.flush()
        command = [PATQ, "batch", log.name, "--schema", schema, "--root", root, "--format", "jsonl"]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [json.loads(line)["optimized"] for line in output.splitlines()]


def speedup(tree: etree._ElementTree, query: str, printed: str) -> float:
    """The two take turns, so that a busy moment slows both, and the best time of each counts."""
    before, after = etree.XPath(query), etree.XPath(printed)
    before_ms: list[float] = []
    after_ms: list[float] = []
    while len(before_ms) < MAX_TURNS and sum(before_ms + after_ms) < ENOUGH_MS:
        for compiled, times in ((before, before_ms), (after, after_ms)):
            start = time.process_time()
            compiled(tree)
            times.append(1000 * (time.process_time() - start))
    return (min(before_ms) + SLACK_MS) / (min(after_ms) + SLACK_MS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("document")
    parser.add_argument("schema")
    parser.add_argument("--queries", type=Path, action="append", default=[])
    parser.add_argument("--drawn", type=int, default=0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--all", action="store_true", help="list every query, not only those that got slower")
    args = parser.parse_args()

    tree = etree.parse(args.document)
    queries = [line.split("\t")[-1] for file in args.queries for line in file.read_text().splitlines()]
    queries += draw(tree, args.drawn, args.seed)
    gains = []
    for query, printed in zip(queries, optimize(queries, args.schema, str(tree.getroot().tag)), strict=True):
        gain = 1.0 if printed == query else speedup(tree, query, printed)
        gains.append(gain)
        if args.all or gain < 0.8:
            print(f"{gain:8.2f}  {query}\n          {printed}")
    print(f"{len(gains)} queries: {statistics.geometric_mean(gains):.2f} times faster; at worst {min(gains):.2f}")


if __name__ == "__main__":
    main()
