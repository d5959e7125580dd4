"""Random numbers as a hash of a JAX key and a counter.

Each call of `jax.random` is a loop or a kernel of its own. This hash fuses into whatever reads it, works inside
a CPU kernel, and gives the same numbers on every back end and JAX version.

`bits` and `nth` make random uint32s. The functions that take an argument `random` turn those into other draws.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax


def mix(value: Array) -> Array:
    """MurmurHash3's finaliser, a bijection on uint32."""
    value = (value ^ (value >> 16)) * jnp.uint32(0x85EBCA6B)
    value = (value ^ (value >> 13)) * jnp.uint32(0xC2B2AE35)
    mixed: Array = value ^ (value >> 16)
    return mixed


def nth(seed: Array, counter: Array | int) -> Array:
    """The random uint32 at position `counter` of the stream that the uint32 `seed` names."""
    return mix(seed + (jnp.asarray(counter).astype(jnp.uint32) + 1) * jnp.uint32(0x9E3779B9))


def words_of(key: Array) -> Array:
    """The uint32s of a key, whether it is a typed JAX key or an array of them already."""
    return jax.random.key_data(key) if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else key


def bits(key: Array, *shape: int) -> Array:
    """Random uint32s of this shape."""
    words = words_of(key)
    stream = nth(words[0], jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape))
    return mix(stream ^ words[-1])


def split(key: Array, count: int) -> Array:
    """So many new keys, each as two uint32s."""
    return bits(key, count, 2)


def uniform(random: Array) -> Array:
    """A float32 from 0 up to, but not including, 1."""
    return (random >> 8).astype(jnp.float32) * 2.0**-24


def below(random: Array, limit: Array) -> Array:
    """An integer from 0 to `limit - 1`, for limits under 65,536 that may differ from lane to lane.

    A processor's vectors cannot divide, so it is `random * limit >> 32`, computed in 16-bit halves.
    """
    limit = limit.astype(jnp.uint32)
    high_product = (random >> 16) * limit
    low_product = (random & 0xFFFF) * limit
    return ((high_product + (low_product >> 16)) >> 16).astype(jnp.int32)


def remainder(random: Array, limit: Array | int) -> Array:
    """An integer from 0 to `limit - 1`, for one limit of any size."""
    return (random % jnp.asarray(limit, jnp.uint32)).astype(jnp.int32)


def two_below(random: Array, limit: Array | int) -> tuple[Array, Array]:
    """Two different integers from 0 to `limit - 1`. If `limit` is 1, both are 0."""
    first = remainder(random, limit)
    second = first + 1 + remainder(nth(random, 0), jnp.maximum(limit - 1, 1))
    return first, jnp.where(second < limit, second, second - limit)


def draws_with_positions(random: Array, positions: Array, count: Array | int) -> tuple[Array, Array]:
    """Random int32s whose low bits hold their position among `count`, and the mask of those bits.

    No two of them are equal, and after sorting them or taking their maximum, the mask gives the position back.
    """
    position_bits = 32 - lax.clz(jnp.int32(count - 1))
    mask = (1 << position_bits) - 1
    return (random.astype(jnp.int32) & ~mask) | positions, mask
