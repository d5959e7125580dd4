"""Random draws among the machines that are eligible for an operation.

Machines are numbered within their stage.
"""

import jax.numpy as jnp
from jax import Array

from ..evaluation.problem import Problem
from . import random_bits


def choice_count(problem: Problem, job: Array, stage: Array | int) -> Array:
    """How many machines the job may use at the stage."""
    return problem.layout.take(problem.eligible_count, job * problem.shape.stages + stage)


def nth_choice(problem: Problem, job: Array, stage: Array | int, number: Array) -> Array:
    """The machine that has this `number`, from 0, among those that the job may use at the stage."""
    offsets = problem.shape.offsets
    offset = offsets[stage] if isinstance(stage, int) else jnp.asarray(offsets, jnp.int32)[stage]
    return problem.layout.take(problem.eligible, job * offsets[-1] + offset + number)


def any_machine(problem: Problem, random: Array, job: Array, stage: Array | int) -> Array:
    """One of the eligible machines, all being equally likely."""
    return nth_choice(problem, job, stage, random_bits.below(random, choice_count(problem, job, stage)))


def other_machine(problem: Problem, random: Array, job: Array, stage: Array, current: Array) -> Array:
    """An eligible machine other than `current`, unless the job has no other.

    It is drawn among all but the last, and the last stands in for `current`.
    """
    last = choice_count(problem, job, stage) - 1
    drawn = nth_choice(problem, job, stage, random_bits.below(random, last))
    return jnp.where(drawn == current, nth_choice(problem, job, stage, last), drawn)
