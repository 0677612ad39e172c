"""patq beside Saxon-HE, BaseX, pugixml and xmllint. Prints the figures of docs/performance.md, and draws its chart."""

import argparse
import gzip
import json
import math
import statistics
import tempfile
from pathlib import Path
from typing import Any

from measure import HERE, PATQ, ours, output, peer, process, queries, xmark

PEERS = ("pugixml", "basex", "saxon")
# BaseX indexes every value unasked; patq gets indices on those that the queries compare.
INDICES = {
    "cldr": ["--content symbol", "--attribute territory type", "--attribute era type", "--attribute currency type"],
    "kanjidic": ["--content literal", "--content meaning", "--content grade", "--attribute reading r_type"],
    "xmark": ["--content location", "--attribute person id", "--attribute personref person"],
}


def compare(corpus: str, files: list[Path], scratch: Path) -> list[tuple[str, float]]:
    """Prints one corpus's figures, and returns how many times faster each query is than on its best peer."""
    log, store = HERE / "peers" / f"{corpus}.tsv", scratch / f"{corpus}.db"
    peers = {name: peer(name, log, files) for name in PEERS}
    load, memory = process(PATQ, "load", store, *files)
    load += sum(process(PATQ, "index", "add", store, *index.split())[0] for index in INDICES[corpus])
    timings, alone = steady(log, store)
    best = {key: min(figures[key][::-1] for figures in peers.values() if key in figures) for key in timings}
    for key, (count, _) in timings.items():
        if str(count) != best[key][1]:
            raise SystemExit(f"{key}: patq counts {count}, and its best peer {best[key][1]}")
    gains = [(key, best[key][0] / ms) for key, (_, ms) in timings.items()]
    mean = statistics.geometric_mean

    print(f"\n## {corpus}")
    for name, figures in peers.items():
        mean_ms = mean(figures[key][1] for key in timings if key in figures)
        print(f"{name}: {mean_ms:.2f} ms, load {figures['load'][1]:.0f} ms")
    print(f"best peer: {mean(ms for ms, _ in best.values()):.2f} ms")
    print(f"patq: {mean(ms for _, ms in timings.values()):.3f} ms, {mean(gain for _, gain in gains):.1f} times faster")
    print(f"on one core: {mean(best[key][0] / ms for key, (_, ms) in alone.items()):.1f} times faster")
    print(f"load with indices: {load:.0f} ms, {memory:.0f} MB")
    print(f"store over XML: {store.stat().st_size / sum(file.stat().st_size for file in files):.2f}")
    query = next(text for key, text in queries(log).items() if key.endswith("text-eq"))
    print(f"xmllint: {process('xmllint', '--nonet', '--xpath', query, *files, runs=3)[0]:.0f} ms")
    print(f"new process on the store: {process(PATQ, 'query', query, store, runs=9)[0]:.1f} ms")
    print("no store: {:.0f} ms, {:.0f} MB".format(*process(PATQ, "query", query, *files, runs=3)))
    errors = [estimate_error(text, store) for text in queries(log).values()]
    print("estimates off by: median {:.1f}, nine in ten {:.0f}".format(*statistics.quantiles(errors, n=10)[4::4]))
    for key, gain in sorted(gains, key=lambda entry: entry[1])[:6]:
        print(f"least gain: {key} {timings[key][1]:.3f} ms against {best[key][0]:.3f}, {gain:.1f} times")
    return gains


def steady(log: Path, store: Path) -> list[dict[str, tuple[int, float]]]:
    """Our figures on all cores, and on one. Each is the median of five processes, which take turns."""
    rounds = [(ours(log, store), ours(log, store, RAYON_NUM_THREADS="1")) for _ in range(5)]
    return [
        {key: sorted(run[key] for run in way)[len(way) // 2] for key in way[0]} for way in zip(*rounds, strict=True)
    ]


def estimate_error(query: str, store: Path) -> float:
    """By what factor the estimate of the query's rows misses."""
    plan: dict[str, Any] = json.loads(output(PATQ, "explain", query, store, "--analyze", "--format", "json"))["plan"]
    estimated, real = max(plan["estimated_rows"], 1), max(plan["rows"], 1)
    return max(estimated / real, real / estimated)


def chart(gains: dict[str, list[tuple[str, float]]]) -> str:
    """A dot for each query, on a logarithmic scale."""

    def x(gain: float) -> str:
        return f"{150 + 120 * math.log10(gain):.0f}"

    bottom = 40 + 44 * len(gains)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 {bottom + 30}" style="font:13px sans-serif">',
        '<rect width="100%" height="100%" fill="white"/>',
        '<text x="10" y="20">Times faster than the best peer: a dot for each query, a bar at the geometric mean</text>',
    ]
    for tick in (1, 10, 100, 1000, 10000):
        parts.append(f'<path d="M{x(tick)} 36V{bottom}" stroke="#ccc"/>')
        parts.append(f'<text x="{x(tick)}" y="{bottom + 18}" text-anchor="middle">{tick:,}</text>')
    for row, (corpus, timings) in enumerate(gains.items()):
        y = 60 + 44 * row
        parts.append(f'<text x="10" y="{y + 4}">{corpus}</text>')
        for key, gain in timings:
            parts.append(
                f'<circle cx="{x(gain)}" cy="{y}" r="5" fill="#2563eb" opacity=".45"><title>{key}</title></circle>'
            )
        middle = x(statistics.geometric_mean(gain for _, gain in timings))
        parts.append(f'<path d="M{middle} {y - 14}v28" stroke="#111" stroke-width="3"/>')
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--xmark", type=xmark, help="a document from xmlgen, with its DTD beside it")
    parser.add_argument("--chart", type=Path, help="where to write the SVG")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        kanjidic = Path(folder) / "kanjidic2.xml"
        kanjidic.write_bytes(gzip.decompress(Path("/usr/share/edict/kanjidic2.xml.gz").read_bytes()))
        corpora = {"cldr": sorted(Path("/usr/share/unicode/cldr/common/main").glob("*.xml")), "kanjidic": [kanjidic]}
        if arguments.xmark:
            corpora["xmark"] = [arguments.xmark]
        gains = {corpus: compare(corpus, files, Path(folder)) for corpus, files in corpora.items()}
    if arguments.chart:
        arguments.chart.write_text(chart(gains))


if __name__ == "__main__":
    main()
