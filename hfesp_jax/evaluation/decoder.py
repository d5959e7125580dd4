"""One tile of chromosomes, through the whole line.

The line splits at its buffers into segments, each decoded after the one before.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..backend.layout import Layout, numbered
from ..backend.sorting import sort_lanes
from . import genes, rules, tickets
from .blocking import serve_blocking
from .in_order import serve_in_order
from .plant import row_order as plant_rows
from .plant import rules as plant_rules
from .plant.first_come import decode_plant
from .problem import Problem, Scores, Shape
from .tickets import Usage


class Decoded(NamedTuple):
    """The compiler drops the work for whatever is not read."""

    usage: Usage
    starts: list[Array]  # for each stage, [jobs, lanes]: tickets that hold a start and its row
    exits: Array  # likewise, those that hold each job's last end


class Outcome(NamedTuple):
    scores: Scores
    energy: Array  # [machines, lanes]; -1 for an unused one, which must lose even where all powers are 0
    eligible: Array  # whether all of a lane's machines were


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
            queue = None if arrivals is None else sort_lanes(problem.layout, arrivals)
            passage = serve_in_order(problem, stages, words, queue)
        arrivals = passage.exits
        usages += passage.usage
        starts += passage.starts
    return Decoded(jax.tree.map(lambda *parts: jnp.concatenate(parts), *usages), starts, passage.exits)


def outcome_of(problem: Problem, words: Array, decoding: str) -> Outcome:
    """By the paper's decoders wherever they serve, since they are the fastest."""
    shape, layout = problem.shape, problem.layout
    if not shape.is_classic:
        return plant_outcome(problem, decode_plant(problem, words, decoding)[0])

    def weighted(ticket: Array) -> Array:
        own = layout.take_rows(words, tickets.row_of(shape, ticket) * words.shape[1] + numbered(1))
        return plant_rules.weighted_time(problem, genes.job_of(shape, own), tickets.ticks_of(shape, ticket))

    usage, _, exits = decode_tile(problem, words, decoding)
    return outcome_from(
        problem, usage, None if shape.measure == "makespan" else layout.total(jnp.add, weighted, exits)
    )


def outcome_from(problem: Problem, usage: Usage, time: Any) -> Outcome:
    """`time` is the tardiness or the flow time, if one of those is the measure."""
    shape, layout = problem.shape, problem.layout
    energy = rules.machine_energy(problem, *usage)
    if shape.measure == "makespan":
        time = rules.makespan(problem, layout.fold(jnp.maximum, usage.last_end[shape.offsets[-2] :]))
    return Outcome(
        Scores(time, layout.fold(jnp.add, energy)),
        jnp.where(usage.first_start <= usage.last_end, energy, -1),
        layout.fold(jnp.minimum, usage.busy) >= 0,
    )


def plant_outcome(problem: Problem, shop: plant_rows.Shop) -> Outcome:
    scores, energy = plant_rows.scores_of(problem, shop)
    used = plant_rules.gathered(problem, shop.stations, "last_end") > 0
    return Outcome(scores, plant_rules.by_mode(problem, jnp.where(used, energy, -1)), ~shop.barred)


def busiest_of(layout: Layout, energy: Array) -> Array:
    """The first of the machines that use most."""
    most = layout.fold(jnp.maximum, energy)
    return layout.fold(jnp.minimum, jnp.where(energy == most, numbered(len(energy)), len(energy)))
