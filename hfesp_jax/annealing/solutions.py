"""A solution of the default solver, `[word, row]`: the genes, a word of lags, and a number for each machine.

A job's lag moves it some rows within one stretch between buffers, so that it overtakes or is overtaken.

A machine's number is its wake time, before which it starts nothing. That is all the deliberate waiting
that can pay, since moving its later operations forward never lengthens the time for which it is on.
A first number below 0 says instead that the job order is dispatched, forwards or backwards.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..evaluation.genes import unpack, word_count
from ..evaluation.problem import Shape, shape_of
from ..model.instance import Instance
from ..model.schedule import Schedule, from_starts

FORWARDS, BACKWARDS = -1, -2
LAG_BITS, LAGGED_SEGMENTS = 4, 7


def assemble(shape: Shape, words: Array, wake: Array) -> Array:
    """`words` are genes, with or without the lags."""
    words = jnp.pad(words, ((0, word_count(shape) + 1 - len(words)), (0, 0)))
    rest = jnp.pad(wake, (0, -len(wake) % shape.jobs)).reshape(-1, shape.jobs)
    return jnp.concatenate([words.astype(shape.time_type), rest.astype(shape.time_type)])


def words_of(shape: Shape, solution: Any, lags: bool) -> Any:
    return solution[..., : word_count(shape) + lags, :].astype("int32")


def wake_of(shape: Shape, solution: Any) -> Any:
    return solution[..., word_count(shape) + 1 :, :].reshape(*solution.shape[:-2], -1)[..., : shape.offsets[-1]]


def lag_segments(shape: Shape) -> list[range]:
    """The stretches with an order of their own. The last keeps the rows' order."""
    stops = [stage + 1 for stage, blocks in enumerate(shape.blocking[:-1]) if not blocks][:LAGGED_SEGMENTS]
    return [range(low, high) for low, high in zip([0, *stops], [*stops, shape.stages], strict=True)]


def place_in_segment(shape: Shape, lags: Any, rows: Any, segment: int) -> Any:
    """A key to sort by, with the row in its low bits. A lag is signed, and counts half rows."""
    half = 1 << (LAG_BITS - 1)
    lag = ((lags >> (LAG_BITS * segment)) & (2 * half - 1)) ^ half
    return (2 * rows + lag) << shape.row_bits | rows


def timetables(instance: Instance, solutions: np.ndarray) -> list[Schedule]:
    """In NumPy, apart from the compiled scoring, which the driver holds them against."""
    shape = shape_of(instance)
    words, wake = words_of(shape, solutions, lags=True), wake_of(shape, solutions).astype(np.int64)
    order, machines = unpack(shape, words)
    starts = _in_row_order(instance, order, machines, words[:, -1], np.maximum(wake, 0))
    schedules = []
    for jobs, used, begins, mark in zip(order, machines, starts, wake[:, 0], strict=True):
        rows = np.argsort(jobs)
        timetable = _dispatched(instance, jobs, mark == BACKWARDS) if mark < 0 else (used[rows], begins[rows])
        schedules.append(from_starts(instance, *timetable))
    return schedules


def _in_row_order(
    instance: Instance, order: np.ndarray, machines: np.ndarray, lags: np.ndarray, wake: np.ndarray
) -> np.ndarray:
    """Starts, `[solution, row, stage]`."""
    ticks, shape = instance._ticks, shape_of(instance)
    route, each = machines + np.array(ticks.offsets[:-1]), np.arange(len(order))
    times, slots = ticks.times[order[:, :, None], route], route + each[:, None, None] * wake.shape[1]
    starts, done, free_at = np.empty_like(times), ticks.release[order], wake.flatten()
    for number, stages in enumerate(lag_segments(shape)):
        for row in np.argsort(place_in_segment(shape, lags, np.arange(shape.jobs), number)).T:
            ready, own_times, own_slots = done[each, row], times[each, row].T, slots[each, row].T
            for stage in stages:
                start = starts[each, row, stage] = np.maximum(ready, free_at[own_slots[stage]])
                ready = free_at[own_slots[stage]] = start + own_times[stage]
                if stage and shape.blocking[stage - 1]:
                    free_at[own_slots[stage - 1]] = start
            done[each, row] = ready
    return starts


def _dispatched(instance: Instance, order: np.ndarray, backwards: bool) -> tuple[np.ndarray, np.ndarray]:
    """Machines and starts, `[job, stage]`: first come, first served, by the machine that is free first."""
    ticks = instance._ticks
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
