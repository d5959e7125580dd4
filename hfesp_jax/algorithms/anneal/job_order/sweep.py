"""The walk of a chain over one job order.

A step is a *sweep*: a window slides over the order, and at each stop the chain draws one of the lanes'
moves. The tails are found once for each sweep, and stay right since the jobs behind the window have not moved
yet.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ....backend.layout import ceil_div, numbered
from ....evaluation.paper import rules
from ....evaluation.paper.rules import Machines
from ....evaluation.problem import Problem
from ....evaluation.scores import Scores
from ....operators import random_bits
from ..chain import (
    Count,
    Current,
    Scalarisation,
    StepSettings,
    Visited,
    WalkResult,
    at_lane,
    drawn,
    move_costs,
    nothing_visited,
)
from ..parts import Parts
from ..waiting import shifted_wakes
from . import heads_and_tails, solutions
from .costs import costs_of
from .decoder import decode_moves
from .heads_and_tails import STRIDE
from .moves import STREAMS, Moves, applied, machine_moves, order_moves
from .visits import Visits, visits_of
from .windows import LONGEST, OVERLAP, WIDE_LENGTH, Windows, genes_from, with_genes

# Each sweep draws its window length from these. A short window is quick, and a long one lets jobs travel.
LENGTHS = 16, 16, 16, 16, 32, 64, LONGEST, LONGEST
_WAKE_LANES = 4  # in the first window, one lane in this many tries another wake time
# In temperatures, the charge for a move that changes nothing; a cold chain would draw little else.
_NO_CHANGE = 3


class _Chain(NamedTuple):
    """A chain's solution between two sweeps, with what the next sweep needs to know of it."""

    genes: Array  # [word, position], with spare positions for a window to reach over the end
    wake: Array  # [machines]
    tails: Array  # see `heads_and_tails.tails`
    ends: Array  # the last end of each machine whose end matters


def walk(
    parts: Parts,
    problem: Problem,
    steps: Count,
    scalarisation: Scalarisation,
    current: Current,
    settings: StepSettings,
) -> WalkResult:
    """Take so many sweeps; see `chain.walk`."""
    shape, layout, costs = problem.shape, problem.layout, move_costs(parts, problem, scalarisation)

    def step(number: Array, state: tuple[_Chain, Visited, Array]) -> tuple[_Chain, Visited, Array]:
        # The first round only finds the tails.
        chain, visited, count = state
        index = jnp.maximum(number, 1) - 1
        genes, wake, moves = _sweep(
            parts, problem, scalarisation, costs, at_lane(settings, index), chain, number > 0
        )
        chain, latest_wake, scores = _with_tails_and_scores(parts, problem, genes, wake, chain.tails)
        result = Visited(solutions.assemble(shape, genes[:, : shape.jobs], latest_wake), scores)
        visited = jax.tree.map(lambda x, y: layout.with_row(x, index, y), visited, result)
        return chain, visited, count + jnp.uint32(moves) * layout.candidates

    _, spare = _reach(parts, problem)
    genes = jnp.pad(solutions.genes_of(shape, current.solution), ((0, 0), (0, spare)))
    tails = heads_and_tails.no_tails(shape, parts.energy)
    start = _Chain(genes, solutions.wake_of(shape, current.solution), tails, jnp.zeros_like(tails[0, 0]))
    blank = nothing_visited(problem, current, settings)
    (genes, wake, *_), visited, count = layout.repeat(steps + 1, step, (start, blank, jnp.uint32(0)))
    return current._replace(solution=solutions.assemble(shape, genes[:, : shape.jobs], wake)), visited, count


def _with_tails_and_scores(
    parts: Parts, problem: Problem, genes: Array, wake: Array, blank: Array
) -> tuple[_Chain, Array, Scores]:
    """Find the tails of a solution, and from them its exact scores.

    Return the chain, each machine's latest wake time that delays no end, and the scores with those wake times.
    """
    shape, visits = problem.shape, visits_of(problem, genes)
    tails = heads_and_tails.tails(problem, visits, blank)
    last_end = (jnp.pad(wake, (0, 1))[:, None] - tails[0]).max(axis=0)
    makespan = rules.makespan(problem, last_end[-shape.machines[-1] :].max())
    chain = _Chain(genes, wake, tails, last_end)
    if not parts.energy:
        return chain, wake, Scores(makespan, jnp.zeros_like(makespan))
    if parts.waiting:
        first_start = heads_and_tails.latest_starts(tails[0], last_end)
        wake = jnp.where(last_end < 0, 0, first_start)  # an unused machine has no end
    else:
        machines = heads_and_tails.moved_on(problem, visits, rules.unused(wake), problem.jobs, shape.jobs)
        first_start = machines.first_start
    work = jnp.where(jnp.arange(genes.shape[1], dtype=jnp.int32) < problem.jobs, visits.work, 0)
    standby = rules.standby_energy(problem, first_start[:, None], jnp.maximum(last_end, 0)[:, None])
    return chain, wake, Scores(makespan, work.sum(dtype=work.dtype) + standby.sum(dtype=work.dtype))


def _reach(parts: Parts, problem: Problem) -> tuple[int, int]:
    """Return the most positions that a window moves on by, and the most that it then reads."""
    whole_order = ceil_div(problem.shape.jobs, STRIDE) * STRIDE
    if not heads_and_tails.has_windows(problem.shape, parts.energy):
        return 0, whole_order
    longest = WIDE_LENGTH if problem.layout.wide else LONGEST
    return longest // OVERLAP, min(longest + longest // OVERLAP, whole_order)


def _sweep(
    parts: Parts,
    problem: Problem,
    scalarisation: Scalarisation,
    costs: Array,
    now: StepSettings,
    chain: _Chain,
    is_moving: Array,
) -> tuple[Array, Array, Count]:
    """Return the genes and the wake times after one sweep, and the number of its moves."""
    shape, layout, (most_skipped, width) = problem.shape, problem.layout, _reach(parts, problem)
    lanes = jnp.arange(layout.candidates, dtype=jnp.int32)
    is_sliding = heads_and_tails.has_windows(shape, parts.energy)
    if is_sliding:
        windows = Windows.drawn(problem, LENGTHS, now.seed)
    else:
        windows = Windows(problem.jobs, problem.jobs + OVERLAP)
    length, latest_wake = windows.covered, heads_and_tails.latest_starts(chain.tails[0], chain.ends)

    def window(
        number: Array, state: tuple[Array, Array, Machines, Array]
    ) -> tuple[Array, Array, Machines, Array]:
        """Draw a move in each lane of the window with that number, score them all, and make one."""
        genes, wake, head, previous_first = state
        first = windows.first_position(number)
        # The genes are read from the previous window's first position, since the head moves on from there.
        window_genes, skipped = genes_from(genes, previous_first, width), first - previous_first
        # After the moves' streams come two for the wake times, and one for the choice among the lanes.
        random = random_bits.nth(random_bits.nth(now.seed, number), numbered(STREAMS + 3) * len(lanes) + lanes)
        within = problem, window_genes, skipped, length, random[:STREAMS]
        moves = machine_moves(*within, costs) if max(shape.machines) > 1 else order_moves(*within)
        visits = visits_of(problem, jnp.concatenate([window_genes, moves.words_a, moves.words_b], axis=1))
        head = heads_and_tails.moved_on(problem, visits, head, skipped, most_skipped) if is_sliding else head
        heads = Machines(*(jnp.broadcast_to(field[:, None], (len(wake), len(lanes))) for field in head))
        if parts.waiting:
            trying = now.may_wait & (first == 0) & (lanes % _WAKE_LANES == 1)
            shifted, times = shifted_wakes(problem, scalarisation.time, latest_wake, *random[-3:-1])
            heads = heads._replace(free_at=jnp.where(trying & shifted, times, heads.free_at))
        after = decode_moves(problem, visits, skipped, length, moves, heads)

        tail = windows.tail(chain.tails, first) if is_sliding else None
        cost = costs_of(parts, problem, scalarisation, after, tail, chain.ends)
        if parts.energy:
            cost += _added_work(problem, visits, moves, width)
        lane = drawn(jnp.where(cost == 0, _NO_CHANGE * now.temperature, cost), now.temperature, random[-1])
        move, free_at = at_lane((moves, heads.free_at), lane)
        genes = with_genes(genes, previous_first, applied(window_genes, move))
        return genes, jnp.where(first == 0, free_at, wake), head._replace(free_at=free_at), first

    wake = jnp.where(now.may_wait | ~is_moving, chain.wake, 0)
    count = windows.number * (1 if layout.wide else is_moving)
    genes, wake, *_ = layout.repeat(count, window, (chain.genes, wake, rules.unused(wake), jnp.int32(0)))
    if layout.wide:  # its loops have fixed lengths, so it has swept even if it was not to move
        genes, wake = jnp.where(is_moving, genes, chain.genes), jnp.where(is_moving, wake, chain.wake)
    return genes, wake, count


def _added_work(problem: Problem, visits: Visits, moves: Moves, width: int) -> Array:
    """Return the energy of processing that each lane's move adds, by its change of machines.

    `visits` has `width` positions of the current solution, then each lane's job a, and then each lane's job b.
    """
    work_a, work_b = visits.work[width:].reshape(2, -1)
    added_by_a: Array = work_a - problem.layout.take(visits.work, moves.a)
    added_by_b = jnp.where(moves.a == moves.b, 0, work_b - problem.layout.take(visits.work, moves.b))
    return (added_by_a + added_by_b).astype(jnp.float32)
