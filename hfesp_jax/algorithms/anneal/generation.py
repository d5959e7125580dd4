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
from ...backend.layout import ceil_div
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...operators import random_bits
from ...pareto.archive import Archive
from . import goals
from .chain import Count, Current, Scalarisation, StepSettings, Tree
from .parts import Parts
from .state import NOT_BEGUN, State, representation_of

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


class _PresentCycle(NamedTuple):
    """The cycle that a generation belongs to, as it stands before the walks."""

    goals: goals.Goals
    is_new: Array  # whether it begins with this generation
    age: Array  # in steps
    began: Array  # the run's progress at its beginning
    length: Array  # in steps, if the budget allows
    ending: Array | float  # the run's progress by which it must end


def planned(
    parts: Parts, key: Array, state: State, problem: Problem, progress: Array | float
) -> tuple[Cycle, Chain]:
    """Return the cycle as it will be after this generation, and what each chain's walk starts from."""
    keys, progress = random_bits.split(key, 3), jnp.float32(progress)
    chains = len(state.goals.weight)
    steps = most_steps = _steps(parts, problem, problem.jobs, chains)
    if problem.shape.is_padded:  # the arrays must hold the longest walk, which is that for the fewest jobs
        most_steps = _steps(parts, problem, representation_of(parts).fewest_jobs(problem.shape.jobs), chains)
    cycle = _present_cycle(parts, keys, state, problem, progress, steps)
    goal = cycle.goals

    # A cycle cools at its own pace, or faster if the budget would end first.
    numbers = jnp.arange(most_steps, dtype=jnp.int32)
    by_budget = (progress - cycle.began) / jnp.maximum(cycle.ending - cycle.began, 1e-6)
    by_age = (cycle.age + numbers).astype(jnp.float32) / cycle.length
    phase = jnp.clip(jnp.maximum(by_age, by_budget), 0, 1)
    scalarisations = goals.scalarisations(parts, problem, state.prices, goal)

    # Chains that the budget hurries may now and then take over a better solution.
    is_due = jnp.floor(_SHARINGS * phase[0]) > jnp.floor(_SHARINGS * state.phase)
    may_adopt = (by_budget > by_age[0]) & (phase[0] > _SHARING_FROM) & is_due
    solution = _starting_solutions(parts, keys, state, cycle, scalarisations, may_adopt)

    # The temperature falls geometrically with the phase.
    hottest = jnp.multiply(parts.heat * problem.heat, goal.hot[:, None])
    temperature = hottest * (goal.cold / goal.hot)[:, None] ** phase
    seeds = random_bits.nth(random_bits.bits(keys[1], chains, 1), numbers)
    settings = StepSettings(seeds, temperature, may_wait=phase > goal.waits_from[:, None])
    positions = state.positions._replace(solution=solution)
    return Cycle(goal, cycle.age + steps, cycle.began, phase[0]), (scalarisations, positions, settings)


def _present_cycle(
    parts: Parts, keys: Array, state: State, problem: Problem, progress: Array, steps: Count
) -> _PresentCycle:
    """Go on with the present cycle, or begin one with new goals.

    A new one begins when the old one has run its length, or when the search turns to filling the front. So a
    small instance cools many times in a budget, each time for other trade-offs.
    """
    representation, chains = representation_of(parts), len(state.goals.weight)
    prices, archive = state.prices, state.archive
    moves = representation.cycle * problem.shape.stages * jnp.float32(problem.jobs) ** 2
    length = jnp.maximum(moves / jnp.float32(representation.moves_in_step(problem.jobs)), 2 * steps)

    is_first = state.age == NOT_BEGUN
    new_goals = representation.goals(parts, keys[0], problem, prices, archive, chains, is_first)
    ending: float | Array = 1.0
    turns_to_filling: bool | Array = False
    if _fills_front(parts):
        is_filling = (progress >= _EXPLORING) & ~is_first
        spent = (progress - _EXPLORING) / (1 - _EXPLORING)
        filling = goals.filling(keys[0], prices, archive, chains, spent)
        generations = jnp.where(spent < goals.CLOSING, _FILLING_CYCLE, 1)
        new_goals, length, ending = _either(
            is_filling, (filling, generations * steps, 1), (new_goals, length, _EXPLORING)
        )
        turns_to_filling = is_filling & (state.began < _EXPLORING)

    is_new = is_first | (state.age >= length) | (progress < state.began) | turns_to_filling
    goal = _either(is_new, new_goals, state.goals)
    age, began = jnp.where(is_new, 0, state.age), jnp.where(is_new, progress, state.began)
    if _fills_front(parts):
        steered = goals.steered(goal, problem, prices, archive, state.goals, state.scores, is_first)
        goal = _either(goals.users_deadline(problem) > 0, steered, goal)
    return _PresentCycle(goal, is_new, age, began, length, ending)


def _starting_solutions(
    parts: Parts,
    keys: Array,
    state: State,
    cycle: _PresentCycle,
    scalarisations: Scalarisation,
    may_adopt: Array,
) -> Array:
    """Return the solution that each chain walks from: its own, or one from the archive.

    It takes a better one over if it `may_adopt`, or if its new goal says so. A chain that is to fill a gap of
    the front always starts beside that gap.
    """
    goal = cycle.goals
    point, adopts = _best_for(state, scalarisations)
    adopts &= may_adopt | (cycle.is_new & goal.resumes)
    if _fills_front(parts):
        starts_beside_gap = cycle.is_new & goal.resumes & (goal.lead > 0)
        point = jnp.where(starts_beside_gap, goals.neighbours(keys[2], state.archive, goal.deadline), point)
        adopts |= starts_beside_gap
    return jnp.where(adopts[:, None, None], state.archive.genes[point], state.positions.solution)


def _fills_front(parts: Parts) -> bool:
    """Tell whether the last part of the budget goes to short cycles that fill the gaps of the front."""
    return representation_of(parts).fills_front and parts.energy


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
        most_in_all, sharing = _MOST_IN_ALL, ceil_div(chains, _FULL_CHAINS)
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
