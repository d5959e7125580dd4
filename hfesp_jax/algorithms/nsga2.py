"""NSGA-II with IMOMA's operators, fixed probabilities and no local search."""

from jax import Array

from ..backend.settings import array_code
from ..evaluation.problem import Problem
from . import genetic
from .base import Algorithm
from .parameters import PARAMETERS

PROBABILITIES = PARAMETERS["nsga2"]["crossover"].default, PARAMETERS["nsga2"]["mutation"].default


def build(name: str, crossover: float, mutation: float) -> Algorithm:
    """Build NSGA-II with these probabilities of crossover and of mutation."""

    @array_code
    def step(key: Array, state: genetic.State, problem: Problem, progress: Array | float) -> genetic.State:
        return genetic.generation(key, state, problem, crossover, mutation)

    return Algorithm(name, genetic.init, step, receive=genetic.receive, uses_progress=False)
