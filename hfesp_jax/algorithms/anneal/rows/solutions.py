"""A solution in row order, `[word, row]`: the genes, then each machine's wake time.

A first wake time below 0 says instead that the job order is dispatched, forwards or backwards.
"""

from typing import Any

import numpy as np

from ....evaluation import row_order
from ....evaluation.genes import pack, unpack, word_count
from ....evaluation.problem import Problem, Shape
from .dispatch import dispatch_on_host

FORWARDS, BACKWARDS = -3, -4
_TIES_BY_JOB = -1, -2  # the same in a checkpoint of 0.1.0, which sorted equal arrivals by their jobs


def words(shape: Shape) -> int:
    return word_count(shape) + -(-shape.offsets[-1] // shape.jobs)


def assemble(shape: Shape, genes: Any, wake: Any) -> Any:
    """From `genes[..., word, row]` and `wake[..., machine]`, in JAX or NumPy."""
    arrays, lead = genes.__array_namespace__(), wake.shape[:-1]
    rest = arrays.pad(wake, [*[(0, 0)] * len(lead), (0, -wake.shape[-1] % shape.jobs)]).reshape(
        *lead, -1, shape.jobs
    )
    return arrays.concatenate([genes.astype(shape.time_type), rest.astype(shape.time_type)], axis=-2)


def genes_of(shape: Shape, solution: Any) -> Any:
    return solution[..., : word_count(shape), :].astype("int32")


def wake_of(shape: Shape, solution: Any) -> Any:
    return solution[..., word_count(shape) :, :].reshape(*solution.shape[:-2], -1)[..., : shape.offsets[-1]]


def from_genes(problem: Problem, genes: np.ndarray) -> np.ndarray:
    return assemble(problem.shape, genes, np.zeros((len(genes), problem.shape.offsets[-1]), np.int32))


def is_backwards(mark: Any) -> Any:
    return (mark == BACKWARDS) | (mark == _TIES_BY_JOB[1])


def dispatched(shape: Shape, solutions: np.ndarray) -> np.ndarray:
    """Marked to run forwards and backwards in turn."""
    marked = solutions.copy()
    marked[:, word_count(shape), 0] = np.resize([FORWARDS, BACKWARDS], len(solutions))
    return marked


def resized(solutions: np.ndarray, jobs: int, old: Shape, new: Shape) -> np.ndarray:
    """Spare rows hold zeros, and never move."""
    genes = pack(new, *unpack(old, genes_of(old, solutions[..., :jobs])))
    genes = np.pad(genes, [*[(0, 0)] * (genes.ndim - 1), (0, new.jobs - jobs)])
    return assemble(new, genes, wake_of(old, solutions))


def timetables(problem: Problem, solutions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Apart from the compiled scoring, which the driver holds them against."""
    shape = problem.shape
    (order, machines), wake = unpack(shape, genes_of(shape, solutions)), wake_of(shape, solutions)
    route = machines + np.array(shape.offsets[:-1])
    times = problem.times[order[:, :, None], route]
    starts = row_order.timed(shape.blocking, problem.release[order], route, times, np.maximum(wake, 0))
    by_job = np.arange(len(order))[:, None], np.argsort(order, axis=1)
    machines, starts = machines[by_job], starts[by_job]
    for index in np.flatnonzero(wake[:, 0] < 0):
        mark = wake[index, 0]
        machines[index], starts[index] = dispatch_on_host(
            problem, order[index], is_backwards(mark), mark in _TIES_BY_JOB
        )
    return machines, starts
