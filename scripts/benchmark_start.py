"""How soon the whole command is done, as a share of an earlier release's time in the same run.

Give it the `hfesp` of that release, installed in an environment of its own with the same Python.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import hfesp_jax as hf
from hfesp_jax.files.disk import writable_folder
from reporting import Report

CIDER = Path(__file__).parents[1] / "examples" / "cider.json"
RUNS = "first", "again", "more jobs", "fewer jobs"
FEW = 3


def days(instance: hf.Instance) -> list[hf.Instance]:
    """An instance for each of `RUNS`."""
    jobs = instance.jobs
    more = [*jobs, *(replace(job, name=f"{job.name} again") for job in jobs[:FEW])]
    return [instance, instance, replace(instance, jobs=more), replace(instance, jobs=jobs[:-FEW])]


def seconds(command: str, file: Path, cache: Path, algorithm: str) -> float:
    surroundings = {name: value for name, value in os.environ.items() if not name.endswith("CACHE_DIR")}
    arguments: list[str | Path] = [
        command,
        "solve",
        file,
        "--algorithm",
        algorithm,
        "--generations",
        "1",
        "--out",
        cache / "out",
    ]
    began = time.perf_counter()
    subprocess.run(
        arguments, env=surroundings | {"XDG_CACHE_HOME": str(cache)}, check=True, stdout=subprocess.DEVNULL
    )
    return time.perf_counter() - began


def one_round(commands: list[str], instance: hf.Instance, algorithm: str) -> list[list[float]]:
    """`[run, command]`. The commands take turns, each with an empty cache of its own."""
    with tempfile.TemporaryDirectory() as scratch:
        file, found = Path(scratch, "line.json"), []
        for day in days(instance):
            hf.write(day, file)
            found.append(
                [seconds(each, file, Path(scratch, str(n)), algorithm) for n, each in enumerate(commands)]
            )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="the path of the earlier release's hfesp")
    parser.add_argument("files", nargs="*", type=Path, help="by default the example and two generated lines")
    parser.add_argument("--algorithm", default="anneal")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("out"))
    options = parser.parse_args()
    report = Report(writable_folder(options.out) / "start")
    commands = [options.release, str(Path(sys.executable).with_name("hfesp"))]
    usual = [hf.read(CIDER), hf.generate(60, 3, 5), hf.generate(127, 4, 5)]
    rows = []
    for instance in list(map(hf.read, options.files)) or usual:
        rounds = [one_round(commands, instance, options.algorithm) for _ in range(options.rounds)]
        for run, pairs in zip(RUNS, zip(*rounds, strict=True), strict=True):
            old, new = (round(statistics.median(each), 2) for each in zip(*pairs, strict=True))
            share = round(statistics.median(ours / theirs for theirs, ours in pairs), 2)
            rows.append(
                {"instance": instance.name, "run": run, "release s": old, "ours s": new, "share": share}
            )
    report.add(f"The whole command, {options.algorithm}, one generation", rows)


if __name__ == "__main__":
    main()
