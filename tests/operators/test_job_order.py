"""The toolkit's moves on the job order, against their textbook definitions on Python lists."""

from itertools import combinations, permutations

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax import toolkit
from tests.helpers import small

POSITIONS = range(8)  # of `small`


@pytest.fixture(scope="module")
def problem():
    return hf.prepare(small(), layout="wide")


@pytest.fixture(scope="module")
def genes(problem):
    return toolkit.pack(problem, *hf.random_chromosomes(small(), 600))


def as_sequences(problem, genes):
    """Each individual as a tuple that has, for each position, the job followed by its machines."""
    individuals = np.dstack(toolkit.unpack(problem, np.asarray(genes))).tolist()
    return [tuple(map(tuple, individual)) for individual in individuals]


def swapped(sequence, a, b):
    changed = list(sequence)
    changed[a], changed[b] = sequence[b], sequence[a]
    return tuple(changed)


def inserted(sequence, source, target):
    changed = list(sequence)
    changed.insert(target, changed.pop(source))
    return tuple(changed)


def order_crossed(parent, mate, low, high):
    """The mate's jobs at the positions from `low` to `high`, and the others in the parent's order."""
    segment = mate[low : high + 1]
    jobs_in_segment = {job for job, *_ in segment}
    rest = tuple(gene for gene in parent if gene[0] not in jobs_in_segment)
    return rest[:low] + segment + rest[low:]


@pytest.mark.parametrize(("move", "definition"), [(toolkit.swap, swapped), (toolkit.insert, inserted)])
def test_a_move_reaches_all_its_neighbours_and_no_others_at_the_given_rate(move, definition, problem, genes):
    key, copies = jax.random.key(0), np.broadcast_to(genes[:1], genes.shape)
    original = as_sequences(problem, copies)[0]
    reached = set(as_sequences(problem, move(key, problem, copies, 1.0)))
    assert reached == {definition(original, a, b) for a, b in permutations(POSITIONS, 2)}

    is_changed = (move(key, problem, genes, 0.25) != genes).any(axis=(1, 2))
    assert 0.2 < is_changed.mean() < 0.3


def test_order_crossover_takes_a_segment_from_the_mate_and_the_rest_in_the_parents_order(problem, genes):
    key, parents = jax.random.key(0), np.arange(100)[::-1]
    sequences = as_sequences(problem, genes)
    children = as_sequences(problem, jax.jit(toolkit.order_crossover)(key, problem, genes, parents, 1.0))
    for number, child in enumerate(children):
        # The parents are coupled in turn: 0 with 1, 2 with 3, and so on.
        parent, mate = sequences[parents[number]], sequences[parents[number ^ 1]]
        assert child in [order_crossed(parent, mate, low, high) for low, high in combinations(POSITIONS, 2)]
    np.testing.assert_array_equal(toolkit.order_crossover(key, problem, genes, parents, 0.0), genes[parents])
