"""One annealing chain. A step scores a move in every lane, and draws the next solution from among them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...backend import rough
from ...evaluation.problem import Problem
from ...evaluation.scores import Scores
from ...operators import chance
from . import lanes
from .parts import Parts

_URGENCY = -3, 6  # the fewest and most doublings of the weight, by a deadline


class Aim(NamedTuple):
    """A chain minimises energy, plus `weight` for each tick past the deadline.

    A `lead` above 0 changes that. In operation order, the deadline keeps so far ahead of the chain's own
    makespan. In row order, the weight holds at the deadline, and doubles with each `lead` past it.
    """

    weight: Array
    deadline: Array
    lead: Array
    prices: Array  # [machines]
    time: Array  # of a typical operation
    cost: Array  # likewise; temperatures are shares of it


class Position(NamedTuple):
    solution: Any
    first_start: Any  # [machines], where the solution does not show it


class Plan(NamedTuple):
    """An entry for each step."""

    seed: Array
    temperature: Array
    may_wait: Array


class Candidates(NamedTuple):
    """Lanes are the last axis. Lane 0 is the chain's own solution."""

    scores: Scores
    draw: Callable[[Array, Array], Array]  # a lane, from a temperature and a random number for each
    lanes: Any  # what `settle` needs of the lane that is drawn
    settle: Callable[[Any], Position]


def move_costs(parts: Parts, problem: Problem, aim: Aim) -> Array:
    """`[job, machine]`, at the aim's prices. They choose which changes of machine are tried."""
    rates = problem.processing_power.astype(jnp.float32) + aim.prices
    return jnp.where(problem.times < 0, jnp.inf, problem.times.astype(jnp.float32) * rates * parts.prices)


def urgent_weight(aim: Aim, time: Array) -> Array:
    """For each lane's delay over lane 0, in row order."""
    over = (time - aim.deadline).astype(jnp.float32)
    urgency = jnp.clip((over + over[0]) / (2 * jnp.maximum(aim.lead, 1)).astype(jnp.float32), *_URGENCY)
    return aim.weight * rough.exp2(jnp.where(aim.lead > 0, urgency, 0))


def drawn(costs: Array, temperature: Array, random: Array) -> Array:
    """A lane. With Gumbel noise, the least is a draw from the Boltzmann distribution over the lanes."""
    costs += temperature * jnp.log(-jnp.log(chance.uniform(random) + 2.0**-25))
    return least_lane(costs)


def least_lane(costs: Array) -> Array:
    return jnp.where(costs == costs.min(), jnp.arange(len(costs), dtype=jnp.int32), 0).max().astype(jnp.uint32)


def at_lane(values: Any, lane: Array) -> Any:
    return jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, lane, x.ndim - 1, False), values)


def walk(
    candidates: Callable[..., Any],
    parts: Parts,
    problem: Problem,
    steps: Any,
    aim: Aim,
    position: Position,
    plan: Plan,
) -> Any:
    """The first `steps` of `plan`. Gives the last position, the solution and scores after each step, and
    the number of evaluations.

    `candidates(parts, problem, aim)` gives the function that makes a step's `Candidates`.
    """
    layout = problem.layout
    numbers = jnp.arange(layout.candidates, dtype=jnp.int32)
    around = candidates(parts, problem, aim)

    def step(position: Position, now: Plan) -> tuple[Position, tuple[Array, Scores]]:
        seeds = chance.nth(now.seed, numbers)
        found = around(position, seeds, now.may_wait)
        lane = found.draw(now.temperature, chance.nth(seeds, lanes.NOISE))
        chosen, scores = at_lane((found.lanes, found.scores), lane)
        position = found.settle(chosen)
        return position, (position.solution, scores)

    position, passed = layout.scan_first(steps, step, position, plan, nothing_passed(problem, position, plan))
    return position, passed, jnp.uint32(steps) * layout.candidates


def nothing_passed(problem: Problem, position: Position, plan: Plan) -> tuple[Array, Scores]:
    """Room for each step's solution and scores."""
    most, solution = len(plan.seed), position.solution
    no_score = jnp.zeros(most, problem.shape.score_type)
    return jnp.zeros((most, *solution.shape), solution.dtype), Scores(no_score, no_score)
