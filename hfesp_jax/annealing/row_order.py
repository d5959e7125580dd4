"""Row-order decoding of many moves of one solution."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..evaluation.genes import job_of, machine_of
from ..evaluation.layout import numbered
from ..evaluation.problem import Problem, Scores
from ..evaluation.sorting import sort_lanes
from .moves import Moves, source_rows
from .solutions import lag_segments, place_in_segment


class Outcome(NamedTuple):
    scores: Scores
    last_end: Array  # [machines, lanes]
    first_start: Array


class _Machines(NamedTuple):
    free_at: Array
    first_start: Array
    last_end: Array


def decode_moves(
    problem: Problem, words: Array, moves: Moves, wake: Array, energy: bool, lags: bool
) -> Outcome:
    """`words[word, row]`, of which the last holds the `lags` if there are any; `wake[machines, lanes]`."""
    shape, layout = problem.shape, problem.layout
    never = jnp.iinfo(shape.time_type).max
    (own, work), (visits_a, work_a), (visits_b, work_b) = (
        _visits(problem, each) for each in (words, *moves[3:])
    )
    state = [
        _Machines(each, jnp.full_like(each, never), jnp.zeros_like(each))
        for each in jnp.split(wake, shape.offsets[1:-1])
    ]
    if lags:
        state = _segment_by_segment(problem, state, (own, visits_a, visits_b), words[-1], moves, energy)
    else:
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
    layout, (own, *moved) = problem.layout, visits
    padded = layout.cut(jnp.pad(own.T, ((1, 1), (0, 0))).reshape(-1))

    def step(carry: tuple[Array, list[_Machines]], _: None) -> tuple[Any, None]:
        row, state = carry
        above, same, below = layout.cut(lax.dynamic_slice_in_dim(padded, row * len(own), 3 * len(own))).reshape(
            3, -1, 1
        )
        here = row.astype(jnp.int32)
        source = layout.cut(source_rows(here, *moves[:3]))
        unmoved = jnp.where(source < here, above, jnp.where(source > here, below, same))
        visits = layout.cut(_with_moved(source, moves, unmoved, *moved))
        return (row + 1, _serve(problem, 0, state, visits, visits[-1], energy)[0]), None

    return layout.scan(step, (jnp.uint32(0), state), length=problem.shape.jobs)[0][1]


def _segment_by_segment(
    problem: Problem, state: list[_Machines], visits: Any, lags: Array, moves: Moves, energy: bool
) -> list[_Machines]:
    """Each stretch between buffers has its own order, so that jobs can overtake. For few jobs only."""
    shape, layout, (own, *moved) = problem.shape, problem.layout, visits
    rows = numbered(shape.jobs)
    source = layout.cut(source_rows(rows, *moves[:3]))
    lags = _with_moved(source, moves, layout.take(lags, source), moves.words_a[-1], moves.words_b[-1])
    *table, ready = (
        layout.cut(_with_moved(source, moves, layout.take(each, source), a, b))
        for each, a, b in zip(own, *moved, strict=True)
    )
    after: list[_Machines] = []
    for number, stages in enumerate(lag_segments(shape)):

        def step(
            carry: tuple[list[_Machines], Array], place: Array, stages: range = stages
        ) -> tuple[Any, None]:
            machines, ready = carry
            here = layout.cut(place) & ((1 << shape.row_bits) - 1) == rows
            visits = layout.cut(
                [layout.pick(here, each) for each in (*table[stages.start : stages.stop], ready)]
            )
            machines, end = _serve(problem, stages.start, machines, visits, visits[-1], energy)
            return (machines, jnp.where(here, end, ready)), None

        queue = sort_lanes(layout, layout.cut(place_in_segment(shape, lags, rows, number)))
        (machines, ready), _ = layout.scan(step, (state[stages.start : stages.stop], ready), queue)
        after += machines
    return after


def _with_moved(source: Array, moves: Moves, unmoved: Array, a: Array, b: Array) -> Array:
    return jnp.where(source == moves.a, a, jnp.where(source == moves.b, b, unmoved))


def _serve(
    problem: Problem, first: int, state: list[_Machines], visits: Any, ready: Array, energy: bool
) -> tuple[list[_Machines], Array]:
    """One job through the stages of `state`, which start at stage `first`."""
    layout, bits = problem.layout, problem.shape.machine_bits
    used, starts, ends = [], [], []
    for visit, (free_at, _, _) in zip(visits, state, strict=False):
        used.append((visit & ((1 << bits) - 1) == numbered(len(free_at))) | (len(free_at) == 1))
        starts.append(layout.cut(jnp.maximum(ready, layout.pick(used[-1], free_at))))
        ends.append(ready := starts[-1] + (visit >> bits))
    after = []
    for n, (free_at, first_start, last_end) in enumerate(state):
        blocks = problem.shape.blocking[first + n]
        free_at = jnp.where(used[n], starts[n + 1] if blocks else ends[n], free_at)
        if energy:
            first_start = jnp.where(used[n], jnp.minimum(first_start, starts[n]), first_start)
            last_end = jnp.where(used[n], ends[n], last_end) if blocks else last_end
        after.append(_Machines(free_at, first_start, last_end))
    return after, ready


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
