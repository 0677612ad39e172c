"""On an XMark document: logs, advice, what printed rewrites save other engines, and a cold count beside sgrep."""

import argparse
import itertools
import statistics
import tempfile
import timeit
from pathlib import Path

from lxml import etree
from measure import HERE, PATQ, output, peer, process, queries, xmark


def logs(dtd: Path, scratch: Path) -> None:
    """The peers' queries, each made distinct by a condition of its own."""
    shapes = queries(HERE / "peers/xmark.tsv").values()
    for count in (100_000, 1_000_000):
        lines = (f"{shape}[. != '{number}']\n" for number, shape in zip(range(count), itertools.cycle(shapes)))
        with (scratch / "log").open("w") as log:
            log.writelines(lines)
        ms, memory = process(PATQ, "batch", scratch / "log", "--schema", dtd, "--format", "jsonl")
        print(f"batch of {count:,}: {1000 * count / ms:,.0f} queries a second, {memory:.0f} MB")


def walkers(document: Path, dtd: Path, scratch: Path) -> None:
    written = queries(HERE / "peers/rewrites.tsv")
    printed = {
        key: output(PATQ, "optimize", text, "--schema", dtd, "--root", "site").strip() for key, text in written.items()
    }
    (scratch / "printed").write_text("".join(f"{key}\t{text}\n" for key, text in printed.items()))
    before, after = (peer("pugixml", log, [document]) for log in (HERE / "peers/rewrites.tsv", scratch / "printed"))
    tree = etree.parse(document)

    def lxml(text: str) -> float:
        return 1000 * statistics.median(timeit.repeat(lambda: tree.xpath(f"count({text})"), number=1, repeat=3))

    for key, text in written.items():
        if before[key][0] != after[key][0]:
            raise SystemExit(f"{key}: the rewritten query counts differently")
        times = f"{lxml(text):.1f} → {lxml(printed[key]):.1f} | {before[key][1]:.1f} → {after[key][1]:.1f}"
        print(f"| `{text}` | `{printed[key]}` | {times} |")


def cold_count(document: Path, store: Path, scratch: Path) -> None:
    output("sgrep", "-I", "-g", "xml", "-c", scratch / "index", document)
    term = "keyword INCL-IN listitem"
    regions = '(stag("keyword") .. etag("keyword")) in (stag("listitem") .. etag("listitem"))'
    if output("sgrep", "-n", "-c", "-x", scratch / "index", regions) != output(PATQ, "query", term, store, "--count"):
        raise SystemExit("sgrep counts differently")
    theirs = process("sgrep", "-n", "-c", "-x", scratch / "index", regions, runs=9)[0]
    ours_ms = process(PATQ, "query", term, store, "--count", runs=9)[0]
    print(f"containment count from a new process: patq {ours_ms:.1f} ms, indexed sgrep {theirs:.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("document", type=xmark)
    parser.add_argument("dtd", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch, store = Path(folder), Path(folder) / "store.db"
        output(PATQ, "load", store, arguments.document)
        cold_count(arguments.document, store, scratch)
        print(output(PATQ, "advise", HERE / "peers/xmark.tsv", store, "--apply"))
        walkers(arguments.document, arguments.dtd, scratch)
        logs(arguments.dtd, scratch)


if __name__ == "__main__":
    main()
