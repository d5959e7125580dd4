"""Lets XLA read a NumPy array in place on a CPU.

XLA copies any array that does not begin at a cache line, and NumPy's arrays seldom do. For a population that
copy, by one thread and into fresh memory, takes longer than scoring it. So a program is *lent* a window of the
array that does begin at a cache line. The first and last individuals may lie outside of every such window,
and only they are copied.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

_LINE_BYTES = 64
_HALF = np.dtype(np.int32)  # 64-bit integers are read in halves, since JAX may not be set to take them
_LOW_HALF = 0 if np.little_endian else 1
MOST_LENT = 2**29  # the most integers in a lent array, so that an index of their halves has 31 bits


def aligned_zeros(size: int, dtype: np.dtype) -> np.ndarray:
    """A vector of zeros that begins at a cache line."""
    longer = np.zeros(size + _LINE_BYTES // dtype.itemsize, dtype)
    return longer[_entries_before_a_line(longer) :][:size]


def shared_with(device: jax.Device, size: int) -> tuple[np.ndarray, Array | np.ndarray]:
    """A buffer of int32s, and the argument by which a program reads whatever the buffer holds at the time.

    The argument is a JAX array in the same memory if the device allows that, and otherwise the buffer itself.
    """
    buffer = aligned_zeros(size, np.dtype(np.int32))
    on_device = jax.device_put(buffer, device)
    is_same_memory = on_device.unsafe_buffer_pointer() == buffer.ctypes.data
    return buffer, on_device if is_same_memory else buffer


class Lent(NamedTuple):
    """What one call gets of a population's array of integers, flattened.

    Its arrays and sizes are in *words*: the integers themselves, or the halves of 64-bit ones.
    """

    window: np.ndarray  # a view that begins at a cache line
    ends: np.ndarray  # a copy of the first and last individuals, for the tiles that reach beyond the window
    sizes: np.ndarray  # the words before the window, in the whole array, and in one individual


class Loan(NamedTuple):
    """The static sizes by which a program reads a lent array.

    An individual may have fewer integers than `capacity`. A tile is always read as if each had that many, and
    so reaches beyond its last individual.
    """

    capacity: int  # the most integers in an individual
    dtype: np.dtype
    share: int  # the individuals in one call
    width: int  # the individuals in one tile

    def fits(self, size: int) -> bool:
        """Whether a window fits into an array of so many integers, however that array is aligned."""
        return (self._window_words + self._line_words) * self._word.itemsize <= size * self.dtype.itemsize

    def lend(self, values: np.ndarray, firsts: Sequence[int]) -> list[Lent]:
        """The arguments for the calls that begin at the individuals `firsts`."""
        flat = np.ascontiguousarray(values).reshape(-1).view(self._word)
        first_line = _entries_before_a_line(flat)
        individual_words, end_words = len(flat) // len(values), self._end_words
        # The last third stays zero, for a tile that reaches beyond the array.
        ends = aligned_zeros(3 * end_words, self._word)
        ends[:end_words] = flat[:end_words]
        ends[end_words : 2 * end_words] = flat[-end_words:]
        arguments = []
        for first in firsts:
            latest_start = min(first * individual_words, len(flat) - self._window_words)
            whole_lines = max(latest_start - first_line, 0) // self._line_words
            start = first_line + whole_lines * self._line_words
            sizes = np.array([start, len(flat), individual_words], np.uint32)
            arguments.append(Lent(flat[start : start + self._window_words], ends, sizes))
        return arguments

    def outline(self) -> Lent:
        """An argument of the right shapes, for tracing. Its arrays take no memory."""
        zero = self._word.type(0)
        window, ends = np.broadcast_to(zero, self._window_words), np.broadcast_to(zero, 3 * self._end_words)
        return Lent(window, ends, np.zeros(3, np.uint32))

    def tile(self, lent: Lent, first: Array) -> Array:
        """The tile that begins at individual `first`, as flat int32s. A number that does not fit becomes -1."""
        window_start, total_words, individual_words = lent.sizes
        start, size = first * individual_words, self.width * self._capacity_words
        is_early, is_late = start < self._line_words, start > total_words - self._end_words
        start_in_ends = jnp.where(is_late, start + 2 * self._end_words - total_words, start * is_early)
        words = jnp.where(
            is_early | is_late,
            lax.dynamic_slice_in_dim(lent.ends, start_in_ends, size),
            lax.dynamic_slice_in_dim(lent.window, start - window_start, size),
        ).astype(jnp.int32)
        if self.dtype == self._word:
            return words
        high_half_is_zero = words[1 - _LOW_HALF :: 2] == 0
        return jnp.where(high_half_is_zero, words[_LOW_HALF::2], -1)

    @property
    def _word(self) -> np.dtype:
        """The type in which the program reads the array."""
        return _HALF if self.dtype.itemsize == 8 else self.dtype

    @property
    def _capacity_words(self) -> int:
        """The most words in an individual."""
        return self.capacity * self.dtype.itemsize // self._word.itemsize

    @property
    def _line_words(self) -> int:
        """The words in a cache line."""
        return _LINE_BYTES // self._word.itemsize

    @property
    def _window_words(self) -> int:
        """The words in a window: one call's individuals, and a cache line to allow for their alignment."""
        return self.share * self._capacity_words + self._line_words

    @property
    def _end_words(self) -> int:
        """The words that are copied from each end of the array: a tile and a cache line."""
        return self.width * self._capacity_words + self._line_words


def readable(values: ArrayLike) -> np.ndarray:
    """`values` as a plain NumPy array in this machine's byte order. A JAX array on the CPU is not copied."""
    array = np.asarray(values)
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def _entries_before_a_line(flat: np.ndarray) -> int:
    """How many entries lie before the first that begins a cache line."""
    return (-flat.ctypes.data % _LINE_BYTES) // flat.itemsize
