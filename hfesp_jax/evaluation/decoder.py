"""One tile of chromosomes, through the whole line.

The line splits at its buffers into segments, each decoded after the one before.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..backend.sorting import sort_lanes
from . import rules
from .blocking import serve_blocking
from .in_order import serve_in_order
from .problem import Problem, Scores, Shape
from .tickets import Usage


class Decoded(NamedTuple):
    """The compiler drops the work for whatever is not read."""

    usage: Usage
    starts: list[Array]  # for each stage, [jobs, lanes]: tickets that hold a start and its row


def segments(shape: Shape, decoding: str) -> list[range]:
    if decoding == "row-order":
        return [range(shape.stages)]
    stops = [stage + 1 for stage, blocks in enumerate(shape.blocking) if not blocks]
    # No job overtakes while the stages have one machine each, so those need no sort between them.
    while len(stops) > 1 and max(shape.machines[: stops[1]]) == 1:
        del stops[0]
    return [range(low, high) for low, high in zip([0, *stops], stops, strict=False)]


def decode_tile(problem: Problem, words: Array, decoding: str) -> Decoded:
    """`words[row, word, lanes]` holds the genes."""
    shape = problem.shape
    arrivals: Array | None = None
    usages, starts = [], []
    for stages in segments(shape, decoding):
        overtaking = decoding == "first-come" and len(stages) > 1 and max(shape.machines[s] for s in stages) > 1
        if overtaking:
            passage = serve_blocking(problem, stages, words, arrivals)
        else:
            queue = None if arrivals is None else sort_lanes(problem.layout, arrivals)
            passage = serve_in_order(problem, stages, words, queue)
        arrivals = passage.exits
        usages += passage.usage
        starts += passage.starts
    return Decoded(jax.tree.map(lambda *parts: jnp.concatenate(parts), *usages), starts)


def scores_of(problem: Problem, usage: Usage) -> tuple[Scores, Array]:
    """And each machine's energy, `[machines, lanes]`."""
    fold, energy = problem.layout.fold, rules.machine_energy(problem, *usage)
    latest_end = fold(jnp.maximum, usage.last_end[problem.shape.offsets[-2] :])
    return Scores(rules.makespan(problem, latest_end), fold(jnp.add, energy)), energy
