"""What the optimizer adds to the executor: each set of queries as written, optimized, and with its indices."""

import argparse
import gzip
import json
import statistics
import tempfile
from pathlib import Path

from compare import INDICES
from measure import HERE, PATQ, REPEATS, output, xmark

PROCESSES = 3
STRUCTURE_INDICES = [
    "keyword INCL-IN mail",
    "keyword INCL-IN annotation",
    "keyword INCL-IN listitem",
    "emph INCL-IN description",
    "bold INCL-IN listitem",
    "listitem INCLUDES keyword",
    "description INCLUDES keyword",
]


def micros(log: Path, store: Path, *options: str) -> tuple[float, float]:
    """The geometric means of the queries' times: to run, and to plan and run. Each is its least in a few processes."""
    running: dict[str, float] = {}
    whole: dict[str, float] = {}
    for _ in range(PROCESSES):
        lines = output(
            PATQ, "batch", log, "--store", store, "--run", "--repeat", REPEATS, "--format", "jsonl", *options
        )
        for record in map(json.loads, lines.splitlines()):
            key = record["id"]
            running[key] = min(running.get(key, float("inf")), record["run_micros"])
            whole[key] = min(whole.get(key, float("inf")), record["run_micros"] + record["optimize_micros"])
    return statistics.geometric_mean(running.values()), statistics.geometric_mean(whole.values())


def row(name: str, files: list[Path], indices: list[list[str]], scratch: Path) -> None:
    log = HERE / "peers" / f"{name}.tsv"
    store = scratch / f"{name}.db"
    output(PATQ, "load", store, *files)
    times = [micros(log, store, "--no-optimize"), micros(log, store)]
    for index in indices:
        output(PATQ, "index", "add", store, *index)
    times.append(micros(log, store))
    print(f"| {name} | " + " | ".join(f"{whole:.0f} ({running:.0f})" for running, whole in times) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("document", type=xmark, help="a document from xmlgen, with its DTD beside it")
    document = parser.parse_args().document
    print("| Queries | As written | Optimized | With indices |")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        kanjidic = scratch / "kanjidic2.xml"
        kanjidic.write_bytes(gzip.decompress(Path("/usr/share/edict/kanjidic2.xml.gz").read_bytes()))
        cldr = sorted(Path("/usr/share/unicode/cldr/common/main").glob("*.xml"))
        for name, files in {"cldr": cldr, "kanjidic": [kanjidic], "xmark": [document]}.items():
            row(name, files, [index.split() for index in INDICES[name]], scratch)
        row("structure", [document], [[term] for term in STRUCTURE_INDICES], scratch)


if __name__ == "__main__":
    main()
