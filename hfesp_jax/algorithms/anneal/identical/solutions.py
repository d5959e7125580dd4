"""How a solution on identical machines is written.

It is an array `[stages + 1, position]`. Each stage has a list of jobs, in the order of a pass over the stages.
The last word begins with two flags: whether that pass runs backwards, and whether all lists count. If not, only
the first does, and the other stages serve first come, first served.
"""

import heapq
from collections.abc import Callable

import numpy as np

from ....backend.array_types import ArrayOrNumber
from ....evaluation.paper import rules
from ....evaluation.problem import Problem
from ....evaluation.shape import Shape
from ..chain import Values
from ..job_order import solutions as job_order
from .stage_data import stage_data_of

_BACKWARDS, _LISTED = 1, 2  # the flags


def words(shape: Shape) -> int:
    """Return the number of words in a solution: a list for each stage, and one for the flags."""
    return shape.stages + 1


def assemble(shape: Shape, lists: Values, backwards: bool | Values, listed: bool) -> Values:
    """Make a solution from `lists[stage, position]` and the two flags, in JAX or NumPy."""
    arrays = lists.__array_namespace__()
    flags = backwards * _BACKWARDS + listed * _LISTED
    last_word = (np.arange(shape.jobs) == 0) * flags
    solution: Values = arrays.concatenate([lists, last_word[None]], dtype=shape.time_type)
    return solution


def is_backwards(solution: Values) -> Values:
    """Tell whether the solution's lists are for a pass from the last stage to the first."""
    flag: Values = solution[-1, 0] & _BACKWARDS != 0
    return flag


def is_listed(solution: Values) -> Values:
    """Tell whether every stage follows its own list, and not only the first."""
    flag: Values = solution[-1, 0] & _LISTED != 0
    return flag


def from_genes(problem: Problem, genes: np.ndarray) -> np.ndarray:
    """Convert packed genes to solutions that end no later."""
    return _from_job_order(problem, job_order.from_genes(problem, genes))


def _from_job_order(problem: Problem, solutions: np.ndarray) -> np.ndarray:
    """Convert solutions in one job order. Each stage lists its jobs by their starts, so none starts later."""
    starts, times = job_order.timetables(problem, solutions)[1], stage_data_of(problem, False).times
    lists = (np.lexsort((times, timetable.T)) for timetable in starts)
    return np.array([assemble(problem.shape, by_start, False, True) for by_start in lists])


def by_release(problem: Problem, count: int, random: np.random.RandomState) -> np.ndarray:
    """Return job orders by release, with ties at random, to be dispatched forwards and backwards in turn."""
    shape, solutions = problem.shape, []
    for backwards in np.resize([False, True], count):
        order = np.lexsort((random.permutation(shape.jobs), problem.release))[:: -1 if backwards else 1]
        solutions.append(assemble(shape, np.tile(order, (shape.stages, 1)), backwards, False))
    return np.array(solutions)


def from_format_1(problem: Problem, solutions: np.ndarray) -> np.ndarray:
    """Convert the solutions in a checkpoint of format 1.

    Those were written as one job order. A first wake time of -1 or -2 said instead that the order was
    dispatched, forwards or backwards, and that jobs which arrive together are served by their numbers.
    """
    shape, converted = problem.shape, _from_job_order(problem, np.maximum(solutions, 0))
    for index, first_wake in enumerate(job_order.wake_of(shape, solutions)[:, 0].tolist()):
        if first_wake < 0:
            order, backwards = solutions[index, 0] & ((1 << shape.position_bits) - 1), first_wake % 2 == 0
            lists = _timed(problem, backwards, order, lambda stage, exits, ends: ends.argsort(kind="stable"))[0]
            converted[index] = assemble(shape, lists, backwards, True)
    return converted


def timetables(problem: Problem, solutions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the machines and the starts, each `[solution, job, stage]`.

    This decodes in plain Python, independently of the compiled scoring, which the driver checks against it.
    """

    def timetable(solution: np.ndarray) -> tuple[np.ndarray, ...]:
        def next_list(stage: int, exits: np.ndarray, _: np.ndarray) -> np.ndarray:
            return solution[stage + 1] if is_listed(solution) else exits

        return _timed(problem, is_backwards(solution), solution[0], next_list)[1:]

    machines, starts = map(np.array, zip(*map(timetable, solutions), strict=True))
    return machines, starts


def _timed(
    problem: Problem,
    backwards: bool | np.ndarray,
    jobs: np.ndarray,
    next_list: Callable[[int, np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, ...]:
    """Serve the stages in turn, from the first stage's list of `jobs`.

    Return all lists, and the machines and the starts as `[job, stage]`. `next_list(stage, exits, ends)` gives
    the next stage's list, from the order in which jobs leave this one and from their ends.
    """
    stage_data = stage_data_of(problem, backwards)
    lists, machines, starts = np.zeros((3, *stage_data.times.shape), np.int64)
    ready = np.array(stage_data.before, np.int64)
    for stage, (times, count) in enumerate(zip(stage_data.times, stage_data.machines, strict=True)):
        lists[stage], exits = jobs, []
        # A heap with an entry for each machine: when it is free, its last job, and its number.
        held: list[tuple[ArrayOrNumber, int, int]] = [(0, -1, machine) for machine in range(count)]
        for job in jobs.tolist():
            free_at, leaving, machine = heapq.heappop(held)
            timing = rules.timing(ready[job], free_at, times[job])
            machines[stage, job], starts[stage, job], ready[job] = machine, *timing
            heapq.heappush(held, (rules.leaves_at(timing, None), job, machine))
            exits.append(leaving)
        exits += [job for _, job, _ in sorted(held)]
        jobs = next_list(stage, np.array([job for job in exits if job >= 0]), ready)
    if backwards:
        machines, starts = machines[::-1], ((ready + stage_data.after).max() - starts - stage_data.times)[::-1]
    return lists, machines.T, starts.T
