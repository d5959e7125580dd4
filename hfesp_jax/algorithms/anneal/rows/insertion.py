"""A chain on a plain flow shop: one machine at each stage, and no powers.

A lane takes one job out of a window and tries it in every row, for the price of three decodes: the rest's
heads, its tails, and the job between them (Taillard's acceleration).
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ....backend import rough
from ....backend.layout import numbered
from ....evaluation import rules
from ....evaluation.problem import Problem
from ....evaluation.scores import Scores
from ....operators import chance
from ..chain import Aim, Plan, Position, at_lane, least_lane, nothing_passed
from ..lanes import INSERT
from ..parts import Parts
from . import ends, solutions
from .ends import STRIDE
from .moves import Moves, applied
from .visits import visits_of
from .windows import OVERLAP, WIDE_LENGTH, Windows, rows_from, with_rows

LENGTHS = 32, 32, 32, 512  # the long one brings the right jobs to the two ends
MOVES = 8  # in each window
_LANES = 16  # many small steps do better than few large ones
_MEAN_PATH = 0.04  # the weight of the mean path through the job, which tells equal makespans apart


class _Best(NamedTuple):
    end: Array
    genes: Array

    def after(self, end: Array, genes: Array) -> "_Best":
        return _Best(jnp.minimum(end, self.end), jnp.where(end < self.end, genes, self.genes))


def walk(parts: Parts, problem: Problem, steps: Any, aim: Aim, position: Position, plan: Plan) -> Any:
    """As `chain.walk`. A step is a sweep, and what it passes is the best order on its way."""
    shape, layout = problem.shape, problem.layout
    longest = WIDE_LENGTH if layout.wide else max(LENGTHS)
    wake, width = jnp.zeros(shape.stages, shape.time_type), min(longest, shape.jobs + 1)
    table = jnp.concatenate([problem.times, problem.release[:, None]], axis=1)

    def sweep(state: tuple[Array, Array, Array, Array], now: Plan) -> Any:
        genes, tails, scratch, count = state
        tails = ends.tails(problem, visits_of(problem, genes), tails)
        windows = Windows.drawn(problem, LENGTHS, now.seed)

        def window(number: Array, state: Any) -> Any:
            (genes, head, before, best, scratch), first = state, windows.first_row(number)
            passed = visits_of(problem, rows_from(genes, before, min(width, longest // OVERLAP)))
            head = ends.moved_on(problem, passed, head, first - before, WIDE_LENGTH // OVERLAP)
            around = head.free_at, windows.tail(tails, first)[:, 0]

            def move(done: Array, state: tuple[Array, _Best, Array]) -> tuple[Array, _Best, Array]:
                (own, best, scratch), seed = state, chance.nth(now.seed, number * MOVES + done)
                own, end, scratch = _moved(
                    problem, table, own, windows.rows, *around, seed, now.temperature / aim.weight, scratch
                )
                return own, best.after(end, own), scratch

            own = rows_from(genes, first, width)
            own, kept, scratch = layout.repeat(MOVES, move, (own, _Best(best.end, own), scratch))
            best = best.after(kept.end, with_rows(genes, first, kept.genes))
            return with_rows(genes, first, own), head, first, best, scratch

        best = _Best(jnp.asarray(rules.never(shape.time_type)), genes)
        start = genes, rules.unused(wake), jnp.int32(0), best, scratch
        genes, _, _, best, scratch = layout.repeat(windows.number, window, start)
        makespan = rules.makespan(problem, best.end)
        tried = windows.number * MOVES * _LANES * (windows.rows - 1)
        solution = solutions.assemble(shape, best.genes[:, : shape.jobs], wake)
        scores = Scores(makespan, jnp.zeros_like(makespan))
        return (genes, tails, scratch, count + jnp.uint32(tried)), (solution, scores)

    genes = jnp.pad(solutions.genes_of(shape, position.solution), ((0, 0), (0, max(width, STRIDE))))
    # Flat, or LLVM copies it word by word.
    scratch = jnp.zeros(width * table.shape[1] * _LANES, shape.time_type)
    start = genes, ends.no_tails(shape, False), scratch, jnp.uint32(0)
    (genes, *_, count), passed = layout.scan_first(
        steps, sweep, start, plan, nothing_passed(problem, position, plan)
    )
    return position._replace(solution=solutions.assemble(shape, genes[:, : shape.jobs], wake)), passed, count


def _moved(
    problem: Problem,
    table: Array,
    genes: Array,
    rows: Any,
    head: Array,
    tail: Array,
    seed: Array,
    temperature: Array,
    tails: Array,
) -> tuple[Array, Array, Array]:
    """`genes` after an insertion within its first `rows`, and the last end then. `tails` is room to work in."""
    shape, layout = problem.shape, problem.layout
    lanes, jobs = jnp.arange(_LANES, dtype=jnp.int32), genes[0]
    taken = chance.below(chance.nth(seed, lanes), jnp.int32(rows))
    *own, release = layout.take(table, layout.take(jobs, taken) * table.shape[1] + numbered(table.shape[1]))

    def rest_at(row: Array) -> list[Array]:
        """The times and the release of each lane's job in that row, with its own job taken out."""
        same, below = (ends.entry(table, ends.entry(jobs, each)) for each in (row, row + 1))
        return [jnp.where(row < taken.astype(jnp.uint32), x, y) for x, y in zip(same, below, strict=True)]

    def backwards(done: Array, state: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
        row, ((*needed, released), found) = jnp.uint32(rows) - 2 - done, state
        *times, release = rest_at(row)
        starts = _latest_starts(shape.blocking, times, needed)
        starts.append(jnp.minimum(released, starts[0] - release))
        return starts, lax.dynamic_update_slice_in_dim(found, jnp.concatenate(starts), row * size, 0)

    def forwards(row: Array, state: Any) -> Any:
        free_at, least, choice = state
        *needed, released = jnp.split(lax.dynamic_slice_in_dim(tails, row * size, size), len(tail))
        left = _served(shape.blocking, free_at, release, own)
        paths = [x - jnp.minimum(y, 0) for x, y in zip(left, needed, strict=True)]
        last = layout.fold(jnp.maximum, [-released, *paths])
        lot = chance.uniform(chance.nth(seed, lanes + _LANES * (row.astype(jnp.int32) + 1)))
        noise = rough.log2(2.0**-24 - rough.log2(lot))  # Gumbel's
        mean = layout.fold(jnp.add, [each.astype(jnp.float32) for each in paths]) / len(paths)
        cost = (
            (1 - _MEAN_PATH) * last.astype(jnp.float32) + _MEAN_PATH * mean + temperature * math.log(2) * noise
        )
        better = (cost < least) & (row != taken.astype(jnp.uint32))
        *times, ready = rest_at(row)
        choice = jnp.where(better, row.astype(jnp.int32), choice[0]), jnp.where(better, last, choice[1])
        return _served(shape.blocking, free_at, ready, times), jnp.where(better, cost, least), choice

    size, last_row = len(tail) * _LANES, jnp.repeat(tail, _LANES)
    tails = lax.dynamic_update_slice_in_dim(tails, last_row, jnp.uint32(rows - 1) * size, 0)
    tails = layout.repeat(rows - 1, backwards, ([jnp.full(_LANES, each) for each in tail], tails))[1]
    start = (
        [jnp.full(_LANES, each) for each in head],
        jnp.full(_LANES, jnp.inf, jnp.float32),
        (taken, jnp.zeros_like(release)),
    )
    _, least, choice = layout.repeat(rows, forwards, start)
    a, b, last = at_lane((taken, *choice), least_lane(least))
    words = lax.dynamic_index_in_dim(genes, a.astype(jnp.uint32), 1, False)
    return applied(genes, Moves(jnp.int32(INSERT), a, b, words, words)), last, tails


def _served(blocking: tuple[bool, ...], free_at: list[Array], ready: Array, times: list[Array]) -> list[Array]:
    """When one more job leaves each machine."""
    return rules.departures(blocking, rules.route_of(ready, free_at, times))


def _latest_starts(blocking: tuple[bool, ...], times: list[Array], needed: list[Array]) -> list[Array]:
    """Of one more job before those that need the machines then. All ends by time 0."""
    starts = [jnp.zeros_like(needed[0])]
    for stage in reversed(range(len(times))):
        freed = needed[stage - 1] if stage and blocking[stage - 1] else None
        starts.insert(0, rules.latest_start(times[stage], starts[0], needed[stage], freed))
    return starts[:-1]
