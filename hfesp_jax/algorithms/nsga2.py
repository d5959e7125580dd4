"""NSGA-II with IMOMA's operators, fixed probabilities and no local search."""

from jax import Array

from ..backend.settings import array_code
from ..evaluation.problem import Problem
from . import genetic
from .base import Algorithm

PROBABILITIES = 0.8, 0.3  # crossover, mutation


@array_code
def step(key: Array, state: genetic.State, problem: Problem, progress: Array | float) -> genetic.State:
    return genetic.generation(key, state, problem, *PROBABILITIES)


ALGORITHM = Algorithm("nsga2", genetic.init, step, receive=genetic.receive, uses_progress=False)
