"""The default solver: annealing chains for a range of trade-offs, guided by a relaxation's machine prices."""

from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..annealing import solutions
from ..annealing.chain import Aim, Parts, Position, walk
from ..annealing.construction import construct
from ..bounds.certificate import Certificate
from ..bounds.relaxation import Prices, find_prices
from ..evaluation.problem import Problem, Scores
from ..evaluation.scoring import score_genes
from ..model.instance import Instance
from ..operators import chance
from ..operators.start import random_genes
from ..pareto.archive import Archive, empty_archive, record
from .base import Algorithm, Extras

_STEEPEST, _FLATTEST = 3, 0.01  # the weights of makespan at the two ends, in units of `Prices.rate`
_STEP_WORK = 2**16  # steps in a generation × operations: some tens of milliseconds
_MOST_STARTS = 8
_CYCLE = 15  # steps in a cycle, over jobs² × stages
_LATE = 0.6  # the phase from which chains share their best


class State(NamedTuple):
    archive: Archive
    prices: Prices
    positions: Position  # [chains, ...]
    scores: Scores
    places: Array  # of the chains along the front: 0 is the fastest end, 1 the most frugal
    cycle: Array  # of heating and cooling, counted from 0
    age: Array  # the steps taken in it
    began: Array  # the run's progress when it began
    phase: Array  # from 0, hot, to 1


def init(key: Array, problem: Problem, population: int, *, parts: Parts) -> State:
    shape, prices = problem.shape, find_prices(problem)
    places = jnp.linspace(0, 1, population, dtype=jnp.float32)
    if parts.construction:
        genes = _constructed(key, parts, problem, prices, population)
    else:
        genes = random_genes(key, problem, population)
    found, scores = _as_solutions(problem, genes), score_genes(problem, genes, "row-order")
    archive = empty_archive(problem)
    archive = archive._replace(genes=jnp.zeros((len(archive.genes), *found.shape[1:]), found.dtype))
    wake = jnp.zeros((population, shape.offsets[-1]), shape.time_type)
    if parts.dispatch:
        wake += jnp.where(
            jnp.arange(population)[:, None] % 2 == 0, solutions.FORWARDS, solutions.BACKWARDS
        ).astype(wake.dtype)
    positions = Position(jax.vmap(partial(solutions.assemble, shape))(genes, wake), wake)
    counts, shares = [jnp.int32(0)] * 2, [jnp.float32(0)] * 2
    return State(record(problem, archive, found, scores), prices, positions, scores, places, *counts, *shares)


def _constructed(key: Array, parts: Parts, problem: Problem, prices: Prices, population: int) -> Array:
    """Beyond some number, neighbouring chains share a start."""
    count = min(population, _MOST_STARTS)
    # Myopic choices need more urgency than the chain's own.
    aims = _aims(parts, problem.shape.stages, prices, jnp.linspace(0, 1, count, dtype=jnp.float32), urgency=2)
    starts = aims.prices, aims.weight / 2 + 0.8 * prices.rate, chance.bits(key, count)
    return lax.map(lambda each: construct(problem, count, *each), starts)[
        np.arange(population) * count // population
    ]


def step(key: Array, state: State, problem: Problem, progress: Array | float, *, parts: Parts) -> State:
    shape, keys, progress = problem.shape, chance.split(key, 2), jnp.float32(progress)
    steps = int(np.clip(_STEP_WORK // (shape.jobs * shape.stages), 4, 512)) // (4 if problem.layout.wide else 1)
    steps = max(1, min(steps, steps * _MOST_STARTS // len(state.places)))  # to keep a generation short
    length = np.float32(max(_CYCLE * shape.jobs**2 * shape.stages, 2 * steps))
    state = _next_cycle(keys[0], state, progress, (state.age >= length) | (progress < state.began))

    # A cycle cools at its own pace, or faster if the budget would end first.
    by_budget = (progress - state.began) / jnp.maximum(1 - state.began, 1e-6)
    by_age = (state.age + jnp.arange(steps, dtype=jnp.int32)).astype(jnp.float32) / length
    phase = jnp.clip(jnp.maximum(by_age, by_budget), 0, 1)
    aims = _aims(parts, shape.stages, state.prices, state.places)
    new_tenth = jnp.floor(10 * phase[0]) > jnp.floor(10 * state.phase)
    positions = _adopt_better(state, aims, (by_budget > by_age[0]) & (phase[0] > _LATE) & new_tenth)

    temperature = _temperature(parts, state, aims, phase)
    # Waiting uses up the slack that other moves need, so it starts late.
    may_wait = jnp.broadcast_to(phase > jnp.where(state.cycle > 0, _LATE / 2, _LATE), temperature.shape)
    plan = chance.bits(keys[1], *temperature.shape), temperature, may_wait
    positions, scores, archive = _advance(parts, problem, state.archive, aims, positions, plan)
    return state._replace(
        archive=archive, positions=positions, scores=scores, age=state.age + steps, phase=phase[0]
    )


def _next_cycle(key: Array, state: State, progress: Array, now: Array) -> State:
    """A small instance cools many times in a budget, each time for other trade-offs."""
    chains = len(state.places)
    jitter = chance.uniform(chance.bits(key, chains)) - 0.5
    places = jnp.clip((jnp.arange(chains, dtype=jnp.float32) + jitter) / max(chains - 1, 0.5), 0, 1)
    places = places.at[0].set(jitter[0] / 2 - 0.25)  # the last tick of makespan can cost much energy
    return state._replace(
        places=jnp.where(now, places, state.places),
        cycle=state.cycle + now,
        age=jnp.where(now, 0, state.age),
        began=jnp.where(now, progress, state.began),
    )


def _temperature(parts: Parts, state: State, aims: Aim, phase: Array) -> Array:
    """`[chains, steps]`, as a share of what a typical operation costs."""
    scale = aims.weight * aims.time
    if parts.energy:
        scale, hot, cold = state.prices.energy + 0.12 * scale, 0.35, 0.07
    else:
        hot, cold = (0.06, 0.01) if parts.dispatch else (0.2, 0.03)
    # The first cycle must not melt its constructed start; later ones should forget theirs.
    first, last = jnp.where(state.cycle > 0, *np.array([[2 * hot, 0.6 * cold], [hot, cold]], np.float32))
    return scale[:, None] * first * (last / first) ** phase


def receive(state: State, problem: Problem, genes: Array, *, parts: Parts) -> State:
    """Newcomers take one cold step, which scores them, into the archive. Chains take them up from there."""
    count = len(genes)
    found = genes if genes.shape[1:] == state.archive.genes.shape[1:] else _as_solutions(problem, genes)
    aims = _aims(parts, problem.shape.stages, state.prices, jnp.linspace(0, 1, count, dtype=jnp.float32))
    plan = jnp.zeros((count, 1), jnp.uint32), jnp.zeros((count, 1), jnp.float32), jnp.ones((count, 1), bool)
    positions = Position(found, solutions.wake_of(problem.shape, found))
    return state._replace(archive=_advance(parts, problem, state.archive, aims, positions, plan)[2])


def _advance(
    parts: Parts, problem: Problem, archive: Archive, *chains: Any
) -> tuple[Position, Scores, Archive]:
    layout = problem.layout

    def one(problem: Problem, chain: tuple[Aim, Position, tuple[Array, ...]]) -> Any:
        return layout.kernel(partial(walk, parts))(problem, *chain)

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


def _aims(parts: Parts, stages: int, prices: Prices, places: Array, urgency: float = 1) -> Aim:
    weight = urgency * prices.rate * _STEEPEST * (_FLATTEST / _STEEPEST) ** (places * parts.energy)
    slopes = prices.lines.sum(axis=1)
    nearest = jnp.abs(jnp.log(slopes / weight[:, None])).argmin(axis=1)
    # The relaxation prices its bottleneck alone, but blocking makes every stage's time dear.
    spread = 0.3 if parts.energy else 1
    mixed = (1 - spread) * prices.lines[nearest] / slopes[nearest, None] + spread * prices.shares / stages
    return Aim(weight, weight[:, None] * mixed * parts.prices, jnp.full_like(weight, prices.time))


def _adopt_better(state: State, aims: Aim, now: Array) -> Position:
    """Each chain moves to the archive's best solution for its weight, if that is better than its own."""
    archive, own = state.archive, state.scores
    rise = (archive.energy - own.energy[:, None]).astype(jnp.float32)
    rise += aims.weight[:, None] * (archive.makespan - own.makespan[:, None]).astype(jnp.float32)
    rise = jnp.where(jnp.arange(len(archive.makespan)) < archive.size, rise, jnp.inf)
    adopting = (now & (rise.min(axis=1) < 0))[:, None, None]
    return state.positions._replace(
        solution=jnp.where(adopting, archive.genes[rise.argmin(axis=1)], state.positions.solution)
    )


def _as_solutions(problem: Problem, genes: Array) -> Array:
    return jax.vmap(lambda each: solutions.assemble(problem.shape, each, jnp.zeros_like(problem.margin)))(genes)


def _for_instance(name: str, parts: Parts, instance: Instance) -> Algorithm:
    ticks = instance._ticks
    energy = ticks.energy_bound > 0
    identical = all(
        (ticks.times[:, each] == ticks.times[:, each][:, :1]).all() for each in ticks.stage_slices()
    )
    dispatching = identical and not energy and not any(instance.blocking) and max(instance.machine_counts) > 1
    return variant(name, replace(parts, energy=energy, dispatch=dispatching))


def _certify(instance: Instance, state: State) -> Certificate:
    return Certificate(instance, np.asarray(state.prices.lines), np.asarray(state.prices.shares))


@cache
def variant(name: str, parts: Parts) -> Algorithm:
    extras = Extras(partial(_for_instance, name, parts), solutions.timetables, _certify)
    functions = (partial(each, parts=parts) for each in (init, step))
    return Algorithm(
        name, *functions, receive=partial(receive, parts=parts), decoding="row-order", _extras=extras
    )


ALGORITHM = variant("anneal", Parts())
