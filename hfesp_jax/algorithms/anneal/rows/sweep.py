"""A chain in row order. Its step is a sweep: a window slides over the rows, and makes a move at each place."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ....backend.layout import numbered
from ....evaluation import rules
from ....evaluation.problem import Problem
from ....evaluation.rules import Machines
from ....evaluation.scores import Scores
from ....operators import chance
from ..chain import Aim, Plan, Position, at_lane, drawn, move_costs, nothing_passed
from ..parts import Parts
from ..waiting import shifted_wakes
from . import ends, solutions
from .decoder import decode_moves
from .ends import STRIDE
from .moves import STREAMS, applied, machine_moves, row_moves
from .outcome import costs_of
from .visits import visits_of
from .windows import LONGEST, OVERLAP, WIDE_LENGTH, Windows, rows_from, with_rows

LENGTHS = 16, 16, 16, 16, 32, 64, LONGEST, LONGEST  # a short window is quick, and a long one lets jobs travel
_WAKE_LANES = 4  # in the first window, one lane in this many tries another wake time
_NO_CHANGE = 3  # temperatures, charged for a move that changes nothing: a cold chain would draw little else


class _Chain(NamedTuple):
    genes: Array  # with spare rows, for a window to reach over the end
    wake: Array
    tails: Array
    ends: Array


def walk(parts: Parts, problem: Problem, steps: Any, aim: Aim, position: Position, plan: Plan) -> Any:
    """As `chain.walk`."""
    shape, layout, costs = problem.shape, problem.layout, move_costs(parts, problem, aim)

    def step(number: Array, state: tuple[_Chain, Any, Array]) -> tuple[_Chain, Any, Array]:
        # The first round only finds the tails.
        (chain, passed, count), index = state, jnp.maximum(number, 1) - 1
        genes, wake, moves = _sweep(parts, problem, aim, costs, at_lane(plan, index), chain, number > 0)
        chain, late, scores = _surveyed(parts, problem, genes, wake, chain.tails)
        found = solutions.assemble(shape, genes[:, : shape.jobs], late), scores
        passed = jax.tree.map(lambda x, y: layout.with_row(x, index, y), passed, found)
        return chain, passed, count + jnp.uint32(moves) * layout.candidates

    genes = jnp.pad(solutions.genes_of(shape, position.solution), ((0, 0), (0, _reach(parts, problem)[1])))
    tails = ends.no_tails(shape, parts.energy)
    start = _Chain(genes, solutions.wake_of(shape, position.solution), tails, jnp.zeros_like(tails[0, 0]))
    blank = nothing_passed(problem, position, plan)
    (genes, wake, *_), passed, count = layout.repeat(steps + 1, step, (start, blank, jnp.uint32(0)))
    return position._replace(solution=solutions.assemble(shape, genes[:, : shape.jobs], wake)), passed, count


def _surveyed(
    parts: Parts, problem: Problem, genes: Array, wake: Array, blank: Array
) -> tuple[_Chain, Array, Scores]:
    """Also each machine's latest wake time that delays no end, and the exact scores with those."""
    shape, visits = problem.shape, visits_of(problem, genes)
    tails = ends.tails(problem, visits, blank)
    last_end = (jnp.pad(wake, (0, 1))[:, None] - tails[0]).max(axis=0)
    makespan = rules.makespan(problem, last_end[-shape.machines[-1] :].max())
    chain = _Chain(genes, wake, tails, last_end)
    if not parts.energy:
        return chain, wake, Scores(makespan, jnp.zeros_like(makespan))
    if parts.waiting:
        first_start = ends.latest_starts(tails[0], last_end)
        wake = jnp.where(last_end < 0, 0, first_start)  # an unused machine has no end
    else:
        first_start = ends.moved_on(problem, visits, rules.unused(wake), problem.jobs, shape.jobs).first_start
    work = jnp.where(jnp.arange(genes.shape[1], dtype=jnp.int32) < problem.jobs, visits.work, 0)
    standby = rules.standby_energy(problem, first_start[:, None], jnp.maximum(last_end, 0)[:, None])
    return chain, wake, Scores(makespan, work.sum(dtype=work.dtype) + standby.sum(dtype=work.dtype))


def _reach(parts: Parts, problem: Problem) -> tuple[int, int]:
    """The most rows that a window moves on by, and the most that it then reads."""
    if not ends.has_windows(problem.shape, parts.energy):
        return 0, -(-problem.shape.jobs // STRIDE) * STRIDE
    longest = WIDE_LENGTH if problem.layout.wide else LONGEST
    return longest // OVERLAP, min(longest + longest // OVERLAP, -(-problem.shape.jobs // STRIDE) * STRIDE)


def _sweep(
    parts: Parts, problem: Problem, aim: Aim, costs: Array, now: Plan, chain: _Chain, moving: Array
) -> tuple[Array, Array, Any]:
    """The genes and the wake times after it, and the number of its moves."""
    shape, layout, (most_skipped, width) = problem.shape, problem.layout, _reach(parts, problem)
    lanes, sliding = jnp.arange(layout.candidates, dtype=jnp.int32), ends.has_windows(shape, parts.energy)
    windows = (
        Windows.drawn(problem, LENGTHS, now.seed) if sliding else Windows(problem.jobs, problem.jobs + OVERLAP)
    )
    rows, late = windows.rows, ends.latest_starts(chain.tails[0], chain.ends)

    def window(
        number: Array, state: tuple[Array, Array, Machines, Array]
    ) -> tuple[Array, Array, Machines, Array]:
        (genes, wake, head, before), first = state, windows.first_row(number)
        own, skipped = rows_from(genes, before, width), first - before
        random = chance.nth(chance.nth(now.seed, number), numbered(STREAMS + 3) * len(lanes) + lanes)
        among = problem, own, skipped, rows, random[:STREAMS]
        moves = machine_moves(*among, costs) if max(shape.machines) > 1 else row_moves(*among)
        visits = visits_of(problem, jnp.concatenate([own, moves.words_a, moves.words_b], axis=1))
        head = ends.moved_on(problem, visits, head, skipped, most_skipped) if sliding else head
        heads = Machines(*(jnp.broadcast_to(each[:, None], (len(wake), len(lanes))) for each in head))
        if parts.waiting:
            trying = now.may_wait & (first == 0) & (lanes % _WAKE_LANES == 1)
            shifted, times = shifted_wakes(problem, aim.time, late, *random[-3:-1])
            heads = heads._replace(free_at=jnp.where(trying & shifted, times, heads.free_at))
        after = decode_moves(problem, visits, skipped, rows, moves, heads)

        cost = costs_of(
            parts, problem, aim, after, windows.tail(chain.tails, first) if sliding else None, chain.ends
        )
        if parts.energy:
            work_a, work_b = visits.work[width:].reshape(2, -1)
            added = work_a - layout.take(visits.work, moves.a)
            cost += (
                added + jnp.where(moves.a == moves.b, 0, work_b - layout.take(visits.work, moves.b))
            ).astype(jnp.float32)
        lane = drawn(jnp.where(cost == 0, _NO_CHANGE * now.temperature, cost), now.temperature, random[-1])
        move, free_at = at_lane((moves, heads.free_at), lane)
        genes = with_rows(genes, before, applied(own, move))
        return genes, jnp.where(first == 0, free_at, wake), head._replace(free_at=free_at), first

    wake = jnp.where(now.may_wait | ~moving, chain.wake, 0)
    count = windows.number * (1 if layout.wide else moving)
    genes, wake, *_ = layout.repeat(count, window, (chain.genes, wake, rules.unused(wake), jnp.int32(0)))
    if layout.wide:  # its loops have fixed lengths
        genes, wake = jnp.where(moving, genes, chain.genes), jnp.where(moving, wake, chain.wake)
    return genes, wake, count
