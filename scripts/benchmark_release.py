"""This checkout against release 0.2.0, in one run.

Install that release in an environment of its own with the same Python, and name that environment's folder.
"""

import argparse
import compileall
import hashlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

import hfesp_jax as hf
from benchmark_quality import widest_hole
from hfesp_jax.benchmark.reporting import Report, Rows
from hfesp_jax.files.disk import writable_folder
from hfesp_jax.indicators import hypervolume
from plants import BILL_RULES, RULES, family_plant, random_plant, shift_plant

EXAMPLES = Path(__file__).parents[1] / "examples"
SEED = 2000  # of the instances
FRESH_SEED = 5000  # for plants' fronts; no constant of the search was chosen on these instances
STARTING_JOBS, STARTING_STAGES = 60, (5, 15)
LARGE_JOBS, LARGE_SECONDS = 2000, 15
OUR_SECONDS, THEIR_SECONDS = 4, 10
SHOP_SIZES = (40, 3, 5), (80, 4, 4), (120, 4, 5), (250, 5, 3), (500, 3, 4), (1000, 4, 5)
# Calls that both releases have: an algorithm or `evaluate`'s integers, the instance, and the population.
LOADS = [
    *((kind, size, 16_384) for kind in ("int32", "int64") for size in ("20x3x4", "60x3x5", "120x4x5")),
    ("int32", "60x3x5", 100),
    ("imoma", "60x3x5", 100),
    ("imoma", "60x3x5", 4096),
    ("anneal", "cider", None),
    ("anneal", "120x4x5", None),
]

# The programs below run under either release.
FRONT = """
import json, os, pathlib, sys, time, hfesp_jax as hf
from hfesp_jax.run import solve
from hfesp_jax.search.settings import Settings
instance, (objectives, seconds, seed) = hf.read(sys.argv[1]), json.loads(sys.argv[2])
programs = lambda: set(pathlib.Path(os.environ["HFESP_CACHE_DIR"]).rglob("*.compiled"))
hf.run(instance, generations=1, objectives=objectives)
for attempt in range(3):  # a front that outgrows its room compiles again, and then the run is repeated
    before = programs()
    budget = {"time_limit": seconds, "count_compiling": False, "callback_every": None}
    (result,) = solve(instance, Settings(time.monotonic(), seeds=[seed], objectives=objectives, **budget))
    if programs() <= before:
        break
assert not any(map(hf.check, result.schedules[:: 1 + len(result.schedules) // 20]))
print(json.dumps(result.front.tolist()))
"""
# A process starts with its parent's peak of memory, so the command gets a small parent.
WHOLE_COMMAND = """
import json, resource, subprocess, sys, tempfile, time
with tempfile.TemporaryFile("w+") as output:
    began = time.perf_counter()
    subprocess.run(sys.argv[1:], stdout=output, stderr=output)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    output.seek(0)
    print(json.dumps([seconds, peak, output.read()]))
"""
FIRST_PLAN = """
import json, sys, time, hfesp_jax as hf
from hfesp_jax.model.dispatching import dispatched
marks = [time.perf_counter()]
instance = hf.read(sys.argv[1])
marks.append(time.perf_counter())
plan = dispatched(instance, range(len(instance.jobs)), 1.0)
marks.append(time.perf_counter())
result = hf.run(instance, time_limit=1e-3)
marks.append(time.perf_counter())
assert not hf.check(plan) and not hf.check(result.best())
print(json.dumps([later - earlier for earlier, later in zip(marks, marks[1:])]))
"""
RATES = """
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

Measured = TypeVar("Measured")


class Solved(NamedTuple):
    """One whole command."""

    seconds: float
    megabytes: float  # of its largest process, at the peak
    new_programs: int  # in the cache
    result_file: Path


@dataclass(frozen=True)
class Version:
    """The release or this checkout, run in processes of its own and away from any other copy of the package."""

    python: Path
    source: Path | None  # the folder that holds the package, unless it is installed
    cache: Path
    scratch: Path

    @property
    def surroundings(self) -> dict[str, str]:
        return os.environ | {"HFESP_CACHE_DIR": str(self.cache), "PYTHONPATH": str(self.source or "")}

    def answer(self, program: str, *arguments: str | Path) -> list:
        """What the program prints, as JSON."""
        command = [self.python, "-W", "ignore", "-c", program, *arguments]
        return json.loads(subprocess.check_output(command, env=self.surroundings, cwd=self.scratch))

    def solve(self, file: Path, *options: object) -> Solved:
        out, programs = Path(tempfile.mkdtemp(dir=self.scratch)), set(self.cache.rglob("*.compiled"))
        command = list(map(str, [self.python, "-m", "hfesp_jax", "solve", file, "--out", out, *options]))
        seconds, peak, output = self.answer(WHOLE_COMMAND, *command)
        if not (out / "result.json").exists():  # the status does not tell, since a missed limit gives 1 too
            raise SystemExit(f"error: {' '.join(command)} wrote no result:\n{output}")
        megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        new_programs = set(self.cache.rglob("*.compiled")) - programs
        return Solved(seconds, megabytes, len(new_programs), out / "result.json")


@dataclass(frozen=True)
class Bench:
    release: Version
    ours: Version
    kept: Path  # holds what has been measured of the release
    options: argparse.Namespace

    def file_of(self, instance: hf.Instance | Path) -> Path:
        if isinstance(instance, Path):
            return instance
        path = Path(tempfile.mkdtemp(dir=self.ours.scratch), "instance.json")
        hf.write(instance, path)
        return path

    def of_release(self, file: Path, question: object, measure: Callable[[Version], Measured]) -> Measured:
        """Measured once for each instance and question, and then read from the folder."""
        key = hashlib.sha256(file.read_bytes() + repr(question).encode()).hexdigest()[:16]
        if not (path := self.kept / f"{key}.json").exists():
            path.write_text(json.dumps(measure(self.release)))
        return json.loads(path.read_text())


def starting(bench: Bench) -> Rows:
    """Whole commands with one generation, on plants with all the rules"""
    rows = []
    for stages in bench.options.stages:
        plant = random_plant(STARTING_JOBS, [3] * stages, SEED, RULES + BILL_RULES)
        files = bench.file_of(plant), bench.file_of(_with_edited_numbers(plant))
        theirs = bench.of_release(files[0], "starting", partial(_a_days_commands, *files))
        for run, (seconds, new_programs) in _a_days_commands(*files, bench.ours).items():
            rows.append(
                {
                    "stages": stages,
                    "run": run,
                    "release, s": round(theirs[run][0], 2),
                    "ours, s": round(seconds, 2),
                    "ours / release": round(seconds / theirs[run][0], 2),
                    "ours / release's first": round(seconds / theirs["empty cache"][0], 2),
                    "our new programs": new_programs,
                }
            )
    return rows


def _a_days_commands(file: Path, edited_file: Path, version: Version) -> dict[str, tuple[float, int]]:
    """The seconds and the new programs of each, from an empty cache on."""
    version = replace(version, cache=Path(tempfile.mkdtemp(dir=version.scratch)))

    def solve(instance_file: Path, *options: object) -> Solved:
        return version.solve(instance_file, "--generations", 1, *options)

    first = solve(file)
    plans = hf.read_result(first.result_file).schedules
    middle = plans[len(plans) // 2]
    limit = ("--limit", f"tardiness={middle.tardiness}") if version.source else ("--deadline", middle.makespan)
    runs = {
        "empty cache": first,
        "other objectives": solve(file, "--objectives", "tardiness,energy"),
        "a limit": solve(file, *limit),
        "edited numbers": solve(edited_file),
        "planning again": solve(file, "--start", first.result_file, "--now", plans[0].makespan // 4),
    }
    return {name: (run.seconds, run.new_programs) for name, run in runs.items()}


def _with_edited_numbers(plant: hf.Instance) -> hf.Instance:
    """Every fifth job takes longer and is due later, and all machines draw more when idle."""

    def edited(job: hf.Job) -> hf.Job:
        times = [row and [each and each + 1 for each in row] for row in job.times]
        return replace(job, times=times, due_date=int(job.due_date or 0) + 7)

    stages = [
        replace(stage, machines=[replace(each, idle_power=each.idle_power + 1) for each in stage.machines])
        for stage in plant.stages
    ]
    return replace(
        plant, stages=stages, jobs=[job if n % 5 else edited(job) for n, job in enumerate(plant.jobs)]
    )


def large(bench: Bench) -> Rows:
    """Whole commands with a time limit and a warm cache, on large plants with shifts, set-ups and a tariff"""
    rows, limit = [], bench.options.scale * LARGE_SECONDS
    for year_of_prices in False, True:
        plant = shift_plant(bench.options.jobs, SEED, year_of_prices)
        file = bench.file_of(plant)
        measure = partial(_within_a_time_limit, file, limit)
        rows.append({"instance": plant.name, "of": "release"} | bench.of_release(file, limit, measure))
        rows.append({"instance": plant.name, "of": "ours"} | measure(bench.ours))
    return rows


def _within_a_time_limit(file: Path, limit: float, version: Version) -> dict[str, object]:
    version.solve(file, "--generations", 1)  # fills the cache
    run = version.solve(file, "--time-limit", limit)
    result = hf.read_result(run.result_file)
    if faults := hf.check(result.schedules[0]) + hf.check(result.schedules[-1]):
        raise SystemExit(f"error: {result.instance.name}: {faults[0]}")
    reading, dispatching, shortest_run = version.answer(FIRST_PLAN, file)
    return {
        "limit, s": limit,
        "overrun, s": round(run.seconds - limit, 2),
        "generations": result.generations,
        "plans": len(result.schedules),
        "peak MB": round(run.megabytes),
        "reading, s": round(reading, 2),
        "then a first plan, s": round(dispatching, 2),
        "a run with no time, s": round(shortest_run, 2),
    }


def fronts(bench: Bench) -> Rows:
    """Hypervolume on plants, up to 1.1 times the worst of both fronts, without the time to compile"""
    week, all_rules = EXAMPLES / "week.xlsx", RULES + BILL_RULES
    cases: list[tuple[hf.Instance | Path, str]] = [
        (week, "makespan,cost"),
        (week, "tardiness,cost"),
        (replace(random_plant(30, (3, 3, 3), FRESH_SEED, RULES), name="30 jobs, no tariff"), "makespan,energy"),
        (
            replace(random_plant(60, (3, 2, 4, 3), FRESH_SEED, all_rules), name="60 jobs, all rules"),
            "tardiness,cost",
        ),
        (family_plant(50, FRESH_SEED), "tardiness,energy"),
        (family_plant(100, FRESH_SEED, blocking=True), "flow_time,energy"),
        (family_plant(200, FRESH_SEED), "makespan,energy"),
        (shift_plant(300, FRESH_SEED), "tardiness,cost"),
    ]
    return _compared_fronts(bench, cases, OUR_SECONDS)


def shop_fronts(bench: Bench) -> Rows:
    """Hypervolume in the paper's shop, up to 1.1 times the worst of both fronts, in equal time"""
    cases = [(hf.generate(*size, SEED), "makespan,energy") for size in SHOP_SIZES]
    return _compared_fronts(bench, cases, THEIR_SECONDS)


def _compared_fronts(bench: Bench, cases: Sequence[tuple[hf.Instance | Path, str]], our_seconds: float) -> Rows:
    rows, shares = list[dict[str, object]](), []
    our_seconds, their_seconds = (bench.options.scale * each for each in (our_seconds, THEIR_SECONDS))
    for instance, objectives in cases:
        if bench.options.only not in f"{instance.name} {objectives}":
            continue
        file = bench.file_of(instance)
        for seed in range(bench.options.seeds):
            question = objectives, their_seconds, seed
            theirs = np.array(bench.of_release(file, question, partial(_front, file, question)))
            ours = np.array(_front(file, (objectives, our_seconds, seed), bench.ours))
            worst = np.vstack([theirs, ours]).max(axis=0)
            corner = np.where(worst == 0, 1, worst + 0.1 * np.abs(worst))
            shares.append(hypervolume(ours, corner) / hypervolume(theirs, corner))
            row = {"instance": instance.name, "objectives": objectives, "ours / release": round(shares[-1], 3)}
            for name, front in (
                (f"release in {their_seconds:g} s", theirs),
                (f"ours in {our_seconds:g} s", ours),
            ):
                ends = " to ".join(f"({first:,.0f}; {second:,.0f})" for first, second in front[[0, -1]])
                row[name] = f"{len(front)} plans, {ends}, widest hole {widest_hole(front)}%"
            rows.append(row)
    return [*rows, {"instance": "mean", "ours / release": round(statistics.fmean(shares), 3)}]


def _front(file: Path, question: tuple[str, float, int], version: Version) -> list[list[float]]:
    """The question is the objectives, the seconds and the seed."""
    return version.answer(FRONT, file, json.dumps(question))


def rates(bench: Bench) -> Rows:
    """Evaluations a second in the paper's shop, compiling and the start aside"""
    with ExitStack() as stack:
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    [each.python, "-c", RATES],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    cwd=each.scratch,
                    env=each.surroundings,
                )
            )
            for each in (bench.release, bench.ours)
        ]

        def ask(worker: subprocess.Popen[str], load: tuple[str, str, int | None]) -> float:
            assert worker.stdout
            print(json.dumps(load), file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        rows = []
        for kind, size, population in LOADS:
            jobs, stages, machines = map(int, size.split("x")) if "x" in size else (0, 0, 0)
            file = bench.file_of(
                hf.generate(jobs, stages, machines) if jobs else hf.read(EXAMPLES / "cider.json")
            )
            # The two take turns, and the first round only warms them up.
            _, *pairs = (
                [ask(each, (kind, str(file), population)) for each in workers]
                for _ in range(bench.options.rounds + 1)
            )
            theirs, ours = (statistics.median(each) for each in zip(*pairs, strict=True))
            rows.append(
                {
                    "what": kind,
                    "instance": size,
                    "population": population or "",
                    "release": theirs,
                    "ours": ours,
                    "ours / release": round(statistics.median(new / old for old, new in pairs), 2),
                }
            )
    return rows


def main() -> None:
    parts = {part.__name__: part for part in (starting, large, fronts, shop_fronts, rates)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="the release's virtual environment")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--keep", type=Path, help="a folder to keep the release's figures in, and to reuse")
    parser.add_argument("--stages", type=int, nargs="+", default=STARTING_STAGES, help="for starting")
    parser.add_argument("--jobs", type=int, default=LARGE_JOBS, help="for large")
    parser.add_argument("--only", default="", help="compare fronts only where the name or objectives hold this")
    parser.add_argument("--seeds", type=int, default=1, help="for fronts")
    parser.add_argument("--rounds", type=int, default=9, help="for rates")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on all time limits")
    parser.add_argument("--out", type=Path, default=Path("out"))
    options = parser.parse_args()
    compileall.compile_dir(Path(hf.__file__).parent, quiet=1)  # as pip has done for the release
    report = Report(writable_folder(options.out) / "-".join(["release", *options.parts]))
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        kept = writable_folder(options.keep).absolute() if options.keep else scratch
        release = Version(options.release.absolute() / "bin" / "python", None, kept / "release-cache", scratch)
        ours = Version(Path(sys.executable), Path(hf.__file__).parents[1], kept / "our-cache", scratch)
        for part in options.parts:
            report.add(str(parts[part].__doc__), parts[part](Bench(release, ours, kept, options)))


if __name__ == "__main__":
    main()
