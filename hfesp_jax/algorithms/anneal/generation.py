"""A generation: every chain takes some steps, and what they passed goes into the archive."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...backend.fused.layouts import Inside
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...operators import chance
from ...pareto.archive import Archive
from . import goals
from .chain import Aim, Plan, Position
from .parts import Parts
from .state import UNBORN, State, space_of

_STEP_WORK = 100_000  # a chain's steps in a generation × their operations: some tens of milliseconds
_MOST_STEPS, _MOST_PASSED = 512, 4096  # for a chain, and for all together
_MOST_FUSED = 16_384  # likewise, where all chains run at once
_FULL_CHAINS = 64  # more than these share their work
_WIDE_STEP = 4  # a GPU's step counts as this many
_LATE = 0.6  # the phase from which chains share their best
_SHARINGS = 10  # for each unit of phase
_EXPLORING = 0.5  # the share of the budget for long cycles, where short ones then fill the front
_FILLING_CYCLE = 2  # generations

Chain = tuple[Aim, Position, Plan]


class Cycle(NamedTuple):
    """What a generation leaves of these in the `State`."""

    goals: Any
    age: Array
    began: Array
    phase: Array


class Walked(NamedTuple):
    """Of each chain."""

    positions: Position
    passed: Array  # the solution after each step
    scores: Scores  # likewise
    evaluations: Array


def planned(
    parts: Parts, key: Array, state: State, problem: Problem, progress: Array | float
) -> tuple[Cycle, Chain]:
    shape, space, keys, progress = (
        problem.shape,
        space_of(parts),
        chance.split(key, 3),
        jnp.float32(progress),
    )
    chains, prices, archive = len(state.goals.weight), state.prices, state.archive
    steps = _steps(parts, problem, problem.jobs, chains)
    most_steps = _steps(parts, problem, space.fewest_jobs(shape.jobs), chains) if shape.roomy else steps
    moves = space.cycle * shape.stages * jnp.float32(problem.jobs) ** 2
    length = jnp.maximum(moves / jnp.float32(space.moves(problem.jobs)), 2 * steps)

    # A small instance cools many times in a budget, each time for other trade-offs.
    first, fills = state.age == UNBORN, space.fills and parts.energy
    drawn, ending, turning = space.goals(parts, keys[0], problem, prices, archive, chains, first), 1.0, False
    if fills:
        now = (progress >= _EXPLORING) & ~first
        spent = (progress - _EXPLORING) / (1 - _EXPLORING)
        filling = goals.filling(keys[0], prices, archive, chains, spent)
        short = jnp.where(spent < goals.CLOSING, _FILLING_CYCLE, 1)
        drawn, length, ending = _either(now, (filling, short * steps, 1), (drawn, length, _EXPLORING))
        turning = now & (state.began < _EXPLORING)
    anew = first | (state.age >= length) | (progress < state.began) | turning
    goal, age, began = _either(anew, (drawn, 0, progress), (state.goals, state.age, state.began))
    if fills:
        steered = goals.steered(goal, problem, prices, archive, state.goals, state.scores, first)
        goal = _either(problem.deadline > 0, steered, goal)

    # A cycle cools at its own pace, or faster if the budget would end first.
    numbers = jnp.arange(most_steps, dtype=jnp.int32)
    by_budget = (progress - began) / jnp.maximum(ending - began, 1e-6)
    by_age = (age + numbers).astype(jnp.float32) / length
    phase = jnp.clip(jnp.maximum(by_age, by_budget), 0, 1)
    aims = goals.aims(parts, problem, prices, goal)
    due = jnp.floor(_SHARINGS * phase[0]) > jnp.floor(_SHARINGS * state.phase)
    sharing = (by_budget > by_age[0]) & (phase[0] > _LATE) & due
    point, adopting = _best_for(state, aims)
    adopting &= sharing | (anew & goal.resumes)
    if fills:
        beside = anew & goal.resumes & (goal.lead > 0)
        point = jnp.where(beside, goals.neighbours(keys[2], archive, goal.deadline), point)
        adopting |= beside
    solution = jnp.where(adopting[:, None, None], archive.genes[point], state.positions.solution)

    temperature = parts.heat * problem.heat * goal.hot[:, None] * (goal.cold / goal.hot)[:, None] ** phase
    plan = Plan(
        chance.nth(chance.bits(keys[1], chains, 1), numbers), temperature, phase > goal.waits_from[:, None]
    )
    positions = state.positions._replace(solution=solution)
    return Cycle(goal, age + steps, began, phase[0]), (aims, positions, plan)


def _either(which: Array, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(partial(jnp.where, which), if_true, if_false)


def _steps(parts: Parts, problem: Problem, jobs: Any, chains: int) -> Any:
    """In a generation: an int if `jobs` is one."""
    clip: Any = (lambda *given: int(np.clip(*given))) if isinstance(jobs, int) else jnp.clip
    slowness = _WIDE_STEP if problem.layout.wide else 1
    passed, sharing = (
        (_MOST_FUSED, 1) if isinstance(problem.layout, Inside) else (_MOST_PASSED, -(-chains // _FULL_CHAINS))
    )
    most = max(1, min(_MOST_STEPS, passed // chains) // slowness)
    work = _STEP_WORK // (slowness * problem.shape.stages * sharing)
    return clip(work // space_of(parts).rows(jobs), 1, most)


def walk(parts: Parts, chains: int, problem: Problem, chain: Chain) -> Walked:
    """One of so many."""
    steps = _steps(parts, problem, problem.jobs, chains)
    position, (passed, scores), count = space_of(parts).walk(parts, problem, steps, *chain)
    # A step that was not taken repeats the last, and so drops out of the archive.
    taken = jnp.minimum(jnp.arange(len(passed), dtype=jnp.int32), steps - 1)
    return Walked(position, passed, Scores(*(problem.layout.take(each, taken) for each in scores)), count)


def newcomers(walked: Walked) -> tuple[Array, Scores]:
    return walked.passed.reshape(-1, *walked.passed.shape[2:]), jax.tree.map(jnp.ravel, walked.scores)


def after(state: State, cycle: Cycle, walked: Walked, grown: Archive) -> State:
    archive = grown._replace(evaluations=state.archive.evaluations + walked.evaluations.sum(dtype=jnp.uint32))
    return State(
        archive, state.prices, walked.positions, jax.tree.map(lambda each: each[:, -1], walked.scores), *cycle
    )


def _best_for(state: State, aims: Aim) -> tuple[Array, Array]:
    """For each chain, the archive's best point for its aim, and whether that is better than its own."""
    archive, own, deadline = state.archive, state.scores, aims.deadline[:, None]
    delay = jnp.maximum(archive.makespan, deadline) - jnp.maximum(own.makespan[:, None], deadline)
    rise = (archive.energy - own.energy[:, None]).astype(jnp.float32)
    rise += aims.weight[:, None] * delay.astype(jnp.float32)
    rise = jnp.where(jnp.arange(len(archive.makespan)) < archive.size, rise, jnp.inf)
    return rise.argmin(axis=1).astype(jnp.int32), rise.min(axis=1) < 0
