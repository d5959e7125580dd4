"""What the genes of some rows ask of the machines."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....evaluation import rules
from ....evaluation.genes import fields, job_of, machine_at
from ....evaluation.problem import Problem


class Visits(NamedTuple):
    machine: Array  # [stage, row], numbered through all stages
    time: Array
    release: Array  # [row]
    work: Array  # [row], the energy above that of idling


def visits_of(problem: Problem, genes: Array) -> Visits:
    """Of `genes[word, row]`."""
    shape, layout = problem.shape, problem.layout
    job, field = job_of(shape, genes), np.array(fields(shape), np.int32).T[:, :, None]
    machine = machine_at(genes, field) + np.array(shape.offsets[:-1], np.int32)[:, None]
    time = layout.take(problem.times, job * shape.offsets[-1] + machine)
    work = layout.fold(jnp.add, time * layout.take(rules.surplus_power(problem), machine))
    return Visits(machine, time, layout.take(problem.release, job), work)
