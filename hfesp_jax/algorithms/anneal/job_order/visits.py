"""The operations that some genes stand for: their machines, times and energy."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....evaluation.genes import fields, job_of, machine_at
from ....evaluation.paper import rules
from ....evaluation.problem import Problem


class Visits(NamedTuple):
    """The operations of the jobs at some positions, with the machines that their genes choose."""

    machine: Array  # [stage, position], numbered through all stages
    time: Array  # [stage, position], in ticks
    release: Array  # [position]
    work: Array  # [position], the job's energy above that of idling


def visits_of(problem: Problem, genes: Array) -> Visits:
    """Unpack `genes[word, position]`, and look up each operation's time and energy."""
    shape, layout = problem.shape, problem.layout
    job, field = job_of(shape, genes), np.array(fields(shape), np.int32).T[:, :, None]
    machine = machine_at(genes, field) + np.array(shape.offsets[:-1], np.int32)[:, None]
    time = layout.take(problem.times, job * shape.offsets[-1] + machine)
    work = layout.fold(jnp.add, time * layout.take(rules.surplus_power(problem), machine))
    return Visits(machine, time, layout.take(problem.release, job), work)
