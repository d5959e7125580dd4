"""One annealing chain. A step scores a move in every lane, and draws the next solution from among them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...evaluation.problem import Problem, Scores
from ...operators import chance
from .parts import Parts


class Aim(NamedTuple):
    """A chain minimises energy, plus `weight` for each tick past the deadline."""

    weight: Array
    deadline: Array
    lead: Array  # if above 0, the deadline keeps this far ahead of the chain's own makespan
    prices: Array  # [machines]
    time: Array  # of a typical operation


class Position(NamedTuple):
    solution: Array
    first_start: Array  # [machines], where the solution does not show it


class Candidates(NamedTuple):
    """Lanes are the last axis. Lane 0 is the chain's own solution."""

    scores: Scores
    delay: Array  # what the aim's weight applies to; infinite for a lane that must not be drawn
    lanes: Any  # what `settle` needs of the lane that is drawn
    settle: Callable[[Any], Position]


class Space(NamedTuple):
    """A kind of solution, `[word, row]`, and how it is searched."""

    from_genes: Callable[..., tuple[Array, Scores]]
    candidates: Callable[..., Candidates]
    timetables: Callable[..., Any]
    goals: Callable[..., Any]
    cycle: int  # steps in a cycle, over jobs² × stages


def walk(
    space: Space, parts: Parts, problem: Problem, aim: Aim, position: Position, plan: tuple[Array, ...]
) -> Any:
    """A step for each seed, temperature and leave to wait in `plan`; gives the solutions passed.

    At a temperature of 0 the chain stays, and only scores its solution.
    """
    layout = problem.layout
    lanes = jnp.arange(layout.candidates, dtype=jnp.int32)
    rates = problem.processing_power.astype(jnp.float32) + aim.prices
    costs = layout.cut(
        jnp.where(problem.times < 0, jnp.inf, problem.times.astype(jnp.float32) * rates * parts.prices)
    )

    def step(position: Position, now: tuple[Array, ...]) -> tuple[Position, tuple[Array, Scores]]:
        seed, temperature, may_wait = layout.cut(now)
        seeds = layout.cut(chance.nth(seed, lanes))
        found = space.candidates(parts, problem, aim, costs, position, seeds, may_wait)
        energy = (found.scores.energy - found.scores.energy[0]).astype(jnp.float32)
        # With Gumbel noise, the least is a draw from the Boltzmann distribution over the lanes.
        noise = jnp.log(-jnp.log(chance.uniform(chance.nth(seeds, 20)) + 2.0**-25))
        cost = layout.cut(energy + aim.weight * found.delay + temperature * noise)
        least = (cost == layout.cut(cost.min())) & (temperature > 0)
        lane = layout.cut(jnp.where(least, lanes, 0).max().astype(jnp.uint32))
        drawn = jax.tree.map(
            lambda x: lax.dynamic_index_in_dim(x, lane, x.ndim - 1, False), (found.lanes, found.scores)
        )
        chosen, scores = layout.cut(drawn)
        position = layout.cut(found.settle(chosen))
        return position, (position.solution, scores)

    return lax.scan(step, position, plan)
