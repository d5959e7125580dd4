"""Lets a NumPy function stand in for a pure JAX function, for work that runs too seldom to compile."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .array_types import AnyArray
from .settings import array_code
from .trees import map_leaves

Results = TypeVar("Results")  # a pytree of arrays


@dataclass(frozen=True)
class OnHost(Generic[Results]):
    """A NumPy function that also works under `jit` and `vmap`, as a callback.

    A caller that has NumPy arrays calls `function` directly. `shapes` takes the same arguments, and returns the
    shapes and types of the results. Integers among the arguments are static, and a JAX key arrives as its two
    words.
    """

    function: Callable[..., Results]
    shapes: Callable[..., object]

    @array_code
    def __call__(self, *args: object) -> Results:
        leaves, structure = jax.tree.flatten(args)
        arrays = {
            index: _without_key_type(leaf)
            for index, leaf in enumerate(leaves)
            if not isinstance(leaf, int | np.integer)
        }
        dtypes = {index: array.dtype for index, array in arrays.items()}
        result_shapes = self.shapes(*args)

        # The callback's thread may lack x64 and would cut 64-bit numbers short, so they travel in halves.
        def callback(in_halves: dict[int, Array]) -> object:
            host_leaves = [
                _from_halves(in_halves[index], dtypes[index]) if index in in_halves else leaf
                for index, leaf in enumerate(leaves)
            ]
            results = self.function(*jax.tree.unflatten(structure, host_leaves))
            return jax.tree.map(lambda x, like: _in_halves(np.asarray(x, like.dtype)), results, result_shapes)

        halved_shapes = jax.eval_shape(lambda results: jax.tree.map(_in_halves, results), result_shapes)
        results: Results = jax.pure_callback(
            callback, halved_shapes, jax.tree.map(_in_halves, arrays), vmap_method="sequential"
        )
        return map_leaves(lambda x, like: lax.bitcast_convert_type(x, like.dtype), results, result_shapes)


def _without_key_type(leaf: Array) -> Array:
    """The leaf as a plain array. A typed JAX key becomes its two words, which a callback can take."""
    return jax.random.key_data(leaf) if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key) else jnp.asarray(leaf)


def _in_halves(values: AnyArray) -> AnyArray:
    """64-bit numbers as pairs of uint32s along a new last axis. Narrower numbers stay as they are."""
    if values.dtype.itemsize < 8:
        return values
    if isinstance(values, np.ndarray):
        return values.ravel().view(np.uint32).reshape(*values.shape, 2)
    return lax.bitcast_convert_type(values, jnp.uint32)


def _from_halves(values: Array, dtype: np.dtype) -> np.ndarray:
    """The inverse of `_in_halves`, as a NumPy array that may be changed."""
    copy = np.array(values)
    return copy if dtype.itemsize < 8 else copy.view(dtype)[..., 0]
