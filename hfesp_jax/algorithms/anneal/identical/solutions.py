"""A solution is `[stages + 1, row]`: each stage's list of jobs, in the order of a pass, and then a mark.

The mark says whether the pass runs backwards, and whether all lists count or the first is dispatched.
"""

import heapq
from collections.abc import Callable
from typing import Any

import numpy as np

from ....evaluation import rules
from ....evaluation.problem import Problem
from ....evaluation.shape import Shape
from ..rows import solutions as rows
from .line import line_of

_BACKWARDS, _LISTED = 1, 2  # bits of the mark


def words(shape: Shape) -> int:
    return shape.stages + 1


def assemble(shape: Shape, lists: Any, backwards: Any, listed: bool) -> Any:
    """From `lists[stage, row]`, in JAX or NumPy."""
    arrays = lists.__array_namespace__()
    mark = (np.arange(shape.jobs) == 0) * (backwards * _BACKWARDS + listed * _LISTED)
    return arrays.concatenate([lists, mark[None]], dtype=shape.time_type)


def is_backwards(solution: Any) -> Any:
    return solution[-1, 0] & _BACKWARDS != 0


def is_listed(solution: Any) -> Any:
    return solution[-1, 0] & _LISTED != 0


def from_genes(problem: Problem, genes: np.ndarray) -> np.ndarray:
    return _from_rows(problem, rows.from_genes(problem, genes))


def _from_rows(problem: Problem, solutions: np.ndarray) -> np.ndarray:
    """Listed by their starts, no job starts later."""
    starts, times = rows.timetables(problem, solutions)[1], line_of(problem, False).times
    return np.array([assemble(problem.shape, np.lexsort((times, each.T)), False, True) for each in starts])


def by_release(problem: Problem, count: int, random: Any) -> np.ndarray:
    """Otherwise random orders, to be dispatched forwards and backwards in turn."""
    shape, found = problem.shape, []
    for backwards in np.resize([False, True], count):
        order = np.lexsort((random.permutation(shape.jobs), problem.release))[:: -1 if backwards else 1]
        found.append(assemble(shape, np.tile(order, (shape.stages, 1)), backwards, False))
    return np.array(found)


def from_format_1(problem: Problem, solutions: np.ndarray) -> np.ndarray:
    """They were in row order. A first wake time of -1 or -2 said instead that the job order was dispatched,
    forwards or backwards, with equal arrivals by their jobs.
    """
    shape, found = problem.shape, _from_rows(problem, np.maximum(solutions, 0))
    for index, mark in enumerate(rows.wake_of(shape, solutions)[:, 0].tolist()):
        if mark < 0:
            order, backwards = solutions[index, 0] & ((1 << shape.row_bits) - 1), mark % 2 == 0
            lists = _timed(problem, backwards, order, lambda stage, exits, ends: ends.argsort(kind="stable"))[0]
            found[index] = assemble(shape, lists, backwards, True)
    return found


def timetables(problem: Problem, solutions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Apart from the compiled scoring, which the driver holds them against."""

    def timetable(solution: np.ndarray) -> tuple[np.ndarray, ...]:
        def next_list(stage: int, exits: np.ndarray, _: np.ndarray) -> np.ndarray:
            return solution[stage + 1] if is_listed(solution) else exits

        return _timed(problem, is_backwards(solution), solution[0], next_list)[1:]

    machines, starts = map(np.array, zip(*map(timetable, solutions), strict=True))
    return machines, starts


def _timed(
    problem: Problem, backwards: bool, jobs: np.ndarray, next_list: Callable[..., np.ndarray]
) -> tuple[np.ndarray, ...]:
    """The lists; and machines and starts, `[job, stage]`. `next_list(stage, exits, ends)` is the next."""
    line = line_of(problem, backwards)
    lists, machines, starts = np.zeros((3, *line.times.shape), np.int64)
    ready = line.before.astype(np.int64)
    for stage, (times, count) in enumerate(zip(line.times, line.machines, strict=True)):
        lists[stage], held, exits = jobs, [(0, -1, machine) for machine in range(count)], []
        for job in jobs.tolist():
            free_at, leaving, machine = heapq.heappop(held)
            own = rules.timing(ready[job], free_at, times[job])
            machines[stage, job], starts[stage, job], ready[job] = machine, *own
            heapq.heappush(held, (rules.leaves_at(own, None), job, machine))
            exits.append(leaving)
        exits += [job for _, job, _ in sorted(held)]
        jobs = next_list(stage, np.array([job for job in exits if job >= 0]), ready)
    if backwards:
        machines, starts = machines[::-1], ((ready + line.after).max() - starts - line.times)[::-1]
    return lists, machines.T, starts.T
