"""One annealing chain. A step scores a move in every lane, and draws the next solution from among them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..evaluation.genes import job_of
from ..evaluation.layout import numbered
from ..evaluation.problem import Problem, Scores
from ..operators import chance
from . import solutions
from .dispatch import dispatch
from .moves import STAY, Moves, applied, machine_moves, row_moves, source_rows
from .row_order import decode_moves

_WAKE_LANES, _WAKE_LANES_FOR_FEW = 17, 5  # one in this many tries another wake time
_LAG_LANES = 8  # likewise for a lag
_FEW_JOBS = 16  # with more, the slower decoding costs more than overtaking gains


@dataclass(frozen=True)
class Parts:
    """`energy` and `dispatch` follow from the instance; the others are for ablations."""

    energy: bool = True
    dispatch: bool = False
    prices: bool = True
    construction: bool = True
    smoothing: bool = True
    overtaking: bool = True
    waiting: bool = True


class Aim(NamedTuple):
    """A chain minimises `energy + weight * makespan`."""

    weight: Array
    prices: Array  # [machines]
    time: Array  # of a typical operation


class Position(NamedTuple):
    solution: Array
    first_start: Array  # [machines]


def walk(parts: Parts, problem: Problem, aim: Aim, position: Position, plan: tuple[Array, ...]) -> Any:
    """A step for each seed, temperature and leave to wait in `plan`; gives the solutions passed."""
    shape, layout = problem.shape, problem.layout
    lanes = jnp.arange(layout.candidates, dtype=jnp.int32)
    lags = parts.overtaking and not parts.dispatch and shape.jobs <= _FEW_JOBS and not all(shape.blocking[:-1])
    rates = problem.processing_power.astype(jnp.float32) + aim.prices
    costs = layout.cut(
        jnp.where(problem.times < 0, jnp.inf, problem.times.astype(jnp.float32) * rates * parts.prices)
    )

    def step(position: Position, now: tuple[Array, ...]) -> tuple[Position, tuple[Array, Scores]]:
        seed, temperature, may_wait = layout.cut(now)
        seeds = layout.cut(chance.nth(seed, lanes))
        genes, wake = layout.cut(
            (solutions.words_of(shape, position.solution, lags), solutions.wake_of(shape, position.solution))
        )
        choosing = max(shape.machines) > 1 and not parts.dispatch
        moves = machine_moves(problem, genes, costs, seeds) if choosing else row_moves(problem, genes, seeds)
        wake = jnp.broadcast_to(wake[:, None], (len(wake), len(lanes)))
        if parts.dispatch:
            order = layout.take(job_of(shape, genes), layout.cut(source_rows(numbered(shape.jobs), *moves[:3])))
            makespan, done = dispatch(problem, order, wake[0, 0] == solutions.BACKWARDS)
            scores, ends, first_start = Scores(makespan, 0 * makespan), done.reshape(-1, len(lanes)), wake
            wake, last_stage = jnp.minimum(wake, solutions.FORWARDS), done[-1]
        else:
            moves = _with_lags(problem, moves, seeds) if lags else moves
            if parts.energy and parts.waiting and shape.jobs > 1:
                moves, wake = _with_waiting(problem, aim, position, moves, wake, seeds, may_wait)
            scores, ends, first_start = decode_moves(problem, genes, moves, wake, parts.energy, lags)
            last_stage = ends[shape.offsets[-2] :]

        makespan, energy = ((each - each[0]).astype(jnp.float32) for each in scores)
        if parts.smoothing:
            makespan += _smoothing(problem, aim, last_stage, ends, parts)
        # With Gumbel noise, the least is a draw from the Boltzmann distribution over the lanes.
        noise = jnp.log(-jnp.log(chance.uniform(chance.nth(seeds, 20)) + 2.0**-25))
        cost = layout.cut(energy + aim.weight * makespan + temperature * noise)
        lane = layout.cut(jnp.where(cost == layout.cut(cost.min()), lanes, 0).max().astype(jnp.uint32))
        chosen = jax.tree.map(
            lambda x: lax.dynamic_index_in_dim(x, lane, x.ndim - 1, False), (moves, wake, scores, first_start)
        )
        move, wake, scores, first_start = layout.cut(chosen)
        solution = layout.cut(solutions.assemble(shape, layout.cut(applied(problem, genes, move)), wake))
        return Position(solution, first_start), (solution, scores)

    return lax.scan(step, position, plan)


def _smoothing(problem: Problem, aim: Aim, last_stage: Array, ends: Array, parts: Parts) -> Array:
    """Most moves leave the makespan as it is. This rewards those that bring other machines' ends forward."""
    layout, softness = problem.layout, aim.time * 0.5
    behind = (last_stage - layout.cut(layout.fold(jnp.maximum, last_stage))).astype(jnp.float32)
    crowd = softness * jnp.log(layout.fold(jnp.add, layout.cut(jnp.exp(behind / softness))))
    mean = layout.fold(jnp.add, (ends - ends[:, :1]).astype(jnp.float32)) / len(ends)
    return crowd + mean * (0.3 if parts.energy or parts.dispatch else 0)


def _with_lags(problem: Problem, moves: Moves, seeds: Array) -> Moves:
    """Some lanes give the job of row a another lag, half of them in place of their own change of rows."""
    lanes, lot = jnp.arange(len(seeds), dtype=jnp.int32), chance.nth(seeds, 23)
    shift = solutions.LAG_BITS * chance.below(lot, jnp.int32(len(solutions.lag_segments(problem.shape)) - 1))
    mask = (1 << solutions.LAG_BITS) - 1
    lag = jnp.where(lot & 48 == 0, 0, lot.astype(jnp.int32) & mask)
    trying, old = (lanes > 0) & (lot >> 8 & (_LAG_LANES - 1) == 0), moves.words_a[-1]
    lags = jnp.where(trying, old & ~(mask << shift) | lag << shift, old)
    kind = jnp.where(trying & (lot & 64 == 0), STAY, moves.kind)
    return problem.layout.cut(
        moves._replace(kind=kind, words_a=jnp.concatenate([moves.words_a[:-1], lags[None]]))
    )


def _with_waiting(
    problem: Problem, aim: Aim, position: Position, moves: Moves, wake: Array, seeds: Array, may_wait: Array
) -> tuple[Moves, Array]:
    """Some lanes move the start of one machine, or of all from one on, in place of their own move."""
    shape, layout = problem.shape, problem.layout
    lanes, machines = jnp.arange(len(seeds), dtype=jnp.int32), numbered(len(wake))
    trying = may_wait & (lanes % (_WAKE_LANES if shape.jobs > _FEW_JOBS else _WAKE_LANES_FOR_FEW) == 1)
    lot, size = chance.nth(seeds, 21), chance.uniform(chance.nth(seeds, 22))
    machine = chance.below(lot, jnp.int32(len(wake)))
    reach = jnp.minimum(aim.time * np.float32(2 * shape.jobs**0.5), problem.horizon.astype(jnp.float32))
    shift = jnp.exp(size * jnp.log(1 + reach)).astype(wake.dtype) * jnp.where(lot & 1 == 0, 1, -1).astype(
        wake.dtype
    )
    machine, shift, onwards = layout.cut((machine, shift, lot & 6 == 0))
    shifted = trying & ((machines == machine) | (onwards & (machines > machine)))
    start = jnp.where(position.first_start > problem.horizon, 0, position.first_start)[:, None]
    wake = jnp.where(shifted, jnp.clip(start + shift, 0, problem.horizon), jnp.where(may_wait, wake, 0))
    return layout.cut((moves._replace(kind=jnp.where(trying, STAY, moves.kind)), wake))
