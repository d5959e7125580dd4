"""Ranks on a GPU: a step for each block of points, where a CPU takes one for each point.

Within a block, the longest *chain* of dominance between each two points is found beforehand; it is negative
if there is none. A point's rank is then the most that any chain adds to its start's rank among earlier blocks.
"""

from bisect import bisect_right
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..backend import settings
from ..backend.devices import named
from ..backend.fused.launching import if_it_works, in_one_team, in_teams, on_trial
from ..backend.fused.layouts import Inside
from ..backend.layout import Layout
from ..errors import KernelError

_MOST_LAUNCHED_STEPS = 8  # so few do not repay compiling kernels for them
_TRIAL_VALUES = 1000  # few enough for many ties


def ranks_in_blocks(layout: Layout, energy: Array) -> Array:
    """Of points in order of makespan. Those with the largest integer dominate nothing."""
    count, size = len(energy), min(layout.block, len(energy))
    blocks = jnp.pad(energy, (0, -count % size), constant_values=jnp.iinfo(energy.dtype).max).reshape(-1, size)

    def tried(device: str) -> Array:
        _require_sound(device, blocks.shape, blocks.dtype)
        return _in_kernels(device, blocks)

    plain = partial(_in_launches, layout, blocks)
    return (if_it_works(layout, tried, plain) if len(blocks) > _MOST_LAUNCHED_STEPS else plain()).reshape(-1)[
        :count
    ]


def longest_chains(direct: Array) -> Array:
    """`[..., to, from]`, given whether one point dominates the other."""
    size = direct.shape[-1]
    chains = jnp.where(direct, 1, jnp.where(np.eye(size, dtype=bool), 0, -1)).astype(jnp.int8)
    for _ in range((size - 1).bit_length()):  # each squaring doubles the length of the chains that it knows
        late, early = chains[..., None], chains[..., None, :, :]
        chains = jnp.where((late >= 0) & (early >= 0), late + early, -1).max(axis=-2)
    return chains


def _in_launches(layout: Layout, blocks: Array) -> Array:
    size = blocks.shape[1]
    index = jnp.arange(size, dtype=jnp.int32)
    chains = longest_chains((index < index[:, None]) & (blocks[:, None, :] <= blocks[:, :, None]))

    def place(lowest: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
        values, chains = block
        # A search in two levels is two kernels; bisection would be one for each bit.
        page = jnp.minimum((lowest[:, -1] <= values[:, None]).sum(axis=1, dtype=jnp.int32), len(lowest) - 1)
        least = page * size + (lowest[page] <= values[:, None]).sum(axis=1, dtype=jnp.int32)
        rank = jnp.where(chains >= 0, least + chains, 0).max(axis=1)
        return lowest.reshape(-1).at[rank].min(values, mode="drop").reshape(lowest.shape), rank

    return layout.scan(place, jnp.full_like(blocks, jnp.iinfo(blocks.dtype).max), (blocks, chains))[1]


def _in_kernels(device: str, blocks: Array) -> Array:
    """A team for each block finds its chains. Then one team takes the blocks in turn."""
    size = blocks.shape[1]
    return in_one_team(device, size, _ranked, blocks, in_teams(device, size, _chains, None, blocks))


def _chains(_: None, values: Array) -> Array:
    """`[from, to]`."""
    layout, size = Inside(), len(values)

    def from_point(done: Array, chains: Array) -> Array:
        start = jnp.uint32(size - 1) - done

        def through(number: Array, longest: Array) -> Array:
            onward = chains[start + 1 + number].astype(jnp.int32)
            leads_on = (values[start] <= values[start + 1 + number]) & (onward >= 0)
            return jnp.where(leads_on, jnp.maximum(longest, onward + 1), longest)

        own = jnp.where(jnp.arange(size, dtype=jnp.uint32) == start, jnp.int32(0), -1)
        return layout.with_row(chains, start, layout.repeat(done, through, own).astype(jnp.int8))

    return layout.repeat(size, from_point, jnp.zeros((size, size), jnp.int8))


def _ranked(blocks: Array, chains: Array) -> Array:
    layout, steps = Inside(), (blocks.size - 1).bit_length()

    def place(lowest: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
        values, chains = block
        least = jnp.zeros(len(values), jnp.int32)
        for step in (1 << power for power in reversed(range(steps))):
            least += jnp.where(layout.take(lowest, least + step - 1) <= values, step, 0)
        # Written out, so that a thread waits for all its loads at once.
        longest = [jnp.where(own >= 0, start + own, 0) for start, own in zip(least, chains, strict=True)]
        rank = layout.fold(jnp.maximum, longest)
        return lowest.at[rank].min(values, mode="drop"), rank

    return lax.scan(place, jnp.full(1 << steps, jnp.iinfo(blocks.dtype).max, blocks.dtype), (blocks, chains))[1]


@cache
def _require_sound(device: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Wrong ranks would spoil a search without a sign, so the kernels first rank some points beside Python."""
    values = np.random.default_rng(0).integers(_TRIAL_VALUES, size=shape, dtype=dtype)
    lowest, expected = list[int](), list[int]()
    for value in values.ravel().tolist():
        expected.append(rank := bisect_right(lowest, value))
        lowest[rank : rank + 1] = [value]

    def ranked() -> Any:
        with settings.own_work(settings.x64()):
            return np.asarray(
                jax.jit(settings.array_code(partial(_in_kernels, device)))(
                    jax.device_put(values, named(device))
                )
            )

    if on_trial(ranked).ravel().tolist() != expected:
        raise KernelError("a fused kernel ranks points wrongly on this device")
