"""The tables that every plant has: its stages and machines, and its jobs' times.

Machines are numbered through all stages, and so are modes. A mode is a machine at one of its speeds.

Transport only shifts each stage's clock. So between stages a job keeps its times on a *route clock*, which is
the plant's clock less the transport up to the stage in question.
"""

from typing import NamedTuple

import numpy as np

from ...model.ticks.ticks import INELIGIBLE, Ticks
from .columns import (
    Index,
    JobModeTimes,
    JobTimes,
    MachineTimes,
    ModeIndices,
    StageIndices,
    StageTimes,
    Time,
    Values,
)

SKIPPED, BARRED = -1, -2  # in place of a time: the job passes the stage by, or may not use the mode


class Line(NamedTuple):
    """The stages, machines and processing times, in ticks.

    The first four fields are the true counts, to which loops run.
    """

    jobs: Index
    stages: Index
    machines: Index
    modes: Index
    first_machine: StageIndices
    machine_count: StageIndices
    first_mode: StageIndices
    mode_count: StageIndices
    machine_of_mode: ModeIndices
    transport: StageTimes  # from the first stage to each
    times: JobModeTimes  # the processing times, or `SKIPPED` or `BARRED`
    release: JobTimes  # on the route clock
    exit_transport: JobTimes  # from the first stage to the last one that the job visits
    now: Time  # no operation begins sooner; 0 unless a plan is under way
    last_end: MachineTimes  # of the operations that have begun by then
    horizon: Time  # no search delays an operation for longer


def line_values(ticks: Ticks) -> Values:
    """The entries of an instance's `Line`, by field and before any padding."""
    plant, modes = ticks.plant, ticks.modes
    first_stage, last_stage = plant.ends_of_routes
    times = np.where(modes.times == INELIGIBLE, BARRED, modes.times)
    return {
        "jobs": len(times),
        "stages": len(modes.counts),
        "machines": ticks.offsets[-1],
        "modes": modes.offsets[-1],
        "first_machine": ticks.offsets[:-1],
        "machine_count": np.diff(ticks.offsets),
        "first_mode": modes.offsets[:-1],
        "mode_count": modes.counts,
        "machine_of_mode": modes.machine,
        "transport": ticks.clock_shift,
        "times": np.where(plant.visits.repeat(modes.counts, axis=1), times, SKIPPED),
        "release": ticks.release - ticks.clock_shift[first_stage],
        "exit_transport": ticks.clock_shift[last_stage],
        "now": plant.before.now,
        "last_end": plant.before.end,
        "horizon": ticks.horizon,
    }


def last_feasible_time(ticks: Ticks) -> int:
    """The time by which a plan must end.

    It must stay within the tariff's prices, and within the shifts that are written out.
    """
    return min(limit for limit in (latest_time(ticks), ticks.plant.until, ticks.plant.shifts_until) if limit)


def latest_time(ticks: Ticks) -> int:
    """A time that no decoder passes, even if jobs are held back for the whole horizon."""
    return 2 * (ticks.horizon + int(ticks.clock_shift[-1]))
