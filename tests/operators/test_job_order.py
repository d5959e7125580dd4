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
    """For each individual, its rows: a job with its machines."""
    return np.dstack(toolkit.unpack(PROBLEM, np.asarray(genes))).tolist()


def swapped(rows, a, b):
    return [rows[{a: b, b: a}.get(n, n)] for n in range(len(rows))]


def inserted(rows, a, b):
    rest = rows[:a] + rows[a + 1 :]
    return [*rest[:b], rows[a], *rest[b:]]


def test_swap_and_insert_reach_all_their_neighbours_and_no_other():
    same = np.broadcast_to(GENES[:1], GENES.shape)
    rows = as_lists(same)[0]
    for move, plain in (toolkit.swap, swapped), (toolkit.insert, inserted):
        found = {repr(each) for each in as_lists(move(KEY, PROBLEM, same, 1.0))}
        assert found == {repr(plain(rows, *pair)) for pair in permutations(range(8), 2)}
        assert 0.2 < (move(KEY, PROBLEM, GENES, 0.25) != GENES).any(axis=(1, 2)).mean() < 0.3


def test_order_crossover():
    def crossed(own, mate, low, high):
        rest = [row for row in own if row[0] not in [job for job, *_ in mate[low : high + 1]]]
        return rest[:low] + mate[low : high + 1] + rest[low:]

    parents, everyone = np.arange(100)[::-1], as_lists(GENES)
    children = as_lists(jax.jit(toolkit.order_crossover)(KEY, PROBLEM, GENES, parents, 1.0))
    for number, child in enumerate(children):
        own, mate = everyone[parents[number]], everyone[parents[number ^ 1]]
        assert child in [crossed(own, mate, *pair) for pair in combinations(range(8), 2)]
    np.testing.assert_array_equal(toolkit.order_crossover(KEY, PROBLEM, GENES, parents, 0.0), GENES[parents])
