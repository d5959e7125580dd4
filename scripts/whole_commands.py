"""Measurements of whole `hfesp solve` commands on plants, each in a process of its own.

They are the parts `starting` and `large` of `benchmark_plants.py`. Unlike the other parts, they count all that
a user waits for: loading Python and JAX, reading, compiling and writing the files.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import hfesp_jax as hf
from benchmark_quality import Options
from hfesp_jax.benchmark.reporting import Rows
from plants import ENERGY_COST_RULES, RULES, random_plant, shift_plant

SEED = 2000  # of the instances
STARTING_JOBS = 60
STARTING_STAGES = 5, 15
LARGE_JOBS = 2000

# A process starts with its parent's peak of memory, so the command is started by this small parent.
MEASURE_COMMAND = """
import json, resource, subprocess, sys, tempfile, time
with tempfile.TemporaryFile("w+") as output:
    began = time.perf_counter()
    subprocess.run(sys.argv[1:], stdout=output, stderr=output)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    output.seek(0)
    print(json.dumps([seconds, peak, output.read()]))
"""
MEASURE_FIRST_PLAN = """
import json, sys, time, hfesp_jax as hf
from hfesp_jax.model.simulation.dispatching import dispatched
began = time.perf_counter()
instance = hf.read(sys.argv[1])
read = time.perf_counter()
plan = dispatched(instance, range(len(instance.jobs)), 1.0)
planned = time.perf_counter()
assert not hf.check(plan)
print(json.dumps([read - began, planned - read]))
"""


class Measurement(NamedTuple):
    """What one command has taken."""

    seconds: float
    megabytes: float  # the peak memory of the command's largest process
    new_programs: int  # how many compiled programs it added to the cache
    result_file: Path


@dataclass(frozen=True)
class Workspace:
    """A folder for instances and results, with a cache of compiled programs that is empty at first."""

    folder: Path

    @property
    def cache(self) -> Path:
        """The folder in which the commands keep their compiled programs."""
        return self.folder / "cache"

    def write(self, instance: hf.Instance) -> Path:
        """Write the instance to a new file, and return its path."""
        path = Path(tempfile.mkdtemp(dir=self.folder), "instance.json")
        hf.write(instance, path)
        return path

    def output_of(self, program: str, *arguments: str | Path) -> bytes:
        """Run Python code on the same copy of the package as this process has, and return what it prints."""
        variables = {"HFESP_CACHE_DIR": str(self.cache), "PYTHONPATH": str(Path(hf.__file__).parents[1])}
        command = [sys.executable, "-W", "ignore", "-c", program, *arguments]
        return subprocess.check_output(command, env=os.environ | variables, cwd=self.folder)

    def solve(self, file: Path, *options: object) -> Measurement:
        """Run `hfesp solve` on the file with these options, in a process of its own."""
        out = Path(tempfile.mkdtemp(dir=self.folder))
        programs_before = set(self.cache.rglob("*.compiled"))
        command = list(map(str, [sys.executable, "-m", "hfesp_jax", "solve", file, "--out", out, *options]))
        seconds, peak, output = json.loads(self.output_of(MEASURE_COMMAND, *command))
        if not (out / "result.json").exists():  # the status does not tell, since a missed limit gives 1 too
            raise SystemExit(f"error: {' '.join(command)} wrote no result:\n{output}")
        megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        new_programs = set(self.cache.rglob("*.compiled")) - programs_before
        return Measurement(seconds, megabytes, len(new_programs), out / "result.json")


@contextmanager
def _new_workspace() -> Iterator[Workspace]:
    """An empty workspace, which is deleted afterwards."""
    compileall.compile_dir(Path(hf.__file__).parent, quiet=1)  # as pip does when it installs the package
    with tempfile.TemporaryDirectory() as folder:
        yield Workspace(Path(folder))


def starting(options: Options) -> Rows:
    """Whole commands with one generation and one seed, on plants with all the rules"""
    rows = []
    for stages in STARTING_STAGES:
        plant = random_plant(STARTING_JOBS, [3] * stages, SEED, RULES + ENERGY_COST_RULES)
        for name, run in _commands_of_a_day(plant).items():
            seconds = round(run.seconds, 2)
            rows.append({"stages": stages, "run": name, "seconds": seconds, "new programs": run.new_programs})
    return rows


def _commands_of_a_day(plant: hf.Instance) -> dict[str, Measurement]:
    """A first command with an empty cache, and then the variations of it that a planner would try."""
    with _new_workspace() as workspace:

        def solve(instance_file: Path, *options: object) -> Measurement:
            return workspace.solve(instance_file, "--generations", 1, *options)

        file = workspace.write(plant)
        first = solve(file)
        plans = hf.read_result(first.result_file).schedules
        middle_plan = plans[len(plans) // 2]
        return {
            "empty cache": first,
            "other objectives": solve(file, "--objectives", "tardiness,energy"),
            "a limit": solve(file, "--limit", f"tardiness={middle_plan.tardiness}"),
            "edited numbers": solve(workspace.write(_with_edited_numbers(plant))),
            "planning again": solve(file, "--start", first.result_file, "--now", plans[0].makespan // 4),
        }


def _with_edited_numbers(plant: hf.Instance) -> hf.Instance:
    """Every fifth job takes longer and is due later, and all machines draw more when idle."""

    def edited_job(job: hf.Job) -> hf.Job:
        times = [at_stage and [time and time + 1 for time in at_stage] for at_stage in job.times]
        return replace(job, times=times, due_date=int(job.due_date or 0) + 7)

    def edited_stage(stage: hf.Stage) -> hf.Stage:
        machines = [replace(machine, idle_power=machine.idle_power + 1) for machine in stage.machines]
        return replace(stage, machines=machines)

    jobs = [edited_job(job) if index % 5 == 0 else job for index, job in enumerate(plant.jobs)]
    return replace(plant, stages=list(map(edited_stage, plant.stages)), jobs=jobs)


def large(options: Options) -> Rows:
    """Whole commands with one seed and a warm cache, on large plants with shifts, set-ups and a tariff"""
    rows = []
    for year_of_prices in False, True:
        plant = shift_plant(LARGE_JOBS, SEED, year_of_prices)
        with _new_workspace() as workspace:
            file = workspace.write(plant)
            workspace.solve(file, "--generations", 1)  # fills the cache
            run = workspace.solve(file, "--time-limit", options.seconds)
            result = hf.read_result(run.result_file)
            reading_seconds, planning_seconds = json.loads(workspace.output_of(MEASURE_FIRST_PLAN, file))
        if faults := hf.check(result.schedules[0]) + hf.check(result.schedules[-1]):
            raise SystemExit(f"error: {plant.name}: {faults[0]}")
        rows.append(
            {
                "instance": plant.name,
                "ends after, s": round(run.seconds, 2),
                "generations": result.generations,
                "plans": len(result.schedules),
                "peak MB": round(run.megabytes),
                "reading, s": round(reading_seconds, 2),
                "then a first plan, s": round(planning_seconds, 2),
            }
        )
    return rows
