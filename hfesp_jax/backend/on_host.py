"""A NumPy function where a pure JAX function is expected. Work that runs once does not repay compiling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .settings import array_code


@dataclass(frozen=True)
class OnHost:
    """Call `function` itself with NumPy arrays. Called as a whole, it also works under `jit` and `vmap`.

    `shapes` takes the same arguments and gives the shapes and types of the results. Python's own ints among
    the arguments are static, and a JAX key becomes its two words.
    """

    function: Callable[..., Any]
    shapes: Callable[..., Any]

    @array_code
    def __call__(self, *args: Any) -> Any:
        leaves, structure = jax.tree.flatten(args)
        arrays = {n: _plain(leaf) for n, leaf in enumerate(leaves) if not isinstance(leaf, int | np.integer)}
        types = {n: each.dtype for n, each in arrays.items()}
        expected = self.shapes(*args)

        def call(given: dict[int, Any]) -> Any:
            own = [_joined(given[n], types[n]) if n in given else leaf for n, leaf in enumerate(leaves)]
            found = self.function(*jax.tree.unflatten(structure, own))
            return jax.tree.map(lambda values, like: _halves(np.asarray(values, like.dtype)), found, expected)

        # The callback's thread may lack x64 and would cut wide numbers short, so they travel in halves.
        found = jax.pure_callback(
            call, jax.eval_shape(lambda x: jax.tree.map(_halves, x), expected), jax.tree.map(_halves, arrays),
            vmap_method="sequential",
        )  # fmt: skip
        return jax.tree.map(lambda values, like: lax.bitcast_convert_type(values, like.dtype), found, expected)


def _plain(leaf: Any) -> Any:
    return jax.random.key_data(leaf) if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key) else jnp.asarray(leaf)


def _halves(values: Any) -> Any:
    if values.dtype.itemsize < 8:
        return values
    if isinstance(values, np.ndarray):
        return values.ravel().view(np.uint32).reshape(*values.shape, 2)
    return lax.bitcast_convert_type(values, jnp.uint32)


def _joined(values: Any, dtype: np.dtype) -> np.ndarray:
    values = np.array(values)
    return values if dtype.itemsize < 8 else values.view(dtype)[..., 0]
