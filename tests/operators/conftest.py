"""The population on which the genetic operators are tested."""

from typing import NamedTuple

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.evaluation.genes import pack, unpack
from hfesp_jax.model.simulation.chromosomes import require_valid
from tests.helpers import random_instance


class Population(NamedTuple):
    instance: hf.Instance
    problem: hf.Problem
    order: np.ndarray  # [individuals, positions]
    machines: np.ndarray  # [individuals, positions, stages]
    genes: np.ndarray  # the same chromosomes, packed: [individuals, words, positions]

    def unpack_valid(self, genes):
        """The `order` and `machines` in an operator's result. Raises if any chromosome is not valid."""
        order, machines = unpack(self.problem.shape, np.asarray(genes))
        for chromosome in zip(order, machines, strict=True):
            require_valid(self.instance, *chromosome)
        return order, machines


@pytest.fixture(scope="module", params=["tiled", "wide"])
def population(request):
    """600 chromosomes for 12 jobs and 8 stages, with ineligible machines.

    The stages have so many machines that a job's choices do not fit into one word of the genes.
    """
    instance = random_instance(0, 12, (9, 5, 9, 9, 9, 9, 9, 9), [2], barred=0.3)
    problem = hf.prepare(instance, layout=request.param)
    order, machines = hf.random_chromosomes(instance, 600)
    genes = pack(problem.shape, order, machines)
    assert genes.shape[1] == 2
    return Population(instance, problem, order, machines, genes)
