"""The way to search a plant in row order. Its solutions are those of `rows`."""

from functools import partial
from typing import Any

import numpy as np

from ....evaluation.genes import unpack
from ....evaluation.plant.row_order import in_row_order, scores_of, stays_by_job
from ....evaluation.problem import Problem, Scores
from ..rows import solutions
from ..rows.space import SPACE as ROWS
from . import sweep
from .start import on_host


def _decoded(problem: Problem, found: np.ndarray) -> Any:
    return in_row_order(
        on_host(problem), solutions.genes_of(problem.shape, found).T, solutions.wake_of(problem.shape, found).T
    )


def scores(problem: Problem, found: np.ndarray) -> Scores:
    return scores_of(on_host(problem), _decoded(problem, found)[0])[0]


def orders(problem: Problem, found: np.ndarray) -> np.ndarray:
    return unpack(problem.shape, solutions.genes_of(problem.shape, found))[0]


def timetables(problem: Problem, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order, machines = unpack(problem.shape, solutions.genes_of(problem.shape, found))
    by_job = np.arange(len(order))[:, None], np.argsort(order, axis=1)
    return machines[by_job], stays_by_job(problem, _decoded(problem, found)[1])


SPACE = ROWS._replace(
    timetables=timetables,
    orders=orders,
    walk=sweep.walk,
    moves=sweep.moves_in_sweep,
    rows=sweep.rows_in_sweep,
    scores=scores,
)
TIMED = SPACE._replace(rows=partial(sweep.rows_in_sweep, timed=True))
