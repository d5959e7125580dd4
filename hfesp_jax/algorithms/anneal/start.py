"""The first state, and newcomers to it. In NumPy, so that a plan is there before anything has compiled."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ...bounds.relaxation import Prices, find_prices
from ...evaluation import row_order
from ...evaluation.genes import pack
from ...evaluation.plant.row_order import to_word
from ...evaluation.problem import Problem, Scores
from ...model.carrying import NO_TIME, Carried
from ...pareto.archive import record_on_host
from . import goals
from .both_ends import order_from_both_ends
from .construction import construct
from .identical.solutions import by_release
from .parts import Parts
from .plant import start as plant_start
from .plant.cheap_hours import in_cheap_hours
from .plant.slots import in_cheapest_slots
from .state import UNBORN, State, space_of, state_shapes

_MOST_STARTS = 8  # beyond this, neighbouring chains share one
# Myopic choices need more urgency than the chain's own.
_PRICE_URGENCY, _ADDED_WEIGHT = 2, 0.8  # a factor; and in units of `Prices.rate`


def first_state(parts: Parts, key: Any, problem: Problem, population: int) -> State:
    random, prices = np.random.RandomState(np.asarray(key, np.uint32)), find_prices(problem)
    prices = plant_start.in_objectives(problem, prices) if problem.shape.plant else prices
    count = min(population, _MOST_STARTS)
    found = _starts(parts, problem, prices, count, random)
    scores, own = _scores(parts, problem, found), np.arange(population) * count // population
    blank = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), state_shapes(parts, problem, population))
    state = blank._replace(
        archive=record_on_host(blank.archive, found, scores),
        prices=prices,
        positions=blank.positions._replace(solution=found[own]),
        scores=Scores(*(each[own] for each in scores)),
        age=np.int32(UNBORN),
    )
    return _from_archive(parts, state) if len(found) > count else state


def receive(parts: Parts, state: State, problem: Problem, genes: np.ndarray) -> State:
    """Genes or solutions join the archive. Chains take them up there; unborn ones start from its best."""
    migrants = genes.shape[1:] == state.archive.genes.shape[1:]
    found = genes if migrants else space_of(parts, problem.shape).from_genes(problem, genes)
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


def from_plans(parts: Parts, problem: Problem, plans: Sequence[Carried]) -> np.ndarray:
    """Solutions, with those plans' waiting and without it."""
    shape, space = problem.shape, space_of(parts, problem.shape)
    order, modes, begins, holds = map(np.array, zip(*plans, strict=True))
    found = [space.from_genes(problem, genes := pack(shape, order, modes))]
    if shape.timed:
        found.append(
            space.from_genes(problem, np.concatenate([genes, to_word(problem, holds).swapaxes(1, 2)], axis=1))
        )
    elif space.wakes and parts.waiting:
        counts = np.diff(shape.plant.offsets) if shape.plant else shape.machines
        wake, machines = np.full((len(plans), shape.offsets[-1]), NO_TIME), modes % counts + shape.offsets[:-1]
        np.minimum.at(wake, (np.arange(len(plans))[:, None, None], machines), begins)
        found.append(space.from_genes(problem, genes, np.where(wake == NO_TIME, 0, wake)))
    return np.concatenate(found)


def _scores(parts: Parts, problem: Problem, solutions: np.ndarray) -> Scores:
    space = space_of(parts, problem.shape)
    if space.scores:
        return space.scores(problem, solutions)
    machines, starts = space.timetables(problem, solutions)
    route = machines + np.array(problem.shape.offsets[:-1])
    times = problem.times[np.arange(problem.shape.jobs)[:, None], route]
    found = row_order.objectives(problem, route, times, starts)
    return Scores(*(each.astype(problem.shape.score_type) for each in found))


def _starts(parts: Parts, problem: Problem, prices: Prices, count: int, random: Any) -> np.ndarray:
    """So many solutions, and then any that wait for low prices."""
    if parts.dispatch:  # it mends any order sooner than a beam search would end
        return by_release(problem, count, random)
    genes = (
        _constructed(parts, problem, prices, count, random)
        if parts.construction
        else _drawn(problem, count, random)
    )
    space, waiting = space_of(parts, problem.shape), []
    if problem.shape.bill == "cost" and parts.waiting and parts.construction:
        waiting = [
            in_cheap_hours(problem, genes[0]),
            *([in_cheapest_slots(problem)] if problem.shape.stages == 1 else []),
        ]
    return np.concatenate([space.from_genes(problem, each) for each in (genes, *waiting) if len(each)])


def _constructed(parts: Parts, problem: Problem, prices: Prices, count: int, random: Any) -> np.ndarray:
    if parts.insertion and not any(problem.shape.blocking):
        orders = np.tile(order_from_both_ends(problem, random), (count, 1))
        return pack(problem.shape, orders, np.zeros((*orders.shape, problem.shape.stages), np.int32))
    weights = goals.weights_at(parts, prices, np.linspace(0, 1, count, dtype=np.float32))
    if problem.shape.plant:
        return plant_start.construct(problem, weights, random)
    machine_prices = goals.machine_prices(parts, problem, prices, _PRICE_URGENCY * weights)
    return construct(problem, machine_prices, weights + _ADDED_WEIGHT * prices.rate, random)


def _drawn(problem: Problem, count: int, random: Any) -> np.ndarray:
    shape = problem.shape
    order = np.argsort(random.random_sample((count, shape.jobs)), axis=1)
    choice = random.randint(problem.eligible_count[order]) + np.array(shape.offsets[:-1])
    return pack(shape, order, problem.eligible[order[:, :, None], choice])
