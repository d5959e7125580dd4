"""The evaluator's one fused kernel: each thread reads its chromosome, checks it, and decodes it.

Compiling takes long, so the kernel serves as many calls as it can. The number of jobs, the form of the input
and whether timetables are wanted are all run-time values.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Ref, lax

from ... import limits
from ...backend import settings
from ...backend.array_types import AnyArray
from ...backend.fused.launching import launch
from ...backend.fused.layouts import KernelLayout
from ...backend.fused.sources import ANY_LENGTH, Kernel, of_threads
from ...backend.layout import numbered
from ...model.ticks.ticks import bits_for
from .. import genes
from ..array_module import array_outline
from ..decoder import Outcome, busiest_of
from ..plant.measures import scored_measures
from ..plant.recording import Records
from ..problem import Problem, decoder_inputs, outline
from ..shape import Shape
from . import paper, plant
from .memory import Individual, ThreadArray, when

_NOTHING = np.zeros(1, np.int32)  # in place of an input that is not used
_Count = TypeVar("_Count", int, Array)
_Tally = TypeVar("_Tally")


class KernelOutput(NamedTuple):
    """What the kernel gives for a population."""

    scores: tuple[Array, ...]  # [individual] for each measure; the largest integer for an invalid chromosome
    busiest: Array  # [individual], the first of the machines that use most energy
    records: Array  # [individual, job, stage, time]: a plant's four `Records`, or else only the end


class _Settings(NamedTuple):
    """The run-time values of a launch, as a thread reads them."""

    jobs: Array
    position_bits: Array
    individuals: Array
    recording: Array  # 1 if timetables are wanted
    words: Array  # for each position of packed genes; 0 if they come as `order` and `machines`


class _Inputs(NamedTuple):
    """The kernel's arguments. A thread sees each array as flat."""

    problem: Problem
    numbers: Array  # the `_Settings`, and then each stage's word and shift in packed genes
    order: Array  # [individual, position], or else packed genes `[position, word, individual]`
    machines: AnyArray  # [individual, position, stage], or else `_NOTHING`


class _Decoder(NamedTuple, Generic[_Tally]):
    """The three functions of `paper.py` or of `plant.py`. Each counts something while a chromosome is read."""

    no_tally: Callable[[Problem], _Tally]
    tallied: Callable[[Problem, _Tally, Array], tuple[_Tally, Array]]
    decoded: Callable[[Problem, Individual, _Tally, str], Outcome]


def of_chromosomes(
    problem: Problem, order: Array, machines: Array, decoding: str, recording: bool = False
) -> KernelOutput:
    """Decodes `order[individual, position]` and `machines[individual, position, stage]`.

    They may hold all of the problem's jobs, or only those with the lowest numbers.
    """
    given = order.astype(jnp.int32), machines.astype(jnp.int32)
    return _launched(problem, decoding, order.shape, 0, recording, *given)


def of_genes(problem: Problem, words: Array, decoding: str, recording: bool = False) -> KernelOutput:
    """Decodes the packed genes `words[position, word, individual]`."""
    jobs, word_count, individuals = words.shape
    return _launched(problem, decoding, (individuals, jobs), word_count, recording, words, _NOTHING)


def for_any_jobs(shape: Shape) -> Shape:
    """The shape that a kernel is compiled for, which is the same for any number of jobs.

    A kernel need not know how long the tables of jobs are, since it checks each job's number itself. It must
    know a plant's other lengths: rules look up times before 0, and count on the index being clamped.
    """
    plant = shape.plant and replace(shape.plant, jobs=limits.JOBS)
    measures = scored_measures(shape.objectives) if shape.objectives else ()
    return replace(shape, jobs=limits.JOBS, is_padded=False, plant=plant, objectives=measures)


def _launched(
    problem: Problem,
    decoding: str,
    size: Sequence[int],
    word_count: int,
    recording: bool,
    order: Array,
    machines: AnyArray,
) -> KernelOutput:
    """Runs the kernel for a population whose `size` is its individuals and positions."""
    shape, (individuals, positions) = for_any_jobs(problem.shape), size
    assert not (recording and problem.shape.is_padded), "a thread's records cannot be padded"
    jobs = problem.jobs if problem.shape.is_padded else positions
    # These are in the order of `_Settings`.
    values = jobs, problem.shape.position_bits, individuals, recording, word_count
    fields = [number for field in genes.fields(problem.shape) for number in (field.word, field.shift)]
    numbers = jnp.array([*values, *fields], np.int32)
    output_shapes = (
        (shape.measure_count, individuals),
        (individuals,),
        (individuals, positions, shape.stages, _times_recorded(shape)) if recording else (1,),
        *((individuals, length) for length in _scratch_lengths(shape, positions)),
    )
    scores, busiest, records, *_ = launch(
        _kernel(shape, decoding, settings.x64()),
        problem.layout.fused,
        individuals,
        _Inputs(decoder_inputs(problem), numbers, order, machines),
        list(map(jax.ShapeDtypeStruct, output_shapes, _output_types(shape))),
    )
    return KernelOutput(tuple(scores), busiest, records)


def _times_recorded(shape: Shape) -> int:
    """How many times the kernel records for each operation."""
    return 1 if shape.is_paper_shop else len(Records._fields)


def _scratch_lengths(shape: Shape, jobs: _Count) -> tuple[_Count, ...]:
    """The lengths of a thread's scratch arrays: a bit for each job, its genes, and two buffers for queues."""
    keys = jobs if shape.is_paper_shop else jobs * shape.stages
    return (jobs + 31) >> 5, jobs * genes.word_count(shape), keys, jobs


def _output_types(shape: Shape) -> tuple[np.dtype, ...]:
    """The types of the three arrays of a `KernelOutput`, and then of the four scratch arrays."""
    index = np.dtype(np.int32)
    return shape.score_type, index, shape.time_type, index, index, shape.time_type, shape.time_type


@lru_cache(maxsize=64)
def _kernel(shape: Shape, decoding: str, _x64: bool) -> Kernel:
    """Traces the kernel. `_x64` only keys the cache, since that setting changes the trace."""
    any_length = array_outline((ANY_LENGTH,), np.int32)
    numbers = array_outline((len(_Settings._fields) + 2 * shape.stages,), np.int32)
    inputs = _Inputs(decoder_inputs(outline(shape, KernelLayout())), numbers, any_length, any_length)
    if shape.is_paper_shop:
        thread = partial(_thread, _Decoder(paper.no_tally, paper.tallied, paper.decoded), decoding)
    else:
        thread = partial(_thread, _Decoder(plant.no_tally, plant.tallied, plant.decoded), decoding)
    return of_threads(settings.array_code(thread), inputs, _output_types(shape))


def _thread(decoder: _Decoder[_Tally], decoding: str, thread: Array, inputs: _Inputs, refs: list[Ref]) -> None:
    """All that one thread does. `refs` are the outputs and the scratch arrays, as in `_output_types`."""
    problem, shape = inputs.problem, inputs.problem.shape
    run = _Settings(*(inputs.numbers[index] for index in range(len(_Settings._fields))))
    scores_ref, busiest_ref, records_ref, seen_ref, *scratch_refs = refs
    scores, busiest, seen = (
        ThreadArray(ref, thread, run.individuals) for ref in (scores_ref, busiest_ref, seen_ref)
    )
    seen_length, *lengths = _scratch_lengths(shape, run.jobs)
    thread_genes, first_buffer, second_buffer = (
        ThreadArray(ref, thread * length) for ref, length in zip(scratch_refs, lengths, strict=True)
    )
    records_length = run.recording * run.jobs * shape.stages * _times_recorded(shape)
    individual = Individual(
        run.jobs,
        run.position_bits,
        genes.word_count(shape),
        thread_genes,
        (first_buffer, second_buffer),
        ThreadArray(records_ref, thread * records_length),
        run.recording > 0,
    )
    _clear(seen, seen_length)
    _clear(individual.records, records_length)

    def read_position(state: tuple[_Tally, Array], position: Array) -> tuple[_Tally, Array]:
        """Stores and counts one position's genes, and notes whether they make the chromosome invalid."""
        tally, is_invalid = state
        words, out_of_range = _checked_words(inputs, run, thread, position)
        individual.genes.set(position * individual.word_count + numbered(individual.word_count), words)

        job = genes.job_of(shape, words)
        seen_bits, job_bit = seen.get(job >> 5), 1 << (job & 31)
        seen.set(job >> 5, seen_bits | job_bit)
        tally, is_barred = decoder.tallied(problem, tally, words)
        return tally, is_invalid | out_of_range | is_barred | ((seen_bits & job_bit) != 0)

    tally, is_invalid = individual.each_position(read_position, (decoder.no_tally(problem), jnp.zeros(1, bool)))

    def write(measures: Sequence[AnyArray], busiest_machine: Array) -> None:
        scores.set(numbered(shape.measure_count), jnp.stack(measures))
        busiest.set(0, busiest_machine)

    def refuse() -> None:
        worst = np.array(np.iinfo(shape.score_type).max, shape.score_type)
        write([worst] * shape.measure_count, jnp.int32(0))

    def decode() -> None:
        outcome = decoder.decoded(problem, individual, tally, decoding)
        write(outcome.scores, busiest_of(problem.layout, outcome.energy))

    # An invalid chromosome must not be decoded. A job that came twice could overflow an event key, and a wrong
    # key could reach another thread's memory.
    when(is_invalid, refuse)
    when(~is_invalid, decode)


def _clear(array: ThreadArray, length: Array) -> None:
    """Sets the first `length` entries to 0."""
    lax.fori_loop(jnp.int32(0), length, lambda index, _: array.set(index, jnp.int32(0)), None)


def _checked_words(inputs: _Inputs, run: _Settings, thread: Array, position: Array) -> tuple[Array, Array]:
    """A position's packed genes, and whether any of its numbers is out of range. If so, the genes are 0."""
    problem, shape = inputs.problem, inputs.problem.shape
    job, *machines = lax.cond(
        run.words > 0,
        partial(_read_packed, inputs, run, thread, position),
        partial(_read_unpacked, inputs, run, thread, position),
    )
    # As an unsigned number, a negative value is too large as well.
    with_counts = zip([job, *machines], [run.jobs, *shape.machines], strict=True)
    too_large = [value.astype(jnp.uint32) >= jnp.uint32(count) for value, count in with_counts]
    out_of_range = problem.layout.fold(jnp.logical_or, too_large)
    return jnp.where(out_of_range, 0, jnp.stack(genes.pack_words(shape, job, machines))), out_of_range


def _read_unpacked(inputs: _Inputs, run: _Settings, thread: Array, position: Array) -> list[Array]:
    """A position's job and then its machines, from `order` and `machines`."""
    take, stages = inputs.problem.layout.take, inputs.problem.shape.stages
    index, machines = thread * run.jobs + position, jnp.asarray(inputs.machines)
    return [take(inputs.order, index), *(take(machines, index * stages + stage) for stage in range(stages))]


def _read_packed(inputs: _Inputs, run: _Settings, thread: Array, position: Array) -> list[Array]:
    """A position's job and then its machines, from genes that were packed for the true number of jobs."""

    def word(number: Array | int) -> Array:
        index = (position * run.words + number) * run.individuals + thread
        return inputs.problem.layout.take(inputs.order, index)

    values = [word(0) & ((1 << run.position_bits) - 1)]
    for stage, count in enumerate(inputs.problem.shape.machines):
        field = len(run) + 2 * stage
        number, shift = inputs.numbers[field], inputs.numbers[field + 1]
        values.append((word(number) >> shift) & ((1 << bits_for(count)) - 1))
    return values
