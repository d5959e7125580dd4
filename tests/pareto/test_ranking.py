"""Non-dominated sorting, crowding distances and the archive, against moocore and the textbook's formula.

A *cloud* is an array `[points, objectives]`. Two objectives are ranked by other code than three or more.
"""

from functools import partial

import jax
import moocore
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.backend.layout import gpu_layout
from hfesp_jax.pareto.archive import empty_archive, record
from hfesp_jax.pareto.ranking import standing
from tests.helpers import LAYOUTS, small


def clouds_in_two_objectives(count):
    """Clouds with from all ties to none, one with a front for each point, and one that is a single front."""
    random, rising = np.random.default_rng(count), np.arange(count)
    for value_count in 1, 3, 30, 2**29:
        yield random.integers(0, value_count, (count, 2))
    yield random.permutation(np.column_stack([rising, rising]))
    yield random.permutation(np.column_stack([rising, rising[::-1]]))


def columns_with_ties(random, count):
    """Three objectives, each with only twelve values, some of them negative."""
    return list(random.integers(-3, 9, (3, count), dtype=np.int32))


def columns_without_ties(random, count):
    """Four objectives: two are integers, and two are floats of either sign."""
    integers = random.permuted(np.tile(np.arange(count, dtype=np.int32), (2, 1)), axis=1)
    floats = random.normal(0, 0.1, (2, count)).astype(np.float32)
    return [*integers, *floats]


def layout_named(name):
    return hf.prepare(small(), layout=name).layout


def assert_ranks(rank, cloud):
    expected = moocore.pareto_rank(cloud)
    np.testing.assert_array_equal(rank, expected - expected.min())  # its versions count from 0 or from 1


def textbook_crowding(front):
    """For each point, the gap between its neighbours as a share of the range, summed over the objectives."""
    distance = np.zeros(len(front))
    for values in front.T:
        order = values.argsort()
        distance[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / np.ptp(values)
        distance[order[[0, -1]]] = np.inf
    return distance


def assert_crowding(crowding, rank, cloud, tolerance):
    """Fronts with equal points are left out, since the formula does not say which of them comes first."""
    for number in range(rank.max() + 1):
        front = cloud[rank == number]
        if len(np.unique(front, axis=0)) == len(front):
            np.testing.assert_allclose(crowding[rank == number], textbook_crowding(front), rtol=tolerance)


@pytest.mark.parametrize("layout_name", [*LAYOUTS, "gpu"])
@pytest.mark.parametrize("count", [1, 300])
def test_ranks_and_crowding_in_two_objectives_are_the_textbooks(count, layout_name):
    layout = gpu_layout(count) if layout_name == "gpu" else layout_named(layout_name)
    standing_of = jax.jit(partial(standing, layout))
    for cloud in clouds_in_two_objectives(count):
        rank, crowding = map(np.asarray, standing_of(hf.Scores(*cloud.T.astype(np.int32))))
        assert_ranks(rank, cloud)
        assert_crowding(crowding, rank, cloud, tolerance=1e-5)


@pytest.mark.parametrize("layout_name", ["tiled", "wide"])
@pytest.mark.parametrize("count", [1, 70, 600])
def test_ranks_and_crowding_in_more_objectives_are_the_textbooks(layout_name, count):
    random = np.random.default_rng(count)
    standing_of = jax.jit(partial(standing, layout_named(layout_name)))

    columns = columns_with_ties(random, count)
    assert_ranks(np.asarray(standing_of(columns).rank), np.column_stack(columns))

    columns = columns_without_ties(random, count)
    rank, crowding = map(np.asarray, standing_of(columns))
    assert_ranks(rank, np.column_stack(columns))
    assert_crowding(crowding, rank, np.column_stack(columns), tolerance=1e-4)


def archive_of(problem, cloud, as_scores):
    """The archive after it has been shown the cloud, 50 points at a time. A point's genes hold its index."""
    archive = empty_archive(problem)
    for batch in np.arange(len(cloud), dtype=np.int32).reshape(-1, 50):
        genes = np.broadcast_to(batch[:, None, None], (50, 1, problem.shape.jobs))
        archive = jax.jit(record)(problem, archive, genes, as_scores(cloud[batch].T.astype(np.int32)))
    assert archive.evaluations == len(cloud)
    return archive


def front_of(cloud):
    return np.unique(cloud[moocore.is_nondominated(cloud)], axis=0)


def assert_holds_the_front(archive, cloud):
    """It must hold each point of the front once, in order, with the genes that reached that point first."""
    front, size = front_of(cloud), int(archive.size)
    np.testing.assert_array_equal(np.column_stack(archive.scores)[:size], front)
    first_indices = [np.flatnonzero((cloud == point).all(axis=1))[0] for point in front]
    assert np.asarray(archive.genes)[:size, 0, 0].tolist() == first_indices


@pytest.mark.parametrize("layout", ["tiled", "wide"])
def test_the_archive_is_the_front_of_all_it_was_shown_or_says_that_it_overflowed(layout):
    problem = hf.prepare(small(), layout=layout)
    for cloud in clouds_in_two_objectives(300):
        archive = archive_of(problem, cloud, hf.Scores._make)
        assert archive.overflowed == (len(front_of(cloud)) > problem.archive_capacity)
        if not archive.overflowed:
            assert_holds_the_front(archive, cloud)


@pytest.mark.parametrize("layout", ["tiled", "wide"])
def test_the_archive_in_three_objectives_is_the_front_of_all_it_was_shown(layout):
    problem = hf.prepare(small(), layout=layout, objectives=("makespan", "energy", "flow_time"))
    cloud = np.column_stack(columns_with_ties(np.random.default_rng(300), 300))
    cloud[:, 2] -= cloud[:, :2].sum(axis=1)  # the objectives now conflict, so that many points are on the front
    archive = archive_of(problem, cloud, tuple)
    assert not archive.overflowed
    assert archive.size > 20
    assert_holds_the_front(archive, cloud)
