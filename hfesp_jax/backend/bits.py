"""A small set of numbers for each lane, as bits.

A set is a list of int32 words `[lanes]`. Number `n` is in word `n // 32`, where the sign bit stands for the
first of the word's 32 numbers and the lowest bit for the last.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .layout import ceil_div

SIGN = np.int32(-(2**31))


def empty(size: int, lanes: int) -> list[Array]:
    """An empty set for each lane, which can hold the numbers below `size`."""
    return [jnp.zeros(lanes, jnp.int32)] * ceil_div(size, 32)


def flipped(words: list[Array], number: Array, where: Array) -> list[Array]:
    """In the lanes where the mask `where` holds, add `number` to the set, or remove it if it is there."""
    bit = jnp.where(where, jnp.int32(1) << ((31 - number) & 31), 0)
    if len(words) == 1:
        return [words[0] ^ bit]
    return [word ^ jnp.where(number >> 5 == index, bit, 0) for index, word in enumerate(words)]


def sign_if_set(words: list[Array], number: Array) -> Array:
    """The sign bit where `number` is in the set, and otherwise 0. An unsigned key with that bit sorts last."""
    word = words[0]
    for index, other in enumerate(words[1:], 1):
        word = jnp.where(number >> 5 == index, other, word)
    return (word << (number & 31)) & SIGN
