"""The search for a plant with few jobs, in operation order.

A solution is `[word, job]`: each stage's machines, then its priorities, then the machines' wake times.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....backend.layout import numbered
from ....evaluation.genes import unpack
from ....evaluation.plant import rules
from ....evaluation.plant.row_order import scores_of
from ....evaluation.problem import Problem, Scores, Shape
from ....operators import chance
from .. import lanes
from ..chain import Aim, Candidates, Position, move_costs, walk
from ..goals import by_weight
from ..operations.moves import moves
from ..operations.space import SPACE as OPERATIONS
from ..parts import Parts
from ..rows.solutions import assemble
from ..waiting import shifted_wakes
from .costs import costs_of, drawn_lane
from .legs import decode
from .start import leverage, on_host

_LEG_ROWS = 8  # for each job, the rows that its legs take as long as
_WAKE_LANES = 4  # one lane in this many tries another wake time, and another none at all


def words(shape: Shape) -> int:
    return 2 * shape.stages + -(-shape.offsets[-1] // shape.jobs)


def _parts(shape: Shape, found: Any) -> tuple[Any, Any, Any]:
    """Of `found[..., word, job]`: machines and priorities `[..., stage × job]`, and wake times."""
    flat, count = found.reshape(*found.shape[:-2], -1), shape.stages * shape.jobs
    wake = flat[..., 2 * count : 2 * count + shape.offsets[-1]]
    return flat[..., :count].astype("int32"), flat[..., count : 2 * count].astype("int32"), wake


def from_genes(problem: Problem, genes: np.ndarray) -> np.ndarray:
    shape, (order, machines) = problem.shape, unpack(problem.shape, genes)
    rows = np.argsort(order, axis=1)[:, :, None]
    both = (
        np.take_along_axis(machines, rows, axis=1) + shape.offsets[:-1],
        rows * shape.stages + range(shape.stages),
    )
    return assemble(
        shape, np.concatenate(both, axis=2).swapaxes(1, 2), np.zeros((len(genes), shape.offsets[-1]), np.int32)
    )


def resized(found: np.ndarray, jobs: int, old: Shape, new: Shape) -> np.ndarray:
    """A spare job names each stage's first machine."""
    both = np.zeros((*found.shape[:-2], 2 * new.stages, new.jobs), found.dtype)
    both[..., : new.stages, :] = np.array(new.offsets[:-1])[:, None]
    both[..., :jobs] = found[..., : 2 * new.stages, :jobs]
    return assemble(new, both, _parts(old, found)[2])


def scores(problem: Problem, found: np.ndarray) -> Scores:
    machines, priorities, wake = (each.T for each in _parts(problem.shape, found))
    return scores_of(on_host(problem), decode(on_host(problem), priorities, machines, wake)[0])[0]


def timetables(problem: Problem, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shape, (machines, priorities, wake) = problem.shape, (each.T for each in _parts(problem.shape, found))
    stays = np.array(decode(on_host(problem), priorities, machines, wake, recording=True)[1]).transpose(
        3, 1, 2, 0
    )
    return machines.reshape(shape.stages, shape.jobs, -1).T - shape.offsets[:-1], stays


def candidates(parts: Parts, problem: Problem, aim: Aim) -> Callable[..., Candidates]:
    costs = move_costs(parts, problem, aim._replace(prices=aim.prices * leverage(problem)))
    return partial(_around, parts, problem, aim, costs)


def _around(
    parts: Parts, problem: Problem, aim: Aim, costs: Array, position: Position, seeds: Array, may_wait: Array
) -> Candidates:
    shape, (machines, priorities, wake) = problem.shape, _parts(problem.shape, position.solution)
    operations, numbers = numbered(len(machines)), jnp.arange(len(seeds), dtype=jnp.int32)
    real = np.tile(np.arange(shape.jobs, dtype=np.int32), shape.stages) < problem.jobs
    keys = jnp.where(real, priorities * len(machines) + operations[:, 0], 2**30)
    ranks = problem.layout.total(jnp.add, lambda row: row, (keys[:, None] < keys).astype(jnp.int32))

    still, wake = numbers == 0, jnp.broadcast_to(jnp.where(may_wait, wake, 0)[:, None], (len(wake), len(seeds)))
    if parts.waiting:
        turn, lots = (
            jnp.where(may_wait, numbers % _WAKE_LANES, 0),
            chance.nth(seeds, numbered(2, lanes.WAKE_MACHINE)),
        )
        shifted, times = shifted_wakes(problem, aim.time / leverage(problem), position.first_start, *lots)
        wake = jnp.where((turn == 1) & shifted, times, jnp.where(turn == 2, 0, wake))
        still |= (turn == 1) & (numbers & _WAKE_LANES == 0)
    priorities, machines = moves(problem, costs, ranks, machines, seeds, still)
    shop = decode(problem, priorities, machines, wake)[0]
    found = scores_of(problem, shop)[0]
    rise = costs_of(parts, problem, aim, shop, found, (found.makespan - found.makespan[0]).astype(jnp.float32))

    def settle(drawn: tuple[Array, ...]) -> Position:
        return Position(assemble(shape, jnp.concatenate(drawn[:2]).reshape(-1, shape.jobs), drawn[2]), drawn[3])

    firsts = rules.first_setups(problem, shop.stations) if parts.waiting else wake
    return Candidates(
        found, partial(drawn_lane, problem, aim, rise), (machines, priorities, wake, firsts), settle
    )


SPACE = OPERATIONS._replace(
    words=words, from_genes=from_genes, timetables=timetables, resized=resized, scores=scores,
    walk=partial(walk, candidates), rows=lambda jobs: _LEG_ROWS * jobs, goals=by_weight, fills=True,
)  # fmt: skip
