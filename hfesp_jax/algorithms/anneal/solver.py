"""The default solver: annealing chains for a range of trade-offs, guided by a relaxation's machine prices."""

from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...bounds.certificate import Certificate
from ...bounds.relaxation import Prices, find_prices
from ...evaluation.problem import Problem, Scores
from ...model.instance import Instance
from ...operators import chance
from ...operators.start import random_genes
from ...pareto.archive import Archive, empty_archive, record
from ..base import Algorithm, Extras
from . import goals
from .chain import Aim, Position, Space, walk
from .construction import construct
from .operations.space import SPACE as OPERATIONS
from .parts import Parts
from .rows.solutions import dispatched
from .rows.space import SPACE as ROWS

_STEP_WORK = 2**16  # steps in a generation × operations: some tens of milliseconds
_MOST_STARTS = 8
_LATE = 0.6  # the phase from which chains share their best


class State(NamedTuple):
    archive: Archive
    prices: Prices
    positions: Position  # [chains, ...]
    scores: Scores
    goals: goals.Goals
    age: Array  # the steps taken in this cycle of heating and cooling
    began: Array  # the run's progress when it began
    phase: Array  # from 0, hot, to 1


def init(key: Array, problem: Problem, population: int, *, parts: Parts) -> State:
    shape, space, prices = problem.shape, _space(parts), find_prices(problem)
    if parts.construction:
        genes = _constructed(key, parts, problem, prices, population)
    else:
        genes = random_genes(key, problem, population)
    found, scores = space.from_genes(parts, problem, genes)
    archive = empty_archive(problem)
    archive = archive._replace(genes=jnp.zeros((len(archive.genes), *found.shape[1:]), found.dtype))
    archive = record(problem, archive, found, scores)
    positions = _positions(problem, dispatched(shape, found) if parts.dispatch else found)
    first = space.goals(parts, chance.split(key, 1)[0], prices, archive, population, first=True)
    return State(archive, prices, positions, scores, first, jnp.int32(0), jnp.float32(0), jnp.float32(0))


def _constructed(key: Array, parts: Parts, problem: Problem, prices: Prices, population: int) -> Array:
    """Beyond some number, neighbouring chains share a start."""
    count = min(population, _MOST_STARTS)
    # Myopic choices need more urgency than the chain's own.
    aims = _spread_aims(parts, problem, prices, count, urgency=2)
    starts = aims.prices, aims.weight / 2 + 0.8 * prices.rate, chance.bits(key, count)
    return lax.map(lambda each: construct(problem, count, *each), starts)[
        np.arange(population) * count // population
    ]


def step(key: Array, state: State, problem: Problem, progress: Array | float, *, parts: Parts) -> State:
    shape, space, keys, progress = problem.shape, _space(parts), chance.split(key, 2), jnp.float32(progress)
    chains = len(state.goals.weight)
    steps = int(np.clip(_STEP_WORK // (shape.jobs * shape.stages), 4, 512)) // (4 if problem.layout.wide else 1)
    steps = max(1, min(steps, steps * _MOST_STARTS // chains))  # to keep a generation short
    length = np.float32(max(space.cycle * shape.jobs**2 * shape.stages, 2 * steps))

    # A small instance cools many times in a budget, each time for other trade-offs.
    anew = (state.age >= length) | (progress < state.began)
    drawn = space.goals(parts, keys[0], state.prices, state.archive, chains, first=False)
    goal, age, began = jax.tree.map(
        partial(jnp.where, anew), (drawn, 0, progress), (state.goals, state.age, state.began)
    )

    # A cycle cools at its own pace, or faster if the budget would end first.
    by_budget = (progress - began) / jnp.maximum(1 - began, 1e-6)
    by_age = (age + jnp.arange(steps, dtype=jnp.int32)).astype(jnp.float32) / length
    phase = jnp.clip(jnp.maximum(by_age, by_budget), 0, 1)
    aims = goals.aims(parts, problem, state.prices, goal.weight)._replace(
        deadline=goal.deadline, lead=goal.lead
    )
    new_tenth = jnp.floor(10 * phase[0]) > jnp.floor(10 * state.phase)
    ending = (by_budget > by_age[0]) & (phase[0] > _LATE) & new_tenth
    positions = _adopt_better(state, aims, ending | (anew & goal.resumes))

    temperature = goal.hot[:, None] * (goal.cold / goal.hot)[:, None] ** phase
    plan = chance.bits(keys[1], chains, steps), temperature, phase > goal.waits_from[:, None]
    positions, scores, archive = _advance(parts, problem, state.archive, aims, positions, plan)
    return State(archive, state.prices, positions, scores, goal, age + steps, began, phase[0])


def receive(state: State, problem: Problem, genes: Array, *, parts: Parts) -> State:
    """Starting solutions go into the archive, and chains take them up from there.

    Migrants come without scores, which a step at temperature 0 gives them.
    """
    if genes.shape[1:] != state.archive.genes.shape[1:]:
        return state._replace(
            archive=record(problem, state.archive, *_space(parts).from_genes(parts, problem, genes))
        )
    count = len(genes)
    plan = jnp.zeros((count, 1), jnp.uint32), jnp.zeros((count, 1), jnp.float32), jnp.ones((count, 1), bool)
    aims = _spread_aims(parts, problem, state.prices, count)
    return state._replace(
        archive=_advance(parts, problem, state.archive, aims, _positions(problem, genes), plan)[2]
    )


def _advance(
    parts: Parts, problem: Problem, archive: Archive, *chains: Any
) -> tuple[Position, Scores, Archive]:
    layout = problem.layout

    def one(problem: Problem, chain: tuple[Aim, Position, tuple[Array, ...]]) -> Any:
        return layout.kernel(partial(walk, _space(parts), parts))(problem, *chain)

    positions, (passed, scores) = (
        jax.vmap(partial(one, problem))(chains) if layout.wide else layout.spread(one, problem, chains)
    )
    count = scores.makespan.size
    archive = record(
        problem, archive, passed.reshape(count, *passed.shape[2:]), jax.tree.map(jnp.ravel, scores)
    )
    archive = archive._replace(
        evaluations=archive.evaluations + np.uint32(count * (layout.candidates - 1) % 2**32)
    )
    return positions, jax.tree.map(lambda each: each[:, -1], scores), archive


def _spread_aims(parts: Parts, problem: Problem, prices: Prices, count: int, urgency: float = 1) -> Aim:
    weights = goals.weights_at(parts, prices, jnp.linspace(0, 1, count, dtype=jnp.float32))
    return goals.aims(parts, problem, prices, urgency * weights)


def _adopt_better(state: State, aims: Aim, now: Array) -> Position:
    """Each chain moves to the archive's best solution for its aim, if that is better than its own."""
    archive, own, deadline = state.archive, state.scores, aims.deadline[:, None]
    delay = jnp.maximum(archive.makespan, deadline) - jnp.maximum(own.makespan[:, None], deadline)
    rise = (archive.energy - own.energy[:, None]).astype(jnp.float32)
    rise += aims.weight[:, None] * delay.astype(jnp.float32)
    rise = jnp.where(jnp.arange(len(archive.makespan)) < archive.size, rise, jnp.inf)
    adopting = (now & (rise.min(axis=1) < 0))[:, None, None]
    return state.positions._replace(
        solution=jnp.where(adopting, archive.genes[rise.argmin(axis=1)], state.positions.solution)
    )


def _positions(problem: Problem, solutions: Array) -> Position:
    return Position(solutions, jnp.zeros((len(solutions), problem.shape.offsets[-1]), solutions.dtype))


def _space(parts: Parts) -> Space:
    return OPERATIONS if parts.operation_order else ROWS


def _certify(instance: Instance, state: State) -> Certificate:
    return Certificate(instance, np.asarray(state.prices.lines), np.asarray(state.prices.shares))


@cache
def variant(name: str, parts: Parts) -> Algorithm:
    """Row order, which suits every instance, until the driver asks for one instance's own."""
    return _algorithm(name, replace(parts, operation_order=False, dispatch=False), parts)


@cache
def _algorithm(name: str, parts: Parts, allowed: Parts) -> Algorithm:
    extras = Extras(
        lambda instance: _algorithm(name, allowed.suited_to(instance), allowed),
        _space(parts).timetables,
        _certify,
    )
    functions = (partial(each, parts=parts) for each in (init, step))
    return Algorithm(
        name, *functions, receive=partial(receive, parts=parts), decoding="row-order", _extras=extras
    )


ALGORITHM = variant("anneal", Parts())
