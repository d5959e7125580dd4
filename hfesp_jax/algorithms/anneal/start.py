"""The first state, and newcomers to it. In NumPy, so that a plan is there before anything has compiled."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ...bounds.relaxation import Prices, find_prices
from ...evaluation import row_order
from ...evaluation.genes import pack
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...model.carrying import NO_TIME, Carried
from ...pareto.archive import record_on_host
from . import goals
from .both_ends import order_from_both_ends
from .construction import construct
from .identical.solutions import by_release
from .parts import Parts
from .state import UNBORN, State, space_of, state_shapes

_MOST_STARTS = 8  # beyond this, neighbouring chains share one
# Myopic choices need more urgency than the chain's own.
_PRICE_URGENCY, _ADDED_WEIGHT = 2, 0.8  # a factor; and in units of `Prices.rate`


def first_state(parts: Parts, key: Any, problem: Problem, population: int) -> State:
    random, prices = np.random.RandomState(np.asarray(key, np.uint32)), find_prices(problem)
    count = min(population, _MOST_STARTS)
    found = _starts(parts, problem, prices, count, random)
    scores, own = _scores(parts, problem, found), np.arange(population) * count // population
    blank = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), state_shapes(parts, problem, population))
    return blank._replace(
        archive=record_on_host(blank.archive, found, scores),
        prices=prices,
        positions=blank.positions._replace(solution=found[own]),
        scores=Scores(*(each[own] for each in scores)),
        age=np.int32(UNBORN),
    )


def receive(parts: Parts, state: State, problem: Problem, genes: np.ndarray) -> State:
    """Genes or solutions join the archive. Chains take them up there; unborn ones start from its best."""
    migrants = genes.shape[1:] == state.archive.genes.shape[1:]
    found = genes if migrants else space_of(parts).from_genes(problem, genes)
    archive = record_on_host(state.archive, found, _scores(parts, problem, found))
    state = state._replace(archive=archive)
    return _from_archive(parts, state) if state.age == UNBORN else state


def _from_archive(parts: Parts, state: State) -> State:
    archive = state.archive
    weights = goals.weights_at(parts, state.prices, np.linspace(0, 1, len(state.goals.weight)))
    best = (archive.energy + weights[:, None] * archive.makespan)[:, : archive.size].argmin(axis=1)
    positions, scores = (
        state.positions._replace(solution=archive.genes[best]),
        Scores(archive.makespan[best], archive.energy[best]),
    )
    return state._replace(positions=positions, scores=scores)


def from_plans(parts: Parts, problem: Problem, plans: Sequence[Carried], transport: np.ndarray) -> np.ndarray:
    """Solutions, with those plans' waiting and without it. `transport` is from the first stage to each."""
    shape, space = problem.shape, space_of(parts)
    order, modes, begins, _ = map(np.array, zip(*plans, strict=True))
    found = [space.from_genes(problem, genes := pack(shape, order, modes))]
    if space.wakes and parts.waiting:
        wake, machines = np.full((len(plans), shape.offsets[-1]), NO_TIME), modes + shape.offsets[:-1]
        begins = np.where(begins == NO_TIME, begins, np.maximum(begins - transport, 0))
        np.minimum.at(wake, (np.arange(len(plans))[:, None, None], machines), begins)
        found.append(space.from_genes(problem, genes, np.where(wake == NO_TIME, 0, wake)))
    return np.concatenate(found)


def _scores(parts: Parts, problem: Problem, solutions: np.ndarray) -> Scores:
    machines, starts = space_of(parts).timetables(problem, solutions)
    route = machines + np.array(problem.shape.offsets[:-1])
    times = problem.times[np.arange(problem.shape.jobs)[:, None], route]
    found = row_order.objectives(problem, route, times, starts)
    return Scores._make(each.astype(problem.shape.score_type) for each in found)


def _starts(parts: Parts, problem: Problem, prices: Prices, count: int, random: Any) -> np.ndarray:
    if parts.dispatch:  # it mends any order sooner than a beam search would end
        return by_release(problem, count, random)
    genes = (
        _constructed(parts, problem, prices, count, random)
        if parts.construction
        else _drawn(problem, count, random)
    )
    return space_of(parts).from_genes(problem, genes)


def _constructed(parts: Parts, problem: Problem, prices: Prices, count: int, random: Any) -> np.ndarray:
    if parts.insertion and not any(problem.shape.blocking):
        orders = np.tile(order_from_both_ends(problem, random), (count, 1))
        return pack(problem.shape, orders, np.zeros((*orders.shape, problem.shape.stages), np.int32))
    weights = goals.weights_at(parts, prices, np.linspace(0, 1, count, dtype=np.float32))
    machine_prices = goals.machine_prices(parts, problem, prices, _PRICE_URGENCY * weights)
    return construct(problem, machine_prices, weights + _ADDED_WEIGHT * prices.rate, random)


def _drawn(problem: Problem, count: int, random: Any) -> np.ndarray:
    shape = problem.shape
    order = np.argsort(random.random_sample((count, shape.jobs)), axis=1)
    choice = random.randint(problem.eligible_count[order]) + np.array(shape.offsets[:-1])
    return pack(shape, order, problem.eligible[order[:, :, None], choice])
