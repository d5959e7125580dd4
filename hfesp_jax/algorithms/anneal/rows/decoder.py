"""Row-order decoding of many moves of one solution."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ....evaluation import rules
from ....evaluation.genes import job_of, machine_of
from ....evaluation.in_order import one_of
from ....evaluation.problem import Problem, Scores
from ....evaluation.rules import Machines, Visit
from .moves import Moves, Reordering


class Outcome(NamedTuple):
    scores: Scores
    last_end: Array  # [machines, lanes]
    first_start: Array


def decode_moves(problem: Problem, genes: Array, moves: Moves, wake: Array, energy: bool) -> Outcome:
    """`genes[word, row]`; `wake[machines, lanes]`."""
    shape, layout = problem.shape, problem.layout
    (own, work), (visits_a, work_a), (visits_b, work_b) = (
        _visits(problem, each) for each in (genes, moves.words_a, moves.words_b)
    )
    stages = list(map(rules.unused, jnp.split(wake, shape.offsets[1:-1])))
    stages = _row_by_row(problem, stages, own, visits_a, visits_b, moves)

    # Without energy the ends only guide the search, and a blocking machine's last departure does as well.
    ends = [
        rules.last_end(each, blocks and energy) for each, blocks in zip(stages, shape.blocking, strict=True)
    ]
    last_end, first_start = jnp.concatenate(ends), wake
    used = jnp.zeros(wake.shape[1], shape.score_type)
    if energy:
        first_start = jnp.concatenate([each.first_start for each in stages])
        last_end = jnp.where(first_start == rules.never(shape.time_type), 0, last_end)  # unused, but woken
        total = jnp.where(jnp.arange(shape.jobs, dtype=jnp.int32) < problem.jobs, work, 0).sum(dtype=work.dtype)
        change_a, change_b = work_a - layout.take(work, moves.a), work_b - layout.take(work, moves.b)
        used = total + change_a + jnp.where(moves.a == moves.b, 0, change_b)
        used += layout.fold(jnp.add, rules.standby_energy(problem, first_start, last_end))
    makespan = rules.makespan(problem, layout.fold(jnp.maximum, last_end[shape.offsets[-2] :]))
    return Outcome(Scores(makespan, used), last_end, first_start)


def _row_by_row(
    problem: Problem, stages: list[Machines], own: Array, moved_a: Array, moved_b: Array, moves: Moves
) -> list[Machines]:
    """A lane differs from the solution in two rows and a shift of one, so a step selects and never gathers."""
    shape, layout, bits = problem.shape, problem.layout, problem.shape.machine_bits
    padded, reordering = jnp.pad(own.T, ((1, 1), (0, 0))).reshape(-1), Reordering.of(moves)

    def serve(row: Array, stages: list[Machines]) -> list[Machines]:
        around = lax.dynamic_slice_in_dim(padded, row * len(own), 3 * len(own)).reshape(3, -1, 1)
        *packed, release = reordering.choose(row.astype(jnp.int32), moved_a, moved_b, *around)
        visits = [
            Visit(one_of(count, each & ((1 << bits) - 1)), each >> bits)
            for each, count in zip(packed, shape.machines, strict=True)
        ]
        return rules.through_stages(layout.pick, shape.blocking, stages, release, visits)[0]

    return layout.repeat(problem.jobs, serve, stages)


def _visits(problem: Problem, words: Array) -> tuple[Array, Array]:
    """For each column: time and machine at each stage, then the release; and the energy above idling."""
    shape, layout = problem.shape, problem.layout
    job = job_of(shape, words)
    machine = jnp.stack([machine_of(shape, words, stage) for stage in range(shape.stages)])
    number = machine + jnp.asarray(shape.offsets[:-1], jnp.int32)[:, None]
    time = layout.take(problem.times, job * shape.offsets[-1] + number)
    surplus = layout.take(rules.surplus_power(problem), number)
    visits = jnp.concatenate([time << shape.machine_bits | machine, layout.take(problem.release, job)[None]])
    return visits, layout.fold(jnp.add, time * surplus)
