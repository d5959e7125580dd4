"""The three parts of a generation in the paper's shop: planning the walks, walking, and the next state.

Chains cool in *cycles*, each with its own goals. A cycle's *phase* rises from 0, where it is hottest, to 1.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...backend.fused.layouts import KernelLayout
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...operators import random_bits
from ...pareto.archive import Archive
from . import goals
from .chain import Count, Current, Scalarisation, StepSettings, Tree
from .parts import Parts
from .state import UNBORN, State, representation_of

# The work of a walk, in operations decoded by each lane. It takes some tens of milliseconds.
_WORK_OF_WALK = 100_000
_MOST_STEPS = 512  # in a walk
# The most steps of all walks together: as a rule, and in a fused kernel, where all chains run at once.
_MOST_IN_ALL = 4096
_MOST_IN_ALL_FUSED = 16_384
_FULL_CHAINS = 64  # more chains than these share the work that these would do
_WIDE_STEP = 4  # a step in the wide layout counts as this many
_SHARING_FROM = 0.6  # the phase from which a chain may take over a better solution from the archive
_SHARINGS = 10  # the chances for that, in each unit of phase
_EXPLORING = 0.5  # the share of the budget for long cycles, where short ones then fill the front
_FILLING_CYCLE = 2  # the generations in such a short cycle

Chain = tuple[Scalarisation, Current, StepSettings]  # all that a walk starts from


class Cycle(NamedTuple):
    """The fields of `State` that describe the present cycle of cooling."""

    goals: goals.Goals
    age: Array
    began: Array
    phase: Array


class Walked(NamedTuple):
    """The results of the walks. In all chains' results together, the first axis is the chains."""

    positions: Current
    visited: Array  # [chain, step, word, job], the solution after each step
    scores: Scores  # [chain, step]
    evaluations: Array


def planned(
    parts: Parts, key: Array, state: State, problem: Problem, progress: Array | float
) -> tuple[Cycle, Chain]:
    """Return the cycle as it will be after this generation, and what each chain's walk starts from.

    A new cycle begins, with new goals, when the old one has run its length or the search turns to filling the
    front.
    """
    shape, representation = problem.shape, representation_of(parts)
    keys, progress = random_bits.split(key, 3), jnp.float32(progress)
    chains, prices, archive = len(state.goals.weight), state.prices, state.archive
    steps = _steps(parts, problem, problem.jobs, chains)
    most_steps = (
        _steps(parts, problem, representation.fewest_jobs(shape.jobs), chains) if shape.is_padded else steps
    )
    moves = representation.cycle * shape.stages * jnp.float32(problem.jobs) ** 2
    cycle_length = jnp.maximum(moves / jnp.float32(representation.moves_in_step(problem.jobs)), 2 * steps)

    # A small instance cools many times in a budget, each time for other trade-offs.
    is_first, fills = state.age == UNBORN, representation.fills_front and parts.energy
    new_goals = representation.goals(parts, keys[0], problem, prices, archive, chains, is_first)
    ending: float | Array = 1.0  # the progress by which the cycle must end
    turning: bool | Array = False  # whether this generation turns from long cycles to short ones
    if fills:
        is_filling = (progress >= _EXPLORING) & ~is_first
        spent = (progress - _EXPLORING) / (1 - _EXPLORING)
        filling = goals.filling(keys[0], prices, archive, chains, spent)
        generations = jnp.where(spent < goals.CLOSING, _FILLING_CYCLE, 1)
        new_goals, cycle_length, ending = _either(
            is_filling, (filling, generations * steps, 1), (new_goals, cycle_length, _EXPLORING)
        )
        turning = is_filling & (state.began < _EXPLORING)
    is_new_cycle = is_first | (state.age >= cycle_length) | (progress < state.began) | turning
    goal = _either(is_new_cycle, new_goals, state.goals)
    age, began = jnp.where(is_new_cycle, 0, state.age), jnp.where(is_new_cycle, progress, state.began)
    if fills:
        steered = goals.steered(goal, problem, prices, archive, state.goals, state.scores, is_first)
        goal = _either(problem.deadline > 0, steered, goal)

    # A cycle cools at its own pace, or faster if the budget would end first.
    numbers = jnp.arange(most_steps, dtype=jnp.int32)
    by_budget = (progress - began) / jnp.maximum(ending - began, 1e-6)
    by_age = (age + numbers).astype(jnp.float32) / cycle_length
    phase = jnp.clip(jnp.maximum(by_age, by_budget), 0, 1)
    scalarisations = goals.scalarisations(parts, problem, prices, goal)

    # Chains that the budget hurries now and then take over a better solution, as do some that begin a cycle.
    is_due = jnp.floor(_SHARINGS * phase[0]) > jnp.floor(_SHARINGS * state.phase)
    sharing = (by_budget > by_age[0]) & (phase[0] > _SHARING_FROM) & is_due
    point, adopting = _best_for(state, scalarisations)
    adopting &= sharing | (is_new_cycle & goal.resumes)
    if fills:
        starts_beside = is_new_cycle & goal.resumes & (goal.lead > 0)
        point = jnp.where(starts_beside, goals.neighbours(keys[2], archive, goal.deadline), point)
        adopting |= starts_beside
    solution = jnp.where(adopting[:, None, None], archive.genes[point], state.positions.solution)

    # The temperature falls geometrically with the phase.
    hottest = jnp.multiply(parts.heat * problem.heat, goal.hot[:, None])
    temperature = hottest * (goal.cold / goal.hot)[:, None] ** phase
    seeds = random_bits.nth(random_bits.bits(keys[1], chains, 1), numbers)
    settings = StepSettings(seeds, temperature, may_wait=phase > goal.waits_from[:, None])
    positions = state.positions._replace(solution=solution)
    return Cycle(goal, age + steps, began, phase[0]), (scalarisations, positions, settings)


def _either(which: Array, if_true: Tree, if_false: object) -> Tree:
    """Choose between two pytrees of the same structure."""
    chosen: Tree = jax.tree.map(partial(jnp.where, which), if_true, if_false)
    return chosen


def _steps(parts: Parts, problem: Problem, jobs: Count, chains: int) -> Count:
    """Return the number of steps in a walk. It is an int if `jobs` is one."""
    slowness = _WIDE_STEP if problem.layout.wide else 1
    if isinstance(problem.layout, KernelLayout):
        most_in_all, sharing = _MOST_IN_ALL_FUSED, 1
    else:
        most_in_all, sharing = _MOST_IN_ALL, -(-chains // _FULL_CHAINS)
    most = max(1, min(_MOST_STEPS, most_in_all // chains) // slowness)
    work = _WORK_OF_WALK // (slowness * problem.shape.stages * sharing)
    affordable = work // representation_of(parts).work_of_step(jobs)
    return int(np.clip(affordable, 1, most)) if isinstance(jobs, int) else jnp.clip(affordable, 1, most)


def walk(parts: Parts, chains: int, problem: Problem, chain: Chain) -> Walked:
    """Walk one chain. The number of `chains` decides how many steps it takes."""
    steps = _steps(parts, problem, problem.jobs, chains)
    current, (visited, scores), count = representation_of(parts).walk(parts, problem, steps, *chain)
    # A step that was not taken repeats the last, and so drops out of the archive.
    taken = jnp.minimum(jnp.arange(len(visited), dtype=jnp.int32), steps - 1)
    scores = Scores(*(problem.layout.take(column, taken) for column in scores))
    return Walked(current, visited, scores, count)


def newcomers(walked: Walked) -> tuple[Array, Scores]:
    """Return the solutions that all chains have visited, and their scores, along one axis."""
    return walked.visited.reshape(-1, *walked.visited.shape[2:]), jax.tree.map(jnp.ravel, walked.scores)


def after(state: State, cycle: Cycle, walked: Walked, grown: Archive) -> State:
    """Return the next state, given the archive that has `grown` by the visited solutions."""
    archive = grown._replace(evaluations=state.archive.evaluations + walked.evaluations.sum(dtype=jnp.uint32))
    last_scores = jax.tree.map(lambda column: column[:, -1], walked.scores)
    return State(archive, state.prices, walked.positions, last_scores, *cycle)


def _best_for(state: State, scalarisations: Scalarisation) -> tuple[Array, Array]:
    """Return each chain's best point in the archive, and whether that beats its current solution."""
    archive, scores, deadline = state.archive, state.scores, scalarisations.deadline[:, None]
    delay = jnp.maximum(archive.makespan, deadline) - jnp.maximum(scores.makespan[:, None], deadline)
    rise = (archive.energy - scores.energy[:, None]).astype(jnp.float32)
    rise += scalarisations.weight[:, None] * delay.astype(jnp.float32)
    rise = jnp.where(jnp.arange(len(archive.makespan)) < archive.size, rise, jnp.inf)
    return rise.argmin(axis=1).astype(jnp.int32), rise.min(axis=1) < 0
