"""Decoding one tile of chromosomes, through the whole line and into scores.

A *tile* is a group of individuals that are decoded together, one in each lane of the last axis. The paper's
shop splits at its buffers into *segments*, each of which is decoded after the one before. Any other shop goes
to the plant engine.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..backend.layout import Layout, numbered
from ..backend.sorting import sort_lanes
from . import genes
from .paper import event_keys, rules
from .paper.blocking import serve_blocking
from .paper.event_keys import Usage
from .paper.in_order import Starts, serve_in_order
from .plant import chromosomes, measures
from .plant.recording import LoadMeter, Loads, Recorder, Records
from .plant.rules.energy import UNUSED, Energy, PowerState
from .plant.shop import Shop
from .problem import Problem
from .shape import Shape

Totals = dict[str, Array]  # of each measure, by its name


class _Decoded(NamedTuple):
    """A tile of the paper's shop, decoded. The compiler drops the work for whatever is not read."""

    usage: Usage
    starts: list[Starts]
    exits: Array  # [jobs, lanes], the event keys that hold each job's last end


class Outcome(NamedTuple):
    """What decoding gives for each lane, in any shop."""

    scores: tuple[Array, ...]  # [lanes] for each measure that is an objective, in ticks
    energy: Array  # [machines, lanes]; -1 for an unused machine, so that it is never the busiest
    eligible: Array  # [lanes], whether every job was given machines that can do it
    timing: Records | list[Starts] | None = None  # what timetables are made from


def segments(shape: Shape, decoding: str) -> list[range]:
    """The ranges of stages that are decoded together. Jobs are sorted by their arrival between two of them."""
    if decoding == "row-order":
        return [range(shape.stages)]
    stops = [stage + 1 for stage, blocks in enumerate(shape.blocking) if not blocks]
    # No job overtakes while the stages have one machine each, so those need no sort between them.
    while len(stops) > 1 and max(shape.machines[: stops[1]]) == 1:
        del stops[0]
    return [range(low, high) for low, high in zip([0, *stops], stops, strict=False)]


def has_overtaking(shape: Shape, stages: range, decoding: str) -> bool:
    """Whether a job can pass another within this segment, which then takes the event simulation."""
    return decoding == "first-come" and len(stages) > 1 and max(shape.machines[s] for s in stages) > 1


def _decode_papers_shop(problem: Problem, words: Array, decoding: str) -> _Decoded:
    """Decodes the genes `words[position, word, lanes]`, a segment at a time."""
    shape = problem.shape
    arrivals: Array | None = None
    usages, starts = [], []
    for stages in segments(shape, decoding):
        if has_overtaking(shape, stages, decoding):
            passage = serve_blocking(problem, stages, words, arrivals)
        else:
            queue = None if arrivals is None else sort_lanes(problem.layout, arrivals, problem.jobs)
            passage = serve_in_order(problem, stages, words, queue)
        arrivals = passage.exits
        usages += passage.usage
        starts += passage.starts
    return _Decoded(jax.tree.map(lambda *parts: jnp.concatenate(parts), *usages), starts, passage.exits)


def outcome_of(
    problem: Problem, words: Array, decoding: str, with_loads: bool, with_timing: bool = False
) -> Outcome:
    """Decodes the genes `words[position, word, lanes]`, by the paper's decoders if they serve.

    Those are the fastest, and always give each machine's energy and the timing. The plant engine gives them
    only `with_loads` and `with_timing`.
    """
    shape, layout = problem.shape, problem.layout
    if not shape.is_paper_shop:
        plant = problem.engine
        if with_loads:
            plant = plant.with_rules(LoadMeter())
        if with_timing:
            plant = plant.with_rules(Recorder())
        shop = chromosomes.decode(plant, shape, words, decoding)
        return plant_outcome(problem, shop)._replace(timing=shop.state(Records) if with_timing else None)

    def with_job(totals: Totals, exit_key: Array) -> tuple[Totals, None]:
        position = event_keys.position_of(shape, exit_key)
        job = genes.job_of(shape, layout.take_rows(words, position * words.shape[1] + numbered(1)))
        return measures.with_job(problem.engine, totals, job, event_keys.ticks_of(shape, exit_key)), None

    usage, starts, exits = _decode_papers_shop(problem, words, decoding)
    totals = None
    if shape.plant:  # the objectives or limits are not the paper's, so the engine counts the measures
        first_totals = measures.first_totals(problem.engine, words.shape[-1])
        totals, _ = layout.scan(with_job, first_totals, exits, used=problem.jobs)
    return outcome_from(problem, usage, totals)._replace(timing=starts)


def outcome_from(problem: Problem, usage: Usage, totals: Totals | None) -> Outcome:
    """The outcome in the paper's shop, from how its machines were used.

    `totals` holds the measures of the jobs. It is None if only the makespan and the energy count.
    """
    shape, layout = problem.shape, problem.layout
    by_machine = rules.machine_energy(problem, *usage)
    energy = layout.fold(jnp.add, by_machine)
    scores: tuple[Array, ...]
    if totals is None:
        last_stage_ends = usage.last_end[shape.offsets[-2] :]
        scores = rules.makespan(problem, layout.fold(jnp.maximum, last_stage_ends)), energy
    else:
        scores = _scores(problem, totals | {"energy": energy})
    return Outcome(
        scores,
        jnp.where(usage.first_start <= usage.last_end, by_machine, -1),
        layout.fold(jnp.minimum, usage.busy) >= 0,
    )


def plant_outcome(problem: Problem, shop: Shop) -> Outcome:
    """The outcome of a plant's finished shop. If loads were counted, each mode gets that of its machine."""
    plant, loads = problem.engine, jnp.zeros(shop.last_end.shape, problem.shape.score_type)
    if Loads.__name__ in shop.states:
        used = shop.state(PowerState).on_since != UNUSED if plant.rule(Energy) else shop.last_end > 0
        loads = jnp.where(used, shop.state(Loads).by_machine, -1)
        if plant.shape.modes > plant.shape.machines:
            loads = problem.layout.take_rows(loads, plant.line.machine_of_mode[:, None])
    return Outcome(_scores(problem, shop.totals), loads, ~shop.barred)


def _scores(problem: Problem, totals: Totals) -> tuple[Array, ...]:
    """The scores in the problem's objectives, from the totals of all measures."""
    plant = problem.engine
    return measures.scores_of(plant, measures.stacked(plant, totals), problem.shape.measure_count)


def busiest_of(layout: Layout, energy: Array) -> Array:
    """In each lane, the first of the machines that use most of `energy[machines, lanes]`."""
    most = layout.fold(jnp.maximum, energy)
    return layout.fold(jnp.minimum, jnp.where(energy == most, numbered(len(energy)), len(energy)))
