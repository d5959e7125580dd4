"""The search for a plant with few jobs, in operation order.

A solution is `[word, job]`: each stage's machines, then its priorities, then the machines' wake times. Where
each operation's time counts, its holds and what `legs.decode` noted come before those.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....backend.layout import numbered
from ....evaluation.genes import unpack, word_count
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
from .leg_holds import moved_holds
from .legs import decode
from .start import in_power, leverage, on_host

_LEG_ROWS = 8  # for each job, the rows that its legs take as long as
_WAKE_LANES = 4  # one lane in this many tries another wake time, and another none at all
_RETIMING_LANES = 3  # one lane in this many moves holds


def _blocks(shape: Shape) -> int:
    return 4 if shape.timed else 2


def words(shape: Shape) -> int:
    return _blocks(shape) * shape.stages + -(-shape.offsets[-1] // shape.jobs)


def _parts(shape: Shape, found: Any) -> tuple[list[Any], Any]:
    """Of `found[..., word, job]`: its blocks, each `[..., stage × job]`, and the wake times."""
    flat, count = found.reshape(*found.shape[:-2], -1), shape.stages * shape.jobs
    blocks = [flat[..., n * count : (n + 1) * count].astype("int32") for n in range(_blocks(shape))]
    return blocks, flat[..., len(blocks) * count :][..., : shape.offsets[-1]]


def from_genes(problem: Problem, genes: np.ndarray, wake: np.ndarray | None = None) -> np.ndarray:
    """There may be holds after the genes."""
    shape, (order, machines) = problem.shape, unpack(problem.shape, genes)
    rows, holds = np.argsort(order, axis=1)[:, :, None], genes[:, word_count(shape) :].swapaxes(1, 2)
    holds = np.take_along_axis(holds, rows, axis=1) if holds.size else 0 * machines
    blocks = [
        np.take_along_axis(machines, rows, axis=1) + shape.offsets[:-1],
        rows * shape.stages + range(shape.stages),
    ]
    blocks += [holds, 2 * holds + 1] * shape.timed
    wake = np.zeros((len(genes), shape.offsets[-1]), np.int32) if wake is None else wake
    return assemble(shape, np.concatenate(blocks, axis=2).swapaxes(1, 2), wake)


def resized(found: np.ndarray, jobs: int, old: Shape, new: Shape) -> np.ndarray:
    """A spare job names each stage's first machine."""
    blocks = np.zeros((*found.shape[:-2], count := _blocks(new) * new.stages, new.jobs), found.dtype)
    blocks[..., : new.stages, :] = np.array(new.offsets[:-1])[:, None]
    blocks[..., :jobs] = found[..., :count, :jobs]
    return assemble(new, blocks, _parts(old, found)[1])


def _decoded(problem: Problem, found: np.ndarray, recording: bool = False) -> Any:
    (machines, priorities, *timing), wake = _parts(problem.shape, found)
    return decode(
        on_host(problem), priorities.T, machines.T, timing[0].T if timing else None, wake.T, recording
    )


def scores(problem: Problem, found: np.ndarray) -> Scores:
    return scores_of(on_host(problem), _decoded(problem, found)[0])[0]


def timetables(problem: Problem, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shape, stays = problem.shape, np.array(_decoded(problem, found, recording=True)[1]).transpose(3, 1, 2, 0)
    return found[:, : shape.stages].swapaxes(1, 2) - shape.offsets[:-1], stays


def candidates(parts: Parts, problem: Problem, aim: Aim) -> Callable[..., Candidates]:
    costs = move_costs(parts, problem, aim._replace(prices=aim.prices * in_power(problem)))
    return partial(_around, parts, problem, aim, costs)


def _around(
    parts: Parts, problem: Problem, aim: Aim, costs: Array, position: Position, seeds: Array, may_wait: Array
) -> Candidates:
    shape, ((machines, priorities, *timing), wake) = problem.shape, _parts(problem.shape, position.solution)
    operations, numbers = numbered(len(machines)), jnp.arange(len(seeds), dtype=jnp.int32)
    real = np.tile(np.arange(shape.jobs, dtype=np.int32), shape.stages) < problem.jobs
    keys = jnp.where(real, priorities * len(machines) + operations[:, 0], 2**30)
    ranks = problem.layout.total(jnp.add, lambda row: row, (keys[:, None] < keys).astype(jnp.int32))

    still, wake = numbers == 0, jnp.broadcast_to(jnp.where(may_wait, wake, 0)[:, None], (len(wake), len(seeds)))
    waiting, holds = parts.waiting and not timing, None
    if timing:
        retiming = (numbers % _RETIMING_LANES == 1) & parts.waiting
        holds = moved_holds(
            problem, aim.time / leverage(problem), machines, timing[0], timing[1], seeds, retiming
        )
        still |= retiming
    if waiting:
        turn, lots = (
            jnp.where(may_wait, numbers % _WAKE_LANES, 0),
            chance.nth(seeds, numbered(2, lanes.WAKE_MACHINE)),
        )
        shifted, times = shifted_wakes(problem, aim.time / leverage(problem), position.first_start, *lots)
        wake = jnp.where((turn == 1) & shifted, times, jnp.where(turn == 2, 0, wake))
        still |= (turn == 1) & (numbers & _WAKE_LANES == 0)
    priorities, machines = moves(problem, costs, ranks, machines, seeds, still)
    shop, noted = decode(problem, priorities, machines, holds, wake)
    found = scores_of(problem, shop)[0]
    rise = costs_of(parts, problem, aim, shop, found, (found.makespan - found.makespan[0]).astype(jnp.float32))

    def settle(drawn: tuple[Array, ...]) -> Position:
        return Position(
            assemble(shape, jnp.concatenate(drawn[:-2]).reshape(-1, shape.jobs), drawn[-2]), drawn[-1]
        )

    firsts = rules.first_setups(problem, shop.stations) if waiting else wake
    return Candidates(
        found,
        partial(drawn_lane, problem, aim, rise),
        (machines, priorities, *[holds] * shape.timed, *noted, wake, firsts),
        settle,
    )


SPACE = OPERATIONS._replace(
    words=words, from_genes=from_genes, timetables=timetables, resized=resized, scores=scores,
    walk=partial(walk, candidates), rows=lambda jobs: _LEG_ROWS * jobs, goals=by_weight, fills=True, wakes=True,
)  # fmt: skip
