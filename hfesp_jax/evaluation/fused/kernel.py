"""The evaluator's one kernel: a thread reads its chromosome, checks it, and decodes it.

The number of jobs, the form of the input and whether timetables are wanted are all run-time values.
"""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ... import limits
from ...backend import settings
from ...backend.fused.launching import launch
from ...backend.fused.layouts import Inside
from ...backend.fused.sources import ANY_LENGTH, Kernel, of_threads
from ...backend.layout import numbered
from ...model.ticks import bits_for
from .. import genes
from ..decoder import busiest_of
from ..plant.measures import scored_measures
from ..plant.watching import Records
from ..problem import Problem, as_read, outline
from ..shape import Shape
from . import paper, plant
from .memory import Individual, Store, when

_NOTHING = np.zeros(1, np.int32)


class Found(NamedTuple):
    scores: tuple[Array, ...]  # see `Shape.measure_count`; the largest integer for an invalid chromosome
    busiest: Array
    records: Array  # [individual, job, stage, time]: a plant's `Records`, or else only the end


class _Numbers(NamedTuple):
    jobs: Any
    row_bits: Any
    individuals: Any
    recording: Any
    words: Any  # for each row of packed genes; 0 if they come as `order` and `machines`


class _Given(NamedTuple):
    problem: Problem
    numbers: Any  # `_Numbers`, and then each stage's word and shift in packed genes
    order: Any  # or packed genes, `[row, word, individual]`
    machines: Any


def of_chromosomes(
    problem: Problem, order: Array, machines: Array, decoding: str, recording: bool = False
) -> Found:
    """`order[individual, row]` and `machines[individual, row, stage]`, for all jobs or for the first few."""
    given = order.astype(jnp.int32), machines.astype(jnp.int32)
    return _launched(problem, decoding, order.shape, 0, recording, *given)


def of_genes(problem: Problem, words: Array, decoding: str, recording: bool = False) -> Found:
    """`words[row, word, individual]`."""
    return _launched(problem, decoding, words.shape[::-2], words.shape[1], recording, words, _NOTHING)


def for_any_jobs(shape: Shape) -> Shape:
    """A kernel never learns how long the tables of jobs are, since it checks each job's number itself.

    It must know a plant's other lengths: rules look up times before 0, and count on the index being clamped.
    """
    plant = shape.plant and replace(shape.plant, jobs=limits.JOBS)
    measures = scored_measures(shape.objectives) if shape.objectives else ()
    return replace(shape, jobs=limits.JOBS, roomy=False, plant=plant, objectives=measures)


def _launched(problem: Problem, decoding: str, size: Any, words: int, recording: bool, *given: Any) -> Found:
    shape, (count, jobs) = for_any_jobs(problem.shape), size
    fields = [each for field in genes.fields(problem.shape) for each in field[:2]]
    used = problem.jobs if problem.shape.roomy else jobs
    assert not (recording and problem.shape.roomy), "a thread's records have no spare room"
    numbers = jnp.array([*_Numbers(used, problem.shape.row_bits, count, recording, words), *fields], np.int32)
    records = (count, jobs, shape.stages, _times_recorded(shape)) if recording else (1,)
    shapes = (shape.measure_count, count), (count,), records, *((count, each) for each in _scratch(shape, jobs))
    scores, busiest, timetables, *_ = launch(
        _kernel(shape, decoding, settings.x64()),
        problem.layout.fused,
        count,
        _Given(as_read(problem), numbers, *given),
        list(map(jax.ShapeDtypeStruct, shapes, _types(shape))),
    )
    return Found(tuple(scores), busiest, timetables)


def _times_recorded(shape: Shape) -> int:
    return 1 if shape.is_classic else len(Records._fields)


def _scratch(shape: Shape, jobs: Any) -> tuple[Any, ...]:
    """A thread's entries: a bit for each job, its genes, and two shelves."""
    tickets = jobs if shape.is_classic else jobs * shape.stages
    return (jobs + 31) >> 5, jobs * genes.word_count(shape), tickets, jobs


def _types(shape: Shape) -> tuple[Any, ...]:
    return shape.score_type, np.int32, shape.time_type, np.int32, np.int32, shape.time_type, shape.time_type


@lru_cache(maxsize=64)
def _kernel(shape: Shape, decoding: str, _x64: bool) -> Kernel:
    any_length = jax.ShapeDtypeStruct((ANY_LENGTH,), np.int32)
    numbers = jax.ShapeDtypeStruct((len(_Numbers._fields) + 2 * shape.stages,), np.int32)
    given = _Given(as_read(outline(shape, Inside())), numbers, any_length, any_length)
    return of_threads(settings.array_code(partial(_thread, decoding)), given, _types(shape))


def _thread(decoding: str, thread: Array, given: _Given, refs: list[Any]) -> None:
    problem, shape = given.problem, given.problem.shape
    numbers = _Numbers(*(given.numbers[n] for n in range(len(_Numbers._fields))))
    scores, busiest, seen = (Store(refs[n], thread, numbers.individuals) for n in (0, 1, 3))
    sizes = _scratch(shape, numbers.jobs)
    own_genes, *shelves = (Store(ref, thread * size) for ref, size in zip(refs[4:], sizes[1:], strict=True))
    recorded = numbers.recording * numbers.jobs * shape.stages * _times_recorded(shape)
    own = Individual(
        numbers.jobs,
        numbers.row_bits,
        genes.word_count(shape),
        own_genes,
        (shelves[0], shelves[1]),
        Store(refs[2], thread * recorded),
        numbers.recording > 0,
    )
    for store, count in (seen, sizes[0]), (own.records, recorded):
        lax.fori_loop(jnp.int32(0), count, lambda place, _, own=store: own.set(place, jnp.int32(0)), None)
    line: Any = paper if shape.is_classic else plant

    def take_in(state: tuple[Any, Array], row: Array) -> tuple[Any, Array]:
        job, *machines = lax.cond(
            numbers.words > 0, *(partial(each, given, numbers, thread, row) for each in (_packed, _spelt_out))
        )
        pairs = zip([job, *machines], [numbers.jobs, *shape.machines], strict=True)
        wrong = problem.layout.fold(jnp.logical_or, [x.astype(jnp.uint32) >= jnp.uint32(n) for x, n in pairs])
        words = jnp.where(wrong, 0, jnp.stack(genes.pack_words(shape, job, machines)))
        own.genes.set(row * own.word_count + numbered(own.word_count), words)
        job = genes.job_of(shape, words)
        marks, mark = seen.get(job >> 5), 1 << (job & 31)
        seen.set(job >> 5, marks | mark)
        tally, barred = line.tallied(problem, state[0], words)
        return tally, state[1] | wrong | barred | (marks & mark != 0)

    tally, invalid = own.each_row(take_in, (line.no_tally(problem), jnp.zeros(1, bool)))

    def give(found: Any, machine: Array) -> None:
        scores.set(numbered(shape.measure_count), jnp.stack(found))
        busiest.set(0, machine)

    def decode() -> None:
        outcome = line.decoded(problem, own, tally, decoding)
        give(outcome.scores, busiest_of(problem.layout, outcome.energy))

    # A job that came twice could overflow a ticket, and a wrong ticket could reach another thread's memory.
    when(
        invalid,
        lambda: give(
            [np.array(np.iinfo(shape.score_type).max, shape.score_type)] * shape.measure_count, jnp.int32(0)
        ),
    )
    when(~invalid, decode)


def _spelt_out(given: _Given, numbers: _Numbers, thread: Array, row: Array) -> list[Array]:
    """A row's job and machines."""
    take, stages, place = given.problem.layout.take, given.problem.shape.stages, thread * numbers.jobs + row
    return [take(given.order, place), *(take(given.machines, place * stages + n) for n in range(stages))]


def _packed(given: _Given, numbers: _Numbers, thread: Array, row: Array) -> list[Array]:
    def word(number: Any) -> Array:
        place = (row * numbers.words + number) * numbers.individuals + thread
        return given.problem.layout.take(given.order, place)

    found = [word(0) & (1 << numbers.row_bits) - 1]
    for stage, count in enumerate(given.problem.shape.machines):
        number, shift = (given.numbers[len(numbers) + 2 * stage + n] for n in range(2))
        found.append(word(number) >> shift & (1 << bits_for(count)) - 1)
    return found
