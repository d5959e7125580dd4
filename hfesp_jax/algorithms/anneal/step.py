"""A generation on a device: its chains on a CPU's cores, side by side in wide arrays, or a team each."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...backend.fused.launching import if_it_works, in_one_team, in_teams
from ...backend.fused.layouts import LARGE_TEAM, WARP, Inside
from ...backend.settings import array_code
from ...backend.sorting import places_among
from ...evaluation.problem import Problem
from ...operators import chance
from ...pareto.archive import entries_of, merged, record
from .generation import Cycle, Walked, after, newcomers, planned, walk
from .parts import Parts
from .state import State


@array_code
def step(key: Array, state: State, problem: Problem, progress: Array | float, *, parts: Parts) -> State:
    given = parts, chance.words_of(key), state, problem, jnp.float32(progress)
    if problem.shape.roomy and problem.layout.fused:  # the wide layout has no room, so the driver starts again
        return _in_four_kernels(*given, problem.layout.fused)
    return if_it_works(problem.layout, partial(_in_four_kernels, *given), partial(_in_xla, *given))


def _in_xla(parts: Parts, key: Array, state: State, problem: Problem, progress: Array) -> State:
    layout, one = problem.layout, partial(walk, parts, len(state.goals.weight))
    cycle, chains = planned(parts, key, state, problem, progress)
    walked = (
        jax.vmap(partial(one, problem))(chains)
        if layout.wide
        else layout.spread(layout.kernel(one), problem, chains)
    )
    # So few points do not repay compiling our own sort.
    plain = replace(problem, layout=replace(layout, wide=True, kernels=False))
    return after(state, cycle, walked, record(plain, state.archive, *newcomers(walked)))


def _in_four_kernels(
    parts: Parts, key: Array, state: State, problem: Problem, progress: Array, device: str
) -> State:
    """A chain is a warp of threads, which try a move each, and all its steps are in one launch."""
    problem = replace(problem, layout=Inside())
    cycle, chains = in_one_team(device, LARGE_TEAM, partial(planned, parts), key, state, problem, progress)
    walked = in_teams(device, WARP, partial(walk, parts, len(state.goals.weight)), problem, chains)
    count = len(state.archive.makespan) + walked.scores.makespan.size
    firsts = np.arange(0, count, LARGE_TEAM, dtype=np.int32)
    places = in_teams(device, LARGE_TEAM, _places, (state, walked), firsts)
    return in_one_team(device, LARGE_TEAM, _recorded, state, cycle, walked, places)


def _places(both: tuple[State, Walked], first: Array) -> Array:
    """Sorting by counting takes one launch, and XLA's sort some twenty."""
    layout, index = Inside(), first + jnp.arange(LARGE_TEAM, dtype=jnp.int32)
    keys = entries_of(both[0].archive, newcomers(both[1])[1])[1:]
    return places_among(layout, keys, index, [layout.take(each, index) for each in keys])


def _recorded(state: State, cycle: Cycle, walked: Walked, places: Any) -> State:
    layout, (genes, scores) = Inside(), newcomers(walked)
    count = len((entries := entries_of(state.archive, scores))[0])
    order = layout.put(jnp.arange(count, dtype=jnp.int32), places.reshape(-1)[:count], count)
    return after(state, cycle, walked, merged(layout, state.archive, genes, entries, order))
