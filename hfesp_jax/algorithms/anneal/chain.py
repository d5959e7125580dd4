"""One annealing chain. A step scores a move in every lane, and draws the next solution from among them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...evaluation.problem import Problem, Scores
from ...operators import chance
from . import lanes
from .parts import Parts


class Aim(NamedTuple):
    """A chain minimises energy, plus `weight` for each tick past the deadline."""

    weight: Array
    deadline: Array
    lead: Array  # if above 0, the deadline keeps this far ahead of the chain's own makespan
    prices: Array  # [machines]
    time: Array  # of a typical operation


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
    delay: Array  # what the aim's weight applies to; infinite for a lane that must not be drawn
    lanes: Any  # what `settle` needs of the lane that is drawn
    settle: Callable[[Any], Position]


def walk(
    candidates: Callable[..., Any],
    parts: Parts,
    problem: Problem,
    steps: Any,
    aim: Aim,
    position: Position,
    plan: Plan,
) -> Any:
    """The first `steps` of `plan`. Gives the last position, and the solution and scores after each step.

    `candidates(parts, problem, aim, costs)` gives the function that makes a step's `Candidates`.
    """
    layout = problem.layout
    numbers = jnp.arange(layout.candidates, dtype=jnp.int32)
    rates = problem.processing_power.astype(jnp.float32) + aim.prices
    costs = jnp.where(problem.times < 0, jnp.inf, problem.times.astype(jnp.float32) * rates * parts.prices)
    around = candidates(parts, problem, aim, costs)

    def step(position: Position, now: Plan) -> tuple[Position, tuple[Array, Scores]]:
        seeds = chance.nth(now.seed, numbers)
        found = around(position, seeds, now.may_wait)
        energy = (found.scores.energy - found.scores.energy[0]).astype(jnp.float32)
        # With Gumbel noise, the least is a draw from the Boltzmann distribution over the lanes.
        noise = jnp.log(-jnp.log(chance.uniform(chance.nth(seeds, lanes.NOISE)) + 2.0**-25))
        cost = energy + aim.weight * found.delay + now.temperature * noise
        lane = jnp.where(cost == cost.min(), numbers, 0).max().astype(jnp.uint32)
        chosen, scores = jax.tree.map(
            lambda x: lax.dynamic_index_in_dim(x, lane, x.ndim - 1, False), (found.lanes, found.scores)
        )
        position = found.settle(chosen)
        return position, (position.solution, scores)

    most, solution = len(plan.seed), position.solution
    no_score = jnp.zeros(most, problem.shape.score_type)
    blank = jnp.zeros((most, *solution.shape), solution.dtype), Scores(no_score, no_score)
    return layout.scan_first(steps, step, position, plan, blank)
