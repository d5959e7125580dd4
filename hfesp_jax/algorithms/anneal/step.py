"""One generation in the paper's shop, in each of the layouts.

The chains are spread over a CPU's cores, stand side by side in wide arrays, or get a GPU's thread block each.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...backend.fused.launching import if_it_works, in_one_thread_block, in_thread_blocks
from ...backend.fused.layouts import LARGE_BLOCK, WARP, KernelLayout
from ...backend.host_layout import as_array
from ...backend.settings import array_code
from ...backend.sorting import sorted_positions
from ...evaluation.problem import Problem
from ...operators import random_bits
from ...pareto.archive import entries_of, merged, record
from .generation import Cycle, Walked, after, newcomers, planned, walk
from .parts import Parts
from .state import State


@array_code
def step(key: Array, state: State, problem: Problem, progress: Array | float, *, parts: Parts) -> State:
    """Return the state after one generation: in fused kernels if the layout has them, and otherwise in XLA."""
    given = parts, random_bits.words_of(key), state, problem, jnp.float32(progress)
    if problem.shape.is_padded and problem.layout.fused:
        # The wide layout cannot take padded arrays, so a failure must reach the driver, which starts again.
        return _in_four_kernels(*given, problem.layout.fused)
    next_state: State = if_it_works(problem.layout, partial(_in_four_kernels, *given), partial(_in_xla, *given))
    return next_state


def _in_xla(parts: Parts, key: Array, state: State, problem: Problem, progress: Array) -> State:
    """Plan the generation, walk all chains, and record what they have visited, in the tiled or wide layout."""
    layout, walk_one = problem.layout, partial(walk, parts, len(state.goals.weight))
    cycle, chains = planned(parts, key, state, problem, progress)
    if layout.wide:
        walked = jax.vmap(partial(walk_one, problem))(chains)
    else:
        walked = layout.spread(layout.kernel(walk_one), problem, chains)
    # So few points do not repay compiling our own sort.
    plain = replace(problem, layout=replace(layout, wide=True, kernels=False))
    return after(state, cycle, walked, record(plain, state.archive, *newcomers(walked)))


def _in_four_kernels(
    parts: Parts, key: Array, state: State, problem: Problem, progress: Array, device: str
) -> State:
    """Plan the generation, walk, rank the new points and record them, in a launch each.

    A chain is a warp of threads, which try a move each, and all its steps are in one launch.
    """
    problem = replace(problem, layout=KernelLayout())
    cycle, chains = in_one_thread_block(
        device, LARGE_BLOCK, partial(planned, parts), key, state, problem, progress
    )
    walked = in_thread_blocks(device, WARP, partial(walk, parts, len(state.goals.weight)), problem, chains)
    count = len(state.archive.makespan) + walked.scores.makespan.size
    firsts = as_array(np.arange(0, count, LARGE_BLOCK, dtype=np.int32))
    ranks = in_thread_blocks(device, LARGE_BLOCK, _ranks, (state, walked), firsts)
    next_state: State = in_one_thread_block(device, LARGE_BLOCK, _recorded, state, cycle, walked, ranks)
    return next_state


def _ranks(both: tuple[State, Walked], first: Array) -> Array:
    """Return the ranks of a thread block's points, from number `first` on, among the old and the new.

    Sorting by counting takes one launch, where XLA's sort takes some twenty.
    """
    layout, index = KernelLayout(), first + jnp.arange(LARGE_BLOCK, dtype=jnp.int32)
    state, walked = both
    _, new_scores = newcomers(walked)
    keys = entries_of(state.archive, new_scores)[1:]
    return sorted_positions(layout, keys, index, [layout.take(key, index) for key in keys])


def _recorded(state: State, cycle: Cycle, walked: Walked, ranks: Array) -> State:
    """Merge the visited solutions into the archive, given the ranks of all points."""
    layout, (genes, scores) = KernelLayout(), newcomers(walked)
    entries = entries_of(state.archive, scores)
    count = len(entries[0])
    order = layout.put(jnp.arange(count, dtype=jnp.int32), ranks.reshape(-1)[:count], count)
    return after(state, cycle, walked, merged(layout, state.archive, genes, entries, order))
