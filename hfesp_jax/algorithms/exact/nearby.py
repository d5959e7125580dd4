"""Narrowing the model to the timetables near a known plan.

This serves a plant with shared limits that is too large to prove. Each operation gets a window of time around
its place in the plan. It can then meet only a few metering intervals and follow only a few jobs, so the model
grows linearly with the plant.
"""

from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.instance.instance import Instance, ticks_of
from ...model.ticks.ticks import INELIGIBLE, Ticks
from ...model.timetable.queues import by_machine, in_service_order
from ...model.timetable.schedule import Schedule

# The most overlaps and successions (see `Size`) in a model of all timetables. Beyond that, CP-SAT hardly gets
# past its presolve.
_MOST_OVERLAPS, _MOST_SUCCESSIONS = 20_000, 5_000
_TARGET_SIZE = 5_000  # overlaps and successions together, in a model with windows


class Windows(NamedTuple):
    """Each operation's window of time, as arrays `[job, stage]` of ticks.

    All of an operation lies in its window, and so does its machine's gap before it.
    """

    opens: np.ndarray
    closes: np.ndarray

    def meeting(self, stage: int) -> np.ndarray:
        """Return `[job, job]`: whether two jobs' windows at that stage have a moment in common."""
        opens_in_time = self.opens[:, stage, None] <= self.closes[:, stage]
        return opens_in_time & opens_in_time.T


class Size(NamedTuple):
    """Rough counts of the two parts of a model that grow with the square of the plant."""

    overlaps: int  # of a stretch of power with a metering interval
    successions: int  # of one job after another on a machine

    @property
    def is_too_large(self) -> bool:
        """Whether a model of this size is beyond what CP-SAT can search."""
        return self.overlaps > _MOST_OVERLAPS or self.successions > _MOST_SUCCESSIONS


def all_the_time(ticks: Ticks, horizon: int) -> Windows:
    """Return windows that narrow nothing: each runs from 0 to the horizon."""
    shape = ticks.plant.visits.shape
    return Windows(np.zeros(shape, np.int64), np.full(shape, horizon))


def size_of(ticks: Ticks, windows: Windows, sums_intervals: bool) -> Size:
    """Estimate the size of the model with these windows, without building it."""
    plant, overlaps, successions = ticks.plant, 0, 0
    if sums_intervals:
        # An operation has its work, and may have a set-up, and a gap and a restart before that.
        stretches = 1 + (1 if plant.setups.any() else 0) + (2 if plant.has_restarts else 0)
        intervals = (windows.closes - windows.opens)[plant.visits] // int(plant.metering.interval) + 2
        overlaps = stretches * sum(intervals.tolist())
    if plant.setups.any() or plant.has_restarts or plant.rates or plant.orders.has_power_factors:
        for stage, machines in enumerate(ticks.stage_slices()):
            for can_do in (ticks.times[:, machines] != INELIGIBLE).T & plant.visits[:, stage]:
                opens, closes = (np.sort(edge[can_do, stage]) for edge in windows)
                successions += int((opens.searchsorted(closes, "right") - closes.searchsorted(opens)).sum())
    return Size(overlaps, successions)


def windows_around(instance: Instance, plan: Schedule, horizon: int, sums_intervals: bool) -> Windows:
    """Return windows around the plan's operations, as wide as the model's size allows.

    They leave time for at least one operation of the usual length on each side.
    """
    ticks = ticks_of(instance)
    jobs = {job.name: number for number, job in enumerate(instance.jobs)}
    stages = {stage.name: number for number, stage in enumerate(instance.stages)}
    first, last = np.zeros((2, *ticks.plant.visits.shape), np.int64)
    for queue in by_machine(plan.operations).values():
        queue = in_service_order(queue)
        gaps_begin = [queue[0].setup_start, *(before.end for before, _ in pairwise(queue))]
        for visit, gap_begins in zip(queue, gaps_begin, strict=True):
            key = jobs[visit.job], stages[visit.stage]
            first[key], last[key] = (ticks.count("makespan", time) for time in (gap_begins, visit.leave))

    def widened(margin: int) -> Windows:
        return Windows((first - margin).clip(0, horizon), (last + margin).clip(0, horizon))

    least = max(int(np.median((last - first)[ticks.plant.visits])), 1)
    margins = range(least, max(int(last.max()), least) + 1)
    fitting = bisect_right(
        margins, _TARGET_SIZE, key=lambda margin: sum(size_of(ticks, widened(margin), sums_intervals))
    )
    return widened(margins[max(fitting - 1, 0)])
