"""A solution in row order, `[word, row]`: the genes, and then each machine's wake time."""

from typing import Any

import numpy as np

from ....evaluation import row_order
from ....evaluation.genes import pack, unpack, word_count
from ....evaluation.problem import Problem
from ....evaluation.shape import Shape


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


def from_genes(problem: Problem, genes: np.ndarray, wake: np.ndarray | None = None) -> np.ndarray:
    wake = np.zeros((len(genes), problem.shape.offsets[-1]), np.int32) if wake is None else wake
    return assemble(problem.shape, genes, wake)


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
    starts = row_order.timed(shape.blocking, problem.release[order], route, times, wake)
    by_job = np.arange(len(order))[:, None], np.argsort(order, axis=1)
    return machines[by_job], starts[by_job]
