"""One tile of chromosomes, through the whole line.

The line splits at its buffers into segments, each decoded after the one before.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..backend.layout import Layout, numbered
from ..backend.sorting import sort_lanes
from . import genes, rules, tickets
from .blocking import serve_blocking
from .in_order import Starts, serve_in_order
from .plant import chromosomes, measures
from .plant.rules.energy import UNUSED, Energy, PowerState
from .plant.shop import Shop
from .plant.watching import LoadMeter, Loads, Recorder, Records
from .problem import Problem
from .shape import Shape
from .tickets import Usage

Totals = dict[str, Array]  # of each measure, by its name


class Decoded(NamedTuple):
    """The compiler drops the work for whatever is not read."""

    usage: Usage
    starts: list[Starts]
    exits: Array  # [jobs, lanes], the tickets that hold each job's last end


class Outcome(NamedTuple):
    scores: tuple[Array, ...]  # see `Shape.measure_count`
    energy: Array  # [machines, lanes]; -1 for an unused one, which must lose even where all powers are 0
    eligible: Array  # whether all of a lane's machines were
    timing: Records | list[Starts] | None = None  # see `timetables.from_lanes`


def segments(shape: Shape, decoding: str) -> list[range]:
    if decoding == "row-order":
        return [range(shape.stages)]
    stops = [stage + 1 for stage, blocks in enumerate(shape.blocking) if not blocks]
    # No job overtakes while the stages have one machine each, so those need no sort between them.
    while len(stops) > 1 and max(shape.machines[: stops[1]]) == 1:
        del stops[0]
    return [range(low, high) for low, high in zip([0, *stops], stops, strict=False)]


def has_overtaking(shape: Shape, stages: range, decoding: str) -> bool:
    """Within a segment."""
    return decoding == "first-come" and len(stages) > 1 and max(shape.machines[s] for s in stages) > 1


def decode_tile(problem: Problem, words: Array, decoding: str) -> Decoded:
    """`words[row, word, lanes]` holds the genes."""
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
    return Decoded(jax.tree.map(lambda *parts: jnp.concatenate(parts), *usages), starts, passage.exits)


def outcome_of(
    problem: Problem, words: Array, decoding: str, with_loads: bool, with_timing: bool = False
) -> Outcome:
    """By the paper's decoders wherever they serve, since they are the fastest."""
    shape, layout = problem.shape, problem.layout
    if not shape.is_classic:
        plant = problem.engine.with_rules(*[LoadMeter()] * with_loads, *[Recorder()] * with_timing)
        shop = chromosomes.decode(plant, shape, words, decoding)
        return plant_outcome(problem, shop)._replace(timing=shop.state(Records) if with_timing else None)

    def with_job(totals: Totals, ticket: Array) -> tuple[Totals, None]:
        own = layout.take_rows(words, tickets.row_of(shape, ticket) * words.shape[1] + numbered(1))
        return measures.with_job(
            problem.engine, totals, genes.job_of(shape, own), tickets.ticks_of(shape, ticket)
        ), None

    (usage, starts, exits), totals = decode_tile(problem, words, decoding), None
    if shape.plant:
        totals = measures.first_totals(problem.engine, words.shape[-1])
        totals = layout.scan(with_job, totals, exits, used=problem.jobs)[0]
    return outcome_from(problem, usage, totals)._replace(timing=starts)


def outcome_from(problem: Problem, usage: Usage, totals: Totals | None) -> Outcome:
    """In the paper's shop. `totals` has the measures of the jobs, unless the makespan is all that counts."""
    shape, layout = problem.shape, problem.layout
    by_machine = rules.machine_energy(problem, *usage)
    energy = layout.fold(jnp.add, by_machine)
    scores: tuple[Array, ...]
    if totals is None:
        scores = rules.makespan(problem, layout.fold(jnp.maximum, usage.last_end[shape.offsets[-2] :])), energy
    else:
        scores = _scores(problem, totals | {"energy": energy})
    return Outcome(
        scores,
        jnp.where(usage.first_start <= usage.last_end, by_machine, -1),
        layout.fold(jnp.minimum, usage.busy) >= 0,
    )


def plant_outcome(problem: Problem, shop: Shop) -> Outcome:
    """Of a finished shop. Each mode has the load of its machine, if that was metered."""
    plant, loads = problem.engine, jnp.zeros(shop.last_end.shape, problem.shape.score_type)
    if Loads.__name__ in shop.states:
        used = shop.state(PowerState).on_since != UNUSED if plant.rule(Energy) else shop.last_end > 0
        loads = jnp.where(used, shop.state(Loads).by_machine, -1)
        if plant.shape.modes > plant.shape.machines:
            loads = problem.layout.take_rows(loads, plant.line.machine_of_mode[:, None])
    return Outcome(_scores(problem, shop.totals), loads, ~shop.barred)


def _scores(problem: Problem, totals: Totals) -> tuple[Array, ...]:
    plant = problem.engine
    return measures.scores_of(plant, measures.stacked(plant, totals), problem.shape.measure_count)


def busiest_of(layout: Layout, energy: Array) -> Array:
    """The first of the machines that use most."""
    most = layout.fold(jnp.maximum, energy)
    return layout.fold(jnp.minimum, jnp.where(energy == most, numbered(len(energy)), len(energy)))
