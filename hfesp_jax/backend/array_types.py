"""Names for the types of arrays, for code that runs both in JAX and in NumPy."""

from typing import TypeAlias

import numpy as np
from jax import Array

# An array on a device or on the host. The plant engine, for one, is written once and runs on either.
AnyArray: TypeAlias = Array | np.ndarray
# Likewise, where a plain Python number serves too and is broadcast.
ArrayOrNumber: TypeAlias = Array | np.ndarray | int | float
