"""The walk of a chain on a plain flow shop, which has one machine at each stage and no powers.

A lane takes one job out of a window and tries it at every position. By Taillard's acceleration that costs only
three decodings: the heads of the other jobs, their tails, and the job between the two. A *head* says when each
machine is free before a position, and a *tail* how long before the last end it is needed after that position.

A step is a *sweep*, in which a window slides over the whole order and several insertions are made at each stop.
"""

import math
from collections.abc import Callable
from functools import partial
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
        """Return the better of this order and another, with that last end."""
        return _Best(jnp.minimum(end, self.end), jnp.where(end < self.end, genes, self.genes))


class _Sweep(NamedTuple):
    """What stays the same through one sweep."""

    problem: Problem
    table: Array  # [job, stages + 1], each job's times and then its release
    windows: Windows
    tails: Array  # of the order before the sweep; see `heads_and_tails.tails`
    settings: StepSettings
    weight: Array  # of a tick of makespan


class _Removal(NamedTuple):
    """A window from which each lane has taken one job."""

    table: Array  # as in `_Sweep`
    jobs: Array  # [position], before any was taken out
    length: Count  # the number of positions in the window
    taken: Array  # [lanes], the position that each lane's job had
    times: list[Array]  # [lanes] for each stage, that job's processing times
    release: Array  # [lanes], and its release

    def rest_at(self, position: Array) -> list[Array]:
        """Return the times and the release of the job at that position, among those that are left."""
        here, following = (
            heads_and_tails.entry(self.table, heads_and_tails.entry(self.jobs, old_position))
            for old_position in (position, position + 1)
        )
        return [
            jnp.where(position < self.taken.astype(jnp.uint32), unshifted, shifted)
            for unshifted, shifted in zip(here, following, strict=True)
        ]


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
    wake, width = jnp.zeros(shape.stages, shape.time_type), _width(problem)
    table = jnp.concatenate([problem.times, problem.release[:, None]], axis=1)

    def sweep(state: _SweepState, now: StepSettings) -> tuple[_SweepState, Visited]:
        genes, tails, scratch, count = state
        tails = heads_and_tails.tails(problem, visits_of(problem, genes), tails)
        windows = Windows.drawn(problem, LENGTHS, now.seed)
        in_window = partial(_after_window, _Sweep(problem, table, windows, tails, now, scalarisation.weight))

        best = _Best(jnp.asarray(rules.never(shape.time_type)), genes)
        start = genes, rules.unused(wake), jnp.int32(0), best, scratch
        genes, _, _, best, scratch = layout.repeat(windows.number, in_window, start)
        makespan = rules.makespan(problem, best.end)
        tried = windows.number * MOVES * _LANES * (windows.covered - 1)
        solution = solutions.assemble(shape, best.genes[:, : shape.jobs], wake)
        scores = Scores(makespan, jnp.zeros_like(makespan))
        return (genes, tails, scratch, count + jnp.uint32(tried)), Visited(solution, scores)

    genes = jnp.pad(solutions.genes_of(shape, current.solution), ((0, 0), (0, max(width, STRIDE))))
    # The scratch space is flat, or LLVM would copy it word by word.
    scratch = jnp.zeros(width * table.shape[1] * _LANES, shape.time_type)
    start = genes, heads_and_tails.no_tails(shape, energy=False), scratch, jnp.uint32(0)
    (genes, *_, count), visited = layout.scan_first(
        steps, sweep, start, settings, nothing_visited(problem, current, settings)
    )
    return current._replace(solution=solutions.assemble(shape, genes[:, : shape.jobs], wake)), visited, count


def _longest_window(problem: Problem) -> int:
    """Return the most positions in a window, whatever the number of jobs."""
    return WIDE_LENGTH if problem.layout.wide else max(LENGTHS)


def _width(problem: Problem) -> int:
    """Return the number of positions that are read for a window."""
    return min(_longest_window(problem), problem.shape.jobs + 1)


def _after_window(sweep: _Sweep, number: Array, state: _WindowState) -> _WindowState:
    """Move the head on to the window with that number, and make `MOVES` insertions within it."""
    problem, windows, width = sweep.problem, sweep.windows, _width(sweep.problem)
    genes, head, previous_first, best, scratch = state
    first = windows.first_position(number)
    most_skipped = min(width, _longest_window(problem) // OVERLAP)
    skipped = visits_of(problem, genes_from(genes, previous_first, most_skipped))
    head = heads_and_tails.moved_on(problem, skipped, head, first - previous_first, WIDE_LENGTH // OVERLAP)
    tail = windows.tail(sweep.tails, first)[:, 0]

    def move(done: Array, state: tuple[Array, _Best, Array]) -> tuple[Array, _Best, Array]:
        window_genes, best, scratch = state
        seed = random_bits.nth(sweep.settings.seed, number * MOVES + done)
        window_genes, end, scratch = _after_insertion(sweep, window_genes, head.free_at, tail, seed, scratch)
        return window_genes, best.after(end, window_genes), scratch

    window_genes = genes_from(genes, first, width)
    start = window_genes, _Best(best.end, window_genes), scratch
    window_genes, best_in_window, scratch = problem.layout.repeat(MOVES, move, start)
    best = best.after(best_in_window.end, with_genes(genes, first, best_in_window.genes))
    return with_genes(genes, first, window_genes), head, first, best, scratch


def _after_insertion(
    sweep: _Sweep, genes: Array, head: Array, tail: Array, seed: Array, scratch: Array
) -> tuple[Array, Array, Array]:
    """Make one insertion in a window, which has these genes, this `head` and this `tail`.

    Return the new genes, the last end of the whole order with them, and the scratch space.
    """
    layout, table, length = sweep.problem.layout, sweep.table, sweep.windows.covered
    temperature = sweep.settings.temperature / sweep.weight
    lanes, jobs = jnp.arange(_LANES, dtype=jnp.int32), genes[0]
    taken = random_bits.below(random_bits.nth(seed, lanes), jnp.int32(length))
    *times, release = layout.take(table, layout.take(jobs, taken) * table.shape[1] + numbered(table.shape[1]))
    removal = _Removal(table, jobs, length, taken, times, release)

    def noise_at(position: Array) -> Array:
        """Draw Gumbel noise, with which the least cost is a draw from the Boltzmann distribution."""
        uniform = random_bits.uniform(random_bits.nth(seed, lanes + _LANES * (position.astype(jnp.int32) + 1)))
        return rough.log2(2.0**-24 - rough.log2(uniform))

    tails = _tails_of_the_rest(sweep.problem, removal, tail, scratch)
    least_cost, choice = _best_positions(sweep.problem, removal, head, tails, temperature, noise_at)
    source, target, last_end = at_lane((taken, *choice), least_lane(least_cost))
    words = lax.dynamic_index_in_dim(genes, source.astype(jnp.uint32), 1, keepdims=False)
    return applied(genes, Moves(jnp.int32(INSERT), source, target, words, words)), last_end, tails


def _tails_of_the_rest(problem: Problem, removal: _Removal, window_tail: Array, scratch: Array) -> Array:
    """Return the tail of each position once the lanes' jobs are taken out, written into `scratch`.

    They lie flat, as `[position, machine, lanes]`. A last, spare machine stands for the jobs' releases.
    """
    length, size = removal.length, len(window_tail) * _LANES

    def one_position_back(done: Array, state: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
        (*needed, released), stored = state
        position = jnp.uint32(length) - 2 - done
        *times, release = removal.rest_at(position)
        starts = _latest_starts(problem.shape.blocking, times, needed)
        starts.append(jnp.minimum(released, starts[0] - release))
        return starts, lax.dynamic_update_slice_in_dim(stored, jnp.concatenate(starts), position * size, 0)

    last_tail = jnp.repeat(window_tail, _LANES)
    tails = lax.dynamic_update_slice_in_dim(scratch, last_tail, jnp.uint32(length - 1) * size, 0)
    tail_in_lanes = [jnp.full(_LANES, needed) for needed in window_tail]
    _, tails = problem.layout.repeat(length - 1, one_position_back, (tail_in_lanes, tails))
    return tails


def _best_positions(
    problem: Problem,
    removal: _Removal,
    head: Array,
    tails: Array,
    temperature: Array,
    noise_at: Callable[[Array], Array],
) -> tuple[Array, tuple[Array, Array]]:
    """Try each lane's job at every other position. Return the least cost, and its position and last end."""
    layout, blocking, rows = problem.layout, problem.shape.blocking, len(head) + 1
    size = rows * _LANES  # of one position's tail

    def try_position(position: Array, state: _TrialState) -> _TrialState:
        """Try each lane's job at this position, and then move the head on by one job."""
        free_at, least_cost, (best_position, best_end) = state
        *needed, released = jnp.split(lax.dynamic_slice_in_dim(tails, position * size, size), rows)
        leaves = _served(blocking, free_at, removal.release, removal.times)
        # The longest path through the job on each machine. A tail counts back from the last end, at 0.
        paths = [leave - jnp.minimum(needed_at, 0) for leave, needed_at in zip(leaves, needed, strict=True)]
        last_end = layout.fold(jnp.maximum, [-released, *paths])

        noise = noise_at(position)
        mean_path = layout.fold(jnp.add, [path.astype(jnp.float32) for path in paths]) / len(paths)
        cost = (1 - _MEAN_PATH) * last_end.astype(jnp.float32) + _MEAN_PATH * mean_path
        cost += temperature * math.log(2) * noise
        is_better = (cost < least_cost) & (position != removal.taken.astype(jnp.uint32))

        *times, ready = removal.rest_at(position)
        best_position = jnp.where(is_better, position.astype(jnp.int32), best_position)
        best_end = jnp.where(is_better, last_end, best_end)
        free_at = _served(blocking, free_at, ready, times)
        return free_at, jnp.where(is_better, cost, least_cost), (best_position, best_end)

    start = (
        [jnp.full(_LANES, free_at) for free_at in head],
        jnp.full(_LANES, jnp.inf, jnp.float32),
        (removal.taken, jnp.zeros_like(removal.release)),
    )
    _, least_cost, choice = layout.repeat(removal.length, try_position, start)
    return least_cost, choice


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
