"""How a solution in one job order is written.

It is an array `[word, position]`. The first words are the packed genes. The rest, read as one long row, hold
each machine's wake time, before which the machine starts nothing.
"""

import numpy as np

from ....backend.layout import ceil_div
from ....evaluation.genes import pack, unpack, word_count
from ....evaluation.paper import on_host
from ....evaluation.problem import Problem
from ....evaluation.shape import Shape
from ..chain import Values


def words(shape: Shape) -> int:
    """Return the number of words in a solution: those of the genes, and enough for the wake times."""
    return word_count(shape) + ceil_div(shape.offsets[-1], shape.jobs)


def assemble(shape: Shape, genes: Values, wake: Values) -> Values:
    """Join `genes[..., word, position]` and `wake[..., machine]` into solutions, in JAX or NumPy."""
    arrays, leading_axes = genes.__array_namespace__(), wake.shape[:-1]
    padding = [(0, 0)] * len(leading_axes) + [(0, -wake.shape[-1] % shape.jobs)]
    wake_words = arrays.pad(wake, padding).reshape(*leading_axes, -1, shape.jobs)
    parts = [genes.astype(shape.time_type), wake_words.astype(shape.time_type)]
    solution: Values = arrays.concatenate(parts, axis=-2)
    return solution


def genes_of(shape: Shape, solution: Values) -> Values:
    """Return the packed genes of solutions, as `[..., word, position]`."""
    return solution[..., : word_count(shape), :].astype("int32")


def wake_of(shape: Shape, solution: Values) -> Values:
    """Return the wake times of solutions, as `[..., machine]`."""
    wake_words = solution[..., word_count(shape) :, :]
    return wake_words.reshape(*solution.shape[:-2], -1)[..., : shape.offsets[-1]]


def from_genes(problem: Problem, genes: np.ndarray, wake: np.ndarray | None = None) -> np.ndarray:
    """Make solutions from packed genes. Without `wake` times, every machine may start at 0."""
    wake = np.zeros((len(genes), problem.shape.offsets[-1]), np.int32) if wake is None else wake
    return assemble(problem.shape, genes, wake)


def resized(solutions: np.ndarray, jobs: int, old: Shape, new: Shape) -> np.ndarray:
    """Convert solutions to another padded capacity. The padding holds zeros, and no move touches it."""
    genes = pack(new, *unpack(old, genes_of(old, solutions[..., :jobs])))
    genes = np.pad(genes, [*[(0, 0)] * (genes.ndim - 1), (0, new.jobs - jobs)])
    return assemble(new, genes, wake_of(old, solutions))


def timetables(problem: Problem, solutions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the machines and the starts, each `[solution, job, stage]`.

    This decodes in NumPy, independently of the compiled scoring, which the driver checks against it.
    """
    shape = problem.shape
    (order, machines), wake = unpack(shape, genes_of(shape, solutions)), wake_of(shape, solutions)
    route = machines + np.array(shape.offsets[:-1])
    times = problem.times[order[:, :, None], route]
    starts = on_host.start_times(shape.blocking, problem.release[order], route, times, wake)
    by_job = np.arange(len(order))[:, None], np.argsort(order, axis=1)
    return machines[by_job], starts[by_job]
