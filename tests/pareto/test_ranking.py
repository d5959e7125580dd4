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


def clouds(count):
    """Sets of points: with few ties and with many, all on one front, and each on a front of its own."""
    random, line = np.random.default_rng(count), np.arange(count)
    yield from (random.integers(0, top, (count, 2)) for top in (1, 3, 30, 2**29))
    yield from (random.permutation(np.column_stack([line, other])) for other in (line, line[::-1]))


def textbook_crowding(front):
    front = front[np.argsort(front[:, 0])]
    inner = (np.abs(front[2:] - front[:-2]) / np.ptp(front, axis=0)).sum(axis=1) if len(front) > 2 else []
    return [np.inf, *inner, np.inf][: len(front)]


@pytest.mark.parametrize("layout", [*LAYOUTS, "gpu"])
@pytest.mark.parametrize("count", [1, 300])
def test_rank_and_crowding(count, layout):
    layout = gpu_layout(count) if layout == "gpu" else hf.prepare(small(), layout=layout).layout
    rank_of = jax.jit(lambda scores: standing(layout, scores))
    for cloud in clouds(count):
        rank, crowding = map(np.asarray, rank_of(hf.Scores(*cloud.T.astype(np.int32))))
        expected = moocore.pareto_rank(cloud)
        np.testing.assert_array_equal(rank, expected - expected.min())
        for number in range(rank.max() + 1):
            front = cloud[rank == number]
            if len(np.unique(front, axis=0)) == len(front):
                distances = crowding[rank == number][np.argsort(front[:, 0])]
                np.testing.assert_allclose(distances, textbook_crowding(front), rtol=1e-5)


@pytest.mark.parametrize("layout", ["tiled", "wide"])
def test_the_archive_is_the_front_of_all_it_was_shown(layout):
    problem, add = hf.prepare(small(), layout=layout), jax.jit(record)
    for cloud in clouds(300):
        archive = empty_archive(problem)
        for rows in np.arange(300, dtype=np.int32).reshape(6, 50):
            labels = np.broadcast_to(rows[:, None, None], (50, 1, 8))
            archive = add(problem, archive, labels, hf.Scores(*cloud[rows].T.astype(np.int32)))
        expected = np.unique(cloud[moocore.is_nondominated(cloud)], axis=0)
        assert archive.evaluations == 300
        assert archive.overflowed == (len(expected) > problem.archive_capacity)
        if not archive.overflowed:
            size = int(archive.size)
            np.testing.assert_array_equal(np.column_stack([archive.makespan, archive.energy])[:size], expected)
            oldest = [np.flatnonzero((cloud == point).all(axis=1))[0] for point in expected]
            np.testing.assert_array_equal(np.asarray(archive.genes)[:size, 0, 0], oldest)


def clouds_of_many(count):
    """Points in three integer objectives with many ties, and in four objectives of which two are floats of
    either sign.
    """
    random = np.random.default_rng(count)
    yield list(random.integers(-3, 9, (3, count), dtype=np.int32))
    yield [
        *random.permuted(np.tile(np.arange(count, dtype=np.int32), (2, 1)), axis=1),
        *random.normal(0, 0.1, (2, count)).astype(np.float32),
    ]


@pytest.mark.parametrize("layout", ["tiled", "wide"])
@pytest.mark.parametrize("count", [1, 70, 600])
def test_ranks_and_crowding_in_more_objectives(layout, count):
    layout = hf.prepare(small(), layout=layout).layout
    for columns in clouds_of_many(count):
        cloud = np.column_stack(columns)
        rank, crowding = map(np.asarray, jax.jit(partial(standing, layout))(columns))
        expected = moocore.pareto_rank(cloud)
        np.testing.assert_array_equal(rank, expected - expected.min())
    for front in (np.flatnonzero(rank == number) for number in range(rank.max() + 1)):
        distance = np.zeros(len(front))
        for values in cloud[front].T:
            order = values.argsort()
            distance[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / np.ptp(values)
            distance[order[[0, -1]]] = np.inf
        np.testing.assert_allclose(crowding[front], distance, rtol=1e-4)


@pytest.mark.parametrize("layout", ["tiled", "wide"])
def test_the_archive_in_three_objectives(layout):
    problem = hf.prepare(small(), layout=layout, objectives=("makespan", "energy", "flow_time"))
    cloud = np.column_stack(next(clouds_of_many(300)))
    cloud[:, 2] -= cloud[:, :2].sum(axis=1)  # so that many are on the front
    archive = empty_archive(problem)
    for rows in np.arange(300, dtype=np.int32).reshape(6, 50):
        labels = np.broadcast_to(rows[:, None, None], (50, 1, 8))
        archive = jax.jit(record)(problem, archive, labels, tuple(cloud[rows].T))
    expected, size = np.unique(cloud[moocore.is_nondominated(cloud)], axis=0), int(archive.size)
    np.testing.assert_array_equal(np.column_stack(archive.scores)[:size], expected)
    oldest = [np.flatnonzero((cloud == point).all(axis=1))[0] for point in expected]
    assert np.asarray(archive.genes)[:size, 0, 0].tolist() == oldest
    assert (archive.evaluations, archive.overflowed) == (300, False) and size > 20
