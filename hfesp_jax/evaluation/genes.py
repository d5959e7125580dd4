"""Chromosomes as the search holds them: `genes[..., word, row]`, a row's job and machines packed in int32s.

One word is enough for the paper's sizes, so moving a row moves one number.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..model.ticks import bits_for
from .shape import Shape


class Field(NamedTuple):
    word: int
    shift: int
    mask: int


@cache
def fields(shape: Shape) -> tuple[Field, ...]:
    """Where each stage's machine lies. The job is in the low bits of word 0."""
    found, word, shift = [], 0, shape.row_bits
    for bits in map(bits_for, shape.machines):
        if shift + bits > 31:
            word, shift = word + 1, 0
        found.append(Field(word, shift, (1 << bits) - 1))
        shift += bits
    return tuple(found)


def word_count(shape: Shape) -> int:
    return fields(shape)[-1].word + 1


def job_of(shape: Shape, words: Any) -> Any:
    """`words` has the word axis first, here and in `machine_of`."""
    return words[0] & ((1 << shape.row_bits) - 1)


def machine_of(shape: Shape, words: Any, stage: int) -> Any:
    word, shift, mask = fields(shape)[stage]
    return (words[word] >> shift) & mask


def pack_words(shape: Shape, job: Any, machines: Sequence[Any]) -> list[Any]:
    words = [job] + [job * 0] * (word_count(shape) - 1)
    for (word, shift, _), machine in zip(fields(shape), machines, strict=True):
        words[word] = words[word] | machine << shift
    return words


def pack(shape: Shape, order: Any, machines: Any) -> Any:
    """`order[..., row]` and `machines[..., row, stage]` as genes, for JAX and NumPy arrays alike."""
    columns = [machines[..., stage].astype("int32") for stage in range(shape.stages)]
    stack = np.stack if isinstance(order, np.ndarray) and isinstance(machines, np.ndarray) else jnp.stack
    return stack(pack_words(shape, order.astype("int32"), columns), axis=-2)


def unpack(shape: Shape, genes: Any) -> tuple[Any, Any]:
    """The inverse of `pack`."""
    words = [genes[..., word, :] for word in range(word_count(shape))]
    stack = np.stack if isinstance(genes, np.ndarray) else jnp.stack
    return job_of(shape, words), stack([machine_of(shape, words, s) for s in range(shape.stages)], axis=-1)


def field_at(shape: Shape, stage: Array) -> tuple[Array, ...]:
    """`fields` for stages that are known only at run time."""
    table = jnp.asarray(fields(shape), jnp.int32)
    return tuple(table[stage, column] for column in range(3))


def machine_at(words: Any, field: Any) -> Array:
    word, shift, mask = field
    chosen = words[0]
    for index in range(1, len(words)):
        chosen = jnp.where(word == index, words[index], chosen)
    return (chosen >> shift) & mask


def with_machine(words: Any, field: Sequence[Array], machine: Array, where: Array) -> list[Array]:
    word, shift, mask = field
    return [
        jnp.where(where & (word == index), old & ~(mask << shift) | machine << shift, old)
        for index, old in enumerate(words)
    ]
