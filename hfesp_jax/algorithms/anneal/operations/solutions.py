"""How a solution in operation order is written.

It is the timetable itself, as `[2 × stages, job]`: each stage's machines, and then each stage's starts.
"""

import numpy as np

from ....evaluation.problem import Problem
from ....evaluation.shape import Shape
from ..job_order import solutions as job_order


def words(shape: Shape) -> int:
    """Return the number of words in a solution."""
    return 2 * shape.stages


def from_genes(problem: Problem, genes: np.ndarray) -> np.ndarray:
    """Convert packed genes to solutions, by decoding them in the order of their sequence."""
    machines, starts = job_order.timetables(problem, job_order.from_genes(problem, genes))
    both = np.concatenate([machines + np.array(problem.shape.offsets[:-1]), starts], axis=2)
    return both.swapaxes(1, 2).astype(problem.shape.time_type)


def timetables(problem: Problem, solutions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the machines within their stages, and the starts, each as `[solution, job, stage]`."""
    machines, starts = np.split(solutions.swapaxes(1, 2), 2, axis=2)
    return machines - np.array(problem.shape.offsets[:-1]), starts


def resized(solutions: np.ndarray, jobs: int, old: Shape, new: Shape) -> np.ndarray:
    """Convert solutions of so many jobs to another padded capacity."""
    return np.pad(solutions[..., :jobs], [*[(0, 0)] * (solutions.ndim - 1), (0, new.jobs - jobs)])
