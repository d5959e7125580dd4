"""Calls a fused kernel as a JAX operation, which works under `jit`, `scan` and `vmap`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from ...errors import KernelError, brief
from ..devices import distrust, is_trusted
from ..layout import Item, Layout, Output, Shared
from ..phases import shapes_of
from ..threads import in_background
from ..trees import leading_size, map_leaves
from . import runtime
from .sources import Kernel, Source, of_blocks

Value = TypeVar("Value")

# Each array of a kernel is `[batch, entry]`. Under `vmap`, it has one row for each batch, or one that all
# share. These macros tell the kernel's source which batch a thread belongs to, and where that batch's row
# starts.
_ALONE = "#define BATCHES(array) 1\n#define BATCH(item, items) 0\n#define START(array) 0\n"
_BATCHED = """#define BATCHES(array) array.shape[0]
#define BATCH(item, items) (item) / items
#define START(array) (array.shape[0] > 1 ? batch * array.shape[1] : 0)
"""
_SCRATCH_UNIT = np.dtype(np.uint32)


def variant(source: Source, batched: bool) -> Source:
    """The complete source, for a call under `vmap` or for one by itself."""
    return replace(source, text=(_BATCHED if batched else _ALONE) + source.text)


def launch(
    kernel: Kernel, device: str, items: int, inputs: object, outputs: Sequence[jax.ShapeDtypeStruct]
) -> list[Array]:
    """Run a kernel on the pytree `inputs`, with a thread or a thread block for each of so many items.

    `device` is Warp's name for it. The results have the shapes and types of `outputs`.
    """
    written = list(outputs)
    if kernel.scratch > 0:
        written.append(jax.ShapeDtypeStruct((items * kernel.scratch // _SCRATCH_UNIT.itemsize,), _SCRATCH_UNIT))

    @custom_vmap
    def call(*arrays: Array) -> Sequence[Array]:
        batches = max(map(len, arrays))
        target = runtime.loaded(variant(kernel.source, batches > 1), device)
        shapes = [jax.ShapeDtypeStruct((batches, output.size), output.dtype) for output in written]
        threads = lax.empty((batches * items * kernel.lanes,), np.uint8)  # Warp starts a thread for each entry
        return jax.ffi.ffi_call(target, shapes)(threads, *arrays, launch_id=0)[: len(outputs)]

    @call.def_vmap
    def call_under_vmap(size: int, batched: Sequence[bool], *arrays: Array) -> tuple[list[Array], list[bool]]:
        """The new axis is merged with the batches of any inner `vmap`."""
        arrays = tuple(x if is_batched else x[None] for x, is_batched in zip(arrays, batched, strict=True))
        inner_batches = max(x.shape[1] for x in arrays)

        def merged(x: Array) -> Array:
            if x.shape[:2] == (1, 1):  # all batches share it
                return x[0]
            return jnp.broadcast_to(x, (size, inner_batches, x.shape[2])).reshape(size * inner_batches, -1)

        results = [result.reshape(size, inner_batches, -1) for result in call(*map(merged, arrays))]
        return results, [True] * len(results)

    leaves = jax.tree.leaves(inputs)
    arguments = [*(leaves[number] for number in kernel.read), *kernel.tables]
    results = call(*(jnp.reshape(argument, (1, -1)) for argument in arguments))
    return [result.reshape(output.shape) for result, output in zip(results, outputs, strict=True)]


def in_thread_blocks(
    device: str, lanes: int, function: Callable[[Shared, Item], Output], shared: Shared, items: Item
) -> Output:
    """`function(shared, item)` for each item along the first axis, stacked, as one fused kernel.

    Each item gets a thread block of `lanes` threads. The function must close over no traced array.
    """
    shared, items = map_leaves(jnp.asarray, (shared, items))
    count = leading_size(items)
    item_shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), items)
    kernel, result_shapes = of_blocks(
        function, runtime.block_threads(lanes, device), shapes_of(shared), item_shapes
    )
    outputs = [jax.ShapeDtypeStruct((count, *x.shape), x.dtype) for x in jax.tree.leaves(result_shapes)]
    leaves = launch(kernel, device, count, (shared, items), outputs)
    results: Output = jax.tree.unflatten(jax.tree.structure(result_shapes), leaves)
    return results


def in_one_thread_block(device: str, lanes: int, function: Callable[..., Output], *arguments: object) -> Output:
    """`function(*arguments)` as a fused kernel that one thread block runs."""
    stacked = in_thread_blocks(
        device, lanes, lambda shared, _: function(*shared), arguments, np.zeros(1, np.int32)
    )
    return map_leaves(lambda x: x[0], stacked)


def if_it_works(layout: Layout, fused: Callable[[str], Value], otherwise: Callable[[], Value]) -> Value:
    """`fused(device)` in the fused layout, and `otherwise()` in any other.

    It is `otherwise()` too if a kernel has failed on that device before, or fails now.
    """
    if layout.fused and is_trusted(layout.fused):
        try:
            return fused(layout.fused)
        except KernelError as error:
            distrust(layout.fused, error)
    return otherwise()


def on_trial(task: Callable[[], Value]) -> Value:
    """Run a task that tries a kernel out.

    It gets a thread of its own, outside any `jit` or mesh of the caller's.
    """
    try:
        return in_background(task, "trial").result()
    except jax.errors.JaxRuntimeError as error:
        raise KernelError(f"a fused kernel did not run ({brief(error)})") from error
