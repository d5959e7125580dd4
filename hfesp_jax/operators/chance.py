"""Random numbers as a hash of a JAX key and a counter.

Each `jax.random` call is a loop or a kernel of its own. This fuses into whatever reads it, works inside
a CPU kernel, and gives the same numbers on every back end and JAX version.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax


def mix(value: Array) -> Array:
    """MurmurHash3's finaliser, a bijection on uint32."""
    value = (value ^ value >> 16) * jnp.uint32(0x85EBCA6B)
    value = (value ^ value >> 13) * jnp.uint32(0xC2B2AE35)
    return value ^ value >> 16


def nth(seed: Array, counter: Array | int) -> Array:
    """The `counter`-th 32 bits of the stream that a uint32 `seed` names."""
    return mix(seed + (jnp.asarray(counter).astype(jnp.uint32) + 1) * jnp.uint32(0x9E3779B9))


def words_of(key: Array) -> Array:
    return jax.random.key_data(key) if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else key


def bits(key: Array, *shape: int) -> Array:
    words = words_of(key)
    return mix(nth(words[0], jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)) ^ words[-1])


def split(key: Array, count: int) -> Array:
    return bits(key, count, 2)


def uniform(random: Array) -> Array:
    """In [0, 1)."""
    return (random >> 8).astype(jnp.float32) * 2.0**-24


def below(random: Array, limit: Array) -> Array:
    """In 0..limit-1, for limits under 65,536 that differ from lane to lane: a vector has no division."""
    limit = limit.astype(jnp.uint32)
    return (((random >> 16) * limit + ((random & 0xFFFF) * limit >> 16)) >> 16).astype(jnp.int32)


def remainder(random: Array, limit: Array | int) -> Array:
    """In 0..limit-1, for one limit."""
    return (random % jnp.asarray(limit, jnp.uint32)).astype(jnp.int32)


def two_below(random: Array, limit: Array | int) -> tuple[Array, Array]:
    """Two different numbers in 0..limit-1, if there are two."""
    first = remainder(random, limit)
    second = first + 1 + remainder(nth(random, 0), jnp.maximum(limit - 1, 1))
    return first, jnp.where(second < limit, second, second - limit)


def lots_for_rows(random: Array, rows: Array, count: Array | int) -> tuple[Array, Array]:
    """Random numbers with their row in the low bits, so that no two are equal; and the mask of those bits."""
    mask = (1 << 32 - lax.clz(jnp.int32(count - 1))) - 1
    return random.astype(jnp.int32) & ~mask | rows, mask
