"""A generation: every chain takes some steps, and what they passed goes into the archive."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...backend.settings import array_code
from ...evaluation.problem import Problem, Scores
from ...operators import chance
from ...pareto.archive import Archive, record
from . import goals
from .chain import Aim, Plan, Position, walk
from .parts import Parts
from .state import UNBORN, State, space_of

_STEP_WORK = 2**20  # chains × steps in a generation × operations: some tens of milliseconds
_MOST_STEPS, _MOST_PASSED = 512, 4096  # for a chain, and for all together
_WIDE_STEP = 4  # a GPU's step counts as this many
_LATE = 0.6  # the phase from which chains share their best
_SHARINGS = 10  # for each unit of phase


@array_code
def step(key: Array, state: State, problem: Problem, progress: Array | float, *, parts: Parts) -> State:
    shape, space, keys, progress = problem.shape, space_of(parts), chance.split(key, 2), jnp.float32(progress)
    chains = len(state.goals.weight)
    steps = _steps(problem, problem.jobs, chains)
    most_steps = _steps(problem, space.fewest_jobs(shape.jobs), chains) if shape.roomy else steps
    length = jnp.maximum(space.cycle * shape.stages * jnp.float32(problem.jobs) ** 2, 2 * steps)

    # A small instance cools many times in a budget, each time for other trade-offs.
    first = state.age == UNBORN
    anew = first | (state.age >= length) | (progress < state.began)
    drawn = space.goals(parts, keys[0], state.prices, state.archive, chains, first)
    goal, age, began = jax.tree.map(
        partial(jnp.where, anew), (drawn, 0, progress), (state.goals, state.age, state.began)
    )

    # A cycle cools at its own pace, or faster if the budget would end first.
    numbers = jnp.arange(most_steps, dtype=jnp.int32)
    by_budget = (progress - began) / jnp.maximum(1 - began, 1e-6)
    by_age = (age + numbers).astype(jnp.float32) / length
    phase = jnp.clip(jnp.maximum(by_age, by_budget), 0, 1)
    aims = goals.aims(parts, problem, state.prices, goal)
    due = jnp.floor(_SHARINGS * phase[0]) > jnp.floor(_SHARINGS * state.phase)
    ending = (by_budget > by_age[0]) & (phase[0] > _LATE) & due
    positions = _adopt_better(state, aims, ending | (anew & goal.resumes))

    temperature = parts.heat * goal.hot[:, None] * (goal.cold / goal.hot)[:, None] ** phase
    plan = Plan(
        chance.nth(chance.bits(keys[1], chains, 1), numbers), temperature, phase > goal.waits_from[:, None]
    )
    positions, scores, archive = _advance(parts, problem, state.archive, steps, (aims, positions, plan))
    return State(archive, state.prices, positions, scores, goal, age + steps, began, phase[0])


def _steps(problem: Problem, jobs: Any, chains: int) -> Any:
    """In a generation: an int if `jobs` is one."""
    clip: Any = (lambda *given: int(np.clip(*given))) if isinstance(jobs, int) else jnp.clip
    slowness = _WIDE_STEP if problem.layout.wide else 1
    most = max(1, min(_MOST_STEPS, _MOST_PASSED // chains) // slowness)
    return clip(_STEP_WORK // (chains * slowness * problem.shape.stages) // jobs, 1, most)


def _advance(
    parts: Parts, problem: Problem, archive: Archive, steps: Any, chains: tuple[Aim, Position, Plan]
) -> tuple[Position, Scores, Archive]:
    layout, count = problem.layout, len(chains[0].weight)

    def one(problem: Problem, chain: tuple[Aim, Position, Plan]) -> Any:
        return walk(space_of(parts).candidates, parts, problem, _steps(problem, problem.jobs, count), *chain)

    positions, (passed, scores) = (
        jax.vmap(partial(one, problem))(chains)
        if layout.wide
        else layout.spread(layout.kernel(one), problem, chains)
    )
    # A step that was not taken repeats the last, and so drops out of the archive.
    taken = jnp.minimum(jnp.arange(passed.shape[1], dtype=jnp.int32), steps - 1)
    scores = jax.tree.map(lambda each: each[:, taken], scores)
    # So few points do not repay compiling our own sort.
    plain = replace(problem, layout=replace(layout, wide=True, kernels=False))
    grown = record(plain, archive, passed.reshape(-1, *passed.shape[2:]), jax.tree.map(jnp.ravel, scores))
    evaluations = archive.evaluations + jnp.uint32(steps) * np.uint32(count * layout.candidates)
    return positions, jax.tree.map(lambda each: each[:, -1], scores), grown._replace(evaluations=evaluations)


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
