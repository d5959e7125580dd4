"""Assertions and inputs that several of the algorithms' test files share."""

import numpy as np

import hfesp_jax as hf
from hfesp_jax.algorithms.anneal.plant.low_prices import LEVELS
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.results.result import point_of


def faults_in(plans):
    """Return all that the feasibility check finds wrong with any of these timetables or results."""
    return [fault for plan in plans for fault in hf.check(plan)]


def share_of_hypervolume(front, reference_front, corner):
    """Return the front's hypervolume up to `corner`, as a share of the reference front's."""
    return hf.indicators.hypervolume(front, corner) / hf.indicators.hypervolume(reference_front, corner)


def assert_is_the_proven_front_of(plans, result):
    """Assert that the result is valid and proven, and has just the non-dominated points of these plans."""
    assert result.proven and hf.check(result) == []
    expected = non_dominated(point_of(plan, result.objectives) for plan in plans)
    assert [point_of(plan, result.objectives) for plan in result.schedules] == expected


def begun_before(now, plan):
    """Return all that planning again must keep of the operations that began before `now`.

    That leaves out when a job leaves its machine, which depends on what comes after it.
    """
    kept = "job", "stage", "machine", "setup_start", "start", "end", "speed", "restart"
    return {
        tuple(getattr(operation, name) for name in kept)
        for operation in plan.operations
        if operation.setup_start < now
    }


def random_genes(method, random, count=3):
    """Return random solutions for a plant's search.

    Where the plant has them, some of their wake times, earliest starts and lags are random too.
    """
    order, modes = hf.random_chromosomes(method.instance, count, int(random.integers(1000)))
    genes = method.form.from_chromosomes(np.asarray(order), np.asarray(modes))

    def mostly_zeros(like, low, high):
        if like is None:
            return None
        values = random.integers(low, high, like.shape)
        return np.where(random.random(like.shape) < 0.4, values, 0)

    # A negative earliest start is no time. It tells the operation to wait for a low price.
    least_start = -LEVELS if method.search.openings else 0
    return genes._replace(
        wake=mostly_zeros(genes.wake, 0, 20),
        earliest_starts=mostly_zeros(genes.earliest_starts, least_start, 40),
        lags=mostly_zeros(genes.lags, -30, 30),
    )
