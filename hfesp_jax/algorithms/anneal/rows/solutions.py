"""A solution in row order, `[word, row]`: the genes, then each machine's wake time.

A first wake time below 0 says instead that the job order is dispatched, forwards or backwards.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....evaluation.genes import unpack, word_count
from ....evaluation.problem import Shape, shape_of
from ....model.instance import Instance, ticks_of
from ....model.schedule import Schedule, from_starts

FORWARDS, BACKWARDS = -1, -2


def assemble(shape: Shape, genes: Array, wake: Array) -> Array:
    rest = jnp.pad(wake, (0, -len(wake) % shape.jobs)).reshape(-1, shape.jobs)
    return jnp.concatenate([genes.astype(shape.time_type), rest.astype(shape.time_type)])


def dispatched(shape: Shape, solutions: Array) -> Array:
    """Marked to run forwards and backwards in turn."""
    marks = np.resize([FORWARDS, BACKWARDS], len(solutions)).astype(shape.time_type)
    return solutions.at[:, word_count(shape), 0].set(marks)


def genes_of(shape: Shape, solution: Any) -> Any:
    return solution[..., : word_count(shape), :].astype("int32")


def wake_of(shape: Shape, solution: Any) -> Any:
    return solution[..., word_count(shape) :, :].reshape(*solution.shape[:-2], -1)[..., : shape.offsets[-1]]


def timetables(instance: Instance, solutions: np.ndarray) -> list[Schedule]:
    """In NumPy, apart from the compiled scoring, which the driver holds them against."""
    shape = shape_of(instance)
    order, machines = unpack(shape, genes_of(shape, solutions))
    wake = wake_of(shape, solutions).astype(np.int64)
    starts = _in_row_order(instance, order, machines, np.maximum(wake, 0))
    schedules = []
    for jobs, used, begins, mark in zip(order, machines, starts, wake[:, 0], strict=True):
        rows = np.argsort(jobs)
        timetable = _dispatched(instance, jobs, mark == BACKWARDS) if mark < 0 else (used[rows], begins[rows])
        schedules.append(from_starts(instance, *timetable))
    return schedules


def _in_row_order(instance: Instance, order: np.ndarray, machines: np.ndarray, wake: np.ndarray) -> np.ndarray:
    """Starts, `[solution, row, stage]`."""
    ticks = ticks_of(instance)
    route = machines + np.array(ticks.offsets[:-1])
    times = ticks.times[order[:, :, None], route]
    slots = route + np.arange(len(order))[:, None, None] * wake.shape[1]
    starts, free_at, blocking = np.empty_like(times), wake.flatten(), instance.blocking
    for row in range(order.shape[1]):
        ready, own_times, own_slots = ticks.release[order[:, row]], times[:, row].T, slots[:, row].T
        for stage in range(len(blocking)):
            start = starts[:, row, stage] = np.maximum(ready, free_at[own_slots[stage]])
            ready = free_at[own_slots[stage]] = start + own_times[stage]
            if stage and blocking[stage - 1]:
                free_at[own_slots[stage - 1]] = start
    return starts


def _dispatched(instance: Instance, order: np.ndarray, backwards: bool) -> tuple[np.ndarray, np.ndarray]:
    """Machines and starts, `[job, stage]`: first come, first served, by the machine that is free first."""
    ticks = ticks_of(instance)
    times = ticks.times[:, ticks.offsets[:-1]]
    machines, starts = np.zeros((2, *times.shape), np.int64)
    ready = ticks.release * (not backwards)
    for stage in range(times.shape[1])[:: -1 if backwards else 1]:
        free_at = [0] * instance.machine_counts[stage]
        for job in order.tolist():
            machine = machines[job, stage] = free_at.index(min(free_at))
            starts[job, stage] = max(ready[job], free_at[machine])
            ready[job] = free_at[machine] = starts[job, stage] + times[job, stage]
        order = np.argsort(ready, kind="stable")
    return machines, (ready + ticks.release).max() - starts - times if backwards else starts
