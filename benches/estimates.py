"""How good the optimizer's estimates are: the share within 3 times of the real rows, for queries on their stores."""

import argparse
import json
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measure import PATQ

BOUND = 3


def operators(node: dict[str, Any], is_listed: bool = True) -> Iterator[dict[str, Any]]:
    """Those that listed all their rows: the root, and the operands that a join scanned. The others were tried only
    on candidates, so their real rows are not what was estimated."""
    if is_listed:
        yield node
    for operand in node["inputs"]:
        yield from operators(operand, node.get("method") == "scan")


def error(node: dict[str, Any]) -> float:
    """The factor between estimate and truth. Less than one row counts as one."""
    estimated, real = max(node["estimated_rows"], 1), max(node["rows"], 1)
    return float(max(estimated / real, real / estimated))


def plans(patq: Path, log: Path, store: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for line in log.read_text().splitlines():
        if line.startswith("#") or "\t" not in line:
            continue
        key, text = line.split("\t")[:2]
        command: list[str | Path] = [patq, "explain", "--analyze", "--format", "json", "--", text, store]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            print(f"{key} is left out: {done.stderr.splitlines()[0]}")
        else:
            yield f"{key} {text}", json.loads(done.stdout)["plan"]


def share(errors: list[float]) -> str:
    good = sum(factor <= BOUND for factor in errors)
    return f"{good} of {len(errors)} ({good / max(len(errors), 1):.0%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", metavar="QUERIES.tsv=STORE")
    parser.add_argument("--patq", type=Path, default=PATQ)
    parser.add_argument("--misses", action="store_true", help="print each query whose estimate is off")
    arguments = parser.parse_args()
    all_roots: list[float] = []
    all_operators: list[float] = []
    for pair in arguments.sets:
        log, store = map(Path, pair.split("=", 1))
        roots: list[float] = []
        listed: list[float] = []
        for query, plan in plans(arguments.patq, log, store):
            roots.append(error(plan))
            listed.extend(map(error, operators(plan)))
            if arguments.misses and error(plan) > BOUND:
                print(f"  {plan['estimated_rows']:.0f} for {plan['rows']}: {query}")
        print(f"{log.name}: queries {share(roots)}, operators {share(listed)}")
        all_roots += roots
        all_operators += listed
    print(f"all: queries {share(all_roots)}, operators {share(all_operators)}")


if __name__ == "__main__":
    main()
