"""Types for code that is written once and computes with either `jax.numpy` or `numpy`.

Such code is annotated with JAX's arrays throughout, and is given NumPy's when it runs on the host.
"""

from collections.abc import Callable
from typing import Protocol, cast

import jax
import numpy as np
from jax import Array
from numpy.typing import DTypeLike

from ..backend.array_types import ArrayOrNumber


class ArrayModule(Protocol):
    """`jax.numpy` or `numpy`. We use only functions that both have, and that return one array."""

    def __getattr__(self, name: str) -> Callable[..., Array]: ...


def module_of(*values: ArrayOrNumber) -> ArrayModule:
    """`jax.numpy` if any of the values is JAX's, and otherwise `numpy`."""
    for value in values:
        if not isinstance(value, np.ndarray | np.generic | int | float):
            return cast(ArrayModule, value.__array_namespace__())
    return cast(ArrayModule, np)


def array_outline(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """The shape and type of an array, which stand in for it when a program is traced."""
    return cast(Array, jax.ShapeDtypeStruct(shape, dtype))
