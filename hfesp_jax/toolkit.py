"""Parts for your own algorithm or policy. All are pure functions, fit for `jit`, `scan` and `vmap`.

A population's *genes* are an array `[individuals, words, positions]`. Index it along the first axis only: how
jobs and machines are packed into the words may change, and `pack` and `unpack` convert.
"""

from typing import TypeVar

import numpy as np
from jax import Array

from .backend.settings import array_code as _array_code
from .evaluation import genes as _genes
from .evaluation.problem import Problem
from .evaluation.scores import Scores
from .evaluation.scoring import score_genes
from .evaluation.stepping import Floor, empty_floor, floor_scores, place_job, valid_choices
from .operators import selection as _selection
from .operators.crossover import crossover
from .operators.initial import random_genes
from .operators.job_order import insert, order_crossover, swap
from .operators.mutation import mutate
from .pareto import ranking as _ranking
from .pareto.archive import Archive, empty_archive, record
from .pareto.ranking import dominates

__all__ = [
    "Archive",
    "Floor",
    "crossover",
    "dominates",
    "elite",
    "empty_archive",
    "empty_floor",
    "floor_scores",
    "insert",
    "mutate",
    "order_crossover",
    "pack",
    "place_job",
    "random_genes",
    "record",
    "score_genes",
    "swap",
    "tournament",
    "unpack",
    "valid_choices",
]

_Ints = TypeVar("_Ints", Array, np.ndarray)


@_array_code
def pack(problem: Problem, order: _Ints, machines: _Ints) -> _Ints:
    """The genes of valid chromosomes, given as `order[..., jobs]` and `machines[..., jobs, stages]`."""
    genes: _Ints = _genes.pack(problem.shape, order, machines)
    return genes


def unpack(problem: Problem, genes: _Ints) -> tuple[_Ints, _Ints]:
    """The inverse of `pack`: returns `order` and `machines`."""
    return _genes.unpack(problem.shape, genes)


@_array_code
def tournament(key: Array, problem: Problem, scores: Scores, count: int) -> Array:
    """The indices of `count` winners of binary tournaments, by rank and then by crowding distance."""
    return _selection.tournament(key, _ranking.standing(problem.layout, scores), count)


@_array_code
def elite(problem: Problem, scores: Scores, count: int) -> Array:
    """The indices of the best `count` individuals, by rank and then by crowding distance."""
    return _selection.elite(problem.layout, scores, count)
