"""How long `hfesp replan` takes on plants of 200 jobs, and how much it changes.

Each plant is solved first. Its due dates are then set up to a day after the plan's ends, so that no order is
late and many have little slack. The time is that of the whole command, less that of `hfesp report` on its
result, which reads and writes the same files.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from random import Random

import hfesp_jax as hf
from hfesp_jax.model.timetable.measures import last_ends
from hfesp_jax.model.warm_start.begun_operations import measured
from hfesp_jax.model.wording.changes import ChangeCounter
from hfesp_jax.model.wording.phrases import table_lines
from limited_plants import with_shared_limits
from plants import family_plant, shift_plant

MOST_SLACK = 24 * 60  # minutes
SHARE_BEGUN = 0.2  # of the operations
BREAKDOWN = 60  # minutes
NEXT_OPERATIONS = 30  # of which a breakdown hits one
DISTANT_DUE_DATE = 10**6


def plants(jobs: int, seed: int) -> dict[str, hf.Instance]:
    """The plants to measure on, by the names that the table gives them."""
    return {
        "shifts, set-ups, tariff": shift_plant(jobs, seed),
        "also crews, power limit": with_shared_limits(shift_plant(jobs, seed)),
        "blocking, set-ups": family_plant(jobs, seed, blocking=True),
    }


def plan_with_no_late_order(plant: hf.Instance, seconds: float, random: Random) -> hf.Schedule:
    """Solve the plant, and return its plan under due dates that are drawn after the plan's ends."""
    operations = hf.run(plant, objectives="tardiness", time_limit=seconds).best().operations
    ends = last_ends(operations)
    jobs = [replace(job, due_date=int(ends[job.name]) + random.randint(0, MOST_SLACK)) for job in plant.jobs]
    return measured(replace(plant, jobs=jobs), operations)


def events(plan: hf.Schedule, now: int, breakdowns: int, random: Random) -> Iterator[tuple[str, hf.Instance]]:
    """Yield the name of each event, and the plant as it is after it."""
    plant = plan.instance
    yield "nothing", plant
    yield (
        "a distant order",
        replace(plant, jobs=[*plant.jobs, replace(plant.jobs[0], name="new", due_date=DISTANT_DUE_DATE)]),
    )
    ahead = sorted((row for row in plan.operations if row.setup_start > now), key=lambda row: row.start)
    for row in random.sample(ahead[:NEXT_OPERATIONS], breakdowns):
        yield (
            "a breakdown",
            with_downtime(plant, row.stage, row.machine, (int(row.start), int(row.start) + BREAKDOWN)),
        )


def with_downtime(plant: hf.Instance, stage_name: str, machine_name: str, span: tuple[int, int]) -> hf.Instance:
    """The plant with one machine down for a further span of time."""

    def broken(stage: hf.Stage) -> hf.Stage:
        machines = [
            replace(machine, downtime=[*machine.downtime, span]) if machine.name == machine_name else machine
            for machine in stage.machines
        ]
        return replace(stage, machines=machines)

    return replace(
        plant, stages=[broken(stage) if stage.name == stage_name else stage for stage in plant.stages]
    )


def seconds_of(folder: Path, *arguments: object) -> float:
    """Run `hfesp` with these arguments in the folder, and return how long it took."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "hfesp_jax", *map(str, arguments)]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


def measured_repair(today: hf.Instance, plan: hf.Schedule, now: int) -> list[str]:
    """Repair the plan for today's plant, and return the table's cells from "changes" on."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        hf.write(today, folder / "today.json")
        hf.write(hf.Result(plan.instance, [plan]), folder / "plan.json")
        whole = seconds_of(folder, "replan", "today.json", "--plan", "plan.json", "--now", now)
        files = seconds_of(folder, "report", "out/result.json")
        result = hf.read_result(folder / "out" / "result.json")
    if faults := hf.check(result):
        raise SystemExit(f"the repair is not valid: {faults[0]}")
    assert result.earlier is not None
    counts = ChangeCounter(result.instance, result.earlier).counts(result.best())
    open_operations = counts.moved + counts.as_they_were
    kept = 100 * (1 - counts.to_another_machine / open_operations)
    changes = f"{counts.moved} of {open_operations}"
    return [
        changes,
        f"{kept:.1f}%",
        str(result.best().late_jobs),
        f"{whole:.2f}",
        f"{files:.2f}",
        f"{result.seconds:.2f}",
    ]


def main() -> None:
    """Repair each plant's plan after each event, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=10, help="for the first plan of each plant")
    parser.add_argument("--breakdowns", type=int, default=3)
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    rows = [
        ["plant", "event", "changes", "keep their machine", "late", "replan (s)", "report (s)", "repair (s)"]
    ]
    for name, plant in plants(options.jobs, options.seed).items():
        random = Random(options.seed)
        plan = plan_with_no_late_order(plant, options.seconds, random)
        now = int(sorted(row.start for row in plan.operations)[int(SHARE_BEGUN * len(plan.operations))])
        for event, today in events(plan, now, options.breakdowns, random):
            rows.append([name, event, *measured_repair(today, plan, now)])
    print("\n".join(table_lines(rows, text_columns=(0, 1))))


if __name__ == "__main__":
    main()
