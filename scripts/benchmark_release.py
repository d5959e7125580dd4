"""This checkout against an earlier release, in one run: the command's time, evaluations a second, and fronts.

Install that release in an environment of its own with the same Python, and name that environment's folder.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import hfesp_jax as hf
from hfesp_jax.files.disk import writable_folder
from hfesp_jax.indicators import hypervolume
from reporting import Report, Rows, widest_hole

CIDER = Path(__file__).parents[1] / "examples" / "cider.json"
RUNS = "first", "again", "more jobs", "fewer jobs"
FEW = 3
PARTS = "starting", "rates", "fronts"
# Calls that both releases have: an algorithm or `evaluate`'s integers, the instance, and the population.
LOADS = [
    *((kind, size, 16_384) for kind in ("int32", "int64") for size in ("20x3x4", "60x3x5", "120x4x5")),
    ("int32", "60x3x5", 100),
    ("imoma", "60x3x5", 100),
    ("imoma", "60x3x5", 4096),
    ("anneal", "cider", None),
    ("anneal", "120x4x5", None),
]
# No constant of the solver was chosen on these.
FRESH_SIZES, FRESH_SEED = ((40, 3, 5), (80, 4, 4), (120, 4, 5), (250, 5, 3), (500, 3, 4), (1000, 4, 5)), 2000
OUR_SECONDS, THEIR_SECONDS = 10, 40
SOLVER = """
import json, sys, hfesp_jax as hf
instance = hf.read(sys.argv[1])
hf.run(instance, generations=1)  # compiles
result = hf.run(instance, time_limit=float(sys.argv[2]))
assert not hf.check(result)
print(json.dumps([result.front.tolist(), result.bound.energy]))
"""
WORKER = """
import json, sys, time, hfesp_jax as hf
for line in sys.stdin:
    kind, file, population = json.loads(line)
    instance = hf.read(file)
    if kind.startswith("int"):
        given = [each.astype(kind) for each in hf.random_chromosomes(instance, population)]
        hf.evaluate(instance, *given)
        began, count = time.perf_counter(), 0
        while (taken := time.perf_counter() - began) < 0.2:
            count += len(hf.evaluate(instance, *given).energy)
    else:
        generations = {None: 8, 100: 1000}.get(population, 30)
        first, *_, last = hf.run(instance, kind, 0, population, generations).history
        count, taken = last.evaluations - first.evaluations, last.seconds - first.seconds
    print(count / taken, flush=True)
"""


def days(instance: hf.Instance) -> list[hf.Instance]:
    """An instance for each of `RUNS`."""
    jobs = instance.jobs
    more = [*jobs, *(replace(job, name=f"{job.name} again") for job in jobs[:FEW])]
    return [instance, instance, replace(instance, jobs=more), replace(instance, jobs=jobs[:-FEW])]


def grown(instance: hf.Instance, times: int) -> hf.Instance:
    jobs = [replace(job, name=f"{job.name} {number}") for number in range(times) for job in instance.jobs]
    return replace(instance, jobs=jobs, name=f"{instance.name}, {len(jobs):,} jobs")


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


def starting(environments: list[Path], instances: list[hf.Instance], algorithm: str, rounds: int) -> Rows:
    commands, rows = [str(each / "bin" / "hfesp") for each in environments], []
    for instance in instances:
        found = [one_round(commands, instance, algorithm) for _ in range(rounds)]
        for run, pairs in zip(RUNS, zip(*found, strict=True), strict=True):
            rows.append({"instance": instance.name, "run": run} | compared(pairs, "s"))
    return rows


def rates(environments: list[Path], rounds: int) -> Rows:
    """Each release answers in a process of its own, and they take turns."""
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        pipes: dict[str, Any] = {
            "stdin": subprocess.PIPE,
            "stdout": subprocess.PIPE,
            "text": True,
            "cwd": scratch,
        }
        workers = [
            stack.enter_context(subprocess.Popen([each / "bin" / "python", "-c", WORKER], **pipes))
            for each in environments
        ]

        def ask(worker: Any, load: tuple[Any, ...]) -> float:
            print(json.dumps(load), file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        rows = []
        for kind, size, population in LOADS:
            jobs, stages, machines = map(int, size.split("x")) if "x" in size else (0, 0, 0)
            hf.write(
                hf.generate(jobs, stages, machines) if jobs else hf.read(CIDER), Path(scratch, "line.json")
            )
            _, *pairs = (
                [ask(each, (kind, "line.json", population)) for each in workers] for _ in range(rounds + 1)
            )
            rows.append(
                {"what": kind, "instance": size, "population": population or ""} | compared(pairs, "a second")
            )
    return rows


def fronts(environments: list[Path]) -> Rows:
    """The reference point is 1.5 times the makespan and 1.1 times the energy of the release's fastest plan."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for instance in *(hf.generate(*size, FRESH_SEED) for size in FRESH_SIZES), grown(hf.read(CIDER), 100):
            hf.write(instance, Path(scratch, "line.json"))
            answers = [
                subprocess.check_output(
                    [each / "bin" / "python", "-c", SOLVER, "line.json", str(limit)], cwd=scratch
                )
                for each, limit in zip(environments, (THEIR_SECONDS, OUR_SECONDS), strict=True)
            ]
            (theirs, ours), bounds = zip(*map(json.loads, answers), strict=True)
            corner, row = np.array(theirs[0]) * [1.5, 1.1], dict[str, Any](instance=instance.name)
            row["hypervolume, ours / release"] = round(
                hypervolume(ours, corner) / hypervolume(theirs, corner), 3
            )
            for name, front, bound in zip(("release", "ours"), (theirs, ours), bounds, strict=True):
                row[f"{name}: points"] = len(front)
                row[f"{name}: widest hole %"] = widest_hole(front)
                row[f"{name}: energy gap %"] = round(100 * (1 - bound / front[-1][1]), 1)
            rows.append(row)
    return rows


def compared(pairs: Any, unit: str) -> dict[str, float]:
    old, new = (round(statistics.median(each), 2) for each in zip(*pairs, strict=True))
    ratio = round(statistics.median(ours / theirs for theirs, ours in pairs), 2)
    return {f"release, {unit}": old, f"ours, {unit}": new, "ours / release": ratio}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="the earlier release's virtual environment")
    parser.add_argument("files", nargs="*", type=Path, help="to start on; by default the example and 62x3x5")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--algorithm", default="anneal", help="to start with")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("out"))
    options = parser.parse_args()
    report = Report(writable_folder(options.out) / "release")
    environments = [options.release.absolute(), Path(sys.prefix)]
    if "starting" in options.parts:
        instances = list(map(hf.read, options.files)) or [hf.read(CIDER), hf.generate(62, 3, 5)]
        title = f"The whole command, with one generation of {options.algorithm}"
        report.add(title, starting(environments, instances, options.algorithm, options.rounds))
    if "rates" in options.parts:
        report.add("Evaluations, compiling and the start aside", rates(environments, 3 * options.rounds))
    if "fronts" in options.parts:
        report.add(
            f"Our front in {OUR_SECONDS} s, and the release's in {THEIR_SECONDS} s", fronts(environments)
        )


if __name__ == "__main__":
    main()
