"""The walk of a chain on a plain flow shop, which has one machine at each stage and no powers.

A lane takes one job out of a window and tries it at every position. By Taillard's acceleration that costs only
three decodings: the heads of the other jobs, their tails, and the job between the two.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ....backend import rough
from ....backend.layout import numbered
from ....evaluation.paper import rules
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
    least_lane,
    nothing_visited,
)
from ..lanes import INSERT
from ..parts import Parts
from . import heads_and_tails, solutions
from .heads_and_tails import STRIDE
from .moves import Moves, applied
from .visits import visits_of
from .windows import OVERLAP, WIDE_LENGTH, Windows, genes_from, with_genes

# Each sweep draws its window length from these. The long one brings the right jobs to the two ends.
LENGTHS = 32, 32, 32, 512
MOVES = 8  # in each window
_LANES = 16  # many small steps do better than few large ones
_MEAN_PATH = 0.04  # the weight of the mean path through the job, which tells equal makespans apart


class _Best(NamedTuple):
    """The best order of a sweep so far, and its last end."""

    end: Array
    genes: Array

    def after(self, end: Array, genes: Array) -> "_Best":
        return _Best(jnp.minimum(end, self.end), jnp.where(end < self.end, genes, self.genes))


# From sweep to sweep: the genes, their tails, scratch space, and the count of evaluations.
_SweepState = tuple[Array, Array, Array, Array]
# From window to window: the genes, the head, the previous window's first position, the best, and scratch space.
_WindowState = tuple[Array, rules.Machines, Array, _Best, Array]
# From position to position: when each machine is free, the least cost so far, and its position and last end.
_TrialState = tuple[list[Array], Array, tuple[Array, Array]]


def walk(
    parts: Parts,
    problem: Problem,
    steps: Count,
    scalarisation: Scalarisation,
    current: Current,
    settings: StepSettings,
) -> WalkResult:
    """Take so many sweeps; see `chain.walk`. What a sweep visits is the best order on its way."""
    shape, layout = problem.shape, problem.layout
    longest = WIDE_LENGTH if layout.wide else max(LENGTHS)
    wake, width = jnp.zeros(shape.stages, shape.time_type), min(longest, shape.jobs + 1)
    # Each job's times, then its release.
    table = jnp.concatenate([problem.times, problem.release[:, None]], axis=1)

    def sweep(state: _SweepState, now: StepSettings) -> tuple[_SweepState, Visited]:
        genes, tails, scratch, count = state
        tails = heads_and_tails.tails(problem, visits_of(problem, genes), tails)
        windows = Windows.drawn(problem, LENGTHS, now.seed)

        def window(number: Array, state: _WindowState) -> _WindowState:
            (genes, head, previous_first, best, scratch), first = state, windows.first_position(number)
            skipped = visits_of(problem, genes_from(genes, previous_first, min(width, longest // OVERLAP)))
            head = heads_and_tails.moved_on(
                problem, skipped, head, first - previous_first, WIDE_LENGTH // OVERLAP
            )
            around = head.free_at, windows.tail(tails, first)[:, 0]

            def move(done: Array, state: tuple[Array, _Best, Array]) -> tuple[Array, _Best, Array]:
                (window_genes, best, scratch), seed = state, random_bits.nth(now.seed, number * MOVES + done)
                window_genes, end, scratch = _moved(
                    problem,
                    table,
                    window_genes,
                    windows.covered,
                    *around,
                    seed,
                    now.temperature / scalarisation.weight,
                    scratch,
                )
                return window_genes, best.after(end, window_genes), scratch

            window_genes = genes_from(genes, first, width)
            window_genes, kept, scratch = layout.repeat(
                MOVES, move, (window_genes, _Best(best.end, window_genes), scratch)
            )
            best = best.after(kept.end, with_genes(genes, first, kept.genes))
            return with_genes(genes, first, window_genes), head, first, best, scratch

        best = _Best(jnp.asarray(rules.never(shape.time_type)), genes)
        start = genes, rules.unused(wake), jnp.int32(0), best, scratch
        genes, _, _, best, scratch = layout.repeat(windows.number, window, start)
        makespan = rules.makespan(problem, best.end)
        tried = windows.number * MOVES * _LANES * (windows.covered - 1)
        solution = solutions.assemble(shape, best.genes[:, : shape.jobs], wake)
        scores = Scores(makespan, jnp.zeros_like(makespan))
        return (genes, tails, scratch, count + jnp.uint32(tried)), Visited(solution, scores)

    genes = jnp.pad(solutions.genes_of(shape, current.solution), ((0, 0), (0, max(width, STRIDE))))
    # The scratch space is flat, or LLVM would copy it word by word.
    scratch = jnp.zeros(width * table.shape[1] * _LANES, shape.time_type)
    start = genes, heads_and_tails.no_tails(shape, False), scratch, jnp.uint32(0)
    (genes, *_, count), visited = layout.scan_first(
        steps, sweep, start, settings, nothing_visited(problem, current, settings)
    )
    return current._replace(solution=solutions.assemble(shape, genes[:, : shape.jobs], wake)), visited, count


def _moved(
    problem: Problem,
    table: Array,
    genes: Array,
    length: Count,
    head: Array,
    tail: Array,
    seed: Array,
    temperature: Array,
    tails: Array,
) -> tuple[Array, Array, Array]:
    """Make one insertion within the first `length` positions of the genes.

    Return the new genes, the last end of the whole order with them, and `tails`, which is only scratch space.
    `head` and `tail` are those of the window.
    """
    shape, layout = problem.shape, problem.layout
    lanes, jobs = jnp.arange(_LANES, dtype=jnp.int32), genes[0]
    taken = random_bits.below(random_bits.nth(seed, lanes), jnp.int32(length))
    *taken_times, release = layout.take(
        table, layout.take(jobs, taken) * table.shape[1] + numbered(table.shape[1])
    )

    def rest_at(position: Array) -> list[Array]:
        """Return the times and the release of the job at that position, once each lane's job is taken out."""
        same, following = (
            heads_and_tails.entry(table, heads_and_tails.entry(jobs, at)) for at in (position, position + 1)
        )
        return [
            jnp.where(position < taken.astype(jnp.uint32), x, y) for x, y in zip(same, following, strict=True)
        ]

    def backwards(done: Array, state: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
        """Store the tail of one more position, from the last to the first."""
        position, ((*needed, released), stored) = jnp.uint32(length) - 2 - done, state
        *times, release = rest_at(position)
        starts = _latest_starts(shape.blocking, times, needed)
        starts.append(jnp.minimum(released, starts[0] - release))
        return starts, lax.dynamic_update_slice_in_dim(stored, jnp.concatenate(starts), position * size, 0)

    def forwards(position: Array, state: _TrialState) -> _TrialState:
        """Try each lane's job at this position, and then move the head on by one job."""
        free_at, least, choice = state
        *needed, released = jnp.split(lax.dynamic_slice_in_dim(tails, position * size, size), len(tail))
        left = _served(shape.blocking, free_at, release, taken_times)
        paths = [x - jnp.minimum(y, 0) for x, y in zip(left, needed, strict=True)]
        last = layout.fold(jnp.maximum, [-released, *paths])
        uniform = random_bits.uniform(random_bits.nth(seed, lanes + _LANES * (position.astype(jnp.int32) + 1)))
        # Gumbel noise, so that the least cost is a draw from the Boltzmann distribution.
        noise = rough.log2(2.0**-24 - rough.log2(uniform))
        mean = layout.fold(jnp.add, [path.astype(jnp.float32) for path in paths]) / len(paths)
        cost = (
            (1 - _MEAN_PATH) * last.astype(jnp.float32) + _MEAN_PATH * mean + temperature * math.log(2) * noise
        )
        better = (cost < least) & (position != taken.astype(jnp.uint32))
        *times, ready = rest_at(position)
        choice = jnp.where(better, position.astype(jnp.int32), choice[0]), jnp.where(better, last, choice[1])
        return _served(shape.blocking, free_at, ready, times), jnp.where(better, cost, least), choice

    size, last_tail = len(tail) * _LANES, jnp.repeat(tail, _LANES)
    tails = lax.dynamic_update_slice_in_dim(tails, last_tail, jnp.uint32(length - 1) * size, 0)
    tail_in_lanes = [jnp.full(_LANES, needed) for needed in tail]
    _, tails = layout.repeat(length - 1, backwards, (tail_in_lanes, tails))
    start = (
        [jnp.full(_LANES, free_at) for free_at in head],
        jnp.full(_LANES, jnp.inf, jnp.float32),
        (taken, jnp.zeros_like(release)),
    )
    _, least, choice = layout.repeat(length, forwards, start)
    a, b, last = at_lane((taken, *choice), least_lane(least))
    words = lax.dynamic_index_in_dim(genes, a.astype(jnp.uint32), 1, False)
    return applied(genes, Moves(jnp.int32(INSERT), a, b, words, words)), last, tails


def _served(blocking: tuple[bool, ...], free_at: list[Array], ready: Array, times: list[Array]) -> list[Array]:
    """Return when one more job leaves each machine."""
    return rules.departures(blocking, rules.route_of(ready, free_at, times))


def _latest_starts(blocking: tuple[bool, ...], times: list[Array], needed: list[Array]) -> list[Array]:
    """Return the latest starts of a job that goes before those which need the machines at these times.

    Times are counted back from the last end, which is at 0.
    """
    starts = [jnp.zeros_like(needed[0])]
    for stage in reversed(range(len(times))):
        freed = needed[stage - 1] if stage and blocking[stage - 1] else None
        starts.insert(0, rules.latest_start(times[stage], starts[0], needed[stage], freed))
    return starts[:-1]
