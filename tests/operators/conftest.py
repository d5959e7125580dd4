from types import SimpleNamespace

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.evaluation.genes import pack, unpack
from tests.helpers import random_instance


@pytest.fixture(scope="module", params=["tiled", "wide"])
def given(request):
    """A population on a line with ineligible machines, whose genes take two words."""
    instance = random_instance(0, 12, (9, 5, 9, 9, 9, 9, 9, 9), [2], barred=0.3)
    problem = hf.prepare(instance, layout=request.param)
    order, machines = hf.random_chromosomes(instance, 600)
    genes = pack(problem.shape, order, machines)
    assert genes.shape[1] == 2

    def valid(genes):
        from hfesp_jax.model.simulation.chromosomes import require_valid

        unpacked = unpack(problem.shape, np.asarray(genes))
        for each in zip(*unpacked, strict=True):
            require_valid(instance, *each)
        return unpacked

    key = np.array([1, 2], np.uint32)
    return SimpleNamespace(
        instance=instance, problem=problem, order=order, machines=machines, genes=genes, valid=valid, key=key
    )
