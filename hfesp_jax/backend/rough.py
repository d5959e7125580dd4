"""Powers and logarithms of 2, from a float's own bits: straight lines between the whole powers.

They are within 6%, which is enough for a heuristic, and take three instructions where the true ones take 30.
"""

import jax.numpy as jnp
from jax import Array, lax

_ONE, _BIAS = 2**23, 127


def exp2(values: Array) -> Array:
    """For values under 128."""
    return lax.bitcast_convert_type((jnp.maximum(values + _BIAS, 0) * _ONE).astype(jnp.int32), jnp.float32)


def log2(values: Array) -> Array:
    return (lax.bitcast_convert_type(values, jnp.int32) - _BIAS * _ONE).astype(jnp.float32) / _ONE
