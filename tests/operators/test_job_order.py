"""The moves on the job order, against their definitions on lists."""

from itertools import combinations, permutations

import jax
import numpy as np

import hfesp_jax as hf
from hfesp_jax import toolkit
from tests.helpers import small

PROBLEM, KEY = hf.prepare(small(), layout="wide"), jax.random.key(0)
GENES = toolkit.pack(PROBLEM, *hf.random_chromosomes(small(), 600))


def as_lists(genes):
    """For each individual and position, the job with its machines."""
    return np.dstack(toolkit.unpack(PROBLEM, np.asarray(genes))).tolist()


def swapped(genes, a, b):
    return [genes[{a: b, b: a}.get(n, n)] for n in range(len(genes))]


def inserted(genes, a, b):
    rest = genes[:a] + genes[a + 1 :]
    return [*rest[:b], genes[a], *rest[b:]]


def test_swap_and_insert_reach_all_their_neighbours_and_no_other():
    same = np.broadcast_to(GENES[:1], GENES.shape)
    genes = as_lists(same)[0]
    for move, plain in (toolkit.swap, swapped), (toolkit.insert, inserted):
        reached = {repr(each) for each in as_lists(move(KEY, PROBLEM, same, 1.0))}
        assert reached == {repr(plain(genes, *pair)) for pair in permutations(range(8), 2)}
        assert 0.2 < (move(KEY, PROBLEM, GENES, 0.25) != GENES).any(axis=(1, 2)).mean() < 0.3


def test_order_crossover():
    def crossed(parent, mate, low, high):
        rest = [gene for gene in parent if gene[0] not in [job for job, *_ in mate[low : high + 1]]]
        return rest[:low] + mate[low : high + 1] + rest[low:]

    parents, everyone = np.arange(100)[::-1], as_lists(GENES)
    children = as_lists(jax.jit(toolkit.order_crossover)(KEY, PROBLEM, GENES, parents, 1.0))
    for number, child in enumerate(children):
        parent, mate = everyone[parents[number]], everyone[parents[number ^ 1]]
        assert child in [crossed(parent, mate, *pair) for pair in combinations(range(8), 2)]
    np.testing.assert_array_equal(toolkit.order_crossover(KEY, PROBLEM, GENES, parents, 0.0), GENES[parents])
