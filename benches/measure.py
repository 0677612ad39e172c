"""What the benchmark scripts share: running programs against the clock."""

import json
import os
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
PATQ = HERE.parent / "target/release/patq"
REPEATS = "5"


def output(*command: str | Path, **environment: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, **environment})
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stderr}")
    return done.stdout


def xmark(name: str) -> Path:
    """A load only warns of a missing DTD, and the figures would be those of documents without one."""
    if not Path(name).with_name("auction.dtd").exists():
        raise SystemExit(f"put auction.dtd beside {name}; `xmlgen -e` prints it")
    return Path(name)


def process(*command: str | Path, runs: int = 1) -> tuple[float, float]:
    """The median milliseconds of a whole process, and its peak megabytes."""
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        done = subprocess.run(
            ["/usr/bin/time", "-f", "%M", *command], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        times.append(1000 * (time.perf_counter() - started))
        # xmllint fails if some file has no result.
        if command[0] != "xmllint":
            done.check_returncode()
    return statistics.median(times), int(done.stderr.split()[-1]) / 1024


def queries(log: Path) -> dict[str, str]:
    return dict(line.split("\t", 1) for line in log.read_text().splitlines())


def ours(log: Path, store: Path, **environment: str) -> dict[str, tuple[int, float]]:
    """Each query's count, and its milliseconds with optimizing."""
    options = ["--run", "--repeat", REPEATS, "--format", "jsonl"]
    lines = output(PATQ, "batch", log, "--store", store, *options, **environment)
    records: list[dict[str, Any]] = [json.loads(line) for line in lines.splitlines()]
    return {row["id"]: (row["count"], (row["optimize_micros"] + row["run_micros"]) / 1000) for row in records}


def peer(name: str, log: Path, files: list[Path]) -> dict[str, tuple[str, float]]:
    """Each query's count and milliseconds, and those of `load`."""
    rows = [line.split("\t") for line in output(HERE / "peers" / name, log, REPEATS, *files).splitlines()]
    for key, _, ms in rows:
        if ms in ("timeout", "error"):
            print(f"{name} is left out of {key}: {ms}")
    return {key: (count, float(ms)) for key, count, ms in rows if ms not in ("timeout", "error")}
