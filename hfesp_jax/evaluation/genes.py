"""Chromosomes in the packed form in which searches hold them, `genes[..., word, position]`.

The job at a position of the sequence and its machine at each stage are bit fields of a few int32 *words*. The
job lies in the low bits of word 0, and the machines follow in the order of the stages. One word is enough for
the paper's sizes, so moving a job to another position moves one number. The sign bit is never used.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeVar, overload

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..backend.array_types import AnyArray
from ..model.ticks.ticks import bits_for
from .shape import Shape

_Ints = TypeVar("_Ints", Array, np.ndarray)  # JAX's arrays give JAX's, and NumPy's give NumPy's
_Word = TypeVar("_Word", Array, AnyArray)
_BITS_IN_A_WORD = 31


class Field(NamedTuple):
    """A bit field, whose value is `(words[word] >> shift) & mask`."""

    word: int
    shift: int
    mask: int


@cache
def fields(shape: Shape) -> tuple[Field, ...]:
    """The bit field that holds the machine, for each stage."""
    by_stage, word, shift = [], 0, shape.position_bits
    for bits in map(bits_for, shape.machines):
        if shift + bits > _BITS_IN_A_WORD:
            word, shift = word + 1, 0
        by_stage.append(Field(word, shift, (1 << bits) - 1))
        shift += bits
    return tuple(by_stage)


def word_count(shape: Shape) -> int:
    """How many words each position takes."""
    return fields(shape)[-1].word + 1


def job_of(shape: Shape, words: _Ints | Sequence[_Ints]) -> _Ints:
    """The job in `words[word, ...]`."""
    job: _Ints = words[0] & ((1 << shape.position_bits) - 1)
    return job


def machine_of(shape: Shape, words: _Ints | Sequence[_Ints], stage: int) -> _Ints:
    """The machine in `words[word, ...]` at a stage, counted within that stage."""
    word, shift, mask = fields(shape)[stage]
    machine: _Ints = (words[word] >> shift) & mask
    return machine


def pack_words(shape: Shape, job: _Word, machines: Sequence[_Word]) -> list[_Word]:
    """The words that hold a job and its machine at each stage."""
    words = [job] + [job * 0] * (word_count(shape) - 1)
    for (word, shift, _), machine in zip(fields(shape), machines, strict=True):
        words[word] = words[word] | machine << shift
    return words


@overload
def pack(shape: Shape, order: np.ndarray, machines: np.ndarray) -> np.ndarray: ...
@overload
def pack(shape: Shape, order: Array, machines: Array) -> Array: ...
@overload
def pack(shape: Shape, order: AnyArray, machines: AnyArray) -> AnyArray: ...
def pack(shape: Shape, order: AnyArray, machines: AnyArray) -> AnyArray:
    """The genes of `order[..., position]` and `machines[..., position, stage]`."""
    by_stage = [machines[..., stage].astype("int32") for stage in range(shape.stages)]
    words = pack_words(shape, order.astype("int32"), by_stage)
    if isinstance(order, np.ndarray) and isinstance(machines, np.ndarray):
        return np.stack(words, axis=-2)
    return jnp.stack(words, axis=-2)


def unpack(shape: Shape, genes: _Ints) -> tuple[_Ints, _Ints]:
    """The `order` and `machines` that `pack` made these genes from."""
    words = [genes[..., word, :] for word in range(word_count(shape))]
    order = job_of(shape, words)
    by_stage = [machine_of(shape, words, stage) for stage in range(shape.stages)]
    if isinstance(genes, np.ndarray):
        return order, np.stack(by_stage, axis=-1)
    return order, jnp.stack(by_stage, axis=-1)


def field_at(shape: Shape, stage: Array) -> tuple[Array, ...]:
    """The word, shift and mask of the machine's field, at stages that are known only at run time."""
    table = jnp.asarray(fields(shape), jnp.int32)
    return tuple(table[stage, column] for column in range(3))


def machine_at(words: Array | Sequence[Array], field: Field | AnyArray | Sequence[AnyArray]) -> Array:
    """The machine in `words[word, ...]`, for a field such as `field_at` gives."""
    word, shift, mask = field
    chosen = words[0]
    for index in range(1, len(words)):
        chosen = jnp.where(word == index, words[index], chosen)
    return (chosen >> shift) & mask


def with_machine(
    words: Array | Sequence[Array], field: Sequence[Array], machine: Array, where: Array
) -> list[Array]:
    """The words with `machine` written into that field, wherever `where` is true."""
    word, shift, mask = field
    return [
        jnp.where(where & (word == index), old & ~(mask << shift) | machine << shift, old)
        for index, old in enumerate(words)
    ]
