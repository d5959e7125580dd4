"""A small set of numbers in each lane: a list of int32 words, each with a bit for 32 numbers."""

import jax.numpy as jnp
import numpy as np
from jax import Array

SIGN = np.int32(-(2**31))


def empty(size: int, lanes: int) -> list[Array]:
    return [jnp.zeros(lanes, jnp.int32)] * -(-size // 32)


def flipped(words: list[Array], number: Array, where: Array) -> list[Array]:
    """With `number` put in or taken out, in the lanes of `where`."""
    bit = jnp.where(where, jnp.int32(1) << (31 - number & 31), 0)
    return [
        word ^ (jnp.where(number >> 5 == n, bit, 0) if len(words) > 1 else bit) for n, word in enumerate(words)
    ]


def sign_if_set(words: list[Array], number: Array) -> Array:
    """The sign bit where `number` is in the set, else 0. As an unsigned key, a value with it sorts last."""
    word = words[0]
    for n, other in enumerate(words[1:], 1):
        word = jnp.where(number >> 5 == n, other, word)
    return word << (number & 31) & SIGN
