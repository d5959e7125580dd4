"""NumPy arrays that XLA reads in place on a CPU.

It copies any array that does not begin at a cache line, and NumPy's seldom do. For a population that copy,
by one thread and into fresh memory, takes longer than scoring it.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_LINE = 64  # bytes
_HALF = np.dtype(np.int32)  # of a 64-bit integer, which JAX may not be set to take
_LOW = int(not np.little_endian)  # the place of the low half
MOST_LENT = 2**29  # integers, so that an index of their halves has 31 bits


def aligned_zeros(size: int, dtype: np.dtype) -> np.ndarray:
    spacious = np.zeros(size + _LINE // dtype.itemsize, dtype)
    return spacious[_misaligned(spacious) :][:size]


def shared_with(device: Any, size: int) -> tuple[np.ndarray, Any]:
    """Room for int32s, and an argument by which a program reads whatever is there at the time."""
    room = aligned_zeros(size, np.dtype(np.int32))
    placed = jax.device_put(room, device)
    return room, placed if placed.unsafe_buffer_pointer() == room.ctypes.data else room


class Lent(NamedTuple):
    """A population's array of integers, flat."""

    middle: Any  # a view: all but one cache line, of which `skipped` entries lay before it
    skipped: Any
    ends: Any  # a copy of the first individuals and the last, for the tiles that reach beyond the view


class Loan(NamedTuple):
    """How an array is lent, to be read `width` individuals at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype
    width: int

    def lend(self, values: np.ndarray) -> Lent:
        flat = np.ascontiguousarray(values).reshape(-1).view(self._part)
        skipped, end = _misaligned(flat), self._end_size
        middle = flat[skipped:][: len(flat) - self._line]
        return Lent(middle, np.uint32(skipped), np.concatenate([flat[:end], flat[-end:]]))

    def outline(self) -> Lent:
        sizes = self.shape[0] * self._each - self._line, 2 * self._end_size
        middle, ends = (jax.ShapeDtypeStruct((size,), self._part) for size in sizes)
        return Lent(middle, np.uint32(0), ends)

    def tile(self, lent: Lent, first: Array) -> Array:
        """Flat, as int32, and -1 for a number that does not fit."""
        place, size, total = first * self._each, self.width * self._each, self.shape[0] * self._each
        early, late = place < self._line, place > total - size - self._line
        at_ends = jnp.where(late, place + 2 * self._end_size - total, place * early)
        parts = jnp.where(
            early | late,
            lax.dynamic_slice_in_dim(lent.ends, at_ends, size),
            lax.dynamic_slice_in_dim(lent.middle, place - lent.skipped, size),
        ).astype(jnp.int32)
        return parts if self.dtype == self._part else jnp.where(parts[1 - _LOW :: 2] == 0, parts[_LOW::2], -1)

    @property
    def _part(self) -> np.dtype:
        return _HALF if self.dtype.itemsize == 8 else self.dtype

    @property
    def _each(self) -> int:
        """Parts for an individual."""
        return math.prod(self.shape[1:]) * self.dtype.itemsize // self._part.itemsize

    @property
    def _line(self) -> int:
        return _LINE // self._part.itemsize

    @property
    def _end_size(self) -> int:
        return self.width * self._each + self._line


def readable(values: Any) -> np.ndarray:
    """As a plain NumPy array in this machine's byte order. An array of JAX's CPU is not copied."""
    values = np.asarray(values)
    return values if values.dtype.isnative else values.astype(values.dtype.newbyteorder("="))


def _misaligned(flat: np.ndarray) -> int:
    """The entries before the next cache line."""
    return -flat.ctypes.data % _LINE // flat.itemsize
