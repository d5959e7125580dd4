"""Row-order decoding of many moves of one solution."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ....backend.layout import numbered
from ....evaluation.genes import job_of, machine_of
from ....evaluation.problem import Problem, Scores
from .moves import Moves, source_rows


class Outcome(NamedTuple):
    scores: Scores
    last_end: Array  # [machines, lanes]
    first_start: Array


class _Machines(NamedTuple):
    free_at: Array
    first_start: Array
    last_end: Array


def decode_moves(problem: Problem, genes: Array, moves: Moves, wake: Array, energy: bool) -> Outcome:
    """`genes[word, row]`; `wake[machines, lanes]`."""
    shape, layout = problem.shape, problem.layout
    never = jnp.iinfo(shape.time_type).max
    (own, work), (visits_a, work_a), (visits_b, work_b) = (
        _visits(problem, each) for each in (genes, *moves[3:])
    )
    state = [
        _Machines(each, jnp.full_like(each, never), jnp.zeros_like(each))
        for each in jnp.split(wake, shape.offsets[1:-1])
    ]
    state = _row_by_row(problem, state, (own, visits_a, visits_b), moves, energy)

    first_start = layout.cut(jnp.concatenate([each.first_start for each in state]))
    ends = [
        each.last_end if blocks and energy else each.free_at
        for each, blocks in zip(state, shape.blocking, strict=True)
    ]
    last_end = layout.cut(jnp.concatenate(ends))
    if energy:  # an unused machine is free from its wake time, but has no end
        last_end = layout.cut(jnp.where(first_start == never, 0, last_end))
    makespan = layout.fold(jnp.maximum, last_end[shape.offsets[-2] :]) + problem.transport
    used = jnp.zeros_like(makespan)
    if energy:
        span = jnp.maximum(last_end - first_start, 0).astype(shape.score_type)
        change_a, change_b = work_a - layout.take(work, moves.a), work_b - layout.take(work, moves.b)
        used = layout.cut(work.sum(dtype=work.dtype)) + change_a + jnp.where(moves.a == moves.b, 0, change_b)
        used += layout.fold(jnp.add, span * problem.idle_power[:, None])
    return Outcome(layout.cut(Scores(makespan, used)), last_end, first_start)


def _row_by_row(
    problem: Problem, state: list[_Machines], visits: Any, moves: Moves, energy: bool
) -> list[_Machines]:
    """A lane differs from the solution in two rows and a shift of one, so a step selects and never gathers."""
    layout, (own, moved_a, moved_b) = problem.layout, visits
    padded = layout.cut(jnp.pad(own.T, ((1, 1), (0, 0))).reshape(-1))

    def step(carry: tuple[Array, list[_Machines]], _: None) -> tuple[Any, None]:
        row, state = carry
        above, same, below = layout.cut(lax.dynamic_slice_in_dim(padded, row * len(own), 3 * len(own))).reshape(
            3, -1, 1
        )
        here = row.astype(jnp.int32)
        source = layout.cut(source_rows(here, *moves[:3]))
        unmoved = jnp.where(source < here, above, jnp.where(source > here, below, same))
        visits = layout.cut(
            jnp.where(source == moves.a, moved_a, jnp.where(source == moves.b, moved_b, unmoved))
        )
        return (row + 1, _serve(problem, state, visits, energy)), None

    return layout.scan(step, (jnp.uint32(0), state), length=problem.shape.jobs)[0][1]


def _serve(problem: Problem, state: list[_Machines], visits: Array, energy: bool) -> list[_Machines]:
    """One job through all stages."""
    layout, bits = problem.layout, problem.shape.machine_bits
    ready, used, starts, ends = visits[-1], [], [], []
    for visit, (free_at, _, _) in zip(visits, state, strict=False):
        used.append((visit & ((1 << bits) - 1) == numbered(len(free_at))) | (len(free_at) == 1))
        starts.append(layout.cut(jnp.maximum(ready, layout.pick(used[-1], free_at))))
        ends.append(ready := starts[-1] + (visit >> bits))
    after = []
    for n, (free_at, first_start, last_end) in enumerate(state):
        blocks = problem.shape.blocking[n]
        free_at = jnp.where(used[n], starts[n + 1] if blocks else ends[n], free_at)
        if energy:
            first_start = jnp.where(used[n], jnp.minimum(first_start, starts[n]), first_start)
            last_end = jnp.where(used[n], ends[n], last_end) if blocks else last_end
        after.append(_Machines(free_at, first_start, last_end))
    return after


def _visits(problem: Problem, words: Array) -> tuple[Array, Array]:
    """For each column: time and machine at each stage, then the release; and the energy above idling."""
    shape, layout = problem.shape, problem.layout
    job = job_of(shape, words)
    machine = layout.cut(jnp.stack([machine_of(shape, words, stage) for stage in range(shape.stages)]))
    number = layout.cut(machine + jnp.asarray(shape.offsets[:-1], jnp.int32)[:, None])
    time = layout.take(problem.times, layout.cut(job * shape.offsets[-1] + number))
    surplus = layout.take(layout.cut(problem.processing_power - problem.idle_power), number)
    visits = jnp.concatenate([time << shape.machine_bits | machine, layout.take(problem.release, job)[None]])
    return layout.cut(visits), layout.cut(layout.fold(jnp.add, time * surplus))
