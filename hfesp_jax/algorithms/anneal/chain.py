"""One annealing chain. A step scores a move in every lane, and draws the next solution from among them."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...backend import rough
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...operators import random_bits
from . import lanes
from .parts import Parts

_URGENCY = -3, 6  # the fewest and the most doublings of the weight, far before a deadline and far past it


# A number that is a Python int if it is known while tracing, as the number of jobs is without padding.
Count: TypeAlias = int | Array
Tree = TypeVar("Tree")  # any pytree of arrays
Values = TypeVar("Values", Array, np.ndarray)  # for a function that gives the kind of array that it gets


class Scalarisation(NamedTuple):
    """What one chain minimises: the energy, plus `weight` for each tick of makespan past the deadline.

    With a deadline of 0 that is a weighted sum. A `lead` above 0 changes it. In operation order, the deadline
    stays so many ticks ahead of the chain's own makespan. In one job order, the weight holds at the deadline,
    and doubles with each `lead` ticks past it.
    """

    weight: Array
    deadline: Array
    lead: Array
    prices: Array  # [machines], of a tick of each one's time
    time: Array  # the ticks of a typical operation
    cost: Array  # the cost of a typical operation


class Current(NamedTuple):
    """Where a chain stands."""

    solution: Array  # [word, job]
    first_start: Array  # [machines]; nothing reads it, but checkpoints hold it


class StepSettings(NamedTuple):
    """The settings of a walk, with an entry for each step."""

    seed: Array
    temperature: Array
    may_wait: Array


class Visited(NamedTuple):
    """The solution after each step of a walk, and its scores. The first axis is the steps."""

    solutions: Array
    scores: Scores


# Where a walk has ended, what it has visited, and the number of solutions that it has evaluated.
WalkResult: TypeAlias = tuple[Current, Visited, Array]


class Candidates(NamedTuple, Generic[Tree]):
    """The moves of one step, scored. Lanes are the last axis, and lane 0 is the chain's current solution."""

    scores: Scores
    draw: Callable[[Array, Array], Array]  # chooses a lane, given a temperature and a random number for each
    lanes: Tree  # what `settle` needs to know of each lane
    settle: Callable[[Tree], Current]  # makes the move of the lane that was drawn


# Makes a step's candidates from the current solution, a seed for each lane, and whether waiting is allowed.
Neighbourhood: TypeAlias = Callable[[Current, Array, Array], Candidates[Tree]]


def move_costs(parts: Parts, problem: Problem, scalarisation: Scalarisation) -> Array:
    """Return each operation's cost on each machine, `[job, machine]`, at the chain's prices.

    These costs choose which changes of machine are tried. An ineligible machine's is infinite.
    """
    rates = problem.processing_power.astype(jnp.float32) + scalarisation.prices
    return jnp.where(problem.times < 0, jnp.inf, problem.times.astype(jnp.float32) * rates * parts.prices)


def urgent_weight(scalarisation: Scalarisation, time: Array) -> Array:
    """Return the weight of each lane's delay over lane 0, given their makespans in `time`.

    It is the weight halfway between the two makespans.
    """
    lateness = (time - scalarisation.deadline).astype(jnp.float32)
    mean_in_leads = (lateness + lateness[0]) / (2 * jnp.maximum(scalarisation.lead, 1)).astype(jnp.float32)
    urgency = jnp.clip(mean_in_leads, *_URGENCY)
    return scalarisation.weight * rough.exp2(jnp.where(scalarisation.lead > 0, urgency, 0))


def drawn(costs: Array, temperature: Array, random: Array) -> Array:
    """Draw a lane from the Boltzmann distribution of the costs, as the least after adding Gumbel noise."""
    costs += temperature * jnp.log(-jnp.log(random_bits.uniform(random) + 2.0**-25))
    return least_lane(costs)


def least_lane(costs: Array) -> Array:
    """Return the last lane that has the least cost."""
    is_least = costs == costs.min()
    return jnp.where(is_least, jnp.arange(len(costs), dtype=jnp.int32), 0).max().astype(jnp.uint32)


def at_lane(values: Tree, lane: Array) -> Tree:
    """Take one entry along the last axis of every array."""
    in_lane: Tree = jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, lane, x.ndim - 1, False), values)
    return in_lane


def walk(
    candidates: Callable[[Parts, Problem, Scalarisation], Neighbourhood[Tree]],
    parts: Parts,
    problem: Problem,
    steps: Count,
    scalarisation: Scalarisation,
    current: Current,
    settings: StepSettings,
) -> WalkResult:
    """Take the first `steps` of those in `settings`.

    `candidates(parts, problem, scalarisation)` is called once, and returns the function that makes each step's
    moves.
    """
    layout = problem.layout
    numbers = jnp.arange(layout.candidates, dtype=jnp.int32)
    neighbourhood = candidates(parts, problem, scalarisation)

    def step(current: Current, now: StepSettings) -> tuple[Current, Visited]:
        seeds = random_bits.nth(now.seed, numbers)
        scored = neighbourhood(current, seeds, now.may_wait)
        lane = scored.draw(now.temperature, random_bits.nth(seeds, lanes.NOISE))
        chosen, scores = at_lane((scored.lanes, scored.scores), lane)
        current = scored.settle(chosen)
        return current, Visited(current.solution, scores)

    current, visited = layout.scan_first(
        steps, step, current, settings, nothing_visited(problem, current, settings)
    )
    return current, visited, jnp.uint32(steps) * layout.candidates


def nothing_visited(problem: Problem, current: Current, settings: StepSettings) -> Visited:
    """Return zeros, with space for each step's solution and scores."""
    most, solution = len(settings.seed), current.solution
    no_score = jnp.zeros(most, problem.shape.score_type)
    return Visited(jnp.zeros((most, *solution.shape), solution.dtype), Scores(no_score, no_score))
