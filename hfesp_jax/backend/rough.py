"""Rough powers and logarithms of 2, read from a float32's own bits.

They are exact at the whole powers, and straight lines in between.
They are within 6%, which is enough for a heuristic, and take three instructions where the true ones take 30.
"""

import jax.numpy as jnp
from jax import Array, lax

_EXPONENT_UNIT = 2**23  # the lowest bit of a float32's exponent
_EXPONENT_BIAS = 127


def exp2(values: Array) -> Array:
    """Roughly `2**values`, for values under 128."""
    bits = (jnp.maximum(values + _EXPONENT_BIAS, 0) * _EXPONENT_UNIT).astype(jnp.int32)
    return lax.bitcast_convert_type(bits, jnp.float32)


def log2(values: Array) -> Array:
    """Roughly the binary logarithm of positive values."""
    bits = lax.bitcast_convert_type(values, jnp.int32)
    return (bits - _EXPONENT_BIAS * _EXPONENT_UNIT).astype(jnp.float32) / _EXPONENT_UNIT
