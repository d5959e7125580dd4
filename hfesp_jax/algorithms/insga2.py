"""INSGA-II: NSGA-II with adaptive probabilities and controlled elitism.

IMOMA's paper compares with it. We could not obtain its source, so this is a reconstruction.
"""

from functools import partial

from jax import Array

from ..backend.settings import array_code
from ..evaluation.problem import Problem
from ..operators.schedules import crossover_probability
from ..operators.selection import controlled_elite
from . import genetic
from .base import Algorithm


def build(name: str, alpha: float, front_ratio: float) -> Algorithm:
    """Build INSGA-II.

    The crossover probability falls to `alpha / 2` over the run, and each front may keep `front_ratio` times as
    many survivors as the one before.
    """

    @array_code
    def step(key: Array, state: genetic.State, problem: Problem, progress: Array | float) -> genetic.State:
        crossing = crossover_probability(progress, alpha)
        survivors = partial(controlled_elite, ratio=front_ratio)
        return genetic.generation(key, state, problem, crossing, 1 - crossing, survivors)

    return Algorithm(name, genetic.init, step, receive=genetic.receive)
