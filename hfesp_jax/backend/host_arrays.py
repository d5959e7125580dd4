"""NumPy arrays that XLA reads in place on a CPU.

It copies any array that does not begin at a cache line, and NumPy's seldom do. For a population that copy,
by one thread and into fresh memory, takes longer than scoring it.
"""

from collections.abc import Sequence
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
    """A population's array of integers, flat. Sizes count its *parts*: integers, or halves of 64-bit ones."""

    window: np.ndarray  # a view that begins at a cache line
    ends: np.ndarray  # a copy of the first individuals and the last, for the tiles that reach beyond any window
    sizes: np.ndarray  # of all that lies before the window, of the whole array, and of an individual


class Loan(NamedTuple):
    """How an array is lent: `share` individuals in a call, to be read `width` at a time.

    An individual has at most `room` integers. A tile is read as if each had so many, and so reaches further.
    """

    room: int
    dtype: np.dtype
    share: int
    width: int

    def fits(self, size: int) -> bool:
        """Whether a window fits into an array of so many integers, however that is aligned."""
        return (self._window_size + self._line) * self._part.itemsize <= size * self.dtype.itemsize

    def lend(self, values: np.ndarray, firsts: Sequence[int]) -> list[Lent]:
        """For the calls that begin at these individuals."""
        flat = np.ascontiguousarray(values).reshape(-1).view(self._part)
        skipped, each, end = _misaligned(flat), len(flat) // len(values), self._end_size
        ends = aligned_zeros(3 * end, self._part)
        ends[:end], ends[end : 2 * end] = flat[:end], flat[-end:]
        lent = []
        for first in firsts:
            lines = max(min(first * each, len(flat) - self._window_size) - skipped, 0) // self._line
            start = skipped + lines * self._line
            sizes = np.array([start, len(flat), each], np.uint32)
            lent.append(Lent(flat[start : start + self._window_size], ends, sizes))
        return lent

    def outline(self) -> Lent:
        """For tracing. Its arrays take no memory."""
        window, ends = (
            np.broadcast_to(self._part.type(0), size) for size in (self._window_size, 3 * self._end_size)
        )
        return Lent(window, ends, np.zeros(3, np.uint32))

    def tile(self, lent: Lent, first: Array) -> Array:
        """Flat, as int32, and -1 for a number that does not fit."""
        start, total, each = lent.sizes
        place, size = first * each, self.width * self._most_parts
        early, late = place < self._line, place > total - self._end_size
        at_ends = jnp.where(late, place + 2 * self._end_size - total, place * early)
        parts = jnp.where(
            early | late,
            lax.dynamic_slice_in_dim(lent.ends, at_ends, size),
            lax.dynamic_slice_in_dim(lent.window, place - start, size),
        ).astype(jnp.int32)
        return parts if self.dtype == self._part else jnp.where(parts[1 - _LOW :: 2] == 0, parts[_LOW::2], -1)

    @property
    def _part(self) -> np.dtype:
        return _HALF if self.dtype.itemsize == 8 else self.dtype

    @property
    def _most_parts(self) -> int:
        """Of an individual."""
        return self.room * self.dtype.itemsize // self._part.itemsize

    @property
    def _line(self) -> int:
        return _LINE // self._part.itemsize

    @property
    def _window_size(self) -> int:
        return self.share * self._most_parts + self._line

    @property
    def _end_size(self) -> int:
        return self.width * self._most_parts + self._line


def readable(values: Any) -> np.ndarray:
    """As a plain NumPy array in this machine's byte order. An array of JAX's CPU is not copied."""
    values = np.asarray(values)
    return values if values.dtype.isnative else values.astype(values.dtype.newbyteorder("="))


def _misaligned(flat: np.ndarray) -> int:
    """The entries before the next cache line."""
    return -flat.ctypes.data % _LINE // flat.itemsize
