"""A kernel as a JAX operation, fit for `jit`, `scan` and `vmap`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from ...errors import KernelError, brief
from ..devices import distrust, is_trusted
from ..layout import Layout
from ..phases import shapes_of
from ..threads import in_background
from . import runtime
from .sources import Kernel, Source, of_teams

# Under `vmap`, an array has one row for all batches or one for each.
_ALONE = "#define BATCHES(array) 1\n#define BATCH(item, items) 0\n#define START(array) 0\n"
_BATCHED = """#define BATCHES(array) array.shape[0]
#define BATCH(item, items) (item) / items
#define START(array) (array.shape[0] > 1 ? batch * array.shape[1] : 0)
"""
_SCRATCH_UNIT = np.dtype(np.uint32)


def variant(source: Source, batched: bool) -> Source:
    return replace(source, text=(_BATCHED if batched else _ALONE) + source.text)


def launch(kernel: Kernel, device: str, items: int, inputs: Any, outputs: Sequence[Any]) -> list[Array]:
    """Arrays like `outputs`, from a thread or a team for each of so many items."""
    scratch = [jax.ShapeDtypeStruct((items * kernel.scratch // _SCRATCH_UNIT.itemsize,), _SCRATCH_UNIT)]
    made = [*outputs, *scratch * (kernel.scratch > 0)]

    @custom_vmap
    def call(*arrays: Array) -> Sequence[Array]:
        batches = max(map(len, arrays))
        target = runtime.loaded(variant(kernel.source, batches > 1), device)
        shapes = [jax.ShapeDtypeStruct((batches, each.size), each.dtype) for each in made]
        threads = lax.empty((batches * items * kernel.lanes,), np.uint8)
        return jax.ffi.ffi_call(target, shapes)(threads, *arrays, launch_id=0)[: len(outputs)]

    @call.def_vmap
    def call_batch(size: int, batched: Sequence[bool], *arrays: Array) -> Any:
        arrays = tuple(x if own else x[None] for x, own in zip(arrays, batched, strict=True))
        inner = max(x.shape[1] for x in arrays)
        merged = (
            x[0]
            if x.shape[:2] == (1, 1)
            else jnp.broadcast_to(x, (size, inner, x.shape[2])).reshape(size * inner, -1)
            for x in arrays
        )
        found = [each.reshape(size, inner, -1) for each in call(*merged)]
        return found, [True] * len(found)

    leaves = jax.tree.leaves(inputs)
    found = call(*(jnp.reshape(each, (1, -1)) for each in [*(leaves[n] for n in kernel.read), *kernel.tables]))
    return [each.reshape(like.shape) for each, like in zip(found, outputs, strict=True)]


def in_teams(device: str, lanes: int, function: Callable[[Any, Any], Any], shared: Any, items: Any) -> Any:
    """`function(shared, item)` for each of `items`, stacked. It must close over no traced array."""
    shared, items = jax.tree.map(jnp.asarray, (shared, items))
    count = len(jax.tree.leaves(items)[0])
    item = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), items)
    kernel, results = of_teams(function, runtime.team_size(lanes, device), shapes_of(shared), item)
    outputs = [jax.ShapeDtypeStruct((count, *each.shape), each.dtype) for each in jax.tree.leaves(results)]
    return jax.tree.unflatten(
        jax.tree.structure(results), launch(kernel, device, count, (shared, items), outputs)
    )


def in_one_team(device: str, lanes: int, function: Callable[..., Any], *arguments: Any) -> Any:
    found = in_teams(device, lanes, lambda given, _: function(*given), arguments, np.zeros(1, np.int32))
    return jax.tree.map(lambda each: each[0], found)


def if_it_works(layout: Layout, fused: Callable[[str], Any], otherwise: Callable[[], Any]) -> Any:
    """`fused(device)` in the fused layout, unless a kernel has failed on that device or fails now."""
    if layout.fused and is_trusted(layout.fused):
        try:
            return fused(layout.fused)
        except KernelError as error:
            distrust(layout.fused, error)
    return otherwise()


def on_trial(task: Callable[[], Any]) -> Any:
    """In a thread of its own, which is outside any `jit` or mesh of the caller's."""
    try:
        return in_background(task, "trial").result()
    except jax.errors.JaxRuntimeError as error:
        raise KernelError(f"a fused kernel did not run ({brief(error)})") from error
