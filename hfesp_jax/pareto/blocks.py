"""Non-dominated ranks in two objectives on a GPU: one step for each block of points, not for each point.

The points are sorted by their first objective, so an earlier one dominates a later one if its second objective,
its *value*, is no higher. The state between steps is the lowest value so far in each front, which rises with
the rank. Searching it gives a point's rank as far as earlier blocks go.

A *path* is a sequence of points of which each dominates the next. Within each block, the length of the longest
path between any two points is found beforehand, and is negative if there is none. A point's true rank is then
the greatest sum of such a length and the rank that earlier blocks give to the path's start.
"""

from bisect import bisect_right
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..backend import settings
from ..backend.devices import device_of_warp_name
from ..backend.fused.launching import if_it_works, in_one_thread_block, in_thread_blocks, on_trial
from ..backend.fused.layouts import KernelLayout
from ..backend.layout import Layout
from ..errors import KernelError

_MOST_LAUNCHED_STEPS = 8  # so few steps do not repay compiling fused kernels for them
_TRIAL_VALUES = 1000  # the range of the values in a trial, which is small enough for many ties


def ranks_in_blocks(layout: Layout, values: Array) -> Array:
    """The rank of each point, given the second objectives in order of the first.

    A point whose value is the largest integer dominates only others like it.
    """
    count, size = len(values), min(layout.block, len(values))
    blocks = jnp.pad(values, (0, -count % size), constant_values=jnp.iinfo(values.dtype).max).reshape(-1, size)

    def in_checked_kernels(device: str) -> Array:
        _require_correct_kernels(device, blocks.shape, blocks.dtype)
        return _in_kernels(device, blocks)

    if len(blocks) > _MOST_LAUNCHED_STEPS:
        ranks = if_it_works(layout, in_checked_kernels, partial(_in_xla, layout, blocks))
    else:
        ranks = _in_xla(layout, blocks)
    return ranks.reshape(-1)[:count]


def longest_paths(dominates: Array) -> Array:
    """The length of the longest path between any two points, `[..., to, from]`, or -1 where there is none.

    `dominates[..., to, from]` says whether the point `from` dominates the point `to`.
    """
    size = dominates.shape[-1]
    paths = jnp.where(dominates, 1, jnp.where(np.eye(size, dtype=bool), 0, -1)).astype(jnp.int8)
    for _ in range((size - 1).bit_length()):  # each squaring doubles the length of the paths that are known
        second_part, first_part = paths[..., None], paths[..., None, :, :]
        paths = jnp.where((second_part >= 0) & (first_part >= 0), second_part + first_part, -1).max(axis=-2)
    return paths


def _in_xla(layout: Layout, blocks: Array) -> Array:
    """The ranks of `blocks[block, point]` in the wide layout. Each step launches a few of XLA's kernels."""
    size = blocks.shape[1]
    index = jnp.arange(size, dtype=jnp.int32)
    paths = longest_paths((index < index[:, None]) & (blocks[:, None, :] <= blocks[:, :, None]))

    def rank_block(lowest: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
        values, paths = block
        # `lowest` is cut into pages. A search in two levels takes two kernels, and bisection one for each bit.
        page = jnp.minimum((lowest[:, -1] <= values[:, None]).sum(axis=1, dtype=jnp.int32), len(lowest) - 1)
        least_rank = page * size + (lowest[page] <= values[:, None]).sum(axis=1, dtype=jnp.int32)
        rank = jnp.where(paths >= 0, least_rank + paths, 0).max(axis=1)
        return lowest.reshape(-1).at[rank].min(values, mode="drop").reshape(lowest.shape), rank

    no_fronts = jnp.full_like(blocks, jnp.iinfo(blocks.dtype).max)
    _, ranks = layout.scan(rank_block, no_fronts, (blocks, paths))
    return ranks


def _in_kernels(device: str, blocks: Array) -> Array:
    """The ranks of `blocks[block, point]`, in two fused kernels.

    The first finds the paths of all blocks, and the second ranks them in turn.
    """
    size = blocks.shape[1]
    paths = in_thread_blocks(device, size, _paths_in_block, None, blocks)
    return in_one_thread_block(device, size, _ranks_from_paths, blocks, paths)


def _paths_in_block(_: None, values: Array) -> Array:
    """The longest paths `[from, to]`, worked out from the last point back to the first.

    Each thread is one `to`.
    """
    layout, size = KernelLayout(), len(values)

    def from_point(done: Array, paths: Array) -> Array:
        start = jnp.uint32(size - 1) - done

        def through_later_point(number: Array, longest: Array) -> Array:
            onward = paths[start + 1 + number].astype(jnp.int32)
            leads_on = (values[start] <= values[start + 1 + number]) & (onward >= 0)
            return jnp.where(leads_on, jnp.maximum(longest, onward + 1), longest)

        to_itself = jnp.where(jnp.arange(size, dtype=jnp.uint32) == start, jnp.int32(0), -1)
        longest = layout.repeat(done, through_later_point, to_itself)
        return layout.with_row(paths, start, longest.astype(jnp.int8))

    return layout.repeat(size, from_point, jnp.zeros((size, size), jnp.int8))


def _ranks_from_paths(blocks: Array, paths: Array) -> Array:
    """Ranks the blocks in turn, given the longest `paths[block, from, to]`. Each thread is one point."""
    layout, search_steps = KernelLayout(), (blocks.size - 1).bit_length()

    def rank_block(lowest: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
        values, paths = block
        least_rank = jnp.zeros(len(values), jnp.int32)
        for step in (1 << power for power in reversed(range(search_steps))):  # a binary search
            least_rank += jnp.where(layout.take(lowest, least_rank + step - 1) <= values, step, 0)
        # This loop over the paths' starts is written out, so that a thread waits for all its loads at once.
        by_start = [
            jnp.where(length >= 0, start_rank + length, 0)
            for start_rank, length in zip(least_rank, paths, strict=True)
        ]
        rank = layout.fold(jnp.maximum, by_start)
        return lowest.at[rank].min(values, mode="drop"), rank

    no_fronts = jnp.full(1 << search_steps, jnp.iinfo(blocks.dtype).max, blocks.dtype)
    _, ranks = lax.scan(rank_block, no_fronts, (blocks, paths))
    return ranks


@cache
def _require_correct_kernels(device: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Wrong ranks would spoil a search without a sign, so the kernels must first agree with plain Python."""
    values = np.random.default_rng(0).integers(_TRIAL_VALUES, size=shape, dtype=dtype)
    lowest: list[int] = []
    expected = []
    for value in values.ravel().tolist():
        rank = bisect_right(lowest, value)
        lowest[rank : rank + 1] = [value]
        expected.append(rank)

    def on_the_device() -> np.ndarray:
        with settings.our_settings(settings.x64()):
            ranks_of = jax.jit(settings.array_code(partial(_in_kernels, device)))
            return np.asarray(ranks_of(jax.device_put(values, device_of_warp_name(device))))

    if on_trial(on_the_device).ravel().tolist() != expected:
        raise KernelError("a fused kernel ranks points wrongly on this device")
